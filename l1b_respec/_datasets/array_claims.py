"""Compares what an array says of itself with what an argument must be. No values are read, so lazy ones stay lazy."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from .._core.errors import UsageError
from .._core.instrument import ALL_BANDS, format_bands

GDAL_ADVICE = (
    "GDAL and rioxarray read OLCI's images bottom row first. Open the file with xarray.open_dataset instead, which "
    "gives the product's own rows."
)

_IF_STALE = "If its values are right, remove what is stale: array.attrs = {} and array.name = None."
_GDAL_COORDINATE = "spatial_ref"
_POWER_OF_A_UNIT = re.compile(r"(?<=[a-zμ)])(\s*(\^|\*\*)\s*[({]?[-\u2212+]?|\s*[-\u2212]|)[12](?!\d)")
_BAND_IN_NAME = re.compile(r"(?:(?<![a-z])Oa|_band_)(\d\d?)(?!\d)", re.IGNORECASE)
_DIMENSION_OF_BANDS = re.compile("band|channel|wavelength", re.IGNORECASE)
_UNIT_SYMBOLS = {
    "w": "watts?",
    "mw": "milliwatts?",
    "m": "met(er|re)s?",
    "nm": "nanomet(er|re)s?",
    "um": "μm|microns?|micromet(er|re)s?",
    "sr": "steradians?",
    "deg": "degs|degrees?|°",
    "": r"per|arc|dl|none|unitless|dimensionless|1(\.0)?",  # these words add no unit
}


class Quantity(NamedTuple):
    name: str
    words: str  # a pattern for how variables name or describe it
    units: tuple[str, ...] = ()  # spellings that give the same numbers
    how_to_get: str = ""


RADIANCE = Quantity(
    "a radiance",
    "(?<!ir)radiance",
    ("mW m-2 sr-1 nm-1", "W m-2 sr-1 um-1"),
    'Give a variable such as Oa13_radiance. In satpy, load the band with calibration="radiance".',
)
REFLECTANCE = Quantity(
    "a reflectance",
    "reflectance",
    ("1",),
    "Give the result of to_reflectance. satpy's reflectance is in per cent, and lacks the cosine of the Sun's angle.",
)
SOLAR_FLUX = Quantity(
    "the product's solar flux",
    "solar flux|seasonally",
    ("mW m-2 nm-1", "W m-2 um-1"),
    "Give the solar_flux of open_pixels, never the LUT's ira.",
)
IRA = Quantity(
    "the solar irradiance at 1 AU",
    r"\bira\b|\b1 au\b",
    SOLAR_FLUX.units,
    "Give the LUT's ira, since solar_flux already allows for the Earth-Sun distance.",
)
SOLAR_ZENITH = Quantity(
    "the Sun's zenith angle",
    r"\bsza\b|(sun|solar) zenith",
    ("degrees",),
    "Give the product's SZA, or satpy's solar_zenith_angle, in degrees.",
)
DISTANCE = Quantity("a distance", "distance", ("m",), "Give the manifest's earthSunDistance, in metres.")
# Only the name tells these from the Sun's zenith angle, since they have its units.
_OTHER_ANGLE = Quantity("another angle", r"(view|sat|sensor|observation).* zenith|azimuth|elevation|\b[osv][za]a\b")
_QUANTITIES = (IRA, SOLAR_FLUX, REFLECTANCE, RADIANCE, SOLAR_ZENITH, _OTHER_ANGLE, DISTANCE)


def variables_of(argument: object) -> list[xr.DataArray]:
    """The list is empty for a number or a plain array, which says nothing of itself."""
    if isinstance(argument, xr.Dataset):
        return list(argument.data_vars.values())
    return [argument] if isinstance(argument, xr.DataArray) else []


def require_quantity(name: str, argument: object, wanted: Quantity) -> None:
    for variable in variables_of(argument):
        stated, units = _stated_quantity(variable, wanted), str(variable.attrs.get("units") or "")
        if _has_scaling(variable):
            raise UsageError(
                f"{name} is still packed: it has a scale_factor or add_offset",
                "Open it with mask_and_scale=True in xarray or rioxarray, or leave set_auto_maskandscale on in "
                f"netCDF4. {_IF_STALE}",
            )
        if stated not in (None, wanted):
            assert stated is not None
            cause = f"{name} must be {wanted.name}, but its name or attributes say that it is {stated.name}"
            raise UsageError(cause, f"{wanted.how_to_get} {_IF_STALE}")
        if units and _symbols(units) not in map(_symbols, wanted.units):
            cause = f"{name} must have the units {wanted.units[0]!r}, but its attribute says {units!r}"
            raise UsageError(cause, f"{wanted.how_to_get} {_IF_STALE}")


def _has_scaling(variable: xr.DataArray) -> bool:
    scale, offset = variable.attrs.get("scale_factor", 1), variable.attrs.get("add_offset", 0)
    return bool(np.any(np.asarray(scale) != 1) or np.any(np.asarray(offset) != 0))


def _stated_quantity(variable: xr.DataArray, wanted: Quantity) -> Quantity | None:
    """From the most formal label that names any. satpy's reflectance, for one, keeps the long name of a radiance."""
    labels = [*(variable.attrs.get(key) for key in ("calibration", "standard_name", "long_name")), variable.name]
    for label in labels:
        text = str(label or "").lower().replace("_", " ")
        for quantity in (wanted, *_QUANTITIES):
            if re.search(quantity.words, text):
                return quantity
    return None


