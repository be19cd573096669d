"""A back-test: the 2020 model, extrapolated, against the 2025 model, which has campaigns for those years."""

import numpy as np

from .inputs import ORBITS_PER_DAY, OXYGEN_BANDS, fixed_table, markdown, model, rms

LAST_CAMPAIGN = {"A": 20485, "B": 9234}
YEARS = (0, 1, 2, 3, 4)


def _orbit(platform: str, years: float) -> int:
    return LAST_CAMPAIGN[platform] + round(years * 365.25 * ORBITS_PER_DAY)


def _centres(platform: str, years: float, year: int) -> np.ndarray:
    return model(platform, _orbit(platform, years), year, OXYGEN_BANDS)["lambda0"].values.astype("f8")


def error(platform: str, years: float) -> np.ndarray:
    return _centres(platform, years, 2020) - _centres(platform, years, 2025)


def uncorrected_error(years: float) -> np.ndarray:
    return fixed_table("lambda0")[np.array(OXYGEN_BANDS) - 1] - _centres("A", years, 2025)


def table() -> str:
    errors = {f"OLCI-{platform}, 2020 model": [error(platform, years) for years in YEARS] for platform in LAST_CAMPAIGN}
    errors["OLCI-A, no correction"] = [uncorrected_error(years) for years in YEARS]
    rows = ((name, *(f"{rms(e):.3f} ({np.abs(e).max():.2f})" for e in each)) for name, each in errors.items())
    return markdown(["years past the last campaign", *map(str, YEARS)], rows)
