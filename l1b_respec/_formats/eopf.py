"""ESA's EOPF products, in Zarr format 2 or 3."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._core.errors import FETCH_AGAIN, ProductError, RespecError, SkippableError
from .._core.faults import as_fault, decoding, reading_back
from .._core.instrument import TABLES, Array, platform_mentioned
from .._core.times import parse_time
from .._files.changes import Change, CopyPlan, Write
from .._files.checksums import md5_of
from .._files.source import Source
from .._netcdf.netcdf import whole_number
from .._netcdf.values import Packing
from . import export_origin
from .export_origin import ExportMetadata
from .product import Correction, Hints, OnScene, Product, Scene, View, ignore_scene
from .provenance import Provenance
from .tables import (
    START_AFRESH,
    LoadedIndex,
    Table,
    detectors_of,
    require_read_back,
    require_table_shape,
    transposed_to,
)

NAME = "an EOPF Zarr store"
IS_CHANGED_IN_PLACE = False


FORMAT_3, ATTRIBUTES, CONSOLIDATED, GROUP = "zarr.json", ".zattrs", ".zmetadata", ".zgroup"
METADATA_FILES = (FORMAT_3, ATTRIBUTES, CONSOLIDATED, GROUP, ".zarray")
GROUPS = ("measurements", "conditions", "quality", "coordinates")
MAX_BYTES = 64 * 2**20

_OLCI_TYPE = re.compile(r"(?:S0?3OLC|OL_[12]_)([ELW][FR]R)")
_CHUNK_KEY = re.compile(r"(c|\d+)([./]\d+)*")
_LEVEL_1 = "OL_1"  # of unknown resolution
_RADIANCE, _MEASUREMENTS = re.compile(r"oa\d\d_radiance"), ("measurements", "measurements/image")

TABLE_PATHS = {
    "lambda0": "conditions/instrument/lambda0",
    "FWHM": "conditions/instrument/fwhm",
    "solar_flux": "conditions/instrument/solar_flux",
}
_INDEX_PATH = "conditions/image/detector_index"
_INSTALL = '`pip install "zarr>=3"`, or `pip install ".[zarr]"` in the l1b-respec checkout'


@dataclass(frozen=True, eq=False)
class Root:
    source: Source
    file: str
    raw: bytes
    attributes: dict[str, Any]

    @property
    def _properties(self) -> dict[str, Any]:
        return _json_section(self.attributes, "stac_discovery", "properties")

    @property
    def earth_sun_distance_m(self) -> int | None:
        return whole_number(
            _json_section(self.attributes, "other_metadata", "data_information").get("earth_sun_distance")
        )

    def product_type(self, *, accept_level2: bool = False) -> str:
        stated = str(self._properties.get("product:type") or self._properties.get("eopf:type") or "")
        if not stated and has_olci_tables(self.source):
            stated = _type_without_metadata(self.source)
        if stated == _LEVEL_1:
            return stated
        found = _OLCI_TYPE.match(stated)
        if found and (found[1].startswith("E") or accept_level2):
            return f"OL_{1 if found[1].startswith('E') else 2}_{found[1]}"
        what = f"the EOPF product {stated}" if stated else "a Zarr store with no EOPF product type"
        raise SkippableError(f"this is {what}, not OLCI Level 1B", "Give an S03OLCEFR or S03OLCERR product.")

    @property
    def metadata(self) -> ExportMetadata:
        properties = self._properties
        start, created = (parse_time(properties.get(key)) for key in ("start_datetime", "created"))
        platform = platform_mentioned(str(properties.get("platform", "")))
        orbit = whole_number(properties.get("sat:absolute_orbit"))
        return ExportMetadata(platform, [orbit] if orbit else [], [self.source.name], start, created, self.attributes)

    def with_attributes(self, added: dict[str, str | int]) -> list[Write]:
        """The root's metadata files with these attributes added.

        They are edited here because zarr would consolidate anew, and so rewrite the description of every array.
        """
        attributes = self.attributes | added
        if self.file == FORMAT_3:
            return [_write_json(FORMAT_3, json.loads(self.raw) | {"attributes": attributes})]
        written = [_write_json(ATTRIBUTES, attributes, like=ATTRIBUTES if self.raw else GROUP)]
        if CONSOLIDATED in self.source.listing().files:
            consolidated = _parse_json(CONSOLIDATED, self.source.read(CONSOLIDATED, MAX_BYTES))
            metadata = _json_section(consolidated, "metadata")
            metadata[ATTRIBUTES] = _json_section(metadata, ATTRIBUTES) | added
            written.append(_write_json(CONSOLIDATED, consolidated))
        return written


def read_root(source: Source) -> Root:
    files = source.listing().files
    file = FORMAT_3 if FORMAT_3 in files else ATTRIBUTES
    if file not in files and GROUP in files and ATTRIBUTES not in _consolidated_names(source):
        return Root(source, file, b"", {})  # a group without attributes needs no such file
    raw = source.read(file, MAX_BYTES)
    document = _parse_json(file, raw)
    return Root(source, file, raw, _json_section(document, "attributes") if file == FORMAT_3 else document)


def _consolidated_names(source: Source) -> list[str]:
    if CONSOLIDATED not in source.listing().files:
        return []
    return list(_json_section(_parse_json(CONSOLIDATED, source.read(CONSOLIDATED, MAX_BYTES)), "metadata"))


def _folders_in(source: Source, group: str) -> list[str]:
    for name in group.split("/"):
        if name not in source.listing().folders:
            return []
        source = source.child(name)
    return source.listing().folders


def has_olci_tables(source: Source) -> bool:
    group, _, array = TABLE_PATHS["lambda0"].rpartition("/")
    return array in _folders_in(source, group)


def _type_without_metadata(source: Source) -> str:
    """The product type of a store that has lost its root attributes."""
    if found := _OLCI_TYPE.search(source.name):
        return found[0]
    if any(_RADIANCE.fullmatch(name) for group in _MEASUREMENTS for name in _folders_in(source, group)):
        return _LEVEL_1
    raise SkippableError(
        "it has OLCI's tables, but neither its attributes, its name nor its arrays show that it is of Level 1B",
        "Give the store its original name.",
        kind="unsupported",
    )


def _parse_json(name: str, raw: bytes) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        document = json.loads(raw)
        if isinstance(document, dict):
            return document
    raise ProductError(f"{name} is truncated or no Zarr metadata", FETCH_AGAIN, kind="damaged")


def _json_section(document: dict[str, Any], *keys: str) -> dict[str, Any]:
    for key in keys:
        document = document[key] if isinstance(document.get(key), dict) else {}
    return document


def _write_json(name: str, content: dict[str, Any], like: str | None = None) -> Write:
    return Write(name, json.dumps(content, indent=2).encode(), like=like or name)


class Arrays:
    def __init__(self, source: Source) -> None:
        self._source, self.names = source, source.all_names()

    def files_of(self, path: str) -> list[str]:
        files = [name for name in self.names if name.startswith(f"{path}/")]
        if not files:
            raise ProductError(f"the store has no array {path}", START_AFRESH, kind="unsupported")
        return files

    @contextmanager
    def _opened(self, folder: Path, path: str, mode: Literal["r", "r+"] = "r") -> Iterator[Any]:
        try:
            import zarr
        except ImportError:
            raise ProductError("EOPF Zarr needs the zarr library", f"Run {_INSTALL}.", kind="system") from None
        if zarr.__version__.startswith("2.") and f"{path}/{FORMAT_3}" in self.names:
            raise ProductError(
                f"the store has Zarr format 3, which zarr {zarr.__version__} cannot read",
                f"Run {_INSTALL}.",
                kind="system",
            )
        array = None
        with decoding(path):
            try:
                array = zarr.open_array(store=str(folder / path), mode=mode)
                yield array
            except (OSError, MemoryError):
                self._require_description(path)
                raise
            except Exception as error:
                # The releases of zarr differ in when they look for a codec, and in the error if it is missing.
                if array is not None and type(error).__name__ != "UnknownCodecError":
                    raise
                self._require_description(path)
                raise ProductError(
                    f"zarr {zarr.__version__} cannot read {path} ({error})",
                    "If that names a codec, install the package that has it.",
                    kind="system",
                ) from error

    def _require_description(self, path: str) -> None:
        """Raise if the array's own metadata file is missing or is no JSON."""
        name = f"{path}/{FORMAT_3}" if f"{path}/{FORMAT_3}" in self.names else f"{path}/.zarray"
        _parse_json(name, self._source.read(name, MAX_BYTES))

    @contextmanager
    def _reading(self, path: str) -> Iterator[Any]:
        names = self.files_of(path)
        for name in names:
            self._source.size(name)  # zarr would take a link that leads nowhere for a chunk of fill
        with self._source.on_disk(names) as folder, self._opened(folder, path) as array:
            self._require_chunks(path, array)
            yield array

    def table(self, quantity: str) -> Table:
        path = TABLE_PATHS[quantity]
        with self._reading(path) as array:
            require_table_shape(path, array.shape)
            packing, stored = _packing(array), transposed_to(np.asarray(array[...]))
        values = packing.unpack(stored)
        values[values <= 0] = np.nan  # stores disagree with their own attributes on whether fill is -1 or NaN
        return Table(path, stored, values, packing)

    def detector_index(self) -> LoadedIndex:
        with self._reading(_INDEX_PATH) as array:
            if array.ndim != 2:
                raise ProductError(f"{_INDEX_PATH} is not on (rows, columns)", START_AFRESH, kind="unsupported")
            return LoadedIndex(np.concatenate([detectors_of(block, _packing(array)) for block in _blocks(array)]))

    def rewritten(self, quantity: str, stored: Array) -> list[Write]:
        """The chunk files that change when a table gets these numbers.

        zarr writes into a scratch copy of the array, never into a file that may be linked to the source.
        """
        path = TABLE_PATHS[quantity]
        names = self.files_of(path)
        with self._source.scratch_copy(names) as folder:
            before = {name: (folder / name).read_bytes() for name in names}
            with reading_back(), self._opened(folder, path, "r+") as array:
                array[...] = transposed_to(stored, array.shape)
            with reading_back(), self._opened(folder, path) as array:
                found = transposed_to(np.asarray(array[...]))
            require_read_back(path, found, stored, may_be_lossy=True)
            # A chunk that zarr leaves out or adds holds nothing but fill, before and after.
            after = {name: (folder / name).read_bytes() for name in names if (folder / name).exists()}
        return [Write(name, content, like=name) for name, content in after.items() if content != before[name]]

    def _require_chunks(self, path: str, array: Any) -> None:
        """zarr reads an absent chunk as the array's fill value, and may leave out one that holds nothing else."""
        present = sum(_CHUNK_KEY.fullmatch(name, len(path) + 1) is not None for name in self.files_of(path))
        sizes = zip(array.shape, getattr(array, "shards", None) or array.chunks, strict=True)
        due = math.prod(math.ceil(size / step) for size, step in sizes)
        is_index, is_radiance = path == _INDEX_PATH, _RADIANCE.fullmatch(path.rpartition("/")[2])
        needs_all = path in TABLE_PATHS.values() or (is_index and _fills_with_a_detector(array))
        # Some arrays are all fill, but never the radiances or the index.
        if present < due and (needs_all or (present == 0 and (is_index or is_radiance))):
            cause = f"{path} lacks {due - present:,} of its {due:,} chunks, and so their values"
            raise ProductError(cause, FETCH_AGAIN, kind="damaged")

    def faults(self) -> Iterator[RespecError]:
        """What is wrong with the arrays. A store has no checksums, so this decodes each of them."""
        for name in self.names:
            path, _, file = name.rpartition("/")
            if file == ".zarray" or (file == FORMAT_3 and path and b'"data_type"' in self._source.read(name, 2**26)):
                try:
                    with self._reading(path) as array:
                        for _block in _blocks(array):
                            pass
                except ProductError as error:
                    yield as_fault(error)


