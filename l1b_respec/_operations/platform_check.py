"""Lets a product's own lambda0 check its platform.

The margins follow from the three known fixed tables, in every window of detectors and at orbits across both missions.
With them, no sound window clearly fits the other satellite.
"""

import numpy as np

from .._core.errors import ProductError
from .._core.instrument import BAND_COUNT, LAST_ORBIT, PLATFORMS, Array, Bands, band_rows
from .._formats.product import Scene, Tables
from .._formats.tables import START_AFRESH
from .._model.lut import Lut, model_at
from .._model.lut_finder import LutFinder
from .comparison import platform_of_fixed_table

_FAR_BETTER = 0.6  # the other platform's misfit, as a share of this one's
# With fewer than all bands, the wrong model can fit far better by chance, unless one of these holds too.
_ENOUGH_DETECTORS = 2500
_CLEAR_GAP_NM = 0.45


def check_platform(scene: Scene, tables: Tables, luts: LutFinder) -> None:
    """Raise if lambda0 is clearly another platform's, or if it may be and only an option says otherwise."""
    if "lambda0" not in tables:
        return
    of_fixed_table = platform_of_fixed_table(tables["lambda0"])
    if of_fixed_table and of_fixed_table != scene.platform:
        raise _wrong_platform(scene, of_fixed_table, f"its lambda0 is the fixed table of OLCI-{of_fixed_table}")
    if scene.platform_needs_check and scene.platform in PLATFORMS:
        for other in PLATFORMS.keys() - {scene.platform}:
            _check_against(other, scene, tables["lambda0"], luts)


def _check_against(other: str, scene: Scene, lambda0: Array, luts: LutFinder) -> None:
    own_lut, other_lut = luts.get(scene.platform), luts.get_without_download(other)
    if other_lut is None or other_lut.synthetic != own_lut.synthetic:
        return
    bands = tuple(b for b in own_lut.bands if b in other_lut.bands and np.isfinite(lambda0[b - 1]).any())
    if not bands:
        return
    same_day = PLATFORMS[other].orbit_at(PLATFORMS[scene.platform].start_of(scene.orbit))
    own_misfit = _misfit(lambda0, own_lut, scene.orbit, bands)
    other_misfit = _misfit(lambda0, other_lut, min(max(same_day, other_lut.first_orbit), LAST_ORBIT), bands)
    if other_misfit >= _FAR_BETTER * own_misfit:
        return

    evidence = (
        f"its lambda0 is {own_misfit:.2f} nm rms from the model of OLCI-{scene.platform}, "
        f"but only {other_misfit:.2f} nm from that of OLCI-{other}"
    )
    detectors = np.isfinite(lambda0[band_rows(bands)]).any(axis=0).sum()
    if len(bands) == BAND_COUNT or detectors >= _ENOUGH_DETECTORS or own_misfit - other_misfit > _CLEAR_GAP_NM:
        raise _wrong_platform(scene, other, evidence)
    if scene.platform_is_only_given:
        raise ProductError(
            f"{evidence}. In so small a subset that can be chance, but nothing confirms --platform {scene.platform}",
            f"Check the platform. If it is right, put S3{scene.platform} into the export's name, or correct the "
            "original product and export it again.",
            kind="usage",
        )


def _misfit(lambda0: Array, lut: Lut, orbit: int, bands: Bands) -> float:
    """The rms distance from the model, in nm."""
    difference = lambda0[band_rows(bands)] - model_at(lut, orbit, bands=bands).values("lambda0")
    return float(np.sqrt(np.nanmean(difference**2)))


def _wrong_platform(scene: Scene, other: str, evidence: str) -> ProductError:
    origin = f" ({scene.origin})" if scene.origin else ""
    cause = f"{evidence}, so it is not from Sentinel-3{scene.platform}{origin}"
    if scene.platform_is_only_given:
        return ProductError(cause, f"Give --platform {other}.", kind="usage")
    if scene.platform_needs_check:
        return ProductError(cause, f"If its name is wrong, put S3{other} there.", kind="usage")
    return ProductError(cause, START_AFRESH, kind="unsupported")
