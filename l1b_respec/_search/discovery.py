"""Turns what a user names into candidates. Every command and function resolves its paths here."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count, groupby, islice
from pathlib import Path

from .._core import progress
from .._core.errors import ProductError, SkippableError, UsageError
from .._core.foreign_names import named_as_archive, parse_download_name
from .._core.product_names import is_product_name, named_as_export
from .._files.paths import PathLike, lies_within
from .._storage.open_archives import NotAnArchiveError
from .._storage.opener import Opener
from .._storage.place import Place
from .candidates import Candidate
from .earlier_copies import without_copies
from .given_paths import NO_SUCH_FILE, GivenPath, expand, resolve
from .tree import Search, identity_of
from .twins import PristineCopyError, pair_twins

_NAME_BREAK = re.compile("[._-]")


def discover(paths: Iterable[PathLike], opener: Opener, output: Path | None = None) -> list[Candidate]:
    """Each product once, in the order found. Our copies in the folder `output` do not count."""
    candidates: dict[tuple[str, ...], Candidate] = {}
    numbers = count()
    in_output: set[Place] = set()  # what a search from above has found there

    def show_count() -> None:
        progress.advance("products found", next(numbers))

    show_count()
    starts = (resolve(path, opener.store) for given in paths for path in expand(given, opener.store))
    # Paths into one archive that follow each other share one search of that archive.
    for _, together in groupby(starts, key=lambda start: (start.place, start.by_one_of_its_files, start.fault)):
        start, *more = together
        members = [each.member for each in (start, *more)]
        search = Search(opener.archives, on_product=show_count)
        for candidate in _candidates_at(start, members, search, opener):
            place = candidate.place
            identity = (place.shown if place.is_remote else identity_of(place.path), *place.inside)
            if (
                output
                and not place.is_remote
                and lies_within(place.path, output)
                and not lies_within(start.place.path, output)
            ):
                in_output.add(place)
            is_new = identity not in candidates or candidates[identity].is_unsearched
            if is_new or place.shown == start.place.shown or candidate.is_named:
                candidates[identity] = candidate
    return pair_twins(_skip_sidecars(without_copies(list(candidates.values()), in_output, opener)), opener)


def locate(path: PathLike, opener: Opener) -> Candidate:
    """The one product that `path` stands for."""
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"give the path of one product, not a {type(path).__name__}", "For several, use a loop.")
    start = resolve(path, opener.store)
    found = _candidates_at(start, [start.member], Search(opener.archives, finds_all=False), opener)
    # A product may be there twice, as a folder and in its archive. A third candidate is another product.
    products = (each for each in found if not (each.is_unsearched or each.is_lookalike))
    candidates = pair_twins(list(islice(products, 3)), opener)
    first, *more = (
        each
        for each in candidates
        if each.place.in_multi_product_archive or not isinstance(each.error, PristineCopyError)
    )
    if more:
        several = f"this holds several products, such as {first.place.shown} and {more[0].place.shown}"
        return Candidate.of_error(start.place, ProductError(several, "Name one of them.", kind="usage"))
    return first.as_named()


def _candidates_at(start: GivenPath, members: list[str], search: Search, opener: Opener) -> Iterator[Candidate]:
    """At least one. If the search finds nothing, reading that path itself will tell what it is."""
    place = start.place
    found: Iterator[Candidate]
    if start.fault is not None:
        found = iter([Candidate.of_error(place, start.fault)])
    elif place.is_file:
        found = iter(_candidates_in_file(start.place, members, search, opener))
    elif start.by_one_of_its_files:  # that file stands for its product alone, not for the extracts beside it
        found = iter([])
    else:
        found = search.in_folder(opener.outermost_folder(place), place)
    has_found = False
    for candidate in found:
        # A folder that holds products was named for their sake, whatever else lies in it.
        if candidate.place.shown == place.shown and not (has_found and candidate.is_lookalike):
            candidate = candidate.as_named()
        has_found |= not (candidate.is_unsearched or candidate.is_lookalike)
        yield candidate
    if not has_found:
        yield Candidate(place, is_named=True)


def _candidates_in_file(place: Place, members: list[str], search: Search, opener: Opener) -> list[Candidate]:
    """`members` are the paths in the archive that the user named. An empty one stands for all of it."""
    folder = opener.outermost_folder(place)
    assert folder.main_file is not None
    try:
        found = search.in_archive(folder, folder.main_file, place)
    except NotAnArchiveError:
        return [each for member in members if member for each in _at_member(place, member, [])]
    except Exception as error:  # as for a file in a tree
        return [Candidate.of_error(place, error)]
    empty = SkippableError("the archive holds no Sentinel-3 product", "Give an OLCI L1B product.")
    whole = found or [Candidate.of_error(place, empty)]
    return [each for member in members for each in (_at_member(place, member, found) if member else whole)]


def _at_member(archive: Place, member: str, found: list[Candidate]) -> list[Candidate]:
    """Those of an archive's candidates that lie at or below the member that the user named."""
    wanted = [each for each in found if f"{'/'.join(each.place.inside)}/".startswith(f"{member}/")]
    if not wanted:
        missing = replace(archive, shown=f"{archive.shown}/{member}", inside=(member,))
        return [Candidate.of_error(missing, ProductError(*NO_SUCH_FILE, kind="not_found"))]
    return [wanted[0].as_named()] if len(wanted) == 1 else wanted


def _skip_sidecars(candidates: list[Candidate]) -> list[Candidate]:
    """Skip what lies beside a download under its name, such as NAME.xml or NAME.zip.md5, if both were given.

    A pattern matches them along with the download, and we cannot tell a shell's matches from names that were typed.
    """
    named = (each for each in candidates if each.is_named and each.error is None)
    unknown_files = [each for each in named if each.place.is_file and not each.place.inside]
    if not unknown_files:
        return candidates
    others = {each.place.path for each in candidates} - {each.place.path for each in unknown_files}
    stems = {parse_download_name(path).stem.removesuffix(".SEN3") for path in others}

    def is_sidecar(candidate: Candidate) -> bool:
        path, name = candidate.place.path, os.path.basename(candidate.place.path)
        if named_as_export(name) or named_as_archive(name):
            return False  # an export or a download of its own, even if it is broken
        if is_product_name(parse_download_name(name).stem):
            return False
        return any(path[: mark.start()] in stems for mark in _NAME_BREAK.finditer(path, len(path) - len(name)))

    sidecars = set(filter(is_sidecar, unknown_files))
    reason = SkippableError("it is no product: it only has the same name as a product beside it.")
    return [Candidate.of_error(each.place, reason) if each in sidecars else each for each in candidates]