def _fills_with_a_detector(array: Any) -> bool:
    """Without a fill value, zarr gives zeros or whatever was in memory."""
    fill = np.array([array.fill_value or 0], array.dtype)
    return bool(detectors_of(fill, _packing(array))[0] >= 0)


def _blocks(array: Any) -> Iterator[Array]:
    if array.ndim == 0:
        yield np.asarray(array[...])
    else:
        yield from (array[start : start + array.chunks[0]] for start in range(0, array.shape[0], array.chunks[0]))


def _packing(array: Any) -> Packing:
    # zarr's own fill value is no guide: for detector_index it is 0, which is a detector.
    fill = array.attrs.get("fill_value", array.attrs.get("_FillValue"))
    scale, offset = float(array.attrs.get("scale_factor", 1)), float(array.attrs.get("add_offset", 0))
    fills = (fill,) if isinstance(fill, int | float) else (-1,)
    return Packing(np.dtype(array.dtype).newbyteorder("="), fills, scale, offset, False)


@dataclass(frozen=True, eq=False)
class _StoreFiles(export_origin.ExportFiles):
    root: Root
    arrays: Arrays
    tables: dict[str, Table]
    scene: Scene
    provenance: Provenance | None

    @property
    def original_md5(self) -> str:
        if self.provenance:
            return self.provenance.original_md5
        if "stac_discovery" in self.root.attributes:
            return md5_of(self.root.raw)
        # Without those attributes, only its pixels tell one store from another.
        index_files = sorted(name for name in self.arrays.names if name.startswith(f"{_INDEX_PATH}/"))
        return md5_of(self.root.raw + "".join(map(self.root.source.md5, index_files)).encode())

    def corrected(self, correction: Correction) -> list[Change]:
        changes: list[Change] = []
        for quantity, table in self.tables.items():
            stored = table.stored_with(correction.provenance.bands, correction.values[quantity])
            changes += self.arrays.rewritten(quantity, stored)
        return [
            *changes,
            *self.root.with_attributes(export_origin.provenance_attributes(correction.provenance, self.scene)),
        ]

    def copy_plan(self) -> CopyPlan:
        metadata = {name for name in self.arrays.names if name.rpartition("/")[2] in METADATA_FILES}
        markers = {name for name in self.arrays.names if "/" not in name} - metadata
        written = [name for quantity in TABLES for name in self.arrays.files_of(TABLE_PATHS[quantity])]
        written += [FORMAT_3, ATTRIBUTES, CONSOLIDATED]
        name, names = self.root.source.name, self.arrays.names
        return CopyPlan(name, names, frozenset(written), frozenset(markers), frozenset(metadata), stays_zipped=True)

    def faults(self, *, only_by_checksum: bool) -> list[RespecError]:
        return list(self.arrays.faults())

    def faults_of_copy(self, copy: Source, md5s: Mapping[str, str]) -> list[RespecError]:
        return list(Arrays(copy).faults())

    def md5_of_other_values(self) -> None:
        return None


