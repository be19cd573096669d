"""Values per pixel, mapped lazily through a product's detector_index."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr

from .._core.errors import Caveat, UsageError
from .._core.instrument import TABLES, Array, BandsLike, band_rows
from .._core.source import PathLike
from .._formats.product import DetectorIndex
from .._formats.tables import DEFAULT_BLOCK
from .._model.lut import Model
from .._model.lut_finder import LutsLike
from .._operations.comparison import compare
from .._operations.options import Options
from .._search.discovery import open_product
from .characterisation import VARIABLES, band_coordinate, give_warnings, model_attributes, view_with_model

DIMENSIONS = ("bands", "rows", "columns")
Chunks: TypeAlias = str | int | Mapping[str, int | str] | None

_AUTO_PIXELS = 2**20


@dataclass(frozen=True, eq=False)
class Swath:
    """All that the per-pixel values are made of."""

    model: Model
    index: DetectorIndex
    tables: dict[str, Array]  # (band, 3701): the last column is NaN, for pixels with no detector
    bands: xr.Variable
    attributes: dict[str, Any]


def read_swath(path: PathLike, options: Options) -> Swath:
    with open_product(path) as source:
        (scene, own_tables, index, _), model = view_with_model(
            source, options, (*TABLES, "solar_flux"), with_index=True
        )
        comparison = compare(scene, own_tables, model)
        if comparison.refusal:
            raise comparison.refusal
    assert index is not None
    if comparison.follows_newer_model:
        newer = f"the product's own wavelengths may be newer than these, which come from the LUT {model.lut.name}."
        model = replace(model, warnings=(*model.warnings, Caveat("newer_model", newer)))
    tables = {name: model.values(name) for name in model.quantities}
    if "solar_flux" in own_tables:  # a SNAP subset may lack it
        tables["solar_flux"] = own_tables["solar_flux"][band_rows(model.bands)].astype("f4")
    attributes = model_attributes(model, "OLCI spectral characterisation per pixel") | {"product_name": scene.name}
    if distance := scene.earth_sun_distance_m:
        attributes["earth_sun_distance_m"] = float(distance)
    padded = {name: np.pad(table, ((0, 0), (0, 1)), constant_values=np.nan) for name, table in tables.items()}
    return Swath(model, index, padded, band_coordinate(model.bands), attributes)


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
    platform: str | None = None,
    orbit: int | None = None,
) -> xr.Dataset:
    """Lazy values for each pixel of an OLCI L1B or L2 product, patched or not. Nothing is written.

    Returns dask-backed float32 (bands, rows, columns): `lambda0` and `FWHM` from the model, in nm; the
    product's own `solar_flux` and, where the LUT has it, `ira`, in mW m-2 nm-1. Pixels with no
    detector are NaN. `chunks` is "auto" (one band, and whole chunks of the file), a size for rows
    and columns, or a mapping from dimension to size. `platform` and `orbit` are as in `patch`.
    """
    swath = read_swath(path, Options.parse(lut=lut, method=method, bands=bands, platform=platform, orbit=orbit))
    give_warnings(swath.model.warnings)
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
    columns = min(columns * max(1, DEFAULT_BLOCK[1] // columns), index.shape[1])
    return min(rows * max(1, _AUTO_PIXELS // (rows * columns)), index.shape[0]), columns


def _chunk_sizes(chunks: Chunks, index: DetectorIndex) -> tuple[int, ...]:
    wanted = dict(chunks) if isinstance(chunks, Mapping) else dict.fromkeys(DIMENSIONS[1:], chunks or "auto")
    automatic = dict(zip(DIMENSIONS, (1, *aligned_block(index)), strict=True))
    sizes = {**automatic, **{name: size for name, size in wanted.items() if size != "auto"}}
    whole = [int(size) for size in sizes.values() if isinstance(size, int | np.integer) and (size > 0 or size == -1)]
    if len(sizes) != len(DIMENSIONS) or len(whole) != len(sizes):
        raise UsageError(f"{chunks!r} are no chunks", f'Give "auto", a size, or sizes for {", ".join(DIMENSIONS)}.')
    return tuple(whole)
