"""Checks the files that a manifest lists: at a glance for every command, or byte by byte for `verify --all-files`."""

import io
from collections.abc import Iterable

from ..._core import netcdf, sniff
from ..._core.download_names import unfinished_files
from ..._core.errors import FETCH_AGAIN, Caveat, ProductError, RespecError, as_fault, some_of
from ..._core.netcdf_header import is_cut_off
from ..._core.source import ListedFile, Source
from .instrument_data import MAX_BYTES


def require_finished(source: Source, names: Iterable[str]) -> None:
    """Raise if a downloader is still fetching one of these files."""
    unfinished = unfinished_files(source.listing().files)
    if name := next((name for name in names if name in unfinished), None):
        raise ProductError(
            f"{name} is an unfinished download: its downloader's file {unfinished[name]} is still there",
            "Let the download end, or start it again.",
            kind="unfinished",
        )


def faults_at_a_glance(source: Source, entries: Iterable[ListedFile]) -> list[RespecError]:
    """The errors for files that are cut off, and for links that lead nowhere.

    Only a file below its listed size is opened. It may well be sound, since tools save files again and cut extracts.
    A file that is absent may have been left out on purpose.
    """
    present, faults = set(source.listing().files), []
    for name, listed_size, _ in entries:
        if name in present and name.endswith(".nc") and source.listed_size(name) < (listed_size or 0):
            try:
                _require_whole(source, name)
            except ProductError as error:
                faults.append(as_fault(error))
    return faults


def _require_whole(source: Source, name: str) -> None:
    head, size = source.head(name), source.size(name)
    if not sniff.is_netcdf(head) and (wrong := sniff.why_not_binary(name, head)) and wrong.kind == "damaged":
        raise wrong.error(name)
    # Only a classic header can be longer than the head.
    with source.open(name) if head.startswith(b"CDF") else io.BytesIO(head) as file:
        if is_cut_off(file, size):
            raise netcdf.cut_off_error(name, size)


def cut_off_warning(faults: list[RespecError]) -> list[Caveat]:
    causes = [fault.cause for fault in faults if fault.kind == "damaged"]
    text = f"{some_of(causes, 1)}. A chain cannot read such a file: fetch the product again."
    return [Caveat("cut_off", text)] if causes else []


def faults_byte_by_byte(source: Source, entries: Iterable[ListedFile], *, is_extract: bool) -> list[RespecError]:
    faults = []
    for entry in entries:
        try:
            _require_as_listed(source, entry, is_extract=is_extract)
        except ProductError as error:
            faults.append(as_fault(error))
    return faults


def _require_as_listed(source: Source, entry: ListedFile, *, is_extract: bool) -> None:
    size = source.size(entry.name)
    mismatch = entry.mismatch(size, None) or entry.mismatch(size, source.md5(entry.name))
    # An extract's manifest lists the files of the whole scene.
    if mismatch and not (is_extract and is_readable(source.read(entry.name, MAX_BYTES))):
        raise ProductError(mismatch, FETCH_AGAIN, kind="damaged")


def is_readable(content: bytes) -> bool:
    """True if every value of a netCDF file decodes: the best check there is of a file with no checksum."""
    try:
        with netcdf.open_for_reading(content, "the file", ProductError) as file:
            for variable in file.variables.values():
                variable[...]
    except ProductError as error:
        if error.kind == "system":
            raise
        return False
    return True
