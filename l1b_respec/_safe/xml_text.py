"""Replaces single values in an XML file and keeps every other byte.

L2 readers match the manifest's literal prefixes and layout, so it is never re-serialised.
lxml decides which element is meant; this module only finds that element's place in the bytes.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

_WIDE_CODECS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_NOT_MARKUP = re.compile(rb"<(?:!--.*?-->|!\[CDATA\[.*?\]\]>|\?.*?\?>)", re.DOTALL)
_PREFIX = re.compile(rb"(?:[^\s<>/:=]+:)?")
_ATTRIBUTE = re.compile(rb"""\s+([^\s=/>]+)\s*=\s*("[^"]*"|'[^']*')""")
_CONTENT = re.compile(rb"\s*>(?:\s|<!--.*?-->|<\?.*?\?>|<!\[CDATA\[)*+([^\s<\]]+)", re.DOTALL)
_WORD = re.compile(rb"\s*([^\s\"']+)")
_CHARACTER_REFERENCE = re.compile(r"&#(x[0-9a-fA-F]+|[0-9]+);")


@dataclass(frozen=True)
class Spot:
    """A value as the parser saw it, in element `index` of the `count` elements named `tag`."""

    tag: str
    index: int
    count: int
    attribute: str | None
    value: str


def wide_codec(raw: bytes) -> str | None:
    """The codec of a file in which ASCII takes more than a byte. Its declaration may be stale."""
    for codec in _WIDE_CODECS:
        if raw.startswith(tuple(first.encode(codec) for first in "\ufeff< \r\n\t")):
            return codec
    return None


def narrow(raw: bytes) -> bytes:
    """The file in an encoding where markup is ASCII."""
    codec = wide_codec(raw)
    return raw.decode(codec).encode() if codec else raw


def replace_values(raw: bytes, changes: dict[Spot, str]) -> bytes:
    """Raises ValueError if a value is not plainly where the parser saw it."""
    text = narrow(raw)
    ignored = [edge for found in _NOT_MARKUP.finditer(text) for edge in found.span()]
    edits = sorted((_locate(text, spot, ignored), value) for spot, value in changes.items())
    for (start, end), value in reversed(edits):
        text = text[:start] + value.encode() + text[end:]
    codec = wide_codec(raw)
    return text.decode().encode(codec) if codec else text


def _start_tags(text: bytes, tag: str, ignored: list[int]) -> Iterator[int]:
    """Where the name ends in each start tag. Searching for the name is far faster than for `<`."""
    previous = 0
    for found in re.finditer(tag.encode() + rb"(?=[\s/>])", text):
        opening = text.rfind(b"<", previous, found.start())
        previous = found.end()
        is_name = opening >= 0 and _PREFIX.fullmatch(text, opening + 1, found.start())
        if is_name and bisect_right(ignored, opening) % 2 == 0:
            yield found.end()


def _locate(text: bytes, spot: Spot, ignored: list[int]) -> tuple[int, int]:
    tags = list(_start_tags(text, spot.tag, ignored))
    if len(tags) != spot.count:
        raise ValueError(spot.tag)
    position, value = tags[spot.index], None
    while attribute := _ATTRIBUTE.match(text, position):
        position = attribute.end()
        if attribute[1].decode("latin-1") == spot.attribute:
            value = _WORD.match(text, attribute.start(2) + 1, attribute.end(2) - 1)
    if spot.attribute is None:
        value = _CONTENT.match(text, position)
    if value is None or _CHARACTER_REFERENCE.sub(_character, value[1].decode("latin-1")) != spot.value:
        raise ValueError(spot.tag)
    return value.span(1)


def _character(reference: re.Match[str]) -> str:
    return chr(int(reference[1][1:], 16) if reference[1][0] == "x" else int(reference[1]))
