"""Decides whether a download is unfinished: by its name, by a downloader's file beside it, or by its time."""

import os
import time
from pathlib import Path

from .._core.errors import ProductError
from .._core.foreign_names import CONTROL_FILE_ENDINGS, Sign, final_names
from .paths import real_path
from .source import Source

LET_IT_END = "Let the download end, or start it again."
UNFINISHED_DOWNLOAD = "this is an unfinished download", LET_IT_END

QUIET_SECONDS = 600  # long enough for a download that stalls, and for NFS, which may show a write a minute late
_MAX_CLOCK_ERROR_SECONDS = 24 * 3600


def is_recent(modified_ns: int) -> bool:
    """True if a file that was modified then may still be written to. A file server's clock may be ahead of ours."""
    return -_MAX_CLOCK_ERROR_SECONDS < time.time() - modified_ns / 1e9 < QUIET_SECONDS


def unfinished_error(name: str, evidence: str) -> ProductError:
    return ProductError(f"{name} is an unfinished download: {evidence}", LET_IT_END, kind="unfinished")


def require_no_control_file(path: Path) -> None:
    """Raise if a downloader's control file lies beside the file, or beside the one that it links to."""
    files = (path, real_path(path)) if os.path.islink(path) else (path,)
    for control_file in (f"{file}{ending}" for file in files for ending in CONTROL_FILE_ENDINGS):
        if os.path.isfile(control_file):
            raise unfinished_error(path.name, f"its downloader's control file {control_file} is still there")


def require_no_holes(folder: Source, name: str) -> None:
    """Raise if the file's name says that it cannot be trusted, however sound it looks."""
    if final_names(name, [Sign.WITH_HOLES], folder.name):
        raise ProductError(*UNFINISHED_DOWNLOAD, kind="unfinished")


def require_no_placeholder(folder: Source, name: str) -> None:
    """Raise if the file is empty, and only keeps its name free for a download beside it."""
    if folder.size(name) == 0:
        start = name.partition(".")[0]
        for other in folder.listing().files:
            if other.startswith(start) and name in final_names(other, [Sign.PARTIAL]):
                raise unfinished_error(name, f"its downloader's file {other} is still there")
