"""Maps values from the detectors to the pixels."""

import math
from typing import Any, TypeVar

import dask.array as da
import netCDF4
import numpy as np
import xarray as xr

from .._core.errors import UsageError
from .._core.instrument import DETECTORS, Array

Values = TypeVar("Values", xr.DataArray, xr.Dataset)

_DETECTORS = "detectors"
_VALUES_PER_CHUNK = 2**22
_PIXELS_PER_STEP = 2**16  # so few that the intermediate arrays stay in the processor's cache
_UNNAMED_DIMENSIONS = {0: (), 1: ("points",), 2: ("rows", "columns")}


def to_pixels(values: Values, detector_index: Any) -> Values:
    """Give each pixel the values of its detector.

    Args:
        values: An xarray DataArray or Dataset with the dimension `detectors`, such as the result of `open_table` or
            `align_srf`. It needs all 3700 detectors, or a coordinate that says which it has.
        detector_index: From `open_pixels(detector_index=True)` or from the product, as a variable of xarray or netCDF4
            or as a plain array. It may be raw or decoded, and a whole image, a window or a list of points. Its fill
            value, NaN and negative numbers stand for no detector.

    Returns:
        `values` in their own units, with the index's dimensions in place of `detectors`. Pixels with no detector are
        NaN. With a dask index the result is lazy, in chunks of one band and at most about four million values.

    Raises:
        UsageError: `values` is not of xarray, or the index names a detector that `values` lacks. A lazy result raises
            the latter when it is computed.

    Example:
        >>> table = l1b_respec.open_table("scene.SEN3", bands=13)
        >>> index = l1b_respec.open_pixels("scene.SEN3", detector_index=True).detector_index
        >>> l1b_respec.to_pixels(table.lambda0, index).dims
        ('bands', 'rows', 'columns')
    """
    if not isinstance(values, xr.DataArray | xr.Dataset):
        raise UsageError(
            f"the values must be an xarray DataArray or Dataset, not {type(values).__name__}",
            'Name their dimensions, as in xarray.DataArray(values[:], dims=("bands", "detectors")).',
        )
    if _DETECTORS not in values.dims:
        raise UsageError("the values need the dimension `detectors`", "Give a DataArray or Dataset that has it.")
    index = _as_data_array(detector_index)
    if shared := sorted(map(str, set(index.dims) & set(values.dims))):
        raise UsageError(f"the values and the index both have the dimension {shared[0]}", "Rename it in one of them.")
    if index.chunks is not None:
        index = _in_small_chunks(index, values)
    return map_to_pixels(values, index)


def map_to_pixels(values: Values, index: xr.DataArray, bands_per_chunk: int = 1) -> Values:
    """As `to_pixels`, for arguments that are known to fit. The index keeps its chunks."""
    detectors, fill = _detectors_of(values), index.attrs.get("_FillValue")
    if fill is not None and fill >= 0:
        index = index.where(index != fill)

    def mapped(variable: xr.Variable) -> xr.Variable:
        if _DETECTORS not in variable.dims:
            return variable
        return _mapped_variable(variable, index.variable, detectors, bands_per_chunk)

    coordinates = {name: mapped(each.variable) for name, each in values.coords.items() if name != _DETECTORS}
    of_index = {name: each.variable for name, each in index.coords.items() if name not in values.dims}
    coordinates = of_index | coordinates
    if isinstance(values, xr.DataArray):
        return xr.DataArray(mapped(values.variable), coordinates, name=values.name, attrs=values.attrs)
    return xr.Dataset({name: mapped(each.variable) for name, each in values.items()}, coordinates, values.attrs)


def _as_data_array(given: Any) -> xr.DataArray:
    if isinstance(given, netCDF4.Variable):
        fill = {name: given.getncattr(name) for name in given.ncattrs() if name == "_FillValue"}
        given = xr.DataArray(given[...], dims=given.dimensions, attrs=fill)
    elif not isinstance(given, xr.DataArray):
        array = given if isinstance(given, da.Array) else np.ma.filled(np.ma.asarray(given).astype("f8"), np.nan)
        given = xr.DataArray(array, dims=_UNNAMED_DIMENSIONS.get(array.ndim))
    index: xr.DataArray = given
    if index.dtype.kind not in "iuf":
        raise UsageError(f"the detector index holds {index.dtype}, not numbers", "Give the variable detector_index.")
    return index


