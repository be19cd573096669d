"""Reads and edits an XML file, and keeps every byte that need not change.

L2 readers match the manifest's literal prefixes and layout, so it is never written anew from its tree.
lxml decides which element is meant, and a search of the bytes then finds that element's place.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from lxml import etree

Span: TypeAlias = tuple[int, int]
NOWHERE: Span = (0, 0)

_WIDE_CODECS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_NOT_MARKUP = re.compile(rb"<(?:!--.*?-->|!\[CDATA\[.*?\]\]>|\?.*?\?>)", re.DOTALL)
_PREFIX = re.compile(rb"(?:[^\s<>/:=]+:)?")
_ATTRIBUTE = re.compile(rb"""\s+([^\s=/>]+)\s*=\s*("[^"]*"|'[^']*')""")
_CONTENT = re.compile(rb"\s*>(?:\s|<!--.*?-->|<\?.*?\?>|<!\[CDATA\[)*+([^\s<\]]+)", re.DOTALL)
_WORD = re.compile(rb"\s*([^\s\"']+)")
_CHARACTER_REFERENCE = re.compile(r"&#(x[0-9a-fA-F]+|[0-9]+);")

Element: TypeAlias = etree._Element


@dataclass(frozen=True)
class ValuePlace:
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


def with_ascii_markup(raw: bytes) -> bytes:
    """The file in an encoding where markup is ASCII."""
    codec = wide_codec(raw)
    return raw.decode(codec).encode() if codec else raw


def section(text: bytes, tag: str, *, stop_word: bytes) -> Span:
    """From the first `tag` element to the end of the last. Empty if `stop_word` lies in between."""
    ignored = _ignored_edges(text)
    name_end = next(_start_tags(text, tag, ignored), None)
    if name_end is None:
        return NOWHERE
    start = text.rfind(b"<", 0, name_end)
    end_tag = b"</" + text[start + 1 : name_end] + b">"
    end = text.rfind(end_tag, start)
    if end < 0 or bisect_right(ignored, end) % 2 or text.find(stop_word, start, end) >= 0:
        return NOWHERE
    return start, end + len(end_tag)


def without(text: bytes, span: Span) -> bytes:
    return text[: span[0]] + text[span[1] :]


def replace_values(raw: bytes, changes: dict[ValuePlace, str], unparsed: Span = NOWHERE) -> bytes:
    """The file with new values at these places.

    `unparsed` is what the parser was not shown. Raises a ValueError if a value cannot be found in the bytes.
    """
    text = with_ascii_markup(raw)
    seen = without(text, unparsed)
    ignored = _ignored_edges(seen)
    edits = sorted((_locate(seen, place, ignored), value) for place, value in changes.items())
    for (start, end), value in reversed(edits):
        gap = unparsed[1] - unparsed[0] if start >= unparsed[0] else 0
        text = text[: start + gap] + value.encode() + text[end + gap :]
    codec = wide_codec(raw)
    return text.decode().encode(codec) if codec else text


def _occurrences(text: bytes, word: bytes) -> Iterator[int]:
    # Looking for a rare word is many times faster than a pattern that is tried at every `<`.
    position = text.find(word)
    while position >= 0:
        yield position
        position = text.find(word, position + 1)


def _ignored_edges(text: bytes) -> list[int]:
    """The starts and ends of comments, CDATA sections and processing instructions, in order."""
    edges = [0, 0]
    for mark in sorted([*_occurrences(text, b"!"), *_occurrences(text, b"?")]):
        found = _NOT_MARKUP.match(text, mark - 1) if mark > edges[-1] else None
        if found:
            edges += found.span()
    return edges


def _start_tags(text: bytes, tag: str, ignored: list[int]) -> Iterator[int]:
    """Where the name ends in each start tag."""
    end = 0
    for start in _occurrences(text, tag.encode()):
        if text[start + len(tag) : start + len(tag) + 1] not in b" \t\r\n/>":
            continue
        opening, end = text.rfind(b"<", end, start), start + len(tag)
        if opening >= 0 and _PREFIX.fullmatch(text, opening + 1, start) and bisect_right(ignored, opening) % 2 == 0:
            yield end


def _locate(text: bytes, place: ValuePlace, ignored: list[int]) -> Span:
    tags = list(_start_tags(text, place.tag, ignored))
    if len(tags) != place.count:
        raise ValueError(place.tag)
    position, value = tags[place.index], None
    while attribute := _ATTRIBUTE.match(text, position):
        position = attribute.end()
        if attribute[1].decode("latin-1") == place.attribute:
            value = _WORD.match(text, attribute.start(2) + 1, attribute.end(2) - 1)
    if place.attribute is None:
        value = _CONTENT.match(text, position)
    if value is None or _CHARACTER_REFERENCE.sub(_character, value[1].decode("latin-1")) != place.value:
        raise ValueError(place.tag)
    return value.span(1)


def _character(reference: re.Match[str]) -> str:
    return chr(int(reference[1][1:], 16) if reference[1][0] == "x" else int(reference[1]))


def parse(text: bytes, target: Any = None) -> Element:
    # Every value that we read is ASCII, so Latin-1 serves for any code page, declared or not.
    parser = etree.XMLParser(
        encoding="utf-8" if text.isascii() or _is_utf8(text) else "iso-8859-1",
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        remove_blank_text=True,
        remove_comments=True,
        remove_pis=True,
        collect_ids=False,
        target=target,
    )
    return etree.fromstring(text.removeprefix(b"\xef\xbb\xbf").lstrip(), parser)


def _is_utf8(text: bytes) -> bool:
    try:
        text.decode()
    except UnicodeDecodeError:
        return False
    return True


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def place_of_value(root: Element, element: Element | None, attribute: str | None = None) -> ValuePlace | None:
    """Where `replace_values` finds an element's text or attribute, if it has a value."""
    if element is None:
        return None
    value = (element.get(attribute, "") if attribute else element.text or "").strip()
    tag = local_name(element)
    namesakes = list(root.iter(f"{{*}}{tag}"))
    return ValuePlace(tag, namesakes.index(element), len(namesakes), attribute, value) if value else None
