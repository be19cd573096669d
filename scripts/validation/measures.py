"""How much the apparent pressure over Greenland depends on the camera. With right wavelengths, it should not."""

import numpy as np
import pandas as pd

from l1b_respec._datasets.detector_estimate import BORDERS

from . import greenland
from .inputs import BAND_NAMES, markdown

BESIDE_BORDER_DEGREES = 1.5
RESAMPLES, SEED = 500, 1
NAMES = {
    "spread": "spread between cameras",
    "plain spread": "the same, with only station and month removed",
    "drift": "drift of camera 5 against 2",
    "steps": "steps at the borders, rms",
}


def design(rows: pd.DataFrame, *, geometry: bool = True) -> np.ndarray:
    """What pressure depends on apart from the instrument."""
    columns = [pd.get_dummies(rows["station"]), pd.get_dummies(rows["month"], drop_first=True)]
    return np.column_stack([*columns, *([rows["air_mass"], rows["Oa12_reflectance"]] if geometry else [])]).astype("f8")


def fit(predictors: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(predictors.T @ predictors, predictors.T @ values, rcond=1e-12)[0]


def anomalies(rows: pd.DataFrame, pressures: np.ndarray, *, geometry: bool = True) -> np.ndarray:
    predictors = design(rows, geometry=geometry)
    return pressures - predictors @ fit(predictors, pressures)


def measure(rows: pd.DataFrame, pressures: np.ndarray) -> dict[str, np.ndarray]:
    """Each in hPa, for each column of `pressures`."""
    left, camera, scan = anomalies(rows, pressures), rows["camera"].to_numpy(), rows["scan"].to_numpy()

    def spread(values: np.ndarray) -> np.ndarray:
        return np.ptp([np.median(values[camera == number], axis=0) for number in range(5)], axis=0)

    def contrast(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.median(left[first], axis=0) - np.median(left[second], axis=0)

    years = [(rows["year"] == year).to_numpy() for year in (2017, 2019)]
    early, late = (contrast(year & (camera == 4), year & (camera == 1)) for year in years)
    near = [np.abs(scan - border) < BESIDE_BORDER_DEGREES for border in BORDERS]
    steps = [contrast(by & (scan > border), by & (scan < border)) for by, border in zip(near, BORDERS, strict=True)]
    return {
        "spread": spread(left),
        "plain spread": spread(anomalies(rows, pressures, geometry=False)),
        "drift": late - early,
        "steps": np.sqrt(np.mean(np.square(steps), axis=0)),
    }


def resamples(rows: pd.DataFrame) -> list[np.ndarray]:
    """Whole days are drawn, since the observations of a day share their weather."""
    days, random = list(rows.groupby("date").indices.values()), np.random.default_rng(SEED)
    return [np.concatenate([days[day] for day in random.integers(len(days), size=len(days))]) for _ in range(RESAMPLES)]


def with_interval(value: float, trials: np.ndarray, form: str = ".0f") -> str:
    low, high = np.percentile(trials, [2.5, 97.5])
    return f"{value:z{form}} ({low:z{form}} to {high:z{form}})"


def table() -> str:
    rows = greenland.observations()
    sources = {
        "product's table": greenland.from_product(),
        "**model**": greenland.from_model(),
        "control: mirrored": greenland.from_mirrored_model(),
    }
    pressures = np.hstack([greenland.pressures(wavelengths) for wavelengths in sources.values()])
    found, trials = measure(rows, pressures), [measure(rows.iloc[draw], pressures[draw]) for draw in resamples(rows)]
    lines = []
    for key, name in NAMES.items():
        drawn = np.array([trial[key] for trial in trials])
        cells = np.reshape(list(map(with_interval, found[key], drawn.T)), (len(sources), -1))
        lines += [("" if number else name, source, *cells[number]) for number, source in enumerate(sources)]
    medians = np.median(greenland.pressures(sources["**model**"]), axis=0)
    lines.append(("the pressure itself, median", "**model**", *(f"{median:.0f}" for median in medians)))
    return markdown([f"hPa, {len(rows):,} spectra", "wavelengths", *BAND_NAMES], lines)