def require_olci(source: Source) -> None:
    try:
        read_root(source).product_type()
    except SkippableError:
        raise
    except ProductError:
        pass


def export_metadata(source: Source) -> ExportMetadata | None:
    with suppress(ProductError):
        return read_root(source).metadata
    return None


def read(source: Source, hints: Hints, on_scene: OnScene = ignore_scene) -> Product:
    root = read_root(source)
    scene, provenance = _scene(root, hints), export_origin.provenance_of(root.metadata)
    on_scene(scene)
    arrays = Arrays(source)
    tables = {quantity: arrays.table(quantity) for quantity in TABLES}
    files = _StoreFiles(root, arrays, tables, scene, provenance)
    return export_origin.product_of(scene, {name: table.values for name, table in tables.items()}, files, provenance)


def view(source: Source, hints: Hints, quantities: tuple[str, ...], *, with_index: bool) -> View:
    root = read_root(source)
    scene, arrays = _scene(root, hints, accept_level2=True), Arrays(source)
    tables = {quantity: arrays.table(quantity).values for quantity in quantities}
    index = arrays.detector_index() if with_index else None
    return View(scene, tables, index, export_origin.provenance_if_sound(root.metadata))


def _scene(root: Root, hints: Hints, *, accept_level2: bool = False) -> Scene:
    product_type = root.product_type(accept_level2=accept_level2)
    return export_origin.scene_of(root.source.name, product_type, root.metadata, hints, root.earth_sun_distance_m)
