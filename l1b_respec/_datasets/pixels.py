"""Values per pixel, mapped lazily through a product's detector_index."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr

from .._core import netcdf
from .._core.errors import ProductError, UsageError, naming
from .._core.instrument import DETECTORS, Array, BandsLike, band_rows
from .._formats.safe.names import DATA
from .._model.lut import TABLES
from .._model.sources import LutsLike, PathLike
from .._operations.plan import decide
from .characterisation import VARIABLES, band_coordinate, issue, model_attributes
from .reading import Reading, image_of, read_product

DIMENSIONS = ("bands", "rows", "columns")
Chunks: TypeAlias = str | int | Mapping[str, int | str] | None

_DEFAULT_BLOCK = (1024, 1280)  # for a file without chunks
_AUTO_PIXELS = 2**20


class DetectorIndex:
    """detector_index as an array that dask can slice in any process. Pixels with no detector get 3700."""

    dtype = np.dtype("u2")
    ndim = 2

    def __init__(self, product: Path, data: Path | bytes) -> None:
        self._product, self._data = product, data
        with naming(product), netcdf.open_image(image_of(data), DATA, ProductError) as file:
            variable = file.variables.get("detector_index")
            if variable is None or variable.ndim != 2 or not variable.size or not netcdf.is_numeric(variable):
                raise ProductError(f"{DATA} has no detector_index (rows, columns). Fetch the product again.")
            self._order = -1 if variable.dimensions == ("columns", "rows") else 1
            self._packing = netcdf.Packing.of(variable)
            self.shape = variable.shape[:: self._order]
            stored = variable.chunking()
            blocks = tuple(stored)[:: self._order] if isinstance(stored, list) else _DEFAULT_BLOCK
            self.stored_chunks = tuple(min(int(block), size) for block, size in zip(blocks, self.shape, strict=True))

    def __getitem__(self, window: tuple[slice, ...]) -> Array:
        with naming(self._product), netcdf.open_image(image_of(self._data), DATA, ProductError) as file:
            stored = np.asarray(file["detector_index"][window[:: self._order]])
        stored = stored if self._order == 1 else stored.T
        packing = self._packing
        ordinary = (packing.scale, packing.offset) == (1, 0) and not any(0 <= x < DETECTORS for x in packing.fills)
        if ordinary and stored.dtype == np.dtype("i2"):
            return stored.view("u2").clip(max=DETECTORS)  # negative numbers have become large
        index = np.rint(packing.unpack(stored))
        return np.where((index >= 0) & (index < DETECTORS), index, DETECTORS).astype("u2")


@dataclass(frozen=True, eq=False)
class Swath:
    """All that the per-pixel values are made of."""

    index: DetectorIndex
    tables: dict[str, Array]  # (band, 3701): the last column is NaN, for pixels with no detector
    bands: xr.Variable
    attributes: dict[str, Any]


def read_swath(path: PathLike, lut: LutsLike, method: str, bands: BandsLike | None) -> tuple[Reading, Swath]:
    reading = read_product(path, lut, method, bands, (*TABLES, "solar_flux"))
    model = reading.model
    if refusal := decide(reading.manifest, reading.contents, model).refusal:
        raise ProductError(f"{reading.path}: {refusal}")
    tables = {name: model.values(name) for name in model.quantities}
    tables["solar_flux"] = reading.contents.tables["solar_flux"].values[band_rows(model.bands)].astype("f4")
    attributes = model_attributes(model, "OLCI spectral characterisation per pixel")
    attributes["product_name"] = reading.manifest.product_name
    if distance := reading.manifest.earth_sun_distance_m:
        attributes["earth_sun_distance_m"] = float(distance)
    padded = {name: np.pad(table, ((0, 0), (0, 1)), constant_values=np.nan) for name, table in tables.items()}
    return reading, Swath(DetectorIndex(reading.path, reading.data), padded, band_coordinate(model.bands), attributes)


def gather(table: Array, index: Array) -> Array:
    """(band, 3701) through (rows, columns) to (band, rows, columns)."""
    result = np.empty((len(table), *index.shape), table.dtype)
    # take() widens its index to 64 bits; a few rows at a time, that copy stays in the cache.
    step = max(1, 2**15 // max(1, index.shape[1]))
    for values, target in zip(table, result, strict=True):
        for row in range(0, len(index), step):
            values.take(index[row : row + step], out=target[row : row + step], mode="clip")
    return result


def open_pixels(
    path: PathLike,
    *,
    lut: LutsLike = None,
    bands: BandsLike | None = None,
    chunks: Chunks = "auto",
    method: str = "polynomial",
) -> xr.Dataset:
    """Lazy values for each pixel of an OLCI L1B or L2 product, patched or not. Nothing is written.

    Returns dask-backed float32 (bands, rows, columns): `lambda0` and `FWHM` from the model, in nm; the
    product's own `solar_flux` and, where the LUT has it, `ira`, in mW m-2 nm-1. Pixels with no
    detector are NaN. `chunks` is "auto" (one band, and whole chunks of the file), a size for rows
    and columns, or a mapping from dimension to size.
    """
    reading, swath = read_swath(path, lut, method, bands)
    issue(reading.model.warnings)
    sizes = _chunk_sizes(chunks, swath.index)
    token = uuid.uuid4().hex
    # Each read opens the file, so the index is read in strips across the whole swath and then split.
    strips = (aligned_block(swath.index)[0], -1)
    index = da.from_array(swath.index, strips, name=f"detector_index-{token}", meta=np.empty((0, 0), "u2"))
    index = index.rechunk(sizes[1:], method="tasks")
    variables = {}
    for name, table in swath.tables.items():
        rows = da.from_array(table, (sizes[0], -1), name=f"{name}_table-{token}")
        values = da.blockwise(
            gather,
            "brc",
            rows,
            "bd",
            index,
            "rc",
            concatenate=True,
            align_arrays=False,
            meta=np.empty((0, 0, 0), "f4"),
            token=name,
        )
        variables[name] = xr.Variable(DIMENSIONS, values, VARIABLES[name])
    return xr.Dataset(variables, coords={"bands": swath.bands}, attrs=swath.attributes)


def aligned_block(index: DetectorIndex) -> tuple[int, int]:
    """Whole chunks of the file, joined where they are too small to be worth a task each."""
    rows, columns = index.stored_chunks
    columns = min(columns * max(1, _DEFAULT_BLOCK[1] // columns), index.shape[1])
    return min(rows * max(1, _AUTO_PIXELS // (rows * columns)), index.shape[0]), columns


def _chunk_sizes(chunks: Chunks, index: DetectorIndex) -> tuple[int, ...]:
    wanted = dict(chunks) if isinstance(chunks, Mapping) else dict.fromkeys(DIMENSIONS[1:], chunks or "auto")
    automatic = dict(zip(DIMENSIONS, (1, *aligned_block(index)), strict=True))
    sizes = {**automatic, **{name: size for name, size in wanted.items() if size != "auto"}}
    whole = [int(size) for size in sizes.values() if isinstance(size, int | np.integer) and (size > 0 or size == -1)]
    if len(sizes) != len(DIMENSIONS) or len(whole) != len(sizes):
        raise UsageError(f'{chunks!r} are no chunks. Give "auto", a size, or sizes for {", ".join(DIMENSIONS)}.')
    return tuple(whole)