def _symbols(units: str) -> set[str]:
    """The units and any factor, without their order, powers and punctuation, in which the usual spellings differ."""
    text = _POWER_OF_A_UNIT.sub(" ", unicodedata.normalize("NFKC", units).lower())
    symbols = {
        next((symbol for symbol, spelt in _UNIT_SYMBOLS.items() if re.fullmatch(spelt, word)), word)
        for word in re.findall(r"[a-zμ%°]+|[\d.]*\d", text)
    }
    return symbols - {""}


def require_same_bands(name: str, signal: object, flux: object) -> None:
    """Raise if a band would meet another band's flux. `name` is that of the argument `signal`."""
    variables = variables_of(signal)
    if not isinstance(flux, xr.DataArray):
        return
    flux_dimension, flux_bands = _dimension_of_bands(flux), _bands_of(flux)
    unpaired = [variable for variable in variables if flux_dimension not in variable.dims]
    are_several = len({frozenset(_bands_of(variable)) for variable in unpaired} - {frozenset()}) > 1
    if flux_dimension and (are_several or any(map(_dimension_of_bands, unpaired))):
        raise UsageError(
            f"{name} has several bands, but not on the flux's dimension {flux_dimension!r}, so each band would meet "
            "every band's flux",
            f"Stack them on that dimension in the flux's order, as with xarray.concat(images, {flux_dimension!r}).",
        )
    for own_bands in filter(None, map(_bands_of, variables)):
        if flux_bands and own_bands != flux_bands:
            own, other = format_bands(sorted(own_bands)), format_bands(sorted(flux_bands))
            raise UsageError(
                f"{name} says that it is of band {own}, but the flux is that of band {other}",
                f"Give the flux of the same bands, as with flux.sel(bands={sorted(own_bands)}). {_IF_STALE}",
            )


def _dimension_of_bands(variable: xr.DataArray) -> Hashable | None:
    """The dimension on which it has several bands, if any."""
    for dimension, size in variable.sizes.items():
        labels = variable.indexes.get(dimension, [])
        if size > 1 and (_DIMENSION_OF_BANDS.search(str(dimension)) or _bands_named(labels[:1])):
            return dimension
    return None


def _bands_of(variable: xr.DataArray) -> set[int]:
    """The OLCI bands that it says it holds. Empty if it does not say."""
    stack = _dimension_of_bands(variable)
    coordinate = variable.coords.get("bands", variable.coords.get(stack))
    if coordinate is not None and coordinate.chunks is None:
        labels = coordinate.values.ravel().tolist()
        # Elsewhere, numbers are only positions, as GDAL's band 1 is.
        if coordinate.name == "bands" and set(labels) <= set(ALL_BANDS):
            return set(map(int, labels))
        if named := _bands_named(labels):
            return named
    # A stack keeps the name of its first band.
    return set() if stack else _bands_named([variable.name]) or _bands_named([variable.attrs.get("name")])


def _bands_named(labels: Iterable[object]) -> set[int]:
    matches = (_BAND_IN_NAME.search(label) for label in labels if isinstance(label, str))
    return {int(match[1]) for match in matches if match}


def is_as_gdal_reads_it(variable: xr.DataArray) -> bool:
    """True for an image of GDAL's, unless its coordinates show that the user has reversed its rows."""
    if _GDAL_COORDINATE not in variable.coords or variable.ndim < 2:
        return False
    rows = variable.indexes.get("rows", variable.indexes.get(variable.dims[-2]))
    return rows is None or len(rows) < 2 or not rows.is_monotonic_decreasing


def require_same_order_of_rows(arguments: Iterable[object]) -> None:
    variables = [variable for argument in arguments for variable in variables_of(argument)]
    of_gdal = [variable for variable in variables if is_as_gdal_reads_it(variable)]
    others = [variable for variable in variables if _GDAL_COORDINATE not in variable.coords]
    if any(len(set(image.dims) & set(other.dims) - {"bands"}) > 1 for image in of_gdal for other in others):
        raise UsageError(
            "one image is from GDAL and another is not, so each row may meet its mirror row",
            f'{GDAL_ADVICE} If its rows are in the right order, use image.drop_vars("{_GDAL_COORDINATE}").',
        )
