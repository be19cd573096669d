"""Decides whether a download is unfinished: by its bytes, by its name, or by the time of its last write."""

import io
import os
import re
import time
from collections.abc import Collection
from enum import Enum, auto
from pathlib import Path

from .errors import ProductError
from .netcdf_header import is_cut_off
from .paths import real_path
from .source import ListedFile, Source

LET_IT_END = "Let the download end, or start it again."
UNFINISHED_DOWNLOAD = "this is an unfinished download", LET_IT_END

_MAX_XML_BYTES = 32 * 2**20
QUIET_SECONDS = 600  # long enough for a download that stalls, and for NFS, which may show a write a minute late
_MAX_CLOCK_ERROR_SECONDS = 24 * 3600


class Sign(Enum):
    """What a downloader's name for a file tells."""

    CONTROL = auto()  # the file lies beside the download, which has its final name and size from the start
    PARTIAL = auto()  # it is the download, but may be complete: a script can check its own before renaming it
    WITH_HOLES = auto()  # it is the download, and may look sound although parts are missing


_CONTROL_FILE_ENDINGS = (".aria2", ".st", ".lftp-pget-status")
# Each pattern is for FOLDER/FILE. Its groups, joined, give the name that the download has in the end.
_DOWNLOADERS = {
    "aria2c, axel, lftp": (rf".*/(.+)(?:{'|'.join(map(re.escape, _CONTROL_FILE_ENDINGS))})", Sign.CONTROL),
    "rclone": (r".*/(.+)\.[0-9a-z]{8}\.partial", Sign.WITH_HOLES),
    "Safari": (r"(.+)\.download/\1", Sign.WITH_HOLES),
    "eumdac": (r"tmp\w{8}\.tmp/(chunk\.\d+)", Sign.WITH_HOLES),
    "Firefox": (r".*/([^.]+)\.[\w-]{8}(\..+)\.part", Sign.PARTIAL),
    "most others": (r".*/(.+)\.(?:part|partial|filepart|incomplete|crdownload|download|tmp)", Sign.PARTIAL),
    "the AWS command": (r".*/(.+)\.(?!(?:19|20)\d\d[01]\d[0-3]\d$)[0-9a-f]{8}", Sign.PARTIAL),  # but no date
    "s5cmd": (r".*/(.+\.(?:zip|tar|tgz|gz))\d{5,10}", Sign.PARTIAL),
}
_PATTERNS = [(re.compile(pattern, re.IGNORECASE | re.DOTALL), sign) for pattern, sign in _DOWNLOADERS.values()]


def _final_names(name: str, signs: Collection[Sign], folder: str = "") -> list[str]:
    matches = (pattern.fullmatch(f"{folder}/{name}") for pattern, sign in _PATTERNS if sign in signs)
    return ["".join(match.groups()) for match in matches if match]


def final_name(name: str, folder: str = "") -> str | None:
    """The name that a file will get, if it has a downloader's temporary name. `folder` is the name of its folder."""
    return next(iter(_final_names(name, (Sign.PARTIAL, Sign.WITH_HOLES), folder)), None)


def download_behind(name: str) -> str | None:
    """The name of the download that this file belongs to, if it is a partial file or a control file."""
    return next(iter(_final_names(name, list(Sign))), None)


def is_recent(modified_ns: int) -> bool:
    """True if a file that was modified then may still be written to. A file server's clock may be ahead of ours."""
    return -_MAX_CLOCK_ERROR_SECONDS < time.time() - modified_ns / 1e9 < QUIET_SECONDS


def unfinished_error(name: str, evidence: str) -> ProductError:
    return ProductError(f"{name} is an unfinished download: {evidence}", LET_IT_END, kind="unfinished")


def require_no_control_file(path: Path) -> None:
    """Raise if a downloader's control file lies beside the file, or beside the one that it links to."""
    files = (path, real_path(path)) if os.path.islink(path) else (path,)
    for control_file in (f"{file}{ending}" for file in files for ending in _CONTROL_FILE_ENDINGS):
        if os.path.isfile(control_file):
            raise unfinished_error(path.name, f"its downloader's control file {control_file} is still there")


def require_no_holes(folder: Source, name: str) -> None:
    """Raise if the file's name says that it cannot be trusted, however sound it looks."""
    if _final_names(name, [Sign.WITH_HOLES], folder.name):
        raise ProductError(*UNFINISHED_DOWNLOAD, kind="unfinished")


def require_no_placeholder(folder: Source, name: str) -> None:
    """Raise if the file is empty, and only keeps its name free for a download beside it."""
    if folder.size(name) == 0:
        start = name.partition(".")[0]
        for other in folder.listing().files:
            if other.startswith(start) and name in _final_names(other, [Sign.PARTIAL]):
                raise unfinished_error(name, f"its downloader's file {other} is still there")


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
    if entry.name in _final_names(other, [Sign.CONTROL]):
        return True
    if is_present:
        return False  # the other is left from an earlier attempt, or is somebody's backup
    if entry.name in _final_names(other, list(Sign)):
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
        return not folder.read(other, _MAX_XML_BYTES).rstrip().endswith(b"XFDU>")
    return is_cut_off_netcdf(folder, other, head) or _has_other_bytes(folder, other, entry)


def is_cut_off_netcdf(folder: Source, name: str, head: bytes) -> bool:
    """True if a file that starts with `head` is netCDF, and shorter than its own header says."""
    # Only a classic header can be longer than the head.
    with folder.open(name) if head.startswith(b"CDF") else io.BytesIO(head) as file:
        return bool(head) and is_cut_off(file, folder.size(name))


def _has_other_bytes(folder: Source, name: str, entry: ListedFile) -> bool:
    return folder.size(name) == entry.size and entry.md5 is not None and folder.md5(name) != entry.md5
