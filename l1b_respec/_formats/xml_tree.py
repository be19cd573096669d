"""Parses XML, however it was saved. Entities and the network stay off."""

from typing import Any, TypeAlias

from lxml import etree

from .xml_text import Spot

Element: TypeAlias = etree._Element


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


def spot_of(root: Element, element: Element | None, attribute: str | None = None) -> Spot | None:
    """Where `xml_text` finds an element's text or attribute, if it has a value."""
    if element is None:
        return None
    value = (element.get(attribute, "") if attribute else element.text or "").strip()
    tag = local_name(element)
    namesakes = list(root.iter(f"{{*}}{tag}"))
    return Spot(tag, namesakes.index(element), len(namesakes), attribute, value) if value else None
