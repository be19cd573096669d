"""Reads a LUT file, in its author's layout or as SNAP flattened it."""

import re
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from .._core.errors import LutError
from .._core.instrument import (
    ALL_BANDS,
    APPROXIMATE_CENTRES,
    BAND_COUNT,
    CAMERAS,
    COLUMNS,
    MAX_ORBIT,
    TABLES,
    Array,
    columns_to_detectors,
    platform_mentioned,
)
from .._core.times import parse_english_time, parse_time
from .._netcdf import netcdf
from .._netcdf.chunk_index import open_with_repair
from .._netcdf.values import read_values
from .default_luts import sha256_of
from .lut import Lut

MAX_FILE_BYTES = 2**30
MAX_COEFFICIENTS = 32
MAX_CAMPAIGNS = 500

# Files without a `credits` attribute still require this acknowledgement.
DEFAULT_CREDIT = (
    "LUTs Prepared by: Rene Preusker - Spectral Earth, as part of the S3MPC under contract to ESA "
    "and funded by EC Copernicus budget"
)

REFIT_MARK = "l1b_respec_refit"
STEMS = {"lambda0": "cwvl", "FWHM": "fwhm", "ira": "ira"}
_FLATTENED_NAME = re.compile(r"(\w+)_coef(\d+)_camera(\d+)")
_BAND_MATCH_NM = 1.5  # half the distance between the closest two bands
_TYPICAL_ORBIT = 5000


class NotALutError(LutError):
    """A sound netCDF file that holds something else."""


def read_lut(path: Path, platform: str, *, with_samples: bool) -> Lut | str:
    """The LUT in `path`, or only the letter of its platform if that is not `platform`."""
    content = netcdf.bytes_or_path(path, "the file", MAX_FILE_BYTES, LutError)
    with open_with_repair(content, "the file", LutError) as file:
        found = netcdf.attributes(file)
        _require_lut(file)
        own_platform = platform_of(found, path)
        if own_platform != platform:
            return own_platform
        coefficients = read_set(file, "_coef", "coef")
        early = read_set(file, "_coef_early", "coef")
        campaigns = read_campaigns(file)
        samples = read_set(file, "", "orbit") if with_samples and campaigns else {}

    if not set(TABLES) <= coefficients.keys():
        raise _malformed("it lacks the coefficients of cwvl or fwhm")
    if len({array.shape[1] for arrays in (coefficients, early, samples) for array in arrays.values()}) > 1:
        raise _malformed("its variables cover different numbers of bands")
    transition = netcdf.whole_number(found.get("transition_orbit"))
    if early and transition is None:
        raise _malformed("it has early-orbit coefficients, but no transition_orbit")
    bands, created = identify_bands(coefficients["lambda0"]), str(found.get("created", ""))

    def in_band_order(arrays: dict[str, Array]) -> dict[str, Array]:
        if bands == sorted(bands):
            return arrays
        return {quantity: array[:, np.argsort(bands)] for quantity, array in arrays.items()}

    return Lut(
        path=path,
        sha256=sha256_of(path),
        platform=platform,
        bands=tuple(sorted(bands)),
        created=parse_english_time(created) or parse_time(created),
        credit=credit_of(found),
        synthetic=netcdf.SYNTHETIC_MARK in found,
        coefficients=in_band_order(coefficients),
        early_coefficients=in_band_order(early),
        transition_orbit=transition,
        campaigns=campaigns,
        samples=in_band_order(samples),
        is_refit=REFIT_MARK in found,
    )


def platform_of(attributes: dict[str, Any], path: Path) -> str:
    """The letter of the LUT's satellite. SNAP's export drops the attribute `instrument`, and then the name counts."""
    if platform := platform_mentioned(str(attributes.get("instrument", path.name))):
        return platform
    raise LutError(
        "neither its `instrument` attribute nor its name gives a platform", 'Set it to a text such as "OLCI A".'
    )


def credit_of(attributes: dict[str, Any]) -> str:
    return str(attributes.get("credits", "")).strip() or DEFAULT_CREDIT


def _malformed(cause: str) -> LutError:
    return LutError(cause, "Use the LUT as published.")


def _require_lut(file: netCDF4.Dataset) -> None:
    if any(name.startswith("cwvl_coef") for name in file.variables):
        return
    what = "a product's file" if "detector_index" in file.variables else "another kind of netCDF file"
    raise NotALutError(f"this is {what}, not a LUT: it has no cwvl_coef", "Name a LUT, or leave out --lut.")


def read_set(file: netCDF4.Dataset, suffix: str, leading: str) -> dict[str, Array]:
    arrays = {}
    for quantity, stem in STEMS.items():
        name = stem + suffix
        array = _read_whole(file, name, leading) if name in file.variables else _read_flattened(file, name)
        if array is not None:
            arrays[quantity] = columns_to_detectors(array)
    return arrays


def _check_shape(name: str, leading: str, shape: tuple[int, ...]) -> None:
    """Raise if a shape is impossible. Call it before reading: a small file can declare a huge variable."""
    limit = MAX_COEFFICIENTS if leading == "coef" else MAX_CAMPAIGNS
    if not (1 <= shape[0] <= limit and 1 <= shape[1] <= BAND_COUNT and shape[2:] == (CAMERAS, COLUMNS)):
        raise _malformed(
            f"{name} has ({leading}, band, camera, column) = {shape}, but the limits are "
            f"(1 to {limit}, 1 to {BAND_COUNT}, {CAMERAS}, {COLUMNS})"
        )


