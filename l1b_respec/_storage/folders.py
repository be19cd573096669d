"""Reads the files of a folder, whether it lies on disk or in an archive."""

import os
import shutil
import tempfile
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from .._core.errors import CHANGED_MEANWHILE, FETCH_AGAIN, OvertakenError, ProductError
from .._core.product_names import LOCK, PREFIX
from .._files import sniff
from .._files.durable import retry_while_busy
from .._files.paths import real_path
from .._files.source import BLOCK_BYTES, FileTimes, Listing, Source
from .._files.unfinished import require_no_control_file
from .archive import Archive, ArchiveFile
from .zip_archive import ZipArchive


class StoredFolder(Source):
    """A source as storage sees it, with a subclass for each kind. The defaults suit a folder in no archive."""

    zip_archive: ZipArchive | None = None  # the zip that it lies in
    prefix = ""  # its path in that archive, with a closing slash

    @abstractmethod
    def child(self, name: str) -> "StoredFolder": ...

    @abstractmethod
    def times(self, name: str) -> FileTimes: ...

    @property
    def disk_path(self) -> Path | None:
        """Where it lies, if it is a folder on disk."""
        return self.local_path("")

    @property
    def archive_root(self) -> "StoredFolder | None":
        """The top folder of the archive that it lies in."""
        return None

    def is_hidden(self, name: str) -> bool:
        """True if a search passes over this entry. Hidden folders are bins and snapshots."""
        return name.startswith(".")

    def as_read(self, name: str) -> bytes | None:
        """The bytes that `read` gave for this file, where another process could have replaced them since."""
        return None

    def require_unchanged(self) -> None:
        """Raise if another process has come between, so that the work starts again. What follows is not watched."""
        if self.has_changed():
            raise OvertakenError(*CHANGED_MEANWHILE)
        self.forget_reads()

    def forget_reads(self) -> None:
        """Let `has_changed` start afresh."""

    def require_true_sizes(self) -> None:
        """Raise if a file that was read has another size than its listing gave, and so only seemed to be cut off."""

    @contextmanager
    def open_archive_file(self, name: str) -> Iterator[ArchiveFile]:
        """A file that is about to be read as an archive, and so in jumps."""
        with self.open(name) as file:
            status = os.fstat(file.fileno())
            yield ArchiveFile(name, file, status.st_size, FileTimes.of(status))


class _Reading(NamedTuple):
    limit: int
    content: bytes | None  # None if the file could not be read


class DiskFolder(StoredFolder):
    """A folder on disk. It remembers what was read, so that `has_changed` can tell if another process came between."""

    def __init__(self, path: Path, main_file: str | None = None) -> None:
        self.path, self.main_file = path, main_file
        self.name = os.path.basename(os.path.abspath(path))
        self._listing: Listing | None = None
        self._read: dict[str, _Reading] = {}
        self._has_seen_change = False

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
        require_no_control_file(self.path / name)
        return retry_while_busy(lambda: sniff.regular_size(self.path / name, name, ProductError))

    def listed_size(self, name: str) -> int:
        try:
            return os.stat(os.path.join(self.path, name)).st_size
        except FileNotFoundError:
            return 0

    def open(self, name: str) -> IO[bytes]:
        return retry_while_busy(lambda: open(self.path / name, "rb"))

    def times(self, name: str) -> FileTimes:
        return FileTimes.of(os.stat(self.path / name))

    def local_path(self, name: str) -> Path:
        return self.path / name

    def link_target(self, name: str) -> str | None:
        return os.readlink(self.path / name) if (self.path / name).is_symlink() else None

    def read(self, name: str, limit: int) -> bytes:
        try:
            content = super().read(name, limit)
        except (ProductError, FileNotFoundError):
            self._remember(name, _Reading(limit, None))
            raise
        self._remember(name, _Reading(limit, content))
        return content

    def _remember(self, name: str, reading: _Reading) -> None:
        # A later look might not show this change: a colleague can restore a product, and patch it again just as it was.
        if self._read.setdefault(name, reading).content != reading.content:
            self._has_seen_change = True

    def as_read(self, name: str) -> bytes | None:
        return self._read[name].content if name in self._read else None

    def has_changed(self) -> bool:
        if self._has_seen_change:
            return True
        now = DiskFolder(self.path)
        # Other programs' files may come and go. Beside a product that is one file, so may ours.
        if self._listing is not None and self.main_file is None and now._our_files() != self._our_files():
            return True
        return any(now._read_or_none(name, limit) != content for name, (limit, content) in self._read.items())

    def _our_files(self) -> set[str]:
        return {name for name in self.listing().files if name.startswith(PREFIX)} - {LOCK}

    def forget_reads(self) -> None:
        self._listing, self._read, self._has_seen_change = None, {}, False

    def _read_or_none(self, name: str, limit: int) -> bytes | None:
        try:
            return super().read(name, limit)
        except (ProductError, FileNotFoundError):
            return None


