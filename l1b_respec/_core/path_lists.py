"""Lists of paths, as people give them on standard input, or by mistake in place of a product."""

import codecs
import os
import re
import sys

_PATH_OR_URL = re.compile(r"\S*[/\\]\S*|([A-Z]:|~|\.*)[/\\].*|.*(S3\w_OL_\w+|\.(SEN3|zip|tar|nc|dim|zarr))[/\\]?")


def listed_paths(raw: bytes) -> list[str]:
    """The paths in a list: one a line, as any editor or shell saves it, or separated by NUL."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    else:
        text = raw.removeprefix(codecs.BOM_UTF8).decode(sys.getfilesystemencoding(), "surrogateescape")
    lines = text.split("\0") if "\0" in text else text.replace("\r", "\n").split("\n")
    paths = (line if os.path.lexists(line) else line.strip().strip('"') for line in lines)
    return [path for path in paths if path]


def looks_like_a_list(head: bytes) -> bool:
    lines = listed_paths(head)
    paths = [line for line in lines if line.isprintable() and (_PATH_OR_URL.fullmatch(line) or os.path.lexists(line))]
    return 2 * len(paths) > len(lines) and not lines[0].startswith(("<", "{", "["))
