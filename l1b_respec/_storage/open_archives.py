"""Opens a zip or a tar, and keeps it open while several of its products are read."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

from .._core.errors import ProductError
from .._files import sniff
from .._files.file_status import fingerprint
from .._files.unfinished import require_no_holes
from .archive import ArchiveFile
from .folders import ArchiveFolder, StoredFolder, ZipFolder
from .place import Place
from .tar_archive import may_be_tar, open_tar
from .zip_archive import ZipArchive, ends_like_zip

_MAX_OPEN = 16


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
