"""Pairs a product in an archive with the folder beside it that it was unpacked into."""

import posixpath
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

from .._core.errors import ProductError, RespecError, SkippableError
from .._core.faults import explain, is_systems_fault
from .._core.foreign_names import is_side_folder, parse_download_name
from .._core.product_names import may_change
from .._core.text import some_of
from .._formats import recognition
from .._storage.opener import Opener
from .._storage.place import Place
from .candidates import Candidate


class PristineCopyError(SkippableError):
    """The archive's product also lies unpacked beside it, and the command works on that."""


class PartlyUnpackedError(ProductError):
    """The folder lacks files of the archive beside it."""

    kind = "unfinished"


def pair_twins(candidates: list[Candidate], opener: Opener) -> list[Candidate]:
    """Mark each unpatched archive as pristine if its folder is complete, or else the folder as partly unpacked."""
    pairable = {number: each for number, each in enumerate(candidates) if each.error is None or _is_unread(each)}
    numbers = {_address(candidate.place): number for number, candidate in pairable.items()}
    paired = list(candidates)
    for number, packed in pairable.items():
        twin = next((numbers[address] for address in _unpacked_addresses(packed.place) if address in numbers), None)
        if twin is not None and packed.error is None:
            paired[number], paired[twin] = _compared(packed, paired[twin], opener)
    return paired


def _is_unread(candidate: Candidate) -> bool:
    """True for a folder that the system could not read, so that it may be a twin."""
    return candidate.error is not None and is_systems_fault(candidate.error) and not candidate.place.is_file


def _compared(packed: Candidate, folder: Candidate, opener: Opener) -> tuple[Candidate, Candidate]:
    """Both candidates, with what comparing them has shown."""
    if folder.error is not None and _is_unread(folder):
        return _not_compared(packed, folder.error), folder
    try:
        lacking = _lacking_files(packed.place, folder.place, opener)
        is_pristine = lacking == [] and not packed.is_named and not _is_patched(packed.place, opener)
    except Exception as error:
        # If the archive or the folder is broken, it fails later, when the command reads it.
        fault = explain(error)
        return _not_compared(packed, fault) if is_systems_fault(fault) else packed, folder
    if lacking:
        return packed, _partly_unpacked(folder, packed.place, lacking)
    cause = "its product also lies unpacked beside it, so this archive is kept as your pristine copy"
    return replace(packed, error=PristineCopyError(cause)) if is_pristine else packed, folder


def _not_compared(packed: Candidate, fault: RespecError) -> Candidate:
    """An archive that may be the pristine copy is changed only if the user has named it."""
    cause = f"it could not be compared with the unpacked folder beside it: {fault.cause}"
    return packed if packed.is_named else replace(packed, error=ProductError(cause, fault.remedy, kind="system"))


def _is_patched(packed: Place, opener: Opener) -> bool:
    with opener.open(packed) as archive:
        return recognition.is_patched(archive)


def _partly_unpacked(folder: Candidate, packed: Place, lacking: list[str]) -> Candidate:
    error = PartlyUnpackedError(
        f"it is only partly unpacked: it lacks all or part of {some_of(lacking, 1)}, which {packed.shown} has",
        "Unpack the archive again. If you left files out on purpose, pass only its path.",
    )
    return replace(folder, error=error)


def _address(place: Place) -> tuple[str, ...]:
    return PurePath(place.path).as_posix(), *place.inside


def _unpacked_addresses(packed: Place) -> Iterator[tuple[str, ...]]:
    """Where unpacking puts a product: beside its archive, in a wrapper folder there, or around the archive."""
    if not packed.inside:
        return
    *outer, archive, member = _address(packed)
    around, archive_name = posixpath.split(archive)
    archive_stem = parse_download_name(archive_name).stem
    name = posixpath.basename(member) or archive_stem
    stem = name.removesuffix(".SEN3")
    names = sorted({name, stem, f"{stem}.SEN3"})
    for wrapper in ("", *names, archive_stem):
        yield from ((*outer, posixpath.join(around, wrapper, name)) for name in names)
    if posixpath.basename(around) in names:
        yield *outer, around


def _lacking_files(packed: Place, unpacked: Place, opener: Opener) -> list[str] | None:
    """The files of the packed product that the folder lacks, or has only the start of. None if it is no folder."""
    with opener.open(packed) as archive, opener.open(unpacked) as folder:
        if folder.main_file is not None:  # an export, which is never changed in place
            return None

        def is_whole(name: str) -> bool:
            try:
                return folder.size(name) >= archive.size(name) or may_change(name)
            except ProductError as error:
                if is_systems_fault(error):
                    raise
                return False

        return [name for name in archive.all_names() if not _may_be_left_out(name) and not is_whole(name)]


def _may_be_left_out(name: str) -> bool:
    """True for our hidden backup, and for an archiver's litter."""
    return any(part.startswith(".") or is_side_folder(part) for part in name.split("/"))
