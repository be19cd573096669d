"""Lists of paths, as people give them on standard input, or by mistake in place of a product."""

import codecs
import os
import re
import sys

from .._core.errors import UsageError

_PATH_OR_URL = re.compile(r"\S*[/\\]\S*|([A-Z]:|~|\.*)[/\\].*|.*(S3\w_OL_\w+|\.(SEN3|zip|tar|nc|dim|zarr))[/\\]?")


def listed_paths(raw: bytes) -> list[str]:
    """The paths in a list: one a line, or separated by NUL."""
    lines = _lines(raw)
    # UTF-16 has a NUL beside each ASCII character, and / and . are paths too. Only find's own . may come first.
    if b"\0" in raw and any(len(line) < 2 for line in lines[lines[0] == "." :]):
        raise UsageError(
            "the list on standard input seems to be in UTF-16: it has NUL between single characters",
            "Save it as UTF-8. In a list that is separated by NUL, write ./A for a path of one character.",
        )
    paths = (line if os.path.lexists(line) else line.strip().strip('"') for line in lines)
    return [path for path in paths if path]


def _lines(raw: bytes) -> list[str]:
    text = raw.removeprefix(codecs.BOM_UTF8).decode(sys.getfilesystemencoding(), "surrogateescape")
    return text.rstrip("\0\r\n").split("\0") if "\0" in text else re.split("[\r\n]", text)


def looks_like_a_list(head: bytes) -> bool:
    lines = list(filter(None, (line.strip().strip('"') for line in _lines(head))))
    paths = [line for line in lines if line.isprintable() and (_PATH_OR_URL.fullmatch(line) or os.path.lexists(line))]
    return 2 * len(paths) > len(lines) and not lines[0].startswith(("<", "{", "["))
