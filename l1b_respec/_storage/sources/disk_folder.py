"""Reads files from a folder on disk."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ..._core import sniff
from ..._core.errors import ProductError
from ..._core.hidden_files import LOCK
from ..._core.source import Listing
from .paths import real_path
from .stored_folder import StoredFolder
from .windows import retry_while_busy

# aria2c, axel and lftp's pget give a file its final name and size at once, and keep one of these beside it meanwhile.
_CONTROL_FILE_ENDINGS = (".aria2", ".st", ".lftp-pget-status")


class DiskFolder(StoredFolder):
    """A folder on disk. It remembers what was read, so that `has_changed` can tell if another process came between."""

    def __init__(self, path: Path, main_file: str | None = None) -> None:
        self.path, self.main_file = path, main_file
        self.name = os.path.basename(os.path.abspath(path))
        self._listing: Listing | None = None
        self._read: dict[tuple[str, int], bytes | None] = {}

    def listing(self) -> Listing:
        if self._listing is None:
            listing = Listing([], [])
            with os.scandir(self.path) as entries:
                for entry in sorted(entries, key=lambda entry: entry.name):
                    is_folder = os.path.isdir(entry.path) if entry.is_symlink() else entry.is_dir()
                    (listing.folders if is_folder else listing.files).append(entry.name)
            self._listing = listing
        return self._listing

    def child(self, name: str) -> "DiskFolder":
        return DiskFolder(self.path / name)

    def all_names(self) -> list[str]:
        return sorted(self._walk(()))

    def _walk(self, parents: tuple[Path, ...]) -> Iterator[str]:
        real = real_path(self.path)
        if any(parent.is_relative_to(real) for parent in parents):
            return  # a link back up
        yield from self.listing().files
        for folder in self.listing().folders:
            yield from (f"{folder}/{name}" for name in self.child(folder)._walk((*parents, real)))

    def size(self, name: str) -> int:
        _require_finished_download(self.path / name)
        return retry_while_busy(lambda: sniff.regular_size(self.path / name, name, ProductError))

    def open(self, name: str) -> IO[bytes]:
        return retry_while_busy(lambda: open(self.path / name, "rb"))

    def local_path(self, name: str) -> Path:
        return self.path / name

    def link_target(self, name: str) -> str | None:
        return os.readlink(self.path / name) if (self.path / name).is_symlink() else None

    def read(self, name: str, limit: int) -> bytes:
        try:
            content = super().read(name, limit)
        except (ProductError, FileNotFoundError):
            self._read.setdefault((name, limit), None)
            raise
        if self._read.setdefault((name, limit), content) != content:
            self._read[name, limit] = None  # it changed between two of our own looks
        return content

    def has_changed(self) -> bool:
        now = DiskFolder(self.path)
        # Other files may come and go beside a product that is one file, and so may our lock.
        listed = self._listing if self.main_file is None else None
        if listed is not None and set(now.listing().names) - {LOCK} != set(listed.names) - {LOCK}:
            return True
        return any(now._read_or_none(*request) != content for request, content in self._read.items())

    def forget_reads(self) -> None:
        self._listing, self._read = None, {}

    def _read_or_none(self, name: str, limit: int) -> bytes | None:
        try:
            return super().read(name, limit)
        except (ProductError, FileNotFoundError):
            return None


def _require_finished_download(path: Path) -> None:
    """Raise if a downloader's control file lies beside the file, or beside the one that it links to."""
    files = (path, real_path(path)) if os.path.islink(path) else (path,)
    for control_file in (f"{file}{ending}" for file in files for ending in _CONTROL_FILE_ENDINGS):
        if os.path.isfile(control_file):
            raise ProductError(
                f"{path.name} is an unfinished download: its downloader's control file {control_file} is still there",
                "Let the download end, or start it again.",
            )
