"""The steps at every camera border in three complete rows of OLCI-B over snow."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from reference_data.real_values import complete_product

from . import swath_plot, swath_steps
from .image import BORDERS
from .inputs import BANDS, by_band, markdown, mirrored, model, model_tables, rms
from .swath import Swath, read_swath

ORBIT, WRONG_ORBIT = 25397, 1000


@cache
def swath(bands: tuple[int, ...] = BANDS) -> Swath:
    return read_swath(complete_product(), "B", whole_width=True, bands=bands)


def tables() -> dict[str, np.ndarray]:
    return {"product's table": swath().tables, "**model**": model_tables("B", ORBIT)}


def rms_step(wavelengths: np.ndarray) -> float:
    return swath_steps.rms_by_table(swath_steps.measure_all(swath(), [wavelengths]))[0]


def in_standard_atmosphere() -> Swath:
    return replace(swath(), profile=None)


def rms_steps_in_standard_atmosphere() -> list[float]:
    return swath_steps.rms_by_table(swath_steps.measure_all(in_standard_atmosphere(), list(tables().values())))


def controls(scene: Swath) -> dict[str, float]:
    wrong_tables = {
        "the model mirrored within each camera": model_tables("B", ORBIT)[..., mirrored(np.arange(3700))],
        f"the model at orbit {WRONG_ORBIT}": model_tables("B", WRONG_ORBIT),
    }
    # These tables are too wrong for the checks of the scene, which the right ones have passed.
    sides = [scene.sides(border, scene.valid) for border in BORDERS.values()]
    return {
        name: rms([np.median(scene.steps_by_row(wavelengths, each), axis=0) for each in sides])
        for name, wavelengths in wrong_tables.items()
    }


def step_table() -> str:
    steps = swath_steps.table(swath_steps.measure_all(swath(), list(tables().values())), list(tables()))
    standard = "| control: rms in the standard atmosphere | {:.0f} | {:.0f} | |".format(
        *rms_steps_in_standard_atmosphere()
    )
    wrong = (f"| control: rms with {name} | | {value:.0f} | |" for name, value in controls(swath()).items())
    return "\n".join([steps, standard, *wrong])


def ratio_table() -> str:
    """Needs no forward model: where the depth of a band hardly steps, its wavelength hardly jumps."""
    ratio, rows = swath().reflectances[..., 2] / swath().reflectances[..., 0], []
    for name, border in BORDERS.items():
        west, east = swath().sides(border, swath().valid)
        meeting = swath().detector[west].max(), swath().detector[east].min()
        jumps = [each[0, 2, meeting[1]] - each[0, 2, meeting[0]] for each in tables().values()]
        rows.append((name, f"{100 * (ratio[east].mean() / ratio[west].mean() - 1):+.1f} %", by_band(jumps, "+.2f")))
    return markdown(["border", "step of Oa14 / Oa12", "jump of Oa14 in nm: product's table / model"], rows)


def draw(target: Path) -> None:
    named = dict(zip(("the product's table", "the correction"), tables().values(), strict=True))
    title = f"Apparent pressure across the swath over Antarctica: OLCI-B, 2023-03-11, orbit {ORBIT}"
    swath_plot.draw(swath(), named, title, model("B", ORBIT).credit, target)
