"""Between radiance and top-of-atmosphere reflectance."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from .._core.errors import UsageError
from .._core.instrument import ASTRONOMICAL_UNIT_M

_TIE_POINT_DIMENSIONS = ("tie_", "tp_")  # as their names start in SAFE products and in SNAP's exports
_IMAGE_DIMENSIONS = {"rows", "columns", "y", "x", "lat", "lon"}


def to_reflectance(radiance: Any, solar_flux: Any, solar_zenith: Any) -> Any:
    """Reflectance (dimensionless): pi * radiance / (solar_flux * cos(solar_zenith)).

    OLCI measures reflectance against an on-board diffuser, and its radiances were made from that
    with the product's `solar_flux`. Only that same flux undoes the step; the LUT's `ira` does not.

    Args:
        radiance: In mW m-2 sr-1 nm-1.
        solar_flux: The product's own, in mW m-2 nm-1. It already allows for the Earth-Sun distance.
        solar_zenith: In degrees, interpolated from the tie points to the image.

    Each may be a number or a numpy, xarray or dask array; lazy input gives lazy output. The result
    is NaN where the flux is fill or the Sun is not above the horizon.
    """
    _refuse_variable(solar_flux, "ira", "reflectance needs the product's solar_flux, never the LUT's ira.")
    _refuse_tie_points(solar_zenith, radiance, solar_flux)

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

    Arrays and NaN are treated as in `to_reflectance`.
    """
    _refuse_variable(ira, "solar_flux", "solar_flux already allows for the Earth-Sun distance. Give the LUT's ira.")
    _refuse_tie_points(solar_zenith, reflectance, ira)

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


def _refuse_tie_points(angle: Any, *others: Any) -> None:
    """Raise if xarray would pair every tie point of the angle with every pixel of an image."""
    own = set(getattr(angle, "dims", ()))
    tie_points = {name for name in own if str(name).startswith(_TIE_POINT_DIMENSIONS)}
    for dimensions in (set(getattr(other, "dims", ())) for other in others):
        pixels = dimensions - own - {"bands", "detectors"}
        if tie_points - dimensions and (pixels & _IMAGE_DIMENSIONS or len(pixels) > 1):
            raise UsageError("the solar zenith angle is on the tie-point grid", "Interpolate it to the image first.")


def _refuse_two_images(arguments: tuple[Any, ...]) -> None:
    """Raise if xarray would pair every pixel of an image on satpy's dimensions with every pixel of one on ours."""
    image_dimensions = [set(getattr(argument, "dims", ())) & {"y", "x", "rows", "columns"} for argument in arguments]
    if {"y", "x"} in image_dimensions and {"rows", "columns"} in image_dimensions:
        raise UsageError(
            "one array is on y and x, and another on rows and columns",
            'Give them the same names, as with image.rename(y="rows", x="columns").',
        )


def _apply(function: Callable[..., Any], arguments: tuple[Any, ...], name: str, labels: dict[str, str]) -> Any:
    _refuse_two_images(arguments)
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
