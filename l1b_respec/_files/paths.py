"""Paths and URLs as users and products write them."""

import os
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from .._core.errors import ProductError, UsageError

PathLike: TypeAlias = str | os.PathLike[str]
_NOT_ON_WINDOWS = re.compile(
    r'[<>:"\\|?*\x00-\x1f]|[. ]$|^(CON|PRN|AUX|NUL|COM[1-9¹²³]|LPT[1-9¹²³]) *(\.|$)', re.IGNORECASE
)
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


def inside_parts(path: str) -> list[str] | None:
    """The parts of a relative path that a file states, or None if it could leave its folder on any system."""
    parts = path.replace("\\", "/").split("/")
    if not parts[0] or ":" in path or any(part != "." and part and not part.strip(". ") for part in parts):
        return None
    return [part for part in parts if part not in ("", ".")]


def require_writable_names(names: Iterable[str]) -> None:
    """Raise unless this system can write each of these relative paths under that very name."""
    for name in names:
        parts = name.split("/")
        if (
            "\0" in name
            or {"", ".", ".."} & set(parts)
            or (os.name == "nt" and any(map(_NOT_ON_WINDOWS.search, parts)))
        ):
            raise ProductError(
                f"no file can be named {name!r} on this system", "Unpack or download it yourself.", kind="unsupported"
            )
