"""Reads and edits an XML file, and keeps every byte that need not change.

L2 readers match the manifest's literal prefixes and layout, so it is never written anew from its tree.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from lxml import etree

from .._core.errors import ProductError

Element: TypeAlias = etree._Element
Span: TypeAlias = tuple[int, int]

_AROUND_A_VALUE = b" \t\r\n\"'<>[]"


class Document(NamedTuple):
    root: Element
    syntax_fault: str | None  # why lxml refuses the file, if only its encoding or a blank first line is to blame


class ValuePlace(NamedTuple):
    """An element's text, or one of its attributes."""

    tag: str
    position: int  # among the elements with that tag
    attribute: str | None
    value: str


def parse(raw: bytes) -> Document:
    """Raises an XMLSyntaxError if the markup itself is broken.

    A file with a `syntax_fault` is whole, so it must not be called damaged. And releases up to 0.6.0 patched such
    files, which must still be read and restored.
    """
    try:
        return Document(_root_of(raw), None)
    except etree.XMLSyntaxError as error:
        return Document(_root_of(markup_of(raw).lstrip(b"_ \t\r\n"), encoding="utf-8"), error.msg)


def _root_of(raw: bytes, encoding: str | None = None) -> Element:
    parser = etree.XMLParser(
        encoding=encoding,
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        remove_blank_text=True,
        remove_comments=True,
        remove_pis=True,
        collect_ids=False,
    )
    return etree.fromstring(raw, parser)


def ill_formed(name: str, syntax_fault: str) -> ProductError:
    return ProductError(
        f"{name} is not well-formed XML, because of its encoding or a blank first line ({syntax_fault})",
        "Save it in the encoding that it declares, with nothing before that declaration.",
        kind="unsupported",
    )


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def place_of_value(element: Element | None, attribute: str | None = None) -> ValuePlace | None:
    if element is None or not (value := _value_of(element, attribute)):
        return None
    tag = str(element.tag)
    return ValuePlace(tag, list(element.getroottree().iter(tag)).index(element), attribute, value)


def _value_of(element: Element, attribute: str | None) -> str:
    return (element.get(attribute, "") if attribute else element.text or "").strip()


def replace_values(raw: bytes, changes: Mapping[ValuePlace, str]) -> bytes:
    """The file with new values at these places. Raises a ValueError if an old one is not spelt out there."""
    markup = markup_of(raw)
    occurrences = {place: list(_occurrences(markup, place.value)) for place in changes}
    if b"&#" not in markup and all(len(spans) == 1 for spans in occurrences.values()):
        return with_edits(raw, {occurrences[place][0]: value for place, value in changes.items()})

    # The same text stands elsewhere too, as in a comment. So we label each, and let lxml read the label at each place.
    spans = {f"label{span[0]}": span for spans in occurrences.values() for span in spans}
    labelled, edits = parse(with_edits(raw, {span: label for label, span in spans.items()})).root, {}
    for place, value in changes.items():
        label = _value_of(list(labelled.iter(place.tag))[place.position], place.attribute)
        if label not in spans:
            raise ValueError(place.attribute or place.tag.rpartition("}")[2])
        edits[spans[label]] = value
    return with_edits(raw, edits)


def _occurrences(markup: bytes, value: str) -> Iterator[Span]:
    text, start = value.encode(), 0
    while (start := markup.find(text, start + 1)) > 0:
        end = start + len(text)
        if markup[start - 1 : start] in _AROUND_A_VALUE and markup[end : end + 1] in _AROUND_A_VALUE:
            yield start, end


def markup_of(raw: bytes) -> bytes:
    """One byte for each code unit of the file: its ASCII character, or else an underscore."""
    unit = _code_unit(raw)
    units = np.frombuffer(raw, unit, count=len(raw) // unit.itemsize)
    return np.where(units < 128, units, ord("_")).astype("u1").tobytes()


def with_edits(raw: bytes, edits: Mapping[Span, str]) -> bytes:
    """The file with ASCII texts in place of these spans of its markup."""
    unit, parts, position = _code_unit(raw), [], 0
    for (start, end), text in sorted(edits.items()):
        parts += [raw[position : start * unit.itemsize], np.frombuffer(text.encode(), "u1").astype(unit).tobytes()]
        position = end * unit.itemsize
    return b"".join([*parts, raw[position:]])


def _code_unit(raw: bytes) -> np.dtype[np.unsignedinteger]:
    """How the file stores an ASCII character. In UTF-16 and UTF-32, zeros lie between the first < and what follows."""
    first = re.search(rb"<(\0\0\0|\0|)", raw)
    if first is None:
        return np.dtype("u1")
    size = len(first[0])
    return np.dtype(f"{'>' if first.start() % size else '<'}u{size}")
