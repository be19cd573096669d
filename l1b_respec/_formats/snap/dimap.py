"""BEAM-DIMAP: an XML file X.dim, which names the headerless rasters in a folder beside it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from html import escape
from pathlib import Path

import numpy as np
from lxml import etree

from ..._core.errors import ProductError
from ..._core.faults import shows_damage
from ..._core.instrument import Array
from ..._files import sniff
from ..._files.changes import Change, Write, WriteLargeFiles
from ..._files.checksums import md5_of
from ..._files.copying import write_behind
from ..._files.paths import inside_parts
from ..._files.source import Source
from ..._netcdf.values import Packing
from .. import xml_files
from ..export_origin import ExportMetadata
from ..provenance import Provenance
from ..xml_files import Element
from .export import OUR_ELEMENT, Export, MetadataItem, Raster, is_olci_export, item
from .rasters import REMEDY, RasterTable, corrected_blocks

MAX_BYTES = 128 * 2**20
_ROWS_PER_FLUSH = 256
_ENVI_TYPES = {"1": "u1", "2": "i2", "3": "i4", "4": "f4", "5": "f8", "12": "u2", "13": "u4"}
_OURS = re.compile(rb'[ \t]*<MDElem name="l1b_respec">.*?</MDElem>(\r?\n)?', re.DOTALL)
_METADATA_END = re.compile(rb"[ \t]*</MDElem>\s*</Dataset_Sources>")
_DOCUMENT_END = re.compile(
    rb"([ \t]*<Dataset_Sources\s*(/>|>\s*<MDElem [^>]*/>\s*</Dataset_Sources>)\s*)?</Dimap_Document>"
)


class _AbsentRasterError(ProductError):
    """Neither the image nor its header is there."""


class Dimap:
    def __init__(self, source: Source, name: str) -> None:
        self._source, self._name = source, name
        self._raw = source.read(name, MAX_BYTES)
        try:
            self._root, self._syntax_fault = xml_files.parse(self._raw)
        except etree.XMLSyntaxError as error:
            wrong = sniff.describe_wrong_file(self._raw[: sniff.HEAD_BYTES])
            raise (wrong or sniff.WrongFile("is truncated or not well-formed XML", REMEDY)).error(
                "this file"
            ) from error
        self._bands = {_text(band, "BAND_NAME"): band for band in self._root.iter("Spectral_Band_Info")}
        self._headers = {
            _text(file, "BAND_INDEX"): path.get("href", "")
            for file in self._root.iter("Data_File")
            for path in file.iter("DATA_FILE_PATH")
        }

    def is_olci_export(self) -> bool:
        return is_olci_export(_text(self._root, "Production/PRODUCT_TYPE"), self._bands)

    @property
    def md5(self) -> str:
        return md5_of(self._raw)

    @property
    def metadata(self) -> ExportMetadata:
        with self.opened() as export:
            return export.metadata

    @contextmanager
    def opened(self) -> Iterator[Export]:
        if self._syntax_fault and not _OURS.search(xml_files.markup_of(self._raw)):
            raise xml_files.ill_formed("this file", self._syntax_fault)
        with ExitStack() as files:
            yield Export(
                names=[self._name, _text(self._root, "Dataset_Id/DATASET_NAME")],
                stated_type=_text(self._root, "Production/PRODUCT_TYPE"),
                description=_text(self._root, "Dataset_Use/DATASET_COMMENTS"),
                start_time=_text(self._root, "Production/PRODUCT_SCENE_RASTER_START_TIME"),
                global_attributes={},
                items=list(map(_item, self._root.iter("MDATTR"))),
                raster_names=list(self._bands),
                raster=lambda name: self._raster(name, files),
                dimensions=dict.fromkeys(self._bands, ("y", "x")),
            )

    def _files_of(self, name: str) -> tuple[str, str]:
        """The header and the image."""
        href = self._headers.get(_text(self._bands[name], "BAND_INDEX"))
        if href is None:
            raise ProductError(f"it lists the band {name}, but names no file for it", REMEDY, kind="unsupported")
        header = _inside(href)
        return header, f"{header.removesuffix('.hdr')}.img"

    def _layout(self, name: str) -> tuple[str, tuple[int, int], np.dtype[np.generic]]:
        header, image = self._files_of(name)
        try:
            text, size = self._source.read(header, 2**20).decode("latin-1"), self._source.size(image)
        except ProductError as error:
            if not shows_damage(error):
                raise
            raise self._missing_raster(header, image) from None
        fields = {key.strip(): value.strip() for key, _, value in (line.partition("=") for line in text.splitlines())}
        try:
            dtype = np.dtype({"0": "<", "1": ">"}[fields.get("byte order", "1")] + _ENVI_TYPES[fields["data type"]])
            shape = int(fields["lines"]), int(fields["samples"])
        except (KeyError, ValueError):
            raise ProductError(f"{header} is no ENVI header as SNAP writes them", REMEDY, kind="damaged") from None
        wanted = shape[0] * shape[1] * dtype.itemsize
        if size != wanted or not size:
            raise ProductError(
                f"the raster {image} has the wrong size: {size:,} bytes, not {wanted:,}", REMEDY, kind="damaged"
            )
        return image, shape, dtype

    def _missing_raster(self, header: str, image: str) -> ProductError:
        cause = f"the raster {image} or its header is missing"
        stated, own = image.partition("/")[0], f"{self._name.rpartition('.')[0]}.data"
        folders = self._source.listing().folders
        if stated not in folders:
            rename = f"The .dim file refers to its folder by name, so rename {own} back to {stated}."
            keep = f"Keep the folder {stated} beside {self._name}."
            return ProductError(cause, rename if own in folders else keep, kind="not_found")
        if {header, image} & {f"{stated}/{name}" for name in self._source.child(stated).all_names()}:
            return ProductError(cause, REMEDY, kind="damaged")
        remedy = f"If the folder is as SNAP wrote it, the band was never saved. {REMEDY}"
        return _AbsentRasterError(cause, remedy, kind="unsupported")

    def _raster(self, name: str, files: ExitStack) -> Raster:
        image, shape, dtype = self._layout(name)
        band, row_bytes = self._bands[name], shape[1] * dtype.itemsize
        try:
            fills = (float(_text(band, "NO_DATA_VALUE")),) if _text(band, "NO_DATA_VALUE_USED") == "true" else ()
            scale, offset = float(_text(band, "SCALING_FACTOR") or 1), float(_text(band, "SCALING_OFFSET") or 0)
        except ValueError:
            raise ProductError(
                f"the scaling or the no-data value of {name} is no number", REMEDY, kind="unsupported"
            ) from None
        # In an archive or an object store, reading many files by turns would be slow.
        folder = files.enter_context(self._source.on_disk([image]))
        file = files.enter_context((folder / image).open("rb"))

        def read(rows: slice) -> Array:
            file.seek(rows.start * row_bytes)
            return np.frombuffer(file.read((rows.stop - rows.start) * row_bytes), dtype).reshape(-1, shape[1])

        return Raster(shape, Packing(dtype.newbyteorder("="), fills, scale, offset, False), 1, read)

    def names(self) -> list[str]:
        hrefs = [path.get("href", "") for path in self._root.iter("DATA_FILE_PATH", "TIE_POINT_GRID_FILE_PATH")]
        folders = sorted({_inside(href).partition("/")[0] for href in hrefs})
        return [*(f"{f}/{name}" for f in folders for name in self._source.child(f).all_names()), self._name]

    def absent_rasters(self) -> tuple[str, ...]:
        """The images that were never saved, or were left out on purpose. Raises for one that is cut off."""
        absent = []
        for name, band in self._bands.items():
            try:
                if _text(band, "BAND_INDEX") in self._headers:
                    self._layout(name)
            except _AbsentRasterError:
                absent.append(self._files_of(name)[1])
        return tuple(absent)

    def corrected(
        self,
        rasters: list[tuple[RasterTable, Array]],
        tables: Iterable[tuple[Element, Array]],
        attributes: dict[str, str | int],
        provenance: Provenance,
    ) -> list[Change]:
        images = {table.name: self._files_of(table.name)[1] for table, _ in rasters}

        def write(folder: Path) -> None:
            with self.opened() as export, ExitStack() as stack:
                files = {name: stack.enter_context(open(folder / image, "xb")) for name, image in images.items()}
                for name, rows, block in corrected_blocks(export, rasters):
                    files[name].write(block.data)
                    if rows.start // _ROWS_PER_FLUSH != rows.stop // _ROWS_PER_FLUSH:
                        write_behind(files[name])

        texts = {xml_files.place_of_value(element): ",".join(map(str, values)) for element, values in tables}
        try:
            raw = xml_files.replace_values(self._raw, {place: text for place, text in texts.items() if place})
        except ValueError:
            raise ProductError(
                "its tables are spelt in a way that cannot be edited safely", REMEDY, kind="unsupported"
            ) from None
        return [
            WriteLargeFiles(tuple(images.values()), write),
            Write(self._name, _with_ours(raw, attributes), self._name),
        ]


def _with_ours(raw: bytes, attributes: dict[str, str | int]) -> bytes:
    """The document with one more element in its metadata, and every other byte as it was."""
    raw = xml_files.with_edits(raw, {earlier.span(): "" for earlier in _OURS.finditer(xml_files.markup_of(raw))})
    text = xml_files.markup_of(raw)
    newline = "\r\n" if b"\r\n" in text[:1000] else "\n"
    lines = [
        f'<MDElem name="{OUR_ELEMENT}">',
        *(f'    <MDATTR name="{key}" type="ascii">{_xml_safe(value)}</MDATTR>' for key, value in attributes.items()),
        "</MDElem>",
    ]
    if place := _METADATA_END.search(text):
        start, end, closing = place.start(), place.start(), ""
    elif place := _DOCUMENT_END.search(text):  # it has no metadata yet
        lines = ["<Dataset_Sources>", '<MDElem name="metadata">', *lines, "</MDElem>", "</Dataset_Sources>"]
        start, end, closing = *place.span(), "</Dimap_Document>"
    else:
        raise ProductError("this file is no BEAM-DIMAP document", REMEDY, kind="damaged")
    ours = "".join(f"{' ' * 12}{line}{newline}" for line in lines) + closing
    return xml_files.with_edits(raw, {(start, end): ours.encode("ascii", "xmlcharrefreplace").decode()})


def _xml_safe(value: str | int) -> str:
    return escape("".join(character if character.isprintable() else " " for character in str(value)), quote=False)


def _inside(href: str) -> str:
    with suppress(UnicodeError):  # SNAP declares ISO-8859-1, but writes in the system's encoding, which is often UTF-8
        href = href.encode("latin-1").decode()
    parts = inside_parts(href)
    if parts is None or len(parts) < 2:
        raise ProductError(f"it has the href {href!r}, which is not in a folder beside it", REMEDY, kind="unsupported")
    return "/".join(parts)


def _text(parent: Element, path: str) -> str:
    return (parent.findtext(path) or "").strip()


def _item(attribute: Element) -> MetadataItem:
    elements = [element.get("name", "") for element in attribute.iterancestors("MDElem")][::-1]
    return item([*elements[1:], attribute.get("name", "")], (attribute.text or "").strip(), attribute)
