"""Between radiance and top-of-atmosphere reflectance."""

from collections.abc import Callable, Hashable
from itertools import combinations
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.types import is_numeric_dtype

from .._core.errors import UsageError
from .._core.instrument import ASTRONOMICAL_UNIT_M, BAND_COUNT
from . import array_claims
from .array_claims import DISTANCE, IRA, RADIANCE, REFLECTANCE, SOLAR_FLUX, SOLAR_ZENITH, Quantity

# A list, such as a few angles, may be combined with each value of another array. Beside an image, it may be only as
# long as a spectrum: the 77 tie points of a row are no such list.
_MAX_LIST_BESIDE_IMAGE = BAND_COUNT
_MAX_LIST_BESIDE_LIST = 200


class _Argument(NamedTuple):
    name: str
    given: Any
    must_be: Quantity


def to_reflectance(radiance: Any, solar_flux: Any, solar_zenith: Any) -> Any:
    """Reflectance (dimensionless): pi * radiance / (solar_flux * cos(solar_zenith)).

    OLCI measures reflectance against an on-board diffuser, and its radiances were made from that
    with the product's `solar_flux`. Only that same flux undoes the step; the LUT's `ira` does not.

    Args:
        radiance: In mW m-2 sr-1 nm-1.
        solar_flux: The product's own, in mW m-2 nm-1. It already allows for the Earth-Sun distance.
        solar_zenith: In degrees, interpolated from the tie points to the image.

    Each argument may be a number, an array of numpy, xarray or dask, a variable of netCDF4, or a pandas column. Those
    of xarray and netCDF4 must lie on one grid, though any of them may add `bands`, or a short list such as a few
    angles. pandas columns are paired by position, whatever their index.

    Returns:
        The reflectance, as the kind of array that went in, so lazy input gives lazy output. A variable of netCDF4 gives
        a DataArray, and pandas columns give a Series with the index of the first. It is NaN where the flux is fill, or
        the Sun is not above the horizon.

    Raises:
        UsageError: The arrays do not fit together, or the name or attributes of one say that it is packed, of another
            quantity, in other units or of another band. Or the zenith angles are in radians. Lazy angles raise that
            when they are computed.

    Example:
        >>> round(float(l1b_respec.to_reflectance(radiance=100, solar_flux=1000, solar_zenith=60)), 3)
        0.628
    """

    def convert(radiance: Any, flux: Any, zenith: Any) -> Any:
        return np.pi * radiance / _horizontal_flux(flux, zenith)

    labels = {"long_name": "top-of-atmosphere reflectance", "units": "1"}
    arguments = [
        _Argument("radiance", radiance, RADIANCE),
        _Argument("solar_flux", solar_flux, SOLAR_FLUX),
        _Argument("solar_zenith", solar_zenith, SOLAR_ZENITH),
    ]
    return _apply(convert, arguments, "reflectance", labels)


def to_radiance(reflectance: Any, ira: Any, solar_zenith: Any, earth_sun_distance_m: Any) -> Any:
    """Radiance in mW m-2 sr-1 nm-1: reflectance * ira * cos(solar_zenith) / (pi * (distance / 1 AU)^2).

    Args:
        reflectance: Dimensionless, as from `to_reflectance`.
        ira: The LUT's in-band solar irradiance at 1 AU, in mW m-2 nm-1.
        solar_zenith: In degrees.
        earth_sun_distance_m: In metres, as the manifest's `earthSunDistance` gives it.

    The arguments may be arrays, as in `to_reflectance`. The default LUT has no `ira`; ESA's full LUTs do.

    Returns:
        The radiance, as the kind of array that went in. It is NaN where `ira` is fill, or the Sun is not above the
        horizon.

    Raises:
        UsageError: As in `to_reflectance`, or the distance is not in metres.

    Example:
        >>> round(float(l1b_respec.to_radiance(0.5, ira=1200, solar_zenith=60, earth_sun_distance_m=1.496e11)), 1)
        95.5
    """

    def convert(reflectance: Any, flux: Any, zenith: Any, distance: Any) -> Any:
        return reflectance * _horizontal_flux(flux, zenith) / (np.pi * _in_au(distance) ** 2)

    labels = {"long_name": "top-of-atmosphere radiance", "units": "mW.m-2.sr-1.nm-1"}
    arguments = [
        _Argument("reflectance", reflectance, REFLECTANCE),
        _Argument("ira", ira, IRA),
        _Argument("solar_zenith", solar_zenith, SOLAR_ZENITH),
        _Argument("earth_sun_distance_m", earth_sun_distance_m, DISTANCE),
    ]
    return _apply(convert, arguments, "radiance", labels)


def _in_au(distance_m: Any) -> Any:
    if hasattr(distance_m, "dask"):
        return distance_m.map_blocks(_in_au, meta=np.empty((0,) * distance_m.ndim))
    distance = np.asarray(distance_m, "f8") / ASTRONOMICAL_UNIT_M
    if (np.abs(distance - 1) > 0.1).any():
        raise UsageError("the Earth-Sun distance must be in metres: about 1.5e11.")
    return distance if distance.ndim else float(distance)  # a Python float leaves float32 as it is


