"""Paths and URLs as users write them."""

import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from .._core.errors import UsageError
from .source import PathLike

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+]+://")


def is_url(path: PathLike) -> bool:
    return isinstance(path, str) and _URL.match(path) is not None


def as_path(path: PathLike) -> Path:
    """A local path as the user wrote it."""
    if not os.fspath(path):
        raise UsageError("a path is empty", "Write . for the current folder.")  # an unset shell variable, as a rule
    if is_url(path):
        raise UsageError("only products can be read from a URL, and nothing is written to one", "Give a local path.")
    return with_home(path)


def with_home(path: PathLike) -> Path:
    """The path with the user's home folder in place of ~, unless a file really has that name."""
    return Path(path if os.path.lexists(path) else os.path.expanduser(path))


def real_path(path: PathLike) -> Path:
    """The absolute path with every link resolved."""
    try:
        return Path(os.path.realpath(path))
    except OSError:  # some Windows drives cannot tell, nor can Wine for a long path
        return Path(os.path.abspath(path))


def is_same_place(one: PathLike, other: PathLike) -> bool:
    """True if both paths lead to one file or folder, also on a disk that ignores case, as those of macOS do."""
    real, other_real = real_path(one), real_path(other)
    if real == other_real:
        return True
    # The names must agree too, since some network and FUSE mounts repeat inode numbers.
    with suppress(OSError):
        return _without_case(real) == _without_case(other_real) and real.samefile(other_real)
    return False


def lies_within(path: PathLike, folder: PathLike) -> bool:
    """True if `path`, which need not exist, is that folder or lies below it."""
    real, real_folder = real_path(path), real_path(folder)
    return is_same_place(Path(*real.parts[: len(real_folder.parts)]), real_folder)


def _without_case(path: Path) -> str:
    return unicodedata.normalize("NFD", str(path)).casefold()  # macOS also takes é for e with an accent
