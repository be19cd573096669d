"""The steps of the Baltic image outside the oxygen bands: in water vapour, and in the reflectance of the sea."""

from collections.abc import Callable
from functools import cache

import numpy as np

from . import water_vapour
from .baltic_borders import BORDERS, FALSE_BORDERS, ROWS_PER_BLOCK, median_with_error
from .baltic_scene import in_bands, scene, tables
from .image import STEP_PIXELS
from .inputs import by_band, markdown, rms

SOURCES = {"product": "product's table", "model": "**model**", "opposite": "control: the opposite shift"}
WINDOW_BANDS = (*range(1, 13), 16, 17, 18, 21)  # those in which no gas absorbs much
NAMED_GROUPS = {
    "Blue: Oa01 to Oa03": (1, 2, 3),
    "Fluorescence: Oa08 to Oa10": (8, 9, 10),
    "Red edge: Oa11, Oa12": (11, 12),
}
GROUPS = {**NAMED_GROUPS, "Oa04 to Oa07, Oa16 to Oa18": (4, 5, 6, 7, 16, 17, 18), "Oa21": (21,)}

# From a source of wavelengths and a mask of pixels, to values as (row, column, band) that are NaN outside the mask.
Measure = Callable[[str, np.ndarray], np.ndarray]


def vapour(source: str, where: np.ndarray) -> np.ndarray:
    """The column of water vapour from Oa19 and Oa20."""
    return water_vapour.columns(in_bands(water_vapour.BANDS), tables(source, water_vapour.BANDS), where)


def _power_laws(source: str, where: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres of the window bands, and the exponent between the two bands beside each, as (pixel, band)."""
    measured, positions = in_bands(WINDOW_BANDS).reflectances[where], np.arange(len(WINDOW_BANDS))
    centres = tables(source, WINDOW_BANDS)[0].T[scene().detector[where]]
    below, above = np.maximum(positions - 1, 0), np.minimum(positions + 1, positions[-1])
    return centres, np.log(measured[:, above] / measured[:, below]) / np.log(centres[:, above] / centres[:, below])


def reflectance(source: str, where: np.ndarray) -> np.ndarray:
    """In the window bands, moved along the power law to the band's mean centre, as a smile correction does."""
    centres, exponents = _power_laws(source, where)
    mean_centres = tables(source, WINDOW_BANDS)[0].mean(axis=1)
    moved = np.full((*where.shape, len(WINDOW_BANDS)), np.nan)
    moved[where] = in_bands(WINDOW_BANDS).reflectances[where] * (mean_centres / centres) ** exponents
    return moved


def sea_sensitivity(bands: tuple[int, ...]) -> float:
    """By how many per cent 0.1 nm changes the sea's median reflectance, in the band of these that changes most."""
    is_lit = (in_bands(WINDOW_BANDS).reflectances > 0).all(axis=-1)
    centres, exponents = _power_laws("product", scene().surfaces["water"] & is_lit)
    changes = np.median(100 * np.abs(exponents) * 0.1 / centres, axis=0)
    return float(max(changes[WINDOW_BANDS.index(band)] for band in bands))


@cache
def steps_by_row(measure: Measure, source: str, border: int, surface: str) -> np.ndarray:
    """East against west in per cent, as (row, band). These steps are small, so all 30 pixels must be of one surface."""
    sides = scene().sides(border, scene().surfaces[surface])
    is_whole = sides.sum(axis=(0, 2)) == 2 * STEP_PIXELS
    sides = sides & is_whole[:, None]
    values = measure(source, sides.any(axis=0))
    west, east = (values[side].reshape(-1, STEP_PIXELS, values.shape[-1]).mean(axis=1) for side in sides)
    steps = 100 * (east / west - 1)
    return steps[np.isfinite(steps).all(axis=1)]


def step(measure: Measure, source: str, border: int, surface: str) -> np.ndarray:
    return np.median(steps_by_row(measure, source, border, surface), axis=0)


def false_steps(measure: Measure, surface: str) -> np.ndarray:
    """As (border, band), with the model, wherever there is a block of rows."""
    by_row = [steps_by_row(measure, "model", border, surface) for border in FALSE_BORDERS]
    return np.array([np.median(steps, axis=0) for steps in by_row if len(steps) >= ROWS_PER_BLOCK])


def vapour_table() -> str:
    rows = []
    for surface in scene().surfaces:
        control = by_band(list(map(rms, false_steps(vapour, surface).T)), ".1f")
        for name, border in BORDERS.items():
            steps = [by_band(step(vapour, source, border, surface), "+z.1f") for source in SOURCES]
            error = median_with_error(steps_by_row(vapour, "model", border, surface))[1]
            rows.append((f"{surface}, {name}", *steps, by_band(error, ".1f"), control))
    header = ["the same over the Baltic", *SOURCES.values(), "standard error", "control: false borders, rms"]
    return markdown(header, rows)


def sea_steps(source: str, bands: tuple[int, ...]) -> np.ndarray:
    """As (border, band)."""
    steps = np.array([step(reflectance, source, border, "water") for border in BORDERS.values()])
    return steps[:, [WINDOW_BANDS.index(band) for band in bands]]


def largest_change(bands: tuple[int, ...]) -> float:
    """That the model makes to a step over the sea, in percentage points."""
    return float(np.abs(sea_steps("model", bands) - sea_steps("product", bands)).max())


def false_sea_step(bands: tuple[int, ...]) -> float:
    return rms(false_steps(reflectance, "water")[:, [WINDOW_BANDS.index(band) for band in bands]])


def sea_table() -> str:
    rows = []
    for name, bands in GROUPS.items():
        means = [by_band(sea_steps(source, bands).mean(axis=1), "+z.2f") for source in SOURCES]
        are_larger = np.abs(sea_steps("model", bands)) > np.abs(sea_steps("product", bands))
        rows.append((name, *means, f"{are_larger.sum()} of {are_larger.size}", f"{false_sea_step(bands):.2f}"))
    first = "mean step in reflectance, %, cameras 1 to 2 / 2 to 3"
    return markdown(
        [first, *SOURCES.values(), "steps that the model makes larger", "control: false borders, rms"], rows
    )
