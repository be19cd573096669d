"""Checks the files that a manifest lists, at three depths.

- At a glance, whenever a Level-1B product is read: only files below their listed size are opened.
- At both ends, before `verify` or a chain relies on them: the other files are opened too.
- Byte by byte, for `verify --all-files`.
"""

from collections.abc import Callable, Iterable

from ..._core import netcdf, sniff
from ..._core.errors import FETCH_AGAIN, Caveat, ProductError, RespecError, as_fault, is_systems_fault, some_of
from ..._core.source import ListedFile, Source
from ..._core.unfinished import is_cut_off_netcdf
from ..tables import START_AFRESH
from .instrument_data import MAX_BYTES


def faults_at_a_glance(source: Source, entries: Iterable[ListedFile]) -> list[RespecError]:
    """The faults of files below their listed size. Those may well be sound, since tools save files again."""
    short = [entry for entry in _netcdf_files(source, entries) if _is_short(source, entry)]
    return _faults(short, lambda entry: _require_whole_start(source, entry))


def faults_at_both_ends(source: Source, entries: Iterable[ListedFile], *, is_extract: bool) -> list[RespecError]:
    """The faults of the files that a glance leaves unopened."""

    def check(entry: ListedFile) -> None:
        _require_whole_start(source, entry)
        # Some downloaders reserve a file's whole size at once, so what has not arrived reads as zeros.
        if source.size(entry.name) == entry.size and source.ends_in_zeros(entry.name):
            _require_as_listed(source, entry, is_extract=is_extract)

    return _faults([entry for entry in _netcdf_files(source, entries) if not _is_short(source, entry)], check)


def faults_byte_by_byte(source: Source, entries: Iterable[ListedFile], *, is_extract: bool) -> list[RespecError]:
    def check(entry: ListedFile) -> None:
        _require_as_listed(source, entry, is_extract=is_extract)
        if entry.name.endswith(".nc"):
            _require_whole_start(source, entry)

    return _faults(entries, check)


def cut_off_warning(faults: list[RespecError]) -> list[Caveat]:
    causes = [fault.cause for fault in faults if fault.kind != "not_found"]
    text = f"{some_of(causes, 1)}. A chain cannot read such a file: fetch the product again."
    return [Caveat("cut_off", text)] if causes else []


def _faults(entries: Iterable[ListedFile], check: Callable[[ListedFile], None]) -> list[RespecError]:
    faults = []
    for entry in entries:
        try:
            check(entry)
        except ProductError as error:
            faults.append(as_fault(error))
    return faults


def _netcdf_files(source: Source, entries: Iterable[ListedFile]) -> list[ListedFile]:
    """Those that are present, in the order in which an archive reads fastest. People leave bands out on purpose."""
    by_name = {entry.name: entry for entry in entries if entry.name.endswith(".nc")}
    return [by_name[name] for name in source.present_files(by_name)]


def _is_short(source: Source, entry: ListedFile) -> bool:
    return source.listed_size(entry.name) < (entry.size or 0)


def _require_whole_start(source: Source, entry: ListedFile) -> None:
    """Raise unless the file starts as netCDF, and is as long as its header says."""
    name = entry.name
    head, size = source.head(name), source.size(name)
    if is_cut_off_netcdf(source, name, head):
        cause = netcdf.cut_off_error(name, size).cause
    elif sniff.is_netcdf(head):
        return
    else:
        wrong = sniff.why_not_binary(name, head)
        cause = f"{name} {wrong.what if wrong else 'is not a netCDF file'}"
    if size == entry.size and source.md5(name) == entry.md5:
        raise ProductError(f"{cause}, although it matches its checksum", START_AFRESH, kind="unsupported")
    raise ProductError(cause, FETCH_AGAIN, kind="damaged")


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
        if is_systems_fault(error):
            raise
        return False
    return True
