"""The table that opens the page: for each group of bands, how far it moves, what that does, and what we measured."""

import numpy as np

from . import antarctica, baltic_bands, oxygen, two_models, water_vapour
from .image import BORDERS
from .inputs import OXYGEN_BANDS, markdown, rms, shifts


def _largest_shifts(bands: tuple[int, ...]) -> str:
    return " / ".join(f"{np.abs(shifts(platform)[np.array(bands) - 1]).max():.2f}" for platform in "AB")


def _oxygen() -> tuple[str, str]:
    errors = [abs(oxygen.sensitivity(band)["surface"]) for band in OXYGEN_BANDS]
    before, after = two_models.rms_steps(None), two_models.rms_steps(2025)
    gains = sum(after[surface] < before[surface] for surface in before)
    return (
        f"The surface pressure changes by {min(errors):.0f} to {max(errors):.0f} hPa.",
        f"**A gain** over {gains} of {len(before)} surfaces, and a loss over Baltic land.",
    )


def _water_vapour() -> tuple[str, str]:
    swath, tables = antarctica.swath(water_vapour.BANDS), list(water_vapour.antarctic_tables().values())
    before, after = (rms(water_vapour.steps(swath, each, list(BORDERS.values()))[:, 1]) for each in tables[:2])
    in_oa19, in_oa20 = map(water_vapour.sensitivity, (19, 20))
    return (
        f"The column changes by {in_oa19:.1f} % in Oa19, and by {in_oa20:.1f} % in Oa20.",
        f"**A gain** in Oa20 over Antarctica, from steps of {before:.1f} % to {after:.1f} %, and in both bands at one "
        "border over Baltic land. **Mixed** over water.",
    )


def _over_the_sea(bands: tuple[int, ...]) -> tuple[str, str]:
    return (
        f"The reflectance over the sea changes by up to {baltic_bands.sea_sensitivity(bands):.2f} %.",
        f"**No gain or loss shown.** Steps move by up to {baltic_bands.largest_change(bands):.2f} %, and false borders "
        f"show {baltic_bands.false_sea_step(bands):.2f} %.",
    )


def table() -> str:
    groups = {
        "Oxygen: Oa13 to Oa15": (OXYGEN_BANDS, *_oxygen()),
        "Water vapour: Oa19, Oa20": ((19, 20), *_water_vapour()),
        **{name: (bands, *_over_the_sea(bands)) for name, bands in baltic_bands.NAMED_GROUPS.items()},
    }
    others = tuple(set(range(1, 22)).difference(*(bands for bands, *_ in groups.values())))
    groups["All others"] = (others, *_over_the_sea(others))
    header = ["bands", "largest shift in nm, OLCI-A / OLCI-B", "what an error of 0.1 nm does", "what we measured"]
    return markdown(header, ((name, _largest_shifts(bands), *texts) for name, (bands, *texts) in groups.items()))
