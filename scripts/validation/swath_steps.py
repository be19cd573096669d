"""The steps at the camera borders of any product, and whether its scene can show them."""

from typing import NamedTuple

import numpy as np

from .image import BORDERS, FALSE_BORDER_OFFSETS, STEP_PIXELS
from .inputs import by_band, markdown, rms
from .swath import Swath

MIN_ROWS = 3
MAX_CONTRAST = 0.2  # in the first band, between the two sides of a row; more is a coast or a cloud's edge
MAX_ERROR_HPA = 25  # of a step, by the scatter of its rows or by a false border; about what 0.1 nm does
_ALIKE_ROWS = 20  # of the product; so many count as one sample
# At reduced resolution, a side is as wide on the ground, and leaves out the pixel that may mix two cameras.
_REDUCED_SIDE = {"width": round(STEP_PIXELS / 4), "gap": 1}


class Border(NamedTuple):
    """In hPa, as (table, band 13 to 15). They are None if `obstacle` says why there is no figure."""

    steps: np.ndarray | None = None
    largest_false_steps: np.ndarray | None = None
    error: float = np.nan
    obstacle: str | None = None


class _Step(NamedTuple):
    medians: np.ndarray  # (table, band)
    error: float  # the largest standard error


def _sides(swath: Swath, border: int) -> np.ndarray:
    return swath.sides(border, swath.valid, **(_REDUCED_SIDE if swath.is_reduced else {}))


def even_sides(swath: Swath, border: int) -> np.ndarray | None:
    """The two sides of a border, in the rows where they are about equally bright. None if too few rows are."""
    sides = _sides(swath, border)
    west, east = (np.ma.array(swath.reflectances[..., 0], mask=~side).mean(axis=1) for side in sides)
    is_even = np.ma.filled(np.abs(east - west) < MAX_CONTRAST * (east + west) / 2, False)
    return sides & is_even[:, None] if is_even.sum() >= MIN_ROWS else None


def relative_step(values: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """East against west in per cent, for each band of `values` (row, column, band): the median of the rows."""
    rows = sides[0].any(axis=1)
    west, east = (np.mean(values[rows], axis=1, where=side[rows, :, None]) for side in sides)
    return 100 * np.median(east / west - 1, axis=0)


def _step(swath: Swath, tables: list[np.ndarray], border: int) -> _Step | None:
    if (sides := even_sides(swath, border)) is None:
        return None
    steps = np.array([swath.steps_by_row(each, sides) for each in tables])
    medians = np.median(steps, axis=1)
    # For normal errors, 1.86 times the median deviation is that of a median, before dividing by the root of the count.
    samples = len(set(swath.rows[sides[0].any(axis=1)] // _ALIKE_ROWS))
    return _Step(medians, 1.86 * np.median(np.abs(steps - medians[:, None]), axis=1).max() / np.sqrt(samples))


def measure(swath: Swath, tables: list[np.ndarray], border: int) -> Border:
    if (rows := _sides(swath, border)[0].any(axis=1).sum()) < MIN_ROWS:
        return Border(obstacle=f"too few valid pixels: {rows} of the {len(swath.rows)} rows that were read have enough")
    true, *false = (_step(swath, tables, border + offset) for offset in (0, *FALSE_BORDER_OFFSETS))
    if true is None:
        return Border(obstacle="too uneven: its two sides differ in brightness")
    if not np.isfinite(true.medians).all():
        return Border(obstacle="a table has fill or impossible wavelengths there")
    if true.error > MAX_ERROR_HPA:
        return Border(obstacle=f"too uneven: the rows scatter, which leaves an error of {true.error:.0f} hPa")
    if not (controls := [np.abs(each.medians) for each in false if each]):
        return Border(obstacle="too few valid and even pixels beside it for a control")
    if (largest := np.max(controls, axis=0)).max() > MAX_ERROR_HPA:
        return Border(obstacle=f"too uneven: a false border beside it shows {largest.max():.0f} hPa")
    return Border(true.medians, largest, true.error)


def measure_all(swath: Swath, tables: list[np.ndarray]) -> dict[str, Border]:
    return {name: measure(swath, tables, border) for name, border in BORDERS.items()}


def rms_by_table(borders: dict[str, Border]) -> list[float]:
    """Over the bands, and the borders that have a figure."""
    return list(map(rms, np.stack([each.steps for each in borders.values() if not each.obstacle], axis=1)))


def table(borders: dict[str, Border], names: list[str]) -> str:
    """A column for each table, and below them the reason for each border that has no figure."""
    measured = {name: each for name, each in borders.items() if not each.obstacle}
    reasons = [f"{name}: no figure, {each.obstacle}." for name, each in borders.items() if each.obstacle]
    if not measured:
        return "\n".join(reasons)
    largest_false = np.max([each.largest_false_steps for each in measured.values()], axis=0)
    rows = [
        *((name, *map(by_band, each.steps), f"{each.error:.0f}") for name, each in measured.items()),
        ("rms", *(f"{each:.0f}" for each in rms_by_table(borders)), ""),
        ("control: the largest at a false border", *(by_band(each, ".0f") for each in largest_false), ""),
    ]
    return "\n".join([markdown(["step in hPa, Oa13 / Oa14 / Oa15", *names, "rough error"], rows), *reasons])