def _read_whole(file: netCDF4.Dataset, name: str, leading: str) -> Array:
    """One variable of the author's layout, as (leading, band, camera, column)."""
    variable = file.variables[name]
    # Sizes cannot tell the axes apart: a file may have five bands, five cameras and five coefficients.
    roles = [dimension.lower().removesuffix("s") for dimension in variable.dimensions]
    roles = ["coef" if role.startswith("coef") else role for role in roles]
    wanted = [leading, "band", "camera", "column"]
    if sorted(roles) != sorted(wanted) or not netcdf.is_numeric(variable):
        raise _malformed(f"{name} has dimensions {variable.dimensions}; expected numbers on {tuple(wanted)}")
    axes = [roles.index(role) for role in wanted]
    _check_shape(name, leading, tuple(variable.shape[axis] for axis in axes))
    values = read_values(variable)
    for axis, dimension in enumerate(variable.dimensions):
        labels = file.variables.get(dimension)
        if labels is not None and labels.dimensions == (dimension,) and netcdf.is_numeric(labels):
            order = np.argsort(labels[:], kind="stable")
            if (np.diff(order) != 1).any():
                values = values.take(order, axis)
    return values.transpose(axes)


def _read_flattened(file: netCDF4.Dataset, name: str) -> Array | None:
    """SNAP's variables for `name`, one per coefficient and camera, as (coef, band, camera, column)."""

    def place(key: str) -> tuple[int, int] | None:
        found = _FLATTENED_NAME.fullmatch(key)
        return (int(found[2]), int(found[3])) if found and found[1] == name else None

    places = {place(key): variable for key, variable in file.variables.items()}
    parts = {found: variable for found, variable in places.items() if found}
    if not parts:
        return None
    powers, cameras = (sorted(set(numbers)) for numbers in zip(*parts, strict=True))
    unbroken = all(run[0] <= 1 and run[-1] - run[0] == len(run) - 1 for run in (powers, cameras))
    # A lost last coefficient leaves no gap, but SNAP's metadata still lists it.
    listed = netcdf.attributes(file["metadata"]).values() if "metadata" in file.variables else ()
    lost = [key for key in map(str, listed) if place(key) and key not in file.variables]
    if lost or not unbroken or len(parts) != len(powers) * len(cameras):
        raise _malformed(f"some of its {name}_coef*_camera* variables are missing")
    shapes = {tuple(sorted(part.shape)) if netcdf.is_numeric(part) else () for part in parts.values()}
    shape, *other_shapes = shapes
    if other_shapes or len(shape) != 2:
        raise _malformed(f"its {name}_coef*_camera* variables are not all numbers of one (band, column) shape")
    _check_shape(name, "coef", (len(powers), shape[0], len(cameras), shape[1]))

    def read(power: int, camera: int) -> Array:
        values = read_values(parts[power, camera])
        return values if values.shape[1] == COLUMNS else values.T

    return np.array([[read(power, camera) for camera in cameras] for power in powers]).swapaxes(1, 2)


def read_campaigns(file: netCDF4.Dataset) -> tuple[int, ...]:
    variable = file.variables.get("orbit")
    if variable is None or variable.dimensions != ("orbit",) or not netcdf.is_numeric(variable):
        return ()
    if variable.size > MAX_CAMPAIGNS:
        raise _malformed(f"it lists {variable.size:,} campaigns, over the limit of {MAX_CAMPAIGNS}")
    orbits = read_values(variable)
    if not ((orbits >= 1) & (orbits <= MAX_ORBIT)).all():
        raise _malformed("its `orbit` variable holds values that are no orbit numbers")
    return tuple(sorted(round(float(orbit)) for orbit in orbits))


def identify_bands(coefficients: Array) -> list[int]:
    """The band of each row, by wavelength: files differ on whether they count from 0 or 1."""
    with np.errstate(all="ignore"):
        values = sum(c[:, ::10].astype("f8") * np.log(_TYPICAL_ORBIT) ** i for i, c in enumerate(coefficients))
        sound = (values > 300) & (values < 1200)
        centres = np.where(sound, values, 0).sum(axis=1) / np.sum(sound, axis=1)
    if len(centres) == BAND_COUNT and np.isnan(centres).any():
        return list(ALL_BANDS)  # the rows without values are refused when they are asked for
    if len(centres) == BAND_COUNT:
        return [int(rank) + 1 for rank in centres.argsort().argsort()]
    distance = np.abs(centres[:, None] - np.array(APPROXIMATE_CENTRES))
    bands = [int(row) + 1 for row in distance.argmin(axis=1)]
    if not (distance.min(axis=1) < _BAND_MATCH_NM).all() or len(set(bands)) < len(bands):
        shown = ", ".join(f"{centre:.1f}" for centre in centres)
        raise _malformed(f"its wavelengths ({shown} nm) are fill or do not match OLCI's bands")
    return bands
