"""Reads a product's files from a zip, as streams."""

import io
import stat
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .._core.errors import OtherProductError, ProductError
from .._formats.safe import names

MAX_MEMBERS = 10_000
MAX_UNPACKED_BYTES = 32 * 2**30
_MAX_DIRECTORY_BYTES = 4 * 2**20

_TOO_MANY = f"the zip is over the limit of {MAX_MEMBERS:,} members. Unpack it yourself if you trust it."


class _GuardedFile(io.BufferedReader):
    """zipfile parses a directory of any length before it tells how many members there are."""

    reading_directory = True

    def read(self, size: int | None = -1) -> bytes:
        if self.reading_directory and size is not None and size > _MAX_DIRECTORY_BYTES:
            raise ProductError(_TOO_MANY)
        return super().read(size)


@contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, UnicodeDecodeError) as error:
        raise ProductError(f"{what} is cut off or damaged ({error}). Fetch it again.") from error
    except NotImplementedError as error:
        raise ProductError(f"{what} cannot be read here ({error}). Unpack the zip with another tool.") from error


@contextmanager
def open_zip(path: Path) -> Iterator["Zip"]:
    with _GuardedFile(io.FileIO(path)) as file:
        with _reading("the zip"):
            archive = zipfile.ZipFile(file)
        file.reading_directory = False
        with archive:
            yield Zip(archive, path)


class Zip:
    """The one product in a zip. Files beside its folder are no part of it."""

    def __init__(self, archive: zipfile.ZipFile, path: Path) -> None:
        self._archive = archive
        infos = archive.infolist()
        root = _product_root(infos)
        if len(infos) > MAX_MEMBERS:
            raise ProductError(_TOO_MANY)
        if (size := sum(info.file_size for info in infos)) > MAX_UNPACKED_BYTES:
            raise ProductError(
                f"the zip unpacks to {size:,} bytes, over the limit of {MAX_UNPACKED_BYTES:,}. "
                "Unpack it yourself if you trust it."
            )
        self.name = root[-1] if root else path.name
        self._members: dict[str, zipfile.ZipInfo] = {}
        for info in infos:
            parts = _parts(info)
            if parts[: len(root)] != root or parts == root or info.filename.endswith(("/", "\\")):
                continue
            name = "/".join(parts[len(root) :])
            if info.flag_bits & 1:
                raise ProductError("the zip is encrypted. Unpack it first.")
            if name in self._members or stat.S_ISLNK(info.external_attr >> 16):
                raise ProductError(f"the zip holds {name} twice or as a link. Unpack it yourself if you trust it.")
            self._members[name] = info

    def top_names(self) -> list[str]:
        return [name for name in self._members if "/" not in name]

    def all_names(self) -> list[str]:
        return list(self._members)

    def size(self, name: str) -> int:
        if name not in self._members:
            raise ProductError(f"{name} is missing from the zip. Fetch it again.")
        return self._members[name].file_size

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        with _reading(f"{name} in the zip"), self._archive.open(self._members[name]) as file:
            yield file


def _parts(info: zipfile.ZipInfo) -> list[str]:
    parts = names.inside_parts(info.filename) if info.filename != "/" else []
    if parts is None:
        raise ProductError(
            f"the zip has the member {info.filename!r}, whose path leaves its folder. Fetch it from a trusted source."
        )
    return parts


def _product_root(infos: list[zipfile.ZipInfo]) -> list[str]:
    def named(name: str) -> list[zipfile.ZipInfo]:
        return [info for info in infos if info.filename.replace("\\", "/").rpartition("/")[2] == name]

    manifests = named(names.MANIFEST)
    if len(manifests) > 1:
        raise ProductError(f"the zip holds {len(manifests)} products. Unpack it, and give the folder.")
    if not manifests and named(names.DATA):
        raise ProductError(f"{names.MANIFEST} is missing from the zip. Fetch it again.")
    if not manifests:
        raise OtherProductError(f"the zip holds no Sentinel-3 product (no {names.MANIFEST}). Give an OLCI L1B one.")
    return _parts(manifests[0])[:-1]
