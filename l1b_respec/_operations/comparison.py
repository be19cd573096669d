"""Compares a product's tables with the model. Pure."""

from dataclasses import dataclass

import numpy as np

from .._core.instrument import PRECISION_NM, TABLES, Array, band_rows, by_camera
from .._formats.product import Scene, Tables
from .._model.lut import Model

MAX_SHIFT_NM = 2.0
AGREEMENT_NM = 0.05  # the repeatability of the campaigns; the ground processors' models lie within 0.02 nm
_FIRST_CORRECTED_COLLECTION = 4


@dataclass(frozen=True, eq=False)
class Comparison:
    shift: Array  # model minus product, of lambda0, in nm: (the model's bands, detector), NaN for fill
    max_shift: float
    max_width_change: float
    refusal: str | None

    @property
    def reported_shift(self) -> float | None:
        """JSON has no infinity, which a damaged table can give."""
        return round(self.max_shift, 6) if np.isfinite(self.max_shift) else None

    @property
    def equals_model(self) -> bool:
        return self._within(PRECISION_NM)

    @property
    def follows_model(self) -> bool:
        return self._within(AGREEMENT_NM)

    def _within(self, tolerance: float) -> bool:
        return self.refusal is None and max(self.max_shift, self.max_width_change) <= tolerance


def compare(tables: Tables, model: Model) -> Comparison:
    """A SNAP subset may lack one of the two tables."""
    rows = band_rows(model.bands)
    shift, widening = (model.values(name) - (tables[name][rows] if name in tables else np.nan) for name in TABLES)
    max_shift, refusal = _largest(shift), None
    if np.isnan(shift if "lambda0" in tables else widening).all():
        refusal = "its lambda0 holds nothing but fill in these bands. Fetch the product again."
    elif max_shift > MAX_SHIFT_NM:
        refusal = (
            f"the LUT {model.lut.name} is up to {max_shift:.2f} nm from the product's own lambda0, and no drift "
            f"explains more than {MAX_SHIFT_NM:g} nm. Check the LUT, the orbit and the product."
        )
    return Comparison(shift, max_shift, _largest(widening), refusal)


def doubts_about(scene: Scene, model: Model, comparison: Comparison, *, patched: bool) -> list[str]:
    """The warnings for tables that we have `patched`, or that are as the ground processor made them."""
    warnings = [*scene.warnings, *model.warnings]
    if patched or comparison.refusal:
        return warnings
    if comparison.follows_model:  # the product itself confirms the model at this orbit
        return [warning for warning in warnings if warning != model.extrapolation]
    if (scene.collection or 0) >= _FIRST_CORRECTED_COLLECTION:
        warnings.append(
            f"the product is of collection {scene.collection:03d}, yet more than {AGREEMENT_NM} nm "
            "from this model: its ground processor may have used a newer model."
        )
    if _fits_mirrored(comparison.shift, model.values("lambda0")):
        warnings.append(
            "the product's own lambda0 fits the model far better mirrored within each camera: "
            "it may be in CCD-column order, whereas corrected tables are in detector order."
        )
    return warnings


def _largest(difference: Array) -> float:
    return float(max(np.fmax.reduce(difference, None, initial=0), -np.fmin.reduce(difference, None, initial=0)))


def _fits_mirrored(shift: Array, model: Array) -> bool:
    # The smile is smooth, so a sample of the detectors shows its direction.
    direct, cameras = by_camera(shift)[..., ::20], by_camera(model)
    mirrored = direct - cameras[..., ::20] + cameras[..., ::-20]

    def misfit(difference: Array) -> float:
        return float(np.sqrt(np.nansum(difference**2) / difference.size))

    return misfit(direct) > AGREEMENT_NM and misfit(mirrored) < misfit(direct) / 2
