"""Reads xfdumanifest.xml, and brings its entry for instrument_data.nc up to date."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import unquote

from lxml import etree

from ..._core.caveats import Caveat
from ..._core.errors import FETCH_AGAIN, ProductError, SkippableError
from ..._core.instrument import MAX_ORBIT, PLATFORMS, platform_mentioned
from ..._core.product_names import DATA, MANIFEST
from ..._core.times import parse_time, processing_time_in
from ..._files import sniff
from ..._files.checksums import ListedFile
from ..._files.paths import inside_parts
from ..._files.source import Source
from .. import xml_files
from ..product import Scene
from ..tables import START_AFRESH
from ..xml_files import Element, ValuePlace, local_name, parse, place_of_value

MAX_BYTES = 32 * 2**20

_L1B_TYPES = ("OL_1_EFR", "OL_1_ERR")
_PRODUCT_NAME = re.compile(r"S3[A-Z_]_(?P<type>[A-Z]{2}_[0-2_]_\w{6})_(?:\w*_(?P<collection>\d{3})(?:\.|$))?")

MAX_TAGS = 1_000_000


class Manifest(NamedTuple):
    raw: bytes
    scene: Scene
    platforms: dict[str, str | None]  # by source. `restore` does not need them to agree.
    image_size: tuple[int, int] | None
    entries: tuple[ListedFile, ...]
    data_entry: ListedFile
    size_place: ValuePlace | None
    md5_place: ValuePlace | None
    product_size_place: ValuePlace | None
    syntax_fault: str | None  # `restore` does not mind it

    @property
    def other_entries(self) -> tuple[ListedFile, ...]:
        """The listed files that a patch never changes."""
        return tuple(entry for entry in self.entries if entry.name != DATA)

    def updated_for(self, size: int, md5: str, previous_size: int) -> bytes:
        """This manifest for another instrument_data.nc. `previous_size` serves where no size is listed."""
        changes = {}
        if place := self.size_place:
            changes[place] = _padded_like(place.value, size)
        if place := self.md5_place:
            changes[place] = md5.upper() if place.value.isupper() else md5
        if place := self.product_size_place:
            # The files' sizes need not add up to productSize, so it moves by the difference.
            listed = previous_size if self.data_entry.size is None else self.data_entry.size
            changes[place] = _padded_like(place.value, max(int(place.value) + size - listed, 0))
        try:
            return xml_files.replace_values(self.raw, changes)
        except ValueError as error:
            raise ProductError(
                f"{MANIFEST} spells its {error} in a way that cannot be edited safely", START_AFRESH, kind="unsupported"
            ) from None


def read_manifest(source: Source, *, accept_level2: bool = False) -> Manifest:
    if repeated := source.repeated_names():
        raise ProductError(
            f"the archive holds {repeated[0]} twice", "Unpack it yourself if you trust it.", kind="unsupported"
        )
    manifest = parse_manifest(source.read(MANIFEST, MAX_BYTES), source.name, accept_level2=accept_level2)
    listed = {entry.name for entry in manifest.entries}
    missing = sorted(listed.difference(source.present_files(listed)))
    return manifest._replace(scene=replace(manifest.scene, missing_files=tuple(missing)))


def parse_manifest(raw: bytes, folder_name: str, *, accept_level2: bool = False) -> Manifest:
    root, syntax_fault = _parse_xml(raw)
    general = _first(root, "generalProductInformation")
    name = _text(_first(general, "productName"))
    from_name = _PRODUCT_NAME.match(name) or _PRODUCT_NAME.match(folder_name)
    product_type = _text(_first(general, "productType")) or (from_name["type"] if from_name else "")
    _require_olci(product_type, accept_level2)

    warnings: list[Caveat] = []
    streams = [(stream, _entry(stream)) for stream in root.iter("{*}byteStream")]
    stream, data_entry = _data_stream(streams)
    if data_entry.md5 is None:
        warnings.append(
            Caveat("no_checksum", f"the manifest has no checksum for {DATA}, so damage would go unnoticed.")
        )
    collection = _text(_first(general, "baselineCollection")) or (from_name and from_name["collection"])
    product_size = _first(general, "productSize")
    image = _first(root, "imageSize")
    rows, columns = (_integer(_text(_first(image, tag))) for tag in ("rows", "columns"))
    platforms = _platforms(root, name)
    platform = next(filter(None, platforms.values()), platform_mentioned(folder_name))
    if platform is None:
        raise ProductError(
            f"neither {MANIFEST} nor the product's name gives the platform", START_AFRESH, kind="unsupported"
        )
    scene = Scene(
        name=name,
        product_type=product_type.rstrip("_"),
        collection=_integer(collection),
        sensing_start=parse_time(_text(_first(_first(root, "acquisitionPeriod"), "startTime"))),
        processing_time=parse_time(_text(_first(general, "creationTime"))) or processing_time_in(name, folder_name),
        platform=platform,
        orbit=_orbit(root),
        earth_sun_distance_m=_integer(_text(_first(root, "earthSunDistance"))),
        warnings=tuple(warnings),
    )
    return Manifest(
        raw=raw,
        scene=scene,
        platforms=platforms,
        image_size=(rows, columns) if rows and columns else None,
        entries=tuple(entry for _, entry in streams if entry.name),
        data_entry=data_entry,
        size_place=place_of_value(stream, "size"),
        md5_place=place_of_value(_md5_element(stream)),
        product_size_place=None if _integer(_text(product_size)) is None else place_of_value(product_size),
        syntax_fault=syntax_fault,
    )


def _own(parent: Element, tag: str) -> Iterator[Element]:
    """The elements named `tag`, less those in the processing tree, which describes other products."""
    return (e for e in parent.iter(f"{{*}}{tag}") if next(e.iterancestors("{*}processing"), None) is None)


def _first(parent: Element | None, tag: str) -> Element | None:
    return None if parent is None else next(_own(parent, tag), None)


def _text(element: Element | None) -> str:
    return "" if element is None else (element.text or "").strip()


def _integer(text: str | None) -> int | None:
    return int(text) if text and re.fullmatch(r"\s*[+-]?[0-9]{1,30}\s*", text) else None


def _padded_like(old: str, number: int) -> str:
    return str(number).zfill(len(old) if old.startswith("0") else 0)


def _require_olci(product_type: str, accept_level2: bool) -> None:
    if product_type.startswith(_L1B_TYPES) or (accept_level2 and product_type.startswith("OL_2_")):
        return
    if not product_type:
        raise ProductError(f"{MANIFEST} has no productType", START_AFRESH, kind="unsupported")
    if product_type.startswith("OL_2_"):
        what = "an OLCI Level-2 product, whose values were already retrieved with the old wavelengths"
    else:
        what = "no OLCI Level-1B image" if product_type.startswith("OL_") else "from another instrument than OLCI"
    raise SkippableError(f"{product_type.rstrip('_')} is {what}", "Give an OL_1_EFR or OL_1_ERR product.")


def _platforms(root: Element, product_name: str) -> dict[str, str | None]:
    section = _first(root, "platform")
    number = _text(_first(section, "number")).upper()
    by_identifier = {facts.nssdc_identifier: letter for letter, facts in PLATFORMS.items()}
    return {
        "the manifest's number": number if re.fullmatch("[A-Z]", number) else platform_mentioned(number),
        "the manifest's nssdcIdentifier": by_identifier.get(_text(_first(section, "nssdcIdentifier"))),
        "the manifest's productName": platform_mentioned(product_name),
    }


def _orbit(root: Element) -> int:
    elements = list(_own(root, "orbitNumber"))
    starts = [e for e in elements if e.get("type", "").strip().lower() == "start"]
    texts = [_text(e) for e in starts or elements if starts or e.get("type") is None]
    if not texts:
        raise ProductError(
            f'{MANIFEST} is missing the orbit: it has no orbitNumber of type "start"', FETCH_AGAIN, kind="damaged"
        )
    orbit = _integer(texts[0])
    if orbit is None:
        raise ProductError(
            f"the orbitNumber in {MANIFEST} is {texts[0][:40]!r}, not a whole number", FETCH_AGAIN, kind="damaged"
        )
    if any(_integer(text) != orbit for text in texts):
        raise ProductError(f"{MANIFEST} gives several different start orbits", FETCH_AGAIN, kind="damaged")
    if not 1 <= orbit <= MAX_ORBIT:
        raise ProductError(
            f"{MANIFEST} gives orbit {orbit}, but orbits run from 1 to {MAX_ORBIT:,}", FETCH_AGAIN, kind="damaged"
        )
    return orbit


def _is_md5(checksum: Element) -> bool:
    return checksum.get("checksumName", "MD5").strip().upper() == "MD5"


def _md5_element(stream: Element | None) -> Element | None:
    return None if stream is None else next(filter(_is_md5, stream.iterchildren("{*}checksum")), None)


def _entry(stream: Element) -> ListedFile:
    location = next(stream.iterchildren("{*}fileLocation"), None)
    href = "" if location is None else location.get("href", "").strip()
    parts = inside_parts(unquote(href)) if href else []
    if parts is None:
        raise ProductError(
            f"{MANIFEST} has the href {href!r}, which leaves the product's folder", START_AFRESH, kind="unsupported"
        )
    return ListedFile("/".join(parts), _integer(stream.get("size")), _text(_md5_element(stream)).lower() or None)


def _data_stream(streams: list[tuple[Element, ListedFile]]) -> tuple[Element | None, ListedFile]:
    def has_data_id(stream: Element) -> bool:
        return any(owner.get("ID") == "instrumentDataData" for owner in stream.iterancestors("{*}dataObject"))

    found = [(stream, entry) for stream, entry in streams if entry.name == DATA or has_data_id(stream)]
    if not found:
        return None, ListedFile(DATA, None, None)
    stream, entry = found[0]
    if len(found) > 1:
        raise ProductError(f"{MANIFEST} lists {DATA} more than once", FETCH_AGAIN, kind="damaged")
    if entry.name not in (DATA, ""):
        raise ProductError(
            f"{MANIFEST} has the href {entry.name!r} for the instrument data, not {DATA}",
            START_AFRESH,
            kind="unsupported",
        )
    checksums = list(stream.iterchildren("{*}checksum"))
    if len(checksums) > 1 or not all(map(_is_md5, checksums)):
        raise ProductError(
            f"{MANIFEST} has a checksum for {DATA} other than one MD5, and a patch could not update it",
            START_AFRESH,
            kind="unsupported",
        )
    if entry.size is None and stream.get("size", "").strip():
        raise ProductError(f"the size of {DATA} in {MANIFEST} is not a whole number", FETCH_AGAIN, kind="damaged")
    return stream, ListedFile(DATA, entry.size, entry.md5)


def _parse_xml(raw: bytes) -> xml_files.Document:
    if wrong := sniff.describe_wrong_file(raw[: sniff.HEAD_BYTES]):
        raise wrong.error(MANIFEST)
    # A parsed tag or attribute takes some hundred bytes, so the size alone does not bound the memory.
    if len(raw) > MAX_TAGS and raw.count(b"<") + raw.count(b"=") > MAX_TAGS:
        raise ProductError(
            f"{MANIFEST} is over the limit of {MAX_TAGS:,} tags and attributes", START_AFRESH, kind="unsupported"
        )
    try:
        document = parse(raw)
    except etree.XMLSyntaxError as error:
        cause = f"{MANIFEST} is truncated or not well-formed XML ({error.msg})"
        raise ProductError(cause, FETCH_AGAIN, kind="damaged") from None
    dtd: Any = document.root.getroottree().docinfo.internalDTD
    if dtd is not None and dtd.entities():
        cause = f"{MANIFEST} declares XML entities, which are never expanded"
        raise ProductError(cause, START_AFRESH, kind="unsupported")
    if (root := local_name(document.root)) != "XFDU":
        raise ProductError(f"{MANIFEST} is no SAFE manifest: its root is <{root}>", FETCH_AGAIN, kind="damaged")
    return document
