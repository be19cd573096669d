"""Between radiance and top-of-atmosphere reflectance."""

from collections.abc import Callable, Hashable
from itertools import combinations
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr

from .._core.errors import Caveat, UsageError
from .._core.instrument import ASTRONOMICAL_UNIT_M, BAND_COUNT
from . import array_claims
from .array_claims import DISTANCE, IRA, RADIANCE, REFLECTANCE, SOLAR_FLUX, SOLAR_ZENITH, Quantity
from .characterisation import give_warnings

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

    Each argument may be a number, an array of numpy, xarray or dask, or a variable of netCDF4. Those of xarray and
    netCDF4 must lie on one grid, though any of them may add `bands`, or a short list such as a few angles. If their
    names or attributes suggest another quantity, other units or another band, you get the `RespecWarning`
    "arrays_in_doubt". Numbers and plain arrays are trusted.

    Returns:
        The reflectance, as the kind of array that went in, so lazy input gives lazy output. A variable of netCDF4 gives
        a DataArray. It is NaN where the flux is fill, or the Sun is not above the horizon.

    Raises:
        UsageError: The arrays do not fit together, one is still packed, or the flux is the LUT's `ira`.

    Example:
        >>> round(float(l1b_respec.to_reflectance(radiance=100, solar_flux=1000, solar_zenith=60)), 3)
        0.628
    """
    _refuse_variable(solar_flux, "ira", "reflectance needs the product's solar_flux, never the LUT's ira.")

    def convert(radiance: Any, flux: Any, zenith: Any) -> Any:
        return np.pi * radiance / _horizontal_flux(flux, zenith)

    labels = {"long_name": "top-of-atmosphere reflectance", "units": "1"}
    arguments = [
        _Argument("radiance", radiance, RADIANCE),
        _Argument("solar_flux", solar_flux, SOLAR_FLUX),
        _Argument("solar_zenith", solar_zenith, SOLAR_ZENITH),
    ]
    result, doubts = _apply(convert, arguments, "reflectance", labels)
    give_warnings(doubts)
    return result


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
        UsageError: The arrays do not fit together, one is still packed, the distance is not in metres, or the flux is
            `solar_flux`.

    Example:
        >>> round(float(l1b_respec.to_radiance(0.5, ira=1200, solar_zenith=60, earth_sun_distance_m=1.496e11)), 1)
        95.5
    """
    _refuse_variable(ira, "solar_flux", "solar_flux already allows for the Earth-Sun distance. Give the LUT's ira.")

    def convert(reflectance: Any, flux: Any, zenith: Any, distance: Any) -> Any:
        return reflectance * _horizontal_flux(flux, zenith) / (np.pi * _in_au(distance) ** 2)

    labels = {"long_name": "top-of-atmosphere radiance", "units": "mW.m-2.sr-1.nm-1"}
    arguments = [
        _Argument("reflectance", reflectance, REFLECTANCE),
        _Argument("ira", ira, IRA),
        _Argument("solar_zenith", solar_zenith, SOLAR_ZENITH),
        _Argument("earth_sun_distance_m", earth_sun_distance_m, DISTANCE),
    ]
    result, doubts = _apply(convert, arguments, "radiance", labels)
    give_warnings(doubts)
    return result


def _in_au(distance_m: Any) -> Any:
    if hasattr(distance_m, "dask"):
        return distance_m.map_blocks(_in_au, meta=np.empty((0,) * distance_m.ndim))
    distance = np.asarray(distance_m, "f8") / ASTRONOMICAL_UNIT_M
    if (np.abs(distance - 1) > 0.1).any():
        raise UsageError("the Earth-Sun distance must be in metres: about 1.5e11.")
    return distance if distance.ndim else float(distance)  # a Python float leaves float32 as it is


def _horizontal_flux(flux: Any, zenith: Any) -> Any:
    cosine = np.cos(np.deg2rad(zenith))
    cosine = float(cosine) if isinstance(cosine, np.generic) else cosine
    return np.where((flux > 0) & (abs(zenith) < 90), flux * cosine, np.nan)


def _refuse_variable(array: Any, name: str, reason: str) -> None:
    if isinstance(array, xr.DataArray | netCDF4.Variable) and array.name == name:
        raise UsageError(reason)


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


def _apply(
    function: Callable[..., Any], arguments: list[_Argument], name: str, labels: dict[str, str]
) -> tuple[Any, list[Caveat]]:
    """The result, and the doubts about the arguments. The first is the image, and the second its flux."""
    arrays = [_as_array(argument.given) for argument in arguments]
    doubts: list[Caveat] = []
    for argument, array in zip(arguments, arrays, strict=True):
        doubts += array_claims.doubts_about(argument.name, array, argument.must_be)
    doubts += array_claims.doubts_about_bands(arguments[0].name, arrays[0], arrays[1])
    doubts += array_claims.doubts_about_rows(arrays)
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
    if isinstance(result, xr.DataArray):
        result = result.rename(name).assign_attrs(labels)
    return result, list(dict.fromkeys(doubts))


def _as_array(argument: Any) -> Any:
    if isinstance(argument, netCDF4.Variable):
        applied = ("scale_factor", "add_offset") if argument.scale else ()
        attributes = {key: argument.getncattr(key) for key in argument.ncattrs() if key not in applied}
        return xr.DataArray(argument[...], dims=argument.dimensions, name=argument.name, attrs=attributes)
    if isinstance(argument, np.ma.MaskedArray):  # as netCDF4 returns them
        return np.where(argument.mask, np.nan, argument.data)
    return np.asarray(argument) if isinstance(argument, list | tuple) else argument
