"""Tells whether another program is still writing some files, so that they only seem to be broken."""

import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from .._core.file_status import Fingerprint, fingerprint, refusal_of_lock

STILL_SECONDS = 2.0  # a download writes at least this often


def fingerprints(files: Iterable[Path]) -> dict[Path, Fingerprint]:
    found = {}
    for file in files:
        with suppress(FileNotFoundError, NotADirectoryError):
            found[file] = fingerprint(file.stat())
    return found


class Writers:
    """One run's watch for writers. It waits once at most, and lists the machine's open files once at most."""

    def are_at_work(self, files: Callable[[], list[Path]], before: dict[Path, Fingerprint]) -> bool:
        """True if the files no longer have the fingerprints `before`, or if a writer has only paused."""
        start, last_change = self._start, self._last_change(before)
        time.sleep(max(0, min(last_change, start) + STILL_SECONDS - time.time()))
        # A file that has changed since the watch began may be in a pause, and no batch waits for each in turn.
        if last_change > start or fingerprints(files()) != before:
            return True
        # HDF5 holds a lock while it writes, which shows other users' programs too.
        is_locked = any(isinstance(refusal_of_lock(file), BlockingIOError) for file in before if file.is_file())
        return is_locked or not self._open_for_writing.isdisjoint(before)

    @cached_property
    def _start(self) -> float:
        return time.time()

    def _last_change(self, files: Iterable[Path]) -> float:
        times = []
        for file in files:
            with suppress(FileNotFoundError):
                status = file.stat()
                times += [status.st_mtime, status.st_ctime]  # unpackers give each file its old modification time
        # A time in the future comes from another clock, and may mean "just now".
        now = time.time()
        return max((each if each <= now else self._start for each in times), default=0)

    @cached_property
    def _open_for_writing(self) -> set[Path]:
        """Only Linux tells how a file was opened, and only for the user's own programs."""
        if sys.platform != "linux":
            return set()
        import psutil

        processes = psutil.process_iter(["open_files"])
        open_files = (file for process in processes for file in process.info["open_files"] or ())
        return {Path(file.path) for file in open_files if file.mode != "r"}
