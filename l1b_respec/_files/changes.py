"""What a format asks storage to do with a product's files.

A list of changes takes effect in its order. The format chooses that order so that a stop between any
two of them loses nothing.
"""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple, TypeAlias


class Write(NamedTuple):
    name: str
    content: bytes
    like: str  # the file whose permissions it gets


class KeepAsBackup(NamedTuple):
    """The file `like`, which holds `content`, stays as the backup `name`."""

    name: str
    content: bytes
    like: str


class PutBack(NamedTuple):
    """The backup `like`, which holds `content`, becomes `name` again."""

    name: str
    content: bytes
    like: str
    link: str | None  # where `name` pointed, if it was a symbolic link


class Remove(NamedTuple):
    name: str


class WriteLargeFiles(NamedTuple):
    """Files too large for memory, which `write` creates in the folder that it is given. For copies only."""

    names: tuple[str, ...]
    write: Callable[[Path], None]


Change: TypeAlias = Write | KeepAsBackup | PutBack | Remove | WriteLargeFiles


class CopyPlan(NamedTuple):
    """What a copy of a product consists of."""

    destination: str  # relative to the output folder: the product's folder or, if it has one, its main file
    names: list[str]
    may_differ: frozenset[str]  # the files that a correction of any bands would write
    markers: frozenset[str] = frozenset()  # small files of no format, which a workflow manager may touch in the copy
    metadata: frozenset[str] = frozenset()  # small files that a user's later edit of an attribute would change
    with_checksum: frozenset[str] = frozenset()
    stays_zipped: bool = False
    left_out: tuple[str, ...] = ()  # what lies beside a product's loose files

    def may_be_linked(self, name: str) -> bool:
        return name not in self.may_differ and name not in self.markers and name not in self.metadata


FinalFiles: TypeAlias = dict[str, Write | KeepAsBackup | PutBack | WriteLargeFiles | None]


def final_files(names: Iterable[str], changes: list[Change]) -> FinalFiles:
    """The files that there are after `changes`, each with the change that made it, if any."""
    files: FinalFiles = dict.fromkeys(names)
    for change in changes:
        if isinstance(change, Remove):
            files.pop(change.name, None)
        elif isinstance(change, WriteLargeFiles):
            files.update(dict.fromkeys(change.names, change))
        else:
            files[change.name] = change
            if isinstance(change, PutBack):
                files.pop(change.like, None)
    return files
