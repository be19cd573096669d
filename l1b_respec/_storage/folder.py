"""Reads a product's files from a folder."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Protocol

from .._core import sniff
from .._core.errors import ProductError


class Source(Protocol):
    """Where a product's files lie: a folder or a zip. Names are relative, with forward slashes."""

    @property
    def name(self) -> str: ...

    def top_names(self) -> list[str]: ...

    def all_names(self) -> list[str]: ...

    def size(self, name: str) -> int: ...

    def open(self, name: str) -> AbstractContextManager[IO[bytes]]: ...


def read(source: Source, name: str, limit: int) -> bytes:
    sniff.check_size(name, size := source.size(name), limit, ProductError)
    with source.open(name) as file:
        content = file.read(size + 1)
        # More than was announced: another process has just replaced the file.
        return content if len(content) <= size else content + file.read(limit)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @property
    def name(self) -> str:
        return os.path.basename(os.path.abspath(self.path))

    def top_names(self) -> list[str]:
        return os.listdir(self.path)

    def all_names(self) -> list[str]:
        return sorted(self._walk("", ()))

    def _walk(self, prefix: str, parents: tuple[str, ...]) -> Iterator[str]:
        real = os.path.realpath(self.path / prefix)
        if any(Path(parent).is_relative_to(real) for parent in parents):
            return  # a link back up
        for name in os.listdir(real):
            if os.path.isdir(os.path.join(real, name)):
                yield from self._walk(f"{prefix}{name}/", (*parents, real))
            else:
                yield prefix + name

    def size(self, name: str) -> int:
        return sniff.regular_size(self.path / name, name, ProductError)

    def open(self, name: str) -> IO[bytes]:
        return open(self.path / name, "rb")
