"""The steps at the camera borders with the two published models, and with a tilt within each camera.

These were compared after the steps had been seen.
"""

from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from . import antarctica, baltic_borders, baltic_scene, greenland, measures
from .inputs import markdown, model_tables, product_tables, rms


def _tilted(tilt_nm: float) -> np.ndarray:
    """What to add to the tables, so that the centres of Oa13 to Oa15 rise by so much across each camera."""
    added = np.zeros((2, 5, 3700))
    added[0, 1:4] = tilt_nm * (np.arange(3700) % 740 / 739 - 0.5)
    return added


def _greenland_step(year: int | None, tilt_nm: float) -> float:
    over_ice = greenland.from_model(year=year) if year else greenland.from_product()
    over_ice = greenland.Wavelengths(over_ice.centres + _tilted(tilt_nm)[0].T[greenland.detectors()], over_ice.widths)
    return rms(measures.measure(greenland.observations(), greenland.pressures(over_ice))["steps"])


def fitted_tilt() -> float:
    """In nm from west to east: the one that leaves the smallest steps over Greenland."""
    return minimize_scalar(lambda tilt: _greenland_step(2025, tilt), bounds=(-0.3, 0.3), options={"xatol": 0.002}).x


@cache
def rms_steps(year: int | None, tilt_nm: float = 0) -> dict[str, float]:
    """In hPa over the borders and bands, by surface, with the model of that year or else the product's table."""
    found = {"Greenland, OLCI-A": _greenland_step(year, tilt_nm)}
    tables = (model_tables("A", baltic_scene.ORBIT, year) if year else product_tables()) + _tilted(tilt_nm)
    for surface in baltic_scene.scene().surfaces:
        steps = [baltic_borders.step(tables, border, surface)[0] for border in baltic_borders.BORDERS.values()]
        found[f"Baltic {surface}, OLCI-A"] = rms(steps)
    tables = model_tables("B", antarctica.ORBIT, year) if year else antarctica.swath().tables
    return found | {"Antarctica, OLCI-B": antarctica.rms_step(tables + _tilted(tilt_nm))}


def table() -> str:
    tilt = fitted_tilt()
    rows = {
        "product's table": rms_steps(None),
        "**2025 model (the default)**": rms_steps(2025),
        "2020 model": rms_steps(2020),
        f"2025 model with a tilt of {tilt:+.2f} nm": rms_steps(2025, tilt),
    }
    cells = ((name, *(f"{step:.0f}" for step in steps.values())) for name, steps in rows.items())
    return markdown(["steps in hPa, rms", *rms_steps(None)], cells)
