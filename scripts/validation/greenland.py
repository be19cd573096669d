"""Real spectra over the Greenland ice: from each observation to its detector and its apparent pressure.

The filters here, and the measures in `measures.py`, were fixed before this analysis was first run.
They follow an earlier, exploratory look at the same spectra.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from reference_data import FOLDER
from reference_data.real_values import FIRST_ORBIT_START

import l1b_respec
from l1b_respec._datasets.detector_estimate import scan_angles

from . import oxygen
from .inputs import BANDS, ORBITS_PER_DAY, mirrored, model_tables, product_tables

_OVER_GREENLAND = (0.14, 0.34)  # as a share of the orbit; Sentinel-3B passes at another time in OLCI-A's orbit
_ORBIT_STEP = 100  # the model moves by under 0.001 nm in half of that


@dataclass(frozen=True, eq=False)
class Wavelengths:
    """Of each observation, as (observation, band 12 to 16)."""

    centres: np.ndarray
    widths: np.ndarray


@cache
def observations() -> pd.DataFrame:
    files = sorted((FOLDER / "greenland").glob("*_output.csv"))
    tables = (pd.read_csv(file).assign(station=file.name.split("_2019")[0]) for file in files)
    rows = pd.concat([table for table in tables if len(table)], ignore_index=True)
    time = pd.to_datetime(rows[["year", "month", "day", "hour", "minute", "second"]])
    orbits = (time - FIRST_ORBIT_START["A"]) / pd.Timedelta(days=1) * ORBITS_PER_DAY
    sun, view = np.radians(rows["sza"]), np.radians(rows["vza"])
    angles = rows[["vza", "vaa", "saa"]].to_numpy("f8").T
    detector = l1b_respec.estimate_detector_index(*angles)
    rows = rows.assign(
        date=time.dt.date,
        orbit=np.floor(orbits).astype(int) + 1,
        scan=scan_angles(*angles),
        detector=detector,
        camera=detector // 740,
        air_mass=1 / np.cos(sun) + 1 / np.cos(view),
    )
    kept = (
        (orbits % 1).between(*_OVER_GREENLAND)
        & (rows["auto_cloud"] == 0)
        & (rows["Oa12_reflectance"] > 0.6)
        & (rows["sza"] < 72)
        & (detector >= 0)
        & (rows[[f"Oa{band}_reflectance" for band in BANDS]] > 0).all(axis=1)
    )
    return rows[kept].reset_index(drop=True)


def detectors() -> np.ndarray:
    return observations()["detector"].to_numpy(int)


def from_model(at: np.ndarray | None = None, year: int = 2025) -> Wavelengths:
    at = detectors() if at is None else at
    orbits = (observations()["orbit"].to_numpy() / _ORBIT_STEP).round().astype(int) * _ORBIT_STEP
    values = np.empty((2, len(BANDS), len(at)))
    for orbit in np.unique(orbits):
        values[..., orbits == orbit] = model_tables("A", orbit, year)[..., at[orbits == orbit]]
    return Wavelengths(values[0].T, values[1].T)


def from_product() -> Wavelengths:
    return Wavelengths(*product_tables()[..., detectors()].swapaxes(1, 2))


def from_mirrored_model() -> Wavelengths:
    return from_model(mirrored(detectors()))


def pressures(wavelengths: Wavelengths) -> np.ndarray:
    """In hPa, as (observation, band 13 to 15)."""
    rows = observations()
    reflectances = rows[[f"Oa{band}_reflectance" for band in BANDS]].to_numpy()
    return oxygen.apparent_pressures(
        "A", reflectances, wavelengths.centres, wavelengths.widths, rows["air_mass"].to_numpy()
    )
