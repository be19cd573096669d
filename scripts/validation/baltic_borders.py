"""The steps at the camera borders of the Baltic image. Both sides see nearly the same ground, so none is due."""

import numpy as np

from . import image
from .baltic_scene import scene, tables
from .inputs import by_band, markdown

BORDERS = dict(list(image.BORDERS.items())[:2])  # the two that the image crosses
FALSE_BORDERS = [detector + offset for detector in BORDERS.values() for offset in image.FALSE_BORDER_OFFSETS]
_JUMP_PIXELS = 8  # on each side: fewer than for a step, since the smile bends
ROWS_PER_BLOCK, _RESAMPLES, _SEED = 20, 500, 1
_TRIAL_SHIFTS_NM = np.linspace(-0.3, 0.3, 13)


def _sides(border: int, surface: str, width: int = image.STEP_PIXELS) -> np.ndarray:
    return scene().sides(border, scene().surfaces[surface], width)


def step(wavelengths: np.ndarray, border: int, surface: str) -> tuple[np.ndarray, np.ndarray]:
    """In hPa, with its standard error."""
    return median_with_error(scene().steps_by_row(wavelengths, _sides(border, surface)))


def median_with_error(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median over the rows, and its standard error. Blocks are drawn, since near rows are alike."""
    blocks, random = np.array_split(steps, max(1, len(steps) // ROWS_PER_BLOCK)), np.random.default_rng(_SEED)
    draws = random.integers(len(blocks), size=(_RESAMPLES, len(blocks)))
    medians = [np.median(np.concatenate([blocks[block] for block in draw]), axis=0) for draw in draws]
    return np.median(steps, axis=0), np.std(medians, axis=0)


def largest_false_step(source: str) -> np.ndarray:
    """Over borders that are none, on either surface, wherever there are two blocks of rows."""
    cases = [(border, surface) for border in FALSE_BORDERS for surface in scene().surfaces]
    usable = [case for case in cases if _sides(*case)[0].any(axis=1).sum() >= 2 * ROWS_PER_BLOCK]
    return np.max([np.abs(step(tables(source), *case)[0]) for case in usable], axis=0)


def stated_jump(source: str, border: int) -> np.ndarray:
    """In nm, for bands 13 to 15, between the detectors that meet in the image."""
    detector = scene().detector
    first_east = (detector >= border).argmax(axis=1)
    west, east = (tables(source)[0, 1:4].T[detector[np.arange(len(detector)), first_east + by]] for by in (-1, 0))
    return np.median(east - west, axis=0)


def seen_jump(border: int, surface: str) -> np.ndarray:
    """The jump in nm that would leave no step: the model's, with the eastern camera shifted until the step is gone."""
    sides, steps = _sides(border, surface, _JUMP_PIXELS), []
    for shift in _TRIAL_SHIFTS_NM:
        shifted = tables("model").copy()
        shifted[0, :, border:] += shift
        steps.append(np.median(scene().steps_by_row(shifted, sides, scene().rayleigh), axis=0))
    shifts = [np.interp(0, of_band, _TRIAL_SHIFTS_NM, np.nan, np.nan) for of_band in np.transpose(steps)]
    return stated_jump("model", border) + shifts


def step_table() -> str:
    rows = []
    for surface in scene().surfaces:
        for name, border in BORDERS.items():
            (before, _), (after, error) = (step(tables(source), border, surface) for source in ("product", "model"))
            rows.append((f"{surface}, {name}", by_band(before), by_band(after), by_band(error, ".0f")))
    rows.append(
        (
            "control: the largest at a false border",
            *(by_band(largest_false_step(s), ".0f") for s in ("product", "model")),
            "",
        )
    )
    return markdown(["step in hPa, Oa13 / Oa14 / Oa15", "product's table", "model", "standard error"], rows)


def jump_table() -> str:
    def cells(border: int) -> list[np.ndarray]:
        stated = [stated_jump(source, border) for source in ("product", "model")]
        return stated + [seen_jump(border, surface) for surface in scene().surfaces]

    rows = ((name, *(by_band(cell, ".2f") for cell in cells(border))) for name, border in BORDERS.items())
    return markdown(
        ["jump in nm, Oa13 / Oa14 / Oa15", "product's table", "model", "seen over land", "seen over water"], rows
    )
