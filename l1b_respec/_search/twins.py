"""Pairs a product in an archive with the folder beside it that it was unpacked into."""

import posixpath
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

from .._core.errors import ProductError, SkippableError
from .._formats import recognition
from .._storage.opener import Opener, Place
from .download_names import parse_download_name
from .findings import Finding


class PristineCopyError(SkippableError):
    """The archive's product also lies unpacked beside it, and the command works on that."""


class PartlyUnpackedError(ProductError):
    """The folder lacks files of the archive beside it."""

    kind = "unfinished"


def pair_twins(findings: list[Finding], opener: Opener) -> list[Finding]:
    """Mark each unpatched archive as pristine if its folder is complete, or else the folder as partly unpacked."""
    products = {number: finding for number, finding in enumerate(findings) if finding.error is None}
    numbers = {_address(finding.place): number for number, finding in products.items()}
    paired = list(findings)
    for number, packed in products.items():
        twin = next((numbers[address] for address in _unpacked_addresses(packed.place) if address in numbers), None)
        if twin is None:
            continue
        try:
            lacking = _lacking_files(packed.place, findings[twin].place, opener)
            is_pristine = lacking == [] and not packed.is_named and not _is_patched(packed.place, opener)
        except Exception:  # each will fail by itself, with the cause
            continue
        if lacking:
            paired[twin] = _partly_unpacked(findings[twin], packed.place, lacking)
        elif is_pristine:
            cause = "its product also lies unpacked beside it, so this is kept as the pristine copy"
            paired[number] = replace(packed, error=PristineCopyError(cause))
    return paired


def _is_patched(packed: Place, opener: Opener) -> bool:
    with opener.open(packed) as archive:
        return recognition.is_patched(archive)


def _partly_unpacked(folder: Finding, packed: Place, lacking: list[str]) -> Finding:
    more = f" and {len(lacking) - 1} more" if len(lacking) > 1 else ""
    error = PartlyUnpackedError(
        f"it is only partly unpacked: it lacks all or part of {lacking[0]}{more}, which {packed.shown} has",
        "Unpack the archive again, or remove this folder. If you left files out on purpose, name the folder alone.",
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
                return folder.size(name) >= archive.size(name) or recognition.may_change(name)
            except ProductError:
                return False

        names = archive.all_names()
        # Hidden files are our backup, or an archiver's litter.
        visible = [name for name in names if not any(part.startswith((".", "__MACOSX")) for part in name.split("/"))]
        return [name for name in visible if not is_whole(name)]
