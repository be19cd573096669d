"""A real OLCI-A image of the Baltic, across two camera borders, in which each pixel names its detector."""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from reference_data import FOLDER

from .image import Image
from .inputs import BANDS, fixed_table, model_tables, product_tables

ORBIT = 11901
_LAND, _BRIGHT, _INVALID = 2**31, 2**27, 2**25
_FIRST_TIE_COLUMN, _COLUMNS_PER_TIE_POINT = -32.5, 64
_RAYLEIGH_DEPTH = 0.026  # at 765 nm and sea level
_ENVI_TYPES = {"2": ">i2", "4": ">f4", "12": ">u2", "3": ">u4"}  # the flags are read without their sign


@dataclass(frozen=True, eq=False)
class Scene(Image):
    rayleigh: np.ndarray  # the reflectance of single scattering by the air
    surfaces: dict[str, np.ndarray]  # where there is clear land, and clear water


def raster(name: str) -> np.ndarray:
    path = next(FOLDER.glob("baltic/*.data")) / name
    header = dict(re.findall(r"^(.+?) = \{?([^}\n]*)", path.with_suffix(".hdr").read_text("latin-1"), re.MULTILINE))
    stored = np.fromfile(path.with_suffix(".img"), _ENVI_TYPES[header["data type"]]).reshape(int(header["lines"]), -1)
    return stored * float(header["data gain values"]) + float(header["data offset values"])


def angle(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """In radians, from its tie points."""
    ties = np.unwrap(np.radians(raster(f"tie_point_grids/{name}")))[: shape[0]]
    columns = _FIRST_TIE_COLUMN + _COLUMNS_PER_TIE_POINT * np.arange(ties.shape[1])
    return np.array([np.interp(np.arange(shape[1]), columns, row) for row in ties])


@cache
def scene() -> Scene:
    detector, flags = raster("detector_index").astype(int), raster("quality_flags").astype("i8")
    sun, view, sun_azimuth, view_azimuth = (angle(name, detector.shape) for name in ("SZA", "OZA", "SAA", "OAA"))
    ratios = [raster(f"Oa{band}_radiance") / raster(f"solar_flux_band_{band}") for band in BANDS]
    reflectances = np.pi * np.dstack(ratios) / np.cos(sun)[..., None]
    backward = np.cos(sun) * np.cos(view) + np.sin(sun) * np.sin(view) * np.cos(sun_azimuth - view_azimuth)
    rayleigh = _RAYLEIGH_DEPTH * 3 / 4 * (1 + backward**2) / (4 * np.cos(sun) * np.cos(view))
    is_clear, is_land = (flags & (_BRIGHT | _INVALID) == 0) & (detector >= 0), flags & _LAND != 0
    surfaces = {
        "land": is_clear & is_land & (reflectances[..., 0] > 0.15),
        "water": is_clear & ~is_land & (reflectances[..., 0] < 0.04),
    }
    return Scene("A", detector, reflectances, 1 / np.cos(sun) + 1 / np.cos(view), rayleigh, surfaces)


def seasonal_flux(band: int) -> np.ndarray:
    """For each pixel. Only Oa12 to Oa16 have a raster, so this scales the product's table as Oa12's raster is."""
    table, detector = fixed_table("solar_flux"), scene().detector
    return table[band - 1, detector] * np.median(raster("solar_flux_band_12") / table[11, detector])


@cache
def in_bands(bands: tuple[int, ...]) -> Scene:
    """The scene with the reflectances of these bands."""
    sun = angle("SZA", scene().detector.shape)
    ratios = [raster(f"Oa{band:02}_radiance") / seasonal_flux(band) for band in bands]
    return replace(scene(), reflectances=np.pi * np.dstack(ratios) / np.cos(sun)[..., None])


def tables(source: str, bands: tuple[int, ...] = BANDS) -> np.ndarray:
    """Of the "product" or the "model". As a control, "opposite" shifts the product's the other way."""
    own, model = product_tables(bands), model_tables("A", ORBIT, bands=bands)
    return {"product": own, "model": model, "opposite": 2 * own - model}[source]