def _in_radians(zenith: Any) -> Any:
    if hasattr(zenith, "dask"):
        return zenith.map_blocks(_in_radians, meta=np.deg2rad(np.zeros((0,) * zenith.ndim, zenith.dtype)))
    # OLCI crosses the equator at 10:00, so it never has the Sun overhead. An angle of 0 is given on purpose.
    if np.any(zenith > 0) and not np.any(zenith > np.pi / 2):
        raise UsageError(
            "no solar_zenith is above pi/2, so they are radians or cosines: OLCI never has the Sun so high",
            "Give degrees, as with numpy.rad2deg.",
        )
    return np.deg2rad(zenith)


def _horizontal_flux(flux: Any, zenith: Any) -> Any:
    cosine = np.cos(_in_radians(zenith))
    cosine = float(cosine) if isinstance(cosine, np.generic) else cosine
    return np.where((flux > 0) & (abs(zenith) < 90), flux * cosine, np.nan)


def _require_one_grid(arguments: list[Any]) -> None:
    """Raise if xarray would pair every point of one grid with every point of an unrelated one."""
    grids = [
        {name: size for name, size in getattr(argument, "sizes", {}).items() if name != "bands"}
        for argument in arguments
    ]
    largest = [grid for grid in grids if not any(grid.keys() < other.keys() for other in grids)]
    for first, second in combinations(largest, 2):
        if not (first.keys() == second.keys() or _adds_a_list(first, second) or _adds_a_list(second, first)):
            variables = (variable for argument in arguments for variable in array_claims.variables_of(argument))
            rename = 'If both are the same image, rename its dimensions, as with image.rename(y="rows", x="columns").'
            advice = array_claims.GDAL_ADVICE if any(map(array_claims.is_as_gdal_reads_it, variables)) else rename
            raise UsageError(
                f"one array is on {first} and another on {second}, so each point of one would meet each of the other",
                "Map a table of detectors to the image with to_pixels, and interpolate tie points to the image. "
                + advice,
            )


def _adds_a_list(grid: dict[Hashable, int], other: dict[Hashable, int]) -> bool:
    """True if `grid` has only one short dimension that `other` lacks, and shares a whole image with it or nothing."""
    own = [size for name, size in grid.items() if name not in other]
    shared = len(grid) - len(own)  # one alone, such as the rows, is what tie points share with their image
    limit = _MAX_LIST_BESIDE_LIST if len(other) == 1 else _MAX_LIST_BESIDE_IMAGE
    return len(own) == 1 and own[0] <= limit and shared != 1


def _apply(function: Callable[..., Any], arguments: list[_Argument], name: str, labels: dict[str, str]) -> Any:
    """The first argument is the image, and the second its flux."""
    labelled = [_as_array(argument.name, argument.given) for argument in arguments]
    for argument, array in zip(arguments, labelled, strict=True):
        array_claims.require_quantity(argument.name, array, argument.must_be)
    array_claims.require_same_bands(arguments[0].name, labelled[0], labelled[1])
    # A column's name has been heard. From here on it is a plain array, which pairs by position.
    columns = [argument.given for argument in arguments if isinstance(argument.given, pd.Series)]
    arrays = [
        array.values if isinstance(argument.given, pd.Series) else array
        for argument, array in zip(arguments, labelled, strict=True)
    ]
    array_claims.require_same_order_of_rows(arrays)
    _require_one_grid(arrays)
    try:
        result = xr.apply_ufunc(function, *arrays, dask="allowed", join="exact", keep_attrs=False)
    except UsageError:
        raise
    except ValueError as error:
        raise UsageError(
            f"the arrays do not fit together ({error})",
            "Give the same bands and pixels, and interpolate tie points first.",
        ) from error
    if columns and getattr(result, "shape", None) == columns[0].shape and not getattr(result, "chunks", None):
        return pd.Series(np.asarray(result), columns[0].index, name=name)
    return result.rename(name).assign_attrs(labels) if isinstance(result, xr.DataArray) else result


def _as_array(name: str, argument: Any) -> Any:
    if isinstance(argument, pd.DataFrame) or (isinstance(argument, pd.Series) and not is_numeric_dtype(argument)):
        raise UsageError(f"{name} is no column of numbers", "Give one column, and convert text with pandas.to_numeric.")
    if isinstance(argument, pd.Series):
        return xr.DataArray(argument.to_numpy("f8", na_value=np.nan), name=argument.name)
    if isinstance(argument, netCDF4.Variable):
        applied = ("scale_factor", "add_offset") if argument.scale else ()
        attributes = {key: argument.getncattr(key) for key in argument.ncattrs() if key not in applied}
        return xr.DataArray(argument[...], dims=argument.dimensions, name=argument.name, attrs=attributes)
    if isinstance(argument, np.ma.MaskedArray):  # as netCDF4 returns them
        return np.where(argument.mask, np.nan, argument.data)
    return np.asarray(argument) if isinstance(argument, list | tuple | pd.Index) else argument