class ArchiveFolder(StoredFolder):
    def __init__(self, archive: Archive, path: str = "", main_file: str | None = None) -> None:
        self.archive, self.main_file, self._path = archive, main_file, path
        self.prefix = f"{path}/" if path else ""
        self.name = path.rpartition("/")[2] or archive.file.name
        self.is_remote = archive.file.is_remote
        self.is_read_in_order = self.is_remote or archive.is_compressed

    def at(self, path: str, main_file: str | None = None) -> "ArchiveFolder":
        """Another folder in the same archive, by its whole path there."""
        return ArchiveFolder(self.archive, path, main_file)

    @property
    def archive_root(self) -> "ArchiveFolder":
        return self.at("")

    def child(self, name: str) -> "ArchiveFolder":
        return self.at(self.prefix + name)

    def listing(self) -> Listing:
        return self.archive.folders[self._path]

    def all_names(self) -> list[str]:
        """Every file below here, in the archive's order, in which a compressed tar reads fastest."""
        return self._below_here(list(self.archive.sizes))

    def repeated_names(self) -> list[str]:
        return self._below_here(self.archive.repeated)

    def _below_here(self, paths: list[str]) -> list[str]:
        return [path.removeprefix(self.prefix) for path in paths if path.startswith(self.prefix)]

    def size(self, name: str) -> int:
        if self.prefix + name not in self.archive.sizes:
            raise ProductError(f"{name} is missing from the {self.archive.kind}", FETCH_AGAIN, kind="damaged")
        return self.archive.sizes[self.prefix + name]

    def open(self, name: str) -> AbstractContextManager[IO[bytes]]:
        return self.archive.open(self.prefix + name)

    def blocks(self, name: str) -> Iterator[bytes]:
        with ExitStack() as stack:
            with self.archive.one_reader:
                file = stack.enter_context(self.open(name))
            while True:
                with self.archive.one_reader:
                    block = file.read(BLOCK_BYTES)
                if not block:
                    return
                yield block

    def times(self, name: str) -> FileTimes:
        """Those of the archive, since a member's own stay as they are if its bytes are damaged."""
        return self.archive.file.times

    def is_hidden(self, name: str) -> bool:
        """True if this is one of macOS's `._` files. Other hidden names in an archive are no bins or snapshots."""
        return name.startswith("._")

    @contextmanager
    def open_archive_file(self, name: str) -> Iterator[ArchiveFile]:
        self.archive.require_usual_expansion()
        if self.archive.has_seekable_members:
            with self.open(name) as member:
                yield ArchiveFile(name, member, self.size(name), self.archive.file.times, self.is_remote)
            return
        with tempfile.TemporaryFile(prefix="l1b-respec-") as copy:
            with self.open(name) as member:
                shutil.copyfileobj(member, copy, BLOCK_BYTES)
            copy.seek(0)
            yield ArchiveFile(name, copy, self.size(name), self.archive.file.times, self.is_remote)


class ZipFolder(ArchiveFolder):
    """A folder in a zip. Unlike a tar, a zip can be written anew with changed members."""

    zip_archive: ZipArchive

    def __init__(self, archive: ZipArchive, path: str = "", main_file: str | None = None) -> None:
        super().__init__(archive, path, main_file)
        self.zip_archive = archive

    def at(self, path: str, main_file: str | None = None) -> "ZipFolder":
        return ZipFolder(self.zip_archive, path, main_file)
