"""A folder of named files to read, wherever it lies. Formats and storage meet here."""

import hashlib
import os
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, NamedTuple, TypeAlias

from .._core.errors import ProductError
from . import sniff
from .paths import require_writable_names

CountBytes: TypeAlias = Callable[[int], object]  # it gets the number of bytes that a step has read or copied
BLOCK_BYTES = 2**20


class FileTimes(NamedTuple):
    modified_ns: int
    changed_ns: int  # it also moves if a program sets the other back, as downloaders and unpackers do

    @classmethod
    def of(cls, status: os.stat_result) -> "FileTimes":
        return cls(status.st_mtime_ns, status.st_ctime_ns)


class Listing(NamedTuple):
    files: list[str]
    folders: list[str]

    @property
    def names(self) -> list[str]:
        return self.files + self.folders


class Source(ABC):
    """A folder of files: on disk, in an archive or in an object store. Names are relative, with forward slashes."""

    name: str
    main_file: str | None = None  # for a product that is one file in this folder, such as X.dim
    is_remote = False
    is_read_in_order = False  # True where jumping from file to file is costly

    @abstractmethod
    def listing(self) -> Listing: ...

    @abstractmethod
    def child(self, name: str) -> "Source": ...

    @abstractmethod
    def size(self, name: str) -> int:
        """A file's size in bytes. Raises a ProductError unless it is a regular file."""

    def listed_size(self, name: str) -> int:
        """The size of a file of the listing, without the checks of `size`. A link that leads nowhere has 0."""
        return self.size(name)

    @abstractmethod
    def open(self, name: str) -> AbstractContextManager[IO[bytes]]: ...

    def all_names(self) -> list[str]:
        files, folders = self.listing()
        return files + [f"{folder}/{name}" for folder in folders for name in self.child(folder).all_names()]

    def present_files(self, names: Collection[str]) -> list[str]:
        """Those of `names` that are here, in this folder's own order."""
        has_subfolders = any("/" in name for name in names)
        return [name for name in (self.all_names() if has_subfolders else self.listing().files) if name in names]

    def repeated_names(self) -> list[str]:
        """The files that an archive holds more than once. Reading gives the last."""
        return []

    def local_path(self, name: str) -> Path | None:
        return None

    def link_target(self, name: str) -> str | None:
        return None

    def has_changed(self) -> bool:
        """True if what was read so far would now read differently."""
        return False

    def read(self, name: str, limit: int) -> bytes:
        size = self.size(name)
        sniff.check_size(name, size, limit, ProductError)
        with self.open(name) as file:
            content = file.read(size + 1)
            # More than was announced: another process has just replaced the file.
            return content if len(content) <= size else content + file.read(limit)

    def head(self, name: str) -> bytes:
        self.size(name)  # opening a pipe would block for ever
        with self.open(name) as file:
            return file.read(sniff.HEAD_BYTES)

    def blocks(self, name: str) -> Iterator[bytes]:
        """A file's bytes, a part at a time. Unless `is_read_in_order`, several threads may each read a file so."""
        with self.open(name) as file:
            while block := file.read(BLOCK_BYTES):
                yield block

    def md5(self, name: str, count_bytes: CountBytes = lambda length: None) -> str:
        digest = hashlib.md5(usedforsecurity=False)
        for block in self.blocks(name):
            digest.update(block)
            count_bytes(len(block))
        return digest.hexdigest()

    @contextmanager
    def on_disk(self, names: Iterable[str]) -> Iterator[Path]:
        """A folder in which a library can read `names`."""
        folder = self.local_path("")
        if folder is not None:
            yield folder
        else:
            with self.scratch_copy(names) as folder:
                yield folder

    @contextmanager
    def scratch_copy(self, names: Iterable[str]) -> Iterator[Path]:
        """A temporary folder with real copies of `names`, so that nothing written there reaches the source."""
        with tempfile.TemporaryDirectory(prefix="l1b-respec-", ignore_cleanup_errors=True) as folder:
            for name in names:
                require_writable_names([name])
                self.size(name)
                target = Path(folder, name)
                target.parent.mkdir(parents=True, exist_ok=True)
                with self.open(name) as reader, open(target, "xb") as writer:
                    shutil.copyfileobj(reader, writer, BLOCK_BYTES)
            yield Path(folder)
