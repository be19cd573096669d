"""What the correction does in the blue bands, where the air's scattering depends steeply on the wavelength."""

import numpy as np

from . import antarctica
from .image import BORDERS, FALSE_BORDER_OFFSETS
from .inputs import LAST_FIXED_ORBITS, by_band, markdown, model_tables, rms, shifts
from .swath_steps import even_sides, relative_step

BANDS = (1, 2, 3)
_RAYLEIGH_EXPONENT = -4


def rayleigh_change(platform: str) -> np.ndarray:
    """Of the air's optical depth in per cent, from the fixed table to the model, as (band, detector)."""
    centres = model_tables(platform, LAST_FIXED_ORBITS[platform], bands=BANDS)[0]
    return 100 * _RAYLEIGH_EXPONENT * shifts(platform)[np.array(BANDS) - 1] / centres


def steps_over_snow() -> tuple[np.ndarray, np.ndarray]:
    """In per cent rms of the reflectance, by band: how the correction would change the steps, and the false steps."""
    swath = antarctica.swath(BANDS)
    own = swath.tables[0].T[swath.detector]
    shift = model_tables("B", antarctica.ORBIT, bands=BANDS)[0].T[swath.detector] - own
    # A smile correction follows the spectrum's slope between neighbouring bands.
    slope = np.diff(swath.reflectances) / np.diff(own)
    corrected = swath.reflectances - shift * slope[..., [0, 1, 1]]

    def steps(reflectances: np.ndarray, offsets: tuple[int, ...]) -> np.ndarray:
        borders = [border + offset for border in BORDERS.values() for offset in offsets]
        return np.array([relative_step(reflectances, even_sides(swath, border)) for border in borders])

    change, false = (
        steps(corrected, (0,)) - steps(swath.reflectances, (0,)),
        steps(swath.reflectances, FALSE_BORDER_OFFSETS),
    )
    return np.array(list(map(rms, change.T))), np.array(list(map(rms, false.T)))


def table() -> str:
    rows = []
    for platform in LAST_FIXED_ORBITS:
        change = rayleigh_change(platform)
        rows.append(
            (
                f"OLCI-{platform}: Rayleigh optical depth, change of the swath's mean",
                by_band(change.mean(axis=1), "+z.2f"),
            )
        )
        rows.append((f"OLCI-{platform}: the same, scatter across the swath", by_band(change.std(axis=1), ".2f")))
    change, false = steps_over_snow()
    rows.append(("Antarctica: change of the steps in reflectance, rms", by_band(change, ".2f")))
    rows.append(("control: steps at false borders, rms", by_band(false, ".2f")))
    return markdown(["%", "Oa01 / Oa02 / Oa03"], rows)