def _in_small_chunks(index: xr.DataArray, values: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """Split the index's chunks where a pixel has many values, as it has samples of a response."""
    arrays = values.data_vars.values() if isinstance(values, xr.Dataset) else [values]
    sizes = (dict(array.sizes) | {_DETECTORS: 1, "bands": 1} for array in arrays if _DETECTORS in array.dims)
    pixels = max(1, _VALUES_PER_CHUNK // max([1, *(math.prod(each.values()) for each in sizes)]))
    if math.prod(index.data.chunksize) <= pixels:
        return index
    return index.copy(data=index.data.rechunk("auto", block_size_limit=pixels * index.dtype.itemsize, method="tasks"))


def _detectors_of(values: xr.DataArray | xr.Dataset) -> Array:
    """The number of each detector that the values are for."""
    count = values.sizes[_DETECTORS]
    if _DETECTORS not in values.coords and count != DETECTORS:
        raise UsageError(
            f"the values are for {count} detectors, and nothing tells which", "Give them the coordinate `detectors`."
        )
    detectors = values[_DETECTORS].values
    if len(np.intersect1d(detectors, np.arange(DETECTORS))) < count:
        raise UsageError(f"the coordinate `detectors` must hold different whole numbers from 0 to {DETECTORS - 1}.")
    return detectors.astype(int)


def _mapped_variable(variable: xr.Variable, index: xr.Variable, detectors: Array, bands_per_chunk: int) -> xr.Variable:
    axis = variable.dims.index(_DETECTORS)
    dimensions = (*variable.dims[:axis], *index.dims, *variable.dims[axis + 1 :])
    if index.chunks is None and variable.chunks is None:
        return xr.Variable(dimensions, _gather(variable.values, index.values, detectors, axis), variable.attrs)
    chunks = tuple(bands_per_chunk if name == "bands" else -1 for name in variable.dims)
    table = variable.data.rechunk(chunks) if variable.chunks else da.from_array(variable.values, chunks, name=False)
    data = da.blockwise(
        _gather,
        dimensions,
        table,
        variable.dims,
        da.asarray(index.data),
        index.dims,
        detectors=detectors,
        axis=axis,
        concatenate=True,
        align_arrays=False,
        meta=np.empty((0,) * len(dimensions), _type_with_nan(table.dtype)),
    )
    return xr.Variable(dimensions, data, variable.attrs)


def _gather(table: Array, index: Array, detectors: Array, axis: int) -> Array:
    """The table, which has these detectors along `axis`, with the index's axes in place of that one."""
    before, after, pixels = table.shape[:axis], table.shape[axis + 1 :], np.ravel(index)
    dtype = _type_with_nan(table.dtype)
    by_detector = np.full((math.prod(before), DETECTORS + 1, *after), np.nan, dtype)  # the last is for no detector
    by_detector[:, detectors] = table.reshape(len(by_detector), len(detectors), *after)
    result = np.empty((len(by_detector), len(pixels), *after), dtype)
    for start in range(0, len(pixels), _PIXELS_PER_STEP):
        step = slice(start, start + _PIXELS_PER_STEP)
        numbers = _as_int16(pixels[step])
        if len(detectors) < DETECTORS or numbers.max() >= DETECTORS:
            _require_covered(pixels[step], detectors)
        for values, target in zip(by_detector, result, strict=True):
            # Without their sign, the negative numbers are large, and so are clipped to the last.
            values.take(numbers.view("u2"), axis=0, out=target[step], mode="clip")
    return result.reshape((*before, *np.shape(index), *after))


def _require_covered(index: Array, detectors: Array) -> None:
    lacking = index[(index >= 0) & ~np.isin(index, detectors)]
    if lacking.size:
        raise UsageError(
            f"the index names detector {lacking[0]:g}, which the values do not cover",
            "Give values for all of its detectors, and an index that was not interpolated.",
        )


def _type_with_nan(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The smallest type that holds these values and NaN."""
    return np.result_type(dtype, np.float32) if dtype.kind in "biufc" else np.dtype(object)


def _as_int16(index: Array) -> Array:
    """The index with -1 for NaN, and with 3700, which is no detector, for a fraction or a larger number."""
    if index.dtype == np.int16:
        return index
    bounded = np.fmin(np.fmax(index, np.int16(-1)), np.int16(DETECTORS))
    whole: Array = bounded.astype("i2")
    whole[whole != bounded] = DETECTORS
    return whole
