"""Reads the members of a zip, as streams."""

import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from .._core.errors import ProductError
from .._core.faults import decoding, explain
from .archive import Archive, ArchiveFile

_MAX_DIRECTORY_BYTES = 4 * 2**20
_HEADER_ALLOWANCE = 1024  # for the name and the extra fields ahead of a member's data

UNICODE_PATH_FIELD = 0x7075
_IS_UTF8 = 0x800


class _GuardedFile:
    """Mends two habits of zipfile while it looks for the directory.

    It would parse an overlong directory before it tells how many members there are. And it takes any error of the
    system for a sign that the file is no zip.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.reading_directory = file, True

    def read(self, size: int = -1) -> bytes:
        if not self.reading_directory:
            return self._file.read(size)
        if size > _MAX_DIRECTORY_BYTES:
            raise ZipArchive.too_many_members()
        try:
            return self._file.read(size)
        except OSError as error:
            raise explain(error) from error

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)


@contextmanager
def explaining_zip_errors(what: str) -> Iterator[None]:
    """Turn zipfile's errors into ones that name `what`."""
    with decoding(what):
        try:
            yield
        except RuntimeError as error:  # zipfile lacks the method, or this Python lacks its module
            raise ProductError(
                f"{what} cannot be read here ({error})", "Unpack the zip with another tool.", kind="unsupported"
            ) from error


def ends_like_zip(file: ArchiveFile) -> bool:
    with explaining_zip_errors("the zip"):
        return zipfile.is_zipfile(_GuardedFile(file.stream))


class ZipArchive(Archive):
    kind = "zip"

    def __init__(self, file: ArchiveFile) -> None:
        super().__init__(file)
        guarded = _GuardedFile(file.stream)
        with explaining_zip_errors("the zip"):
            self.directory = zipfile.ZipFile(guarded)
            self.names = _true_names(self.directory.infolist())
        guarded.reading_directory = False
        if any(info.volume or info.header_offset < 0 for info in self.names):
            raise ProductError(
                "the zip lacks its start",
                "If it is the last part of a split zip, join the parts with `zip -s 0 SPLIT.zip --out WHOLE.zip`. "
                "Otherwise fetch it again.",
                kind="unsupported",
            )
        self.members: dict[str, zipfile.ZipInfo] = {}
        for info, name in self.names.items():
            path = self.add(name, info.file_size, is_folder=name.endswith(("/", "\\")))
            if path is None:
                continue
            self.members[path] = info
            if info.flag_bits & 1:
                self.add_fault("is encrypted", "Unpack it first.", only_for=path)
            if stat.S_ISLNK(info.external_attr >> 16):
                self.add_fault(f"holds {path} as a link", only_for=path)

    @contextmanager
    def open(self, path: str) -> Iterator[IO[bytes]]:
        info = self.members[path]
        if info.flag_bits & 1:
            raise ProductError("the zip is encrypted", "Unpack it first.", kind="unsupported")
        self.file.will_read(info.header_offset, info.header_offset + _HEADER_ALLOWANCE + info.compress_size)
        with explaining_zip_errors(f"{path.rpartition('/')[2]} in the zip"), self.directory.open(info) as file:
            yield file


def extra_fields(extra: bytes) -> Iterator[tuple[int | None, bytes]]:
    """Each field's ID and all its bytes. Bytes that are too few for a field come last, with None."""
    while len(extra) >= 4:
        kind, length = struct.unpack_from("<2H", extra)
        yield kind, extra[: 4 + length]
        extra = extra[4 + length :]
    yield None, extra


def unicode_path_field(header_name: bytes, name: str) -> bytes:
    content = _field_start(header_name) + name.encode()
    return struct.pack("<2H", UNICODE_PATH_FIELD, len(content)) + content


def _field_start(header_name: bytes) -> bytes:
    """The field's version, and the checksum that shows that it still belongs to the header's name."""
    return struct.pack("<BL", 1, zlib.crc32(header_name))


def header_name(info: zipfile.ZipInfo) -> str:
    return info.orig_filename.partition("\0")[0]


def unicode_name(info: zipfile.ZipInfo) -> str | None:
    """The name that Windows archivers state again in Unicode, beside the one in a code page (APPNOTE 4.6.9).

    zipfile heeds it only from Python 3.12 on, so it is read here, alike on every version.
    """
    start = _field_start(info.orig_filename.encode("utf-8" if info.flag_bits & _IS_UTF8 else "cp437"))
    fields = (field[4:] for kind, field in extra_fields(info.extra) if kind == UNICODE_PATH_FIELD)
    return next((field.removeprefix(start).decode() for field in fields if field.startswith(start)), None) or None


def _true_names(members: list[zipfile.ZipInfo]) -> dict[zipfile.ZipInfo, str]:
    """Each member's name. One without a Unicode name takes its folder's from its neighbours.

    l1b-respec 0.1.0 left the Unicode name out of the members that it wrote.
    """
    stated = {info: unicode_name(info) for info in members}
    in_unicode = {info: name for info, name in stated.items() if name}
    folders = {_folder_of(header_name(info)): _folder_of(name) for info, name in in_unicode.items()}

    def translated(name: str) -> str:
        folder = _folder_of(name)
        return folders.get(folder, folder) + name.removeprefix(folder)

    return {info: in_unicode.get(info) or translated(header_name(info)) for info in members}


def _folder_of(name: str) -> str:
    return name[: max(name.rfind("/"), name.rfind("\\")) + 1]
