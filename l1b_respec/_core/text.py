"""Puts users' names into messages, so that they stay text."""

import re
from collections.abc import Sequence

NAMES_SHOWN = 5
# Control characters, line separators, the marks that reverse the direction of text, and what XML forbids.
# A name that is not UTF-8 holds its raw bytes as surrogates, and those from 0x80 to 0x9F control a terminal too.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff\udc80-\udc9f]")


def as_text(line: str) -> str:
    """The line with its control characters written out, so that a file's name can forge no line and clear no screen."""
    return _NOT_TEXT.sub(lambda found: found[0].encode("unicode_escape").decode(), line)


def as_valid_text(line: str) -> str:
    """As `as_text`, for a file or a picture, which cannot hold the raw bytes of a name that is not UTF-8."""
    return as_text(line.encode(errors="replace").decode())


def some_of(names: Sequence[str], shown: int = NAMES_SHOWN) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more
