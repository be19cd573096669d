"""Tells whether one of a product's listed files is still on its way, under another name."""

import io
from collections.abc import Collection

from ..._core.foreign_names import Sign, final_names
from ..._files.checksums import ListedFile
from ..._files.source import Source
from ..._files.unfinished import unfinished_error
from ..._netcdf.header import is_cut_off
from .manifest import MAX_BYTES


def require_finished(folder: Source, listed: Collection[ListedFile]) -> None:
    """Raise if one of a product's listed files is still on its way."""
    for other, name in files_in_the_making(folder, listed).items():
        raise unfinished_error(name, f"its downloader's file {other} is still there")


def files_in_the_making(folder: Source, listed: Collection[ListedFile]) -> dict[str, str]:
    """The unlisted files that show a listed one to be on its way, each with the name of that one."""
    present = set(folder.listing().files)
    unlisted = sorted(present - {entry.name for entry in listed})
    return {
        other: entry.name
        for other in unlisted
        for entry in listed
        if entry.name in other and _shows_unfinished(folder, other, entry, is_present=entry.name in present)
    }


def _shows_unfinished(folder: Source, other: str, entry: ListedFile, *, is_present: bool) -> bool:
    """`other` is a file that has the listed file's name within its own."""
    if entry.name in final_names(other, [Sign.CONTROL]):
        return True
    if is_present:
        return False  # the other is left from an earlier attempt, or is somebody's backup
    if entry.name in final_names(other, list(Sign)):
        return True
    try:
        return _is_incomplete(folder, other, entry)
    except FileNotFoundError:
        return True  # it has just been renamed


def _is_incomplete(folder: Source, other: str, entry: ListedFile) -> bool:
    """True if `other` is empty, zeros, cut off, or has the listed file's size with other bytes."""
    size = folder.listed_size(other)
    if size == 0:
        return True
    head = folder.head(other)
    if not head.strip(b"\0"):
        return True
    if entry.name.endswith(".xml") and head.startswith(b"<?xml"):
        return not folder.read(other, MAX_BYTES).rstrip().endswith(b"XFDU>")
    return is_cut_off_netcdf(folder, other, head) or _has_other_bytes(folder, other, entry)


def is_cut_off_netcdf(folder: Source, name: str, head: bytes) -> bool:
    """True if a file that starts with `head` is netCDF, and shorter than its own header says."""
    # Only a classic header can be longer than the head.
    with folder.open(name) if head.startswith(b"CDF") else io.BytesIO(head) as file:
        return bool(head) and is_cut_off(file, folder.size(name))


def _has_other_bytes(folder: Source, name: str, entry: ListedFile) -> bool:
    return folder.size(name) == entry.size and entry.md5 is not None and folder.md5(name) != entry.md5
