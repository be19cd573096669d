"""What the correction does in the blue bands, where the air's scattering depends steeply on the wavelength."""

import numpy as np

from .inputs import LAST_FIXED_ORBITS, by_band, markdown, model_tables, shifts

BANDS = (1, 2, 3)
_RAYLEIGH_EXPONENT = -4


def rayleigh_change(platform: str) -> np.ndarray:
    """Of the air's optical depth in per cent, from the fixed table to the model, as (band, detector)."""
    centres = model_tables(platform, LAST_FIXED_ORBITS[platform], bands=BANDS)[0]
    return 100 * _RAYLEIGH_EXPONENT * shifts(platform)[np.array(BANDS) - 1] / centres


def table() -> str:
    changes = {platform: rayleigh_change(platform) for platform in LAST_FIXED_ORBITS}
    rows = (
        (f"OLCI-{platform}", by_band(change.mean(axis=1), "+z.2f"), by_band(change.std(axis=1), ".2f"))
        for platform, change in changes.items()
    )
    return markdown(
        ["Rayleigh optical depth, %, Oa01 / Oa02 / Oa03", "change of the swath's mean", "scatter across the swath"],
        rows,
    )
