"""The solar flux that the ground processor wrote, against the Sun's spectrum weighted by our aligned responses."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from reference_data.real_values import fixed_tables, ground_values

import l1b_respec

from .ground import PRODUCTS
from .inputs import markdown, mirrored, model, rms
from .oxygen import SRF, SUN

CONTROL = "20231214"
_STEP_NM = 0.01  # a tenth of the spectrum's


@cache
def _sun() -> np.ndarray:
    return np.loadtxt(SUN).T


def _samples(date: str) -> pd.DataFrame:
    return ground_values(date).query("variable == 'solar_flux'")


def weighted_sun(tables: xr.Dataset, bands: np.ndarray, detectors: np.ndarray) -> np.ndarray:
    """The in-band irradiance at each pair of band and detector."""
    aligned = l1b_respec.align_srf(SRF["B"], tables.sel(detectors=np.unique(detectors)))
    found = []
    for band, detector in zip(bands, detectors, strict=True):
        curve = aligned.sel(bands=band, detectors=detector)
        grid = np.arange(curve["wavelength"].min(), curve["wavelength"].max(), _STEP_NM, dtype="f8")
        weights = np.interp(grid, curve["wavelength"], curve["response"])
        found.append(np.average(np.interp(grid, *_sun()), weights=weights))
    return np.array(found)


def residuals(date: str) -> dict[str, float]:
    """In per cent rms. Each has one free factor, which takes up the season."""
    rows = _samples(date)
    bands, detectors = rows["band"].to_numpy(), rows["detector"].to_numpy()
    modelled, fixed = model("B", rows["orbit"].iloc[0]), fixed_tables("B 002")
    as_fixed = modelled.copy(data={name: fixed[name] for name in modelled})
    predictions = {
        "the fixed table's flux": fixed["solar_flux"][bands - 1, detectors],
        "TSIS-1 at the fixed wavelengths": weighted_sun(as_fixed, bands, detectors),
        "**TSIS-1 at the model's**": weighted_sun(modelled, bands, detectors),
        "control: mirrored": weighted_sun(modelled, bands, mirrored(detectors)),
    }
    ratios = {name: rows["value"].to_numpy() / predicted for name, predicted in predictions.items()}
    return {name: 100 * rms(ratio / ratio.mean() - 1) for name, ratio in ratios.items()}


def change_by_band() -> pd.Series:
    """The new flux against the fixed table's, in per cent and relative to the median band: the mean of the products."""
    changes = []
    for rows in (_samples(date) for date in PRODUCTS if date != CONTROL):
        ratio = rows["value"] / fixed_tables("B 002")["solar_flux"][rows["band"] - 1, rows["detector"]]
        by_band = ratio.groupby(rows["band"]).mean()
        changes.append(100 * (by_band / by_band.median() - 1))
    return pd.DataFrame(changes).mean()


def table() -> str:
    found = {name: residuals(date) for date, name in PRODUCTS.items()}
    rows = ((name, *(f"{value:.3f}" for value in each.values())) for name, each in found.items())
    return markdown(["OLCI-B, residual in % rms", *found[PRODUCTS[CONTROL]]], rows)


def change_table() -> str:
    change, bands = change_by_band(), (1, 13, 14, 15)
    cells = [f"{change[band]:+.1f}" for band in bands]
    return markdown(
        ["", *(f"Oa{band:02d}" for band in bands)], [("new flux against old, relative to the median band, %", *cells)]
    )
