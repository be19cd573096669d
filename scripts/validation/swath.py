"""Reads some bands of a SAFE folder or zip: a sample of its rows, and only the columns that are needed."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from . import oxygen
from .image import BORDERS, FALSE_BORDER_OFFSETS, STEP_PIXELS, Image
from .inputs import BANDS

MAX_ROWS = 128  # spread evenly; more would add little, since near rows are alike
_FULL_RESOLUTION_TIE_STEP = 64  # columns between tie points; at reduced resolution it is 16
_BAD_FLAGS = {"invalid", "cosmetic", "dubious"}


@dataclass(frozen=True, eq=False)
class Swath(Image):
    rows: np.ndarray  # which of the product's rows and columns these are
    columns: np.ndarray
    valid: np.ndarray
    tables: np.ndarray  # as they now stand in the product
    patched_with: str | None  # the LUT and the bands, if l1b-respec has changed them
    is_reduced: bool
    sun: np.ndarray  # zenith angles in degrees
    view: np.ndarray


@contextmanager
def opened(product: Path, name: str) -> Iterator[netCDF4.Dataset]:
    if product.is_dir():
        file = netCDF4.Dataset(product / name)
    else:
        with zipfile.ZipFile(product) as archive:
            members = [member for member in archive.namelist() if Path(member).name == name]
            if not members:
                raise FileNotFoundError(f"the zip has no {name}")
            file = netCDF4.Dataset(name, memory=archive.read(min(members, key=len)))
    with file:
        yield file


def _values(stored: np.ndarray) -> np.ndarray:
    return np.ma.filled(stored.astype("f8"), np.nan)


def _spans_around_borders(detector: np.ndarray) -> list[slice]:
    """The columns of each border with its false ones, and of the pixels that a step takes beyond them."""
    spans = []
    for border in BORDERS.values():
        is_near = (detector >= 0) & (np.abs(detector - border) <= max(FALSE_BORDER_OFFSETS))
        if (near := np.flatnonzero(is_near.any(axis=0))).size:
            spans.append(slice(max(near[0] - STEP_PIXELS - 1, 0), near[-1] + STEP_PIXELS + 2))
    return spans or [slice(0, 1)]


def _angle(file: netCDF4.Dataset, name: str, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    ties = _values(file[name][:])[rows // int(file.al_subsampling_factor)]
    tie_columns = np.arange(ties.shape[1]) * int(file.ac_subsampling_factor)
    return np.array([np.interp(columns, tie_columns, row) for row in ties])


def _profile(product: Path, rows: np.ndarray) -> oxygen.Profile | None:
    """The mean temperatures over these rows. None if the product lacks them."""
    with suppress(FileNotFoundError, IndexError), opened(product, "tie_meteo.nc") as file:
        temperatures = file["atmospheric_temperature_profile"]
        tie_rows = np.unique(np.minimum(rows // int(file.al_subsampling_factor), len(temperatures) - 1))
        kelvin = _values(np.ma.asarray(temperatures[:][tie_rows]).mean(axis=(0, 1)))
        hpa = _values(file["reference_pressure_level"][:])
        if (kelvin > 0).all() and (hpa > 0).all():
            return oxygen.Profile(tuple(np.sort(hpa)), tuple(kelvin[hpa.argsort()]))
    return None


def read_swath(product: Path, platform: str, *, whole_width: bool, bands: tuple[int, ...] = BANDS) -> Swath:
    with opened(product, "instrument_data.nc") as file:
        height, width = file["detector_index"].shape
        sample = slice(0, height, -(-height // MAX_ROWS))
        detector = np.ma.filled(file["detector_index"][sample], -1)
        centres, widths, flux = (
            _values(file[name][:])[np.array(bands) - 1] for name in ("lambda0", "FWHM", "solar_flux")
        )
        is_patched = "l1b_respec_lut" in file.ncattrs()
        patched_with = f"{file.l1b_respec_lut}, in bands {file.l1b_respec_bands}" if is_patched else None
    spans = [slice(0, width)] if whole_width else _spans_around_borders(detector)
    rows, columns = np.arange(height)[sample], np.concatenate([np.arange(width)[span] for span in spans])
    detector = detector[:, columns]

    def pixels(variable: netCDF4.Variable) -> np.ndarray:
        return np.ma.hstack([variable[sample, span] for span in spans])

    with opened(product, "tie_geometries.nc") as file:
        sun, view = (_angle(file, name, rows, columns) for name in ("SZA", "OZA"))
        is_reduced = int(file.ac_subsampling_factor) < _FULL_RESOLUTION_TIE_STEP
    with opened(product, "qualityFlags.nc") as file:
        flags = file["quality_flags"]
        masks = zip(flags.flag_meanings.split(), np.ravel(flags.flag_masks), strict=True)
        bad_flags = _BAD_FLAGS | {f"saturated@Oa{band:02d}" for band in bands}
        is_flagged = (np.ma.getdata(pixels(flags)) & sum(int(mask) for name, mask in masks if name in bad_flags)) != 0
    reflectances = np.empty((*detector.shape, len(bands)))
    for number, band in enumerate(bands):
        with opened(product, f"Oa{band:02d}_radiance.nc") as file:
            radiance = _values(pixels(file[f"Oa{band:02d}_radiance"]))
        reflectances[..., number] = np.pi * radiance / (flux[number, detector] * np.cos(np.radians(sun)))
    air_mass = oxygen.air_mass(np.minimum(sun, 90)) + oxygen.air_mass(view)
    valid = (detector >= 0) & ~is_flagged & (reflectances > 0).all(axis=2) & (air_mass < oxygen.AIR_MASSES[-1])
    tables = np.array([centres, widths])
    facts = (rows, columns, valid, tables, patched_with, is_reduced, sun, view)
    return Swath(platform, detector, reflectances, air_mass, *facts, profile=_profile(product, rows))
