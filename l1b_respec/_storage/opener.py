"""Opens the place where a product lies as a folder of named files."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from .._core.errors import OvertakenError, ProductError, RespecError, explain, shows_damage
from .._files import sniff
from .._files.file_status import fingerprint
from .._files.unfinished import require_no_holes
from .archive import ArchiveFile
from .folders import ArchiveFolder, DiskFolder, StoredFolder, ZipFolder
from .s3 import S3Folder, S3Store
from .tar_archive import may_be_tar, open_tar
from .zip_archive import ZipArchive, ends_like_zip

_MAX_OPEN = 16


@dataclass(frozen=True)
class Place:
    """Where one product lies."""

    shown: str  # as the user would write it
    path: str  # an absolute path, or a key in an object store
    is_file: bool = False
    is_remote: bool = False
    inside: tuple[str, ...] = ()  # a path in the archive at `path`, then one in the archive at that, and so on
    multi_product_archives: int = 0  # how many of those archives, from the outermost on, hold other products too
    in_compressed_tar: bool = False

    @property
    def result_path(self) -> Path | str:
        return self.shown if self.is_remote else Path(self.shown)

    @property
    def in_multi_product_archive(self) -> bool:
        return self.multi_product_archives > 0

    def below(self, name: str, *, is_file: bool) -> "Place":
        """The place of a file or folder in this folder."""
        shown = self._join(self.shown, name)
        if self.inside:
            *outer, folder = self.inside
            return replace(self, shown=shown, inside=(*outer, f"{folder}/{name}" if folder else name))
        return replace(self, shown=shown, path=self._join(self.path, name), is_file=is_file)

    def archive_root(self, *, is_compressed: bool) -> "Place":
        """The top folder in the archive that lies here."""
        return replace(self, inside=(*self.inside, ""), in_compressed_tar=self.in_compressed_tar or is_compressed)

    def _join(self, folder: str, name: str) -> str:
        return f"{folder}/{name}" if self.is_remote else os.path.join(folder, name)


class Opener(threading.local):
    """One run's access to storage. Each thread and each process has its own connections and open files."""

    def __init__(self) -> None:
        self.store = S3Store()
        self.archives = OpenArchives()

    def __reduce__(self) -> tuple[Any, ...]:
        return Opener, ()  # a worker gets a new one, so the user's AWS keys are never sent

    def close(self) -> None:
        self.archives.close()

    @contextmanager
    def open(self, place: Place) -> Iterator[StoredFolder]:
        """The product's folder. The block ends in an OvertakenError if another process changed what it read."""
        with ExitStack() as stack:
            folder = self.outermost_folder(place)
            for depth, path in enumerate(place.inside):
                assert folder.main_file is not None
                around = replace(place, inside=place.inside[:depth])
                archive = stack.enter_context(self.archives.open(around, folder, folder.main_file))
                if depth < place.multi_product_archives:
                    self.archives.keep(around, archive)
                folder = _product_in(archive.root, path, is_archive=depth + 1 < len(place.inside))
            try:
                yield folder
            except OvertakenError:
                raise
            except (RespecError, FileNotFoundError) as error:
                folder.require_unchanged()
                if shows_damage(explain(error)):
                    folder.require_true_sizes()
                raise
            folder.require_unchanged()

    def outermost_folder(self, place: Place) -> StoredFolder:
        """The folder at `place.path`. If that is a file, the folder around it, with it as the main file."""
        folder, main_file = os.path.split(place.path) if place.is_file else (place.path, None)
        return S3Folder(self.store, folder, main_file) if place.is_remote else DiskFolder(Path(folder), main_file)


def _product_in(root: ArchiveFolder, path: str, *, is_archive: bool) -> ArchiveFolder:
    """The product at `path`, or the archive there that holds it."""
    if path in root.archive.sizes:
        parent, _, name = path.rpartition("/")
        folder = root.at(parent, main_file=name)
        prefix = path.removesuffix("dim")  # X.dim goes with X.data
    else:
        folder = root.at(path)
        prefix = folder.prefix
    root.archive.require_safe(prefix)
    if not is_archive:
        root.archive.require_usual_size(prefix)
    return folder


class NotAnArchiveError(ProductError):
    """The file is neither a zip nor a tar. The message says what it is."""


def may_be_archive(head: bytes) -> bool:
    return sniff.is_zip(head) or b"PK\x03\x04" in head or may_be_tar(head)


class OpenArchive:
    """An archive that has been listed. It stays open until `close`."""

    def __init__(self, folder: StoredFolder, name: str) -> None:
        with ExitStack() as stack:
            self.root = _top_folder(stack.enter_context(folder.open_archive_file(name)))
            self.close = stack.pop_all().close


def _top_folder(file: ArchiveFile) -> ArchiveFolder:
    if file.is_remote and file.name.lower().endswith(".zip"):  # spares the request for its first bytes
        with suppress(ProductError):
            return ZipFolder(ZipArchive(file))
        file.stream.seek(0)
    head = file.stream.read(sniff.HEAD_BYTES)
    file.stream.seek(0)
    if sniff.is_zip(head):
        return ZipFolder(ZipArchive(file))
    if tar := open_tar(file, head):
        return ArchiveFolder(tar)
    if sniff.is_netcdf(head):
        remedy = "If it is an export, give it the ending .nc."
        raise NotAnArchiveError("this file is neither a zip nor a tar, but a netCDF file", remedy, kind="unsupported")
    if not sniff.describe_wrong_file(head) and ends_like_zip(file):  # it has a prefix
        return ZipFolder(ZipArchive(file))
    raise (
        sniff.why_not_binary(file.name, head) or sniff.WrongFile("is neither a zip nor a tar", kind="damaged")
    ).error("this file", NotAnArchiveError)


class _Key(NamedTuple):
    path: str
    version: object  # differs once a file on disk has changed; an object store itself refuses to mix two versions
    inside: tuple[str, ...]

    def is_in_line_with(self, other: "_Key") -> bool:
        """True if one of the two archives lies in the other, or they are the same."""
        return self[:2] == other[:2] and all(a == b for a, b in zip(self.inside, other.inside, strict=False))


class OpenArchives:
    """Keeps archives of several products open, so that each is listed once and not once for each product."""

    def __init__(self) -> None:
        self._kept: dict[_Key, OpenArchive] = {}  # the one used last comes last

    @contextmanager
    def open(self, place: Place, folder: StoredFolder, name: str) -> Iterator[OpenArchive]:
        """The archive `name` in `folder`, at `place`. It is closed after the block, unless it is kept."""
        folder.size(name)  # refuses a pipe or a missing file
        require_no_holes(folder, name)
        key = _key_of(place)
        self._make_room_for(key)
        archive = self._kept.get(key) or OpenArchive(folder, name)
        try:
            yield archive
        finally:
            if archive not in self._kept.values():
                archive.close()

    def keep(self, place: Place, archive: OpenArchive) -> None:
        key = _key_of(place)
        self._kept.pop(key, None)
        self._kept[key] = archive

    def close(self) -> None:
        while self._kept:
            self._kept.popitem()[1].close()

    def _make_room_for(self, wanted: _Key) -> None:
        """Close the oldest, and nested archives elsewhere, which may each have a copy in the temporary folder."""
        for age, key in enumerate(reversed(list(self._kept)), 1):
            if (age >= _MAX_OPEN or key.inside) and not key.is_in_line_with(wanted):
                self._kept.pop(key).close()


def _key_of(place: Place) -> _Key:
    if place.is_remote:
        return _Key(place.path, None, place.inside)
    return _Key(place.path, fingerprint(os.stat(place.path)), place.inside)
