"""Paths and URLs as users write them."""

import os
import re
from pathlib import Path

from .errors import UsageError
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
