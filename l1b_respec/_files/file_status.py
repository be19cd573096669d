"""Two questions about a file on disk: whether it has changed, and whether it can be locked."""

import os
import sys
from pathlib import Path
from typing import NamedTuple


class Fingerprint(NamedTuple):
    """It differs once a file has been written to, or replaced."""

    inode: int
    size: int
    modified_ns: int


def fingerprint(status: os.stat_result) -> Fingerprint:
    return Fingerprint(status.st_ino, status.st_size, status.st_mtime_ns)


def refusal_of_lock(path: Path) -> OSError | None:
    """The error that a reader's lock on this file meets. It is a BlockingIOError if a writer holds the lock."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        with open(path, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return error
    return None
