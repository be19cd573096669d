"""The reference data, the model through the public interface, and Markdown tables."""

import warnings
from collections.abc import Iterable
from functools import cache

import numpy as np
import xarray as xr
from reference_data.real_values import fixed_tables, published_lut

import l1b_respec

BANDS = (12, 13, 14, 15, 16)  # the oxygen bands, and the two that the continuum is drawn between
OXYGEN_BANDS = (13, 14, 15)
BAND_NAMES = [f"Oa{band}" for band in OXYGEN_BANDS]
ORBITS_PER_DAY = 385 / 27
# At the end of June 2024, about when the last products with a fixed table were made.
LAST_FIXED_ORBITS = {"A": 43587, "B": 32193}


def model(platform: str, orbit: int, year: int = 2025, bands: Iterable[int] | None = None) -> xr.Dataset:
    with warnings.catch_warnings(action="ignore", category=l1b_respec.RespecWarning):  # about extrapolation
        return l1b_respec.characterise(platform, int(orbit), lut=published_lut(platform, year), bands=bands)


def as_tables(characterisation: xr.Dataset, bands: tuple[int, ...] = BANDS) -> np.ndarray:
    """The shape that all wavelength tables have here: (centre or width, band, detector)."""
    return np.array([characterisation[name].sel(bands=list(bands)) for name in ("lambda0", "FWHM")], "f8")


@cache
def model_tables(platform: str, orbit: int, year: int = 2025, bands: tuple[int, ...] = BANDS) -> np.ndarray:
    return as_tables(model(platform, orbit, year, bands), bands)


def product_tables(bands: tuple[int, ...] = BANDS) -> np.ndarray:
    """OLCI-A's fixed ones."""
    return np.array([fixed_table(name)[np.array(bands) - 1] for name in ("lambda0", "FWHM")])


def fixed_table(name: str) -> np.ndarray:
    """OLCI-A's, from a product of collection 002, as (band, detector)."""
    return fixed_tables("A 002")[name].astype("f8")


def shifts(platform: str) -> np.ndarray:
    """The model at the last of those orbits, less the fixed table of collection 002, in nm as (band, detector)."""
    modelled = model(platform, LAST_FIXED_ORBITS[platform])["lambda0"].values.astype("f8")
    return modelled - fixed_tables(f"{platform} 002")["lambda0"]


def mirrored(detectors: np.ndarray) -> np.ndarray:
    """The detector at the same distance from the other edge of its camera."""
    return detectors // 740 * 740 + 739 - detectors % 740


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def by_band(values: np.ndarray, form: str = "+z.0f") -> str:
    return " / ".join(f"{value:{form}}" for value in values)


def markdown(header: list[str], rows: Iterable[Iterable[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
