"""Between radiance and top-of-atmosphere reflectance."""

from collections.abc import Callable, Hashable
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from .._core.errors import UsageError
from .._core.instrument import ASTRONOMICAL_UNIT_M, BAND_COUNT

# A list, such as a few angles, may be combined with each value of another array. Beside an image, it may be only as
# long as a spectrum: the 77 tie points of a row are no such list.
_MAX_LIST_BESIDE_IMAGE = BAND_COUNT
_MAX_LIST_BESIDE_LIST = 200


def to_reflectance(radiance: Any, solar_flux: Any, solar_zenith: Any) -> Any:
    """Reflectance (dimensionless): pi * radiance / (solar_flux * cos(solar_zenith)).

    OLCI measures reflectance against an on-board diffuser, and its radiances were made from that
    with the product's `solar_flux`. Only that same flux undoes the step; the LUT's `ira` does not.

    Args:
        radiance: In mW m-2 sr-1 nm-1.
        solar_flux: The product's own, in mW m-2 nm-1. It already allows for the Earth-Sun distance.
        solar_zenith: In degrees, interpolated from the tie points to the image.

    Each argument may be a number, or an array of numpy, xarray or dask. Arrays of xarray must lie on one grid, though
    any of them may add `bands`, or a short list such as a few angles.

    Returns:
        The reflectance, as the kind of array that went in, so lazy input gives lazy output. It is NaN where the flux
        is fill, or the Sun is not above the horizon.

    Raises:
        UsageError: The arrays do not fit together, or the flux is the LUT's `ira`.

    Example:
        >>> round(float(l1b_respec.to_reflectance(radiance=100, solar_flux=1000, solar_zenith=60)), 3)
        0.628
    """
    _refuse_variable(solar_flux, "ira", "reflectance needs the product's solar_flux, never the LUT's ira.")

    def convert(radiance: Any, flux: Any, zenith: Any) -> Any:
        return np.pi * radiance / _horizontal_flux(flux, zenith)

    labels = {"long_name": "top-of-atmosphere reflectance", "units": "1"}
    return _apply(convert, (radiance, solar_flux, solar_zenith), "reflectance", labels)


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
        UsageError: The arrays do not fit together, the distance is not in metres, or the flux is `solar_flux`.

    Example:
        >>> round(float(l1b_respec.to_radiance(0.5, ira=1200, solar_zenith=60, earth_sun_distance_m=1.496e11)), 1)
        95.5
    """
    _refuse_variable(ira, "solar_flux", "solar_flux already allows for the Earth-Sun distance. Give the LUT's ira.")

    def convert(reflectance: Any, flux: Any, zenith: Any, distance: Any) -> Any:
        return reflectance * _horizontal_flux(flux, zenith) / (np.pi * _in_au(distance) ** 2)

    labels = {"long_name": "top-of-atmosphere radiance", "units": "mW.m-2.sr-1.nm-1"}
    return _apply(convert, (reflectance, ira, solar_zenith, earth_sun_distance_m), "radiance", labels)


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
    if isinstance(array, xr.DataArray) and array.name == name:
        raise UsageError(reason)


def _require_one_grid(arguments: tuple[Any, ...]) -> None:
    """Raise if xarray would pair every point of one grid with every point of an unrelated one."""
    grids = [
        {name: size for name, size in getattr(argument, "sizes", {}).items() if name != "bands"}
        for argument in arguments
    ]
    largest = [grid for grid in grids if not any(grid.keys() < other.keys() for other in grids)]
    for first, second in combinations(largest, 2):
        if not (first.keys() == second.keys() or _adds_a_list(first, second) or _adds_a_list(second, first)):
            raise UsageError(
                f"one array is on {first} and another on {second}, so each point of one would meet each of the other",
                "Map a table of detectors to the image with to_pixels, and interpolate tie points to the image. If "
                'both are the same image, rename its dimensions, as with image.rename(y="rows", x="columns").',
            )


def _adds_a_list(grid: dict[Hashable, int], other: dict[Hashable, int]) -> bool:
    """True if `grid` has only one short dimension that `other` lacks, and shares a whole image with it or nothing."""
    own = [size for name, size in grid.items() if name not in other]
    shared = len(grid) - len(own)  # one alone, such as the rows, is what tie points share with their image
    limit = _MAX_LIST_BESIDE_LIST if len(other) == 1 else _MAX_LIST_BESIDE_IMAGE
    return len(own) == 1 and own[0] <= limit and shared != 1


def _apply(function: Callable[..., Any], arguments: tuple[Any, ...], name: str, labels: dict[str, str]) -> Any:
    _require_one_grid(arguments)
    arrays = [_as_array(argument) for argument in arguments]
    try:
        result = xr.apply_ufunc(function, *arrays, dask="allowed", join="exact", keep_attrs=False)
    except UsageError:
        raise
    except ValueError as error:
        raise UsageError(
            f"the arrays do not fit together ({error})",
            "Give the same bands and pixels, and interpolate tie points first.",
        ) from error
    return result.rename(name).assign_attrs(labels) if isinstance(result, xr.DataArray) else result


def _as_array(argument: Any) -> Any:
    if isinstance(argument, np.ma.MaskedArray):  # as netCDF4 returns them
        return np.where(argument.mask, np.nan, argument.data)
    return np.asarray(argument) if isinstance(argument, list | tuple) else argument
