"""Values per pixel, mapped lazily through a product's detector_index."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr

from .._core.errors import Caveat, UsageError
from .._core.instrument import ALL_BANDS, DETECTORS, TABLES, BandsLike, band_rows
from .._core.source import PathLike, Source
from .._formats import format_of
from .._formats.product import DetectorIndex, Scene, View
from .._formats.tables import DEFAULT_BLOCK
from .._model.lut import PIXEL_METHODS, Model
from .._model.lut_finder import LutsLike
from .._operations.comparison import compare
from .._operations.options import Options
from .._search.proof import read_product
from .characterisation import (
    VARIABLES,
    band_coordinate,
    file_attributes,
    give_warnings,
    model_attributes,
    model_with_warnings,
)
from .mapping import map_to_pixels

DIMENSIONS = ("bands", "rows", "columns")
Chunks: TypeAlias = str | int | Mapping[str, int | str] | None

INDEX_ATTRIBUTES = {"long_name": "detector index"}

_STORED_VARIABLES = {
    "lambda0": {"long_name": "the product's own central wavelength", "units": "nm"},
    "FWHM": {"long_name": "the product's own full width at half maximum", "units": "nm"},
}
_AUTO_PIXELS = 2**20


@dataclass(frozen=True, eq=False)
class Swath:
    """All that the values of the pixels are made of."""

    tables: xr.Dataset  # on bands and detectors, with the attributes of the result
    index: DetectorIndex
    warnings: tuple[Caveat, ...]
    lut_path: Path | None


def read_swath(path: PathLike, options: Options) -> Swath:
    def view_and_model(source: Source) -> tuple[View, Model | None]:
        view = format_of(source).view(source, options.hints, (*TABLES, "solar_flux"), with_index=True)
        return view, None if options.method == "stored" else _model_of(view, options)

    view, model = read_product(path, view_and_model)
    bands = model.bands if model else options.bands or ALL_BANDS
    # A SNAP subset may lack any of the product's own tables.
    own = {name: view.tables[name][band_rows(bands)].astype("f4") for name in VARIABLES if name in view.tables}
    if model:
        tables = {name: model.values(name) for name in model.quantities}
        tables |= {name: table for name, table in own.items() if name == "solar_flux"}
        labels, attributes = VARIABLES, model_attributes(model, "OLCI spectral characterisation per pixel")
    else:
        tables, labels, attributes = own, VARIABLES | _STORED_VARIABLES, _stored_attributes(view.scene)
    attributes["product_name"] = view.scene.name
    if distance := view.scene.earth_sun_distance_m:
        attributes["earth_sun_distance_m"] = float(distance)
    variables = {name: (("bands", "detectors"), table, labels[name]) for name, table in tables.items()}
    dataset = xr.Dataset(variables, {"bands": band_coordinate(bands)}, attributes)
    assert view.detector_index is not None
    warnings = model.warnings if model else view.scene.warnings
    return Swath(dataset, view.detector_index, warnings, model.lut.path if model else None)


def _model_of(view: View, options: Options) -> Model:
    model = model_with_warnings(view, options)
    comparison = compare(view.scene, view.tables, model)
    if comparison.refusal:
        raise comparison.refusal
    if not comparison.follows_newer_model:
        return model
    newer = f"the product's own wavelengths may be newer than these, which come from the LUT {model.lut.name}."
    return replace(model, warnings=(*model.warnings, Caveat("newer_model", newer)))


def _stored_attributes(scene: Scene) -> dict[str, Any]:
    title = "OLCI spectral characterisation per pixel, as stored in the product"
    return file_attributes(title, "the product's own tables", scene.platform, scene.orbit, "stored", scene.synthetic)


def open_pixels(
    path: PathLike,
    *,
    lut: LutsLike = None,
    bands: BandsLike | None = None,
    chunks: Chunks = "auto",
    method: str = "polynomial",
    platform: str | None = None,
    orbit: int | None = None,
    detector_index: bool = False,
) -> xr.Dataset:
    """Lazy values for each pixel of an OLCI L1B or L2 product, patched or not. Nothing is written.

    Returns dask-backed float32 (bands, rows, columns): `lambda0` and `FWHM` from the model, in nm; the
    product's own `solar_flux` and, where the LUT has it, `ira`, in mW m-2 nm-1. Pixels with no detector are NaN.

    Args:
        chunks: "auto" (one band, and whole chunks of the file), a size for rows and columns, or a mapping from
            dimension to size.
        method: As in `patch`, or "stored" for the product's own `lambda0` and `FWHM`, which needs no LUT.
        detector_index: Add that variable, for `to_pixels`. It is float32 too, so that it can hold NaN.

    The other arguments are those of `patch`.
    """
    options = Options.parse(lut=lut, method=method, bands=bands, platform=platform, orbit=orbit, methods=PIXEL_METHODS)
    swath = read_swath(path, options)
    give_warnings(swath.warnings)
    bands_per_chunk, *pixel_chunks = _chunk_sizes(chunks, swath.index)
    # Each read opens the file, so the index is read in strips across the whole swath and then split.
    strips, name = (aligned_block(swath.index)[0], -1), f"detector_index-{uuid.uuid4().hex}"
    lazy_index = da.from_array(swath.index, strips, name=name, meta=np.empty((0, 0), "i2"))
    index = xr.DataArray(lazy_index.rechunk(tuple(pixel_chunks), method="tasks"), dims=DIMENSIONS[1:])
    pixels = map_to_pixels(swath.tables, index, bands_per_chunk)
    if detector_index:
        numbers = xr.DataArray(np.arange(DETECTORS, dtype="f4"), dims="detectors", attrs=INDEX_ATTRIBUTES)
        pixels["detector_index"] = map_to_pixels(numbers, index)
        pixels["detector_index"].encoding = {"dtype": "i2", "_FillValue": -1}
    return pixels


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
