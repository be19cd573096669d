"""From the bytes of a manifest, however it was saved, to its tree. Entities and the network stay off."""

from contextlib import suppress
from typing import Any, TypeAlias

from lxml import etree

from ..._core import sniff
from ..._core.errors import ProductError
from .. import xml_text
from .names import MANIFEST

MAX_TAGS = 1_000_000
REMEDY = "Fetch the product again."

Element: TypeAlias = etree._Element


class _NoTree:
    """A parser target that only lets libxml2 check the syntax."""

    def close(self) -> None:
        return None


def parse_xml(raw: bytes) -> tuple[Element, xml_text.Span]:
    """The root, and the part of the text that was left out of its tree."""
    try:
        text = xml_text.narrow(raw)
        if cause := sniff.impostor(text[: sniff.HEAD_BYTES]):
            raise ProductError(f"{MANIFEST} {cause}")
        # A parsed tag or attribute takes some hundred bytes, so the size alone does not bound the memory.
        if len(text) > MAX_TAGS and text.count(b"<") + text.count(b"=") > MAX_TAGS:
            raise ProductError(f"{MANIFEST} is over the limit of {MAX_TAGS:,} tags and attributes. {REMEDY}")
        if b"!ENTITY" in text and _declares_entities(text):
            raise ProductError(f"{MANIFEST} declares XML entities, which are never expanded. {REMEDY}")
        _parse(text, target=_NoTree())
        root, unseen = _tree(text)
    except (etree.XMLSyntaxError, UnicodeError) as error:
        raise ProductError(
            f"{MANIFEST} is truncated or not well-formed XML ({getattr(error, 'msg', error)}). {REMEDY}"
        ) from None
    if local_name(root) != "XFDU":
        raise ProductError(f"{MANIFEST} is no SAFE manifest: its root is <{local_name(root)}>. {REMEDY}")
    return root, unseen


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def _tree(text: bytes) -> tuple[Element, xml_text.Span]:
    # The processing history is most of a manifest, and tells only of other products.
    history = xml_text.section(text, "processing", stop_word=b"metadataObject")
    with suppress(etree.XMLSyntaxError):
        return _parse(xml_text.without(text, history)), history
    return _parse(text), xml_text.NOWHERE


def _declares_entities(text: bytes) -> bool:
    dtd: Any = _parse(text).getroottree().docinfo.internalDTD
    return dtd is not None and bool(dtd.entities())


def _parse(text: bytes, target: Any = None) -> Element:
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
