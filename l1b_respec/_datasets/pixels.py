"""Values per pixel, mapped lazily through a product's detector_index."""

import uuid
from collections.abc import Mapping
from typing import TypeAlias

import dask.array as da
import numpy as np
import xarray as xr

from .._core.arguments import BandsLike, OrbitLike, PlatformLike
from .._core.errors import UsageError
from .._core.instrument import DETECTORS
from .._files.paths import PathLike
from .._formats.product import DetectorIndex
from .._formats.tables import DEFAULT_BLOCK
from .._model.lut import PIXEL_METHODS
from .._model.lut_finder import LutsLike
from .._operations.options import Options
from .characterisation import give_warnings
from .mapping import map_to_pixels
from .product_table import read_table

DIMENSIONS = ("bands", "rows", "columns")
Chunks: TypeAlias = str | int | Mapping[str, int | str] | None

INDEX_ATTRIBUTES = {"long_name": "detector index"}

_AUTO_PIXELS = 2**20


def open_pixels(
    path: PathLike,
    *,
    lut: LutsLike = None,
    bands: BandsLike | None = None,
    chunks: Chunks = "auto",
    method: str = "polynomial",
    platform: PlatformLike | None = None,
    orbit: OrbitLike | None = None,
    detector_index: bool = False,
) -> xr.Dataset:
    """Give the values of `open_table` for each pixel of the image, as lazy dask arrays.

    Args:
        path, lut, method, platform, orbit: As in `open_table`.
        bands: As in `patch`. They come in the order in which you give them.
        chunks: "auto" takes one band, and whole chunks of the product's file. You can also give one size for both rows
            and columns, or a mapping from dimension to size.
        detector_index: Add the variable `detector_index`, for `to_pixels`. It is float32, so that it can hold NaN.

    Returns:
        A dataset of float32 on `bands`, `rows` and `columns`. It holds `lambda0` and `FWHM` in nm, the product's own
        `solar_flux` in mW m-2 nm-1 and, if the LUT has it, `ira`. Pixels with no detector are NaN. The dataset
        holds all that it needs, so the product may be changed or removed before you compute.

    Raises:
        RespecError: As in `open_table`.

    Example:
        >>> pixels = l1b_respec.open_pixels("scene.SEN3", bands="13-15")
        >>> round(float(pixels.lambda0.sel(bands=13).mean()), 1)  # nm
        761.6
    """
    options = Options.parse(lut=lut, method=method, bands=bands, platform=platform, orbit=orbit, methods=PIXEL_METHODS)
    table = read_table(path, options, with_index=True)
    assert table.index is not None
    give_warnings(table.warnings)
    bands_per_chunk, *pixel_chunks = _chunk_sizes(chunks, table.index)
    # Each read opens the file, so the index is read in strips across the whole swath and then split.
    strips, name = (aligned_block(table.index)[0], -1), f"detector_index-{uuid.uuid4().hex}"
    lazy_index = da.from_array(table.index, strips, name=name, meta=np.empty((0, 0), "i2"))
    index = xr.DataArray(lazy_index.rechunk(tuple(pixel_chunks), method="tasks"), dims=DIMENSIONS[1:])
    pixels = map_to_pixels(table.values, index, bands_per_chunk)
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
