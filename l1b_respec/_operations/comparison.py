"""Compares a product's tables with the model, and touches no file."""

from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import compress
from typing import Literal, TypeAlias

import numpy as np

from .._core.caveats import Caveat
from .._core.errors import ProductError
from .._core.instrument import PLATFORMS, PRECISION_NM, TABLES, Array, Bands, band_rows, by_camera
from .._formats.product import Product, Scene, Tables
from .._formats.provenance import Provenance
from .._model.lut import Model

Need: TypeAlias = Literal["needed", "patched", "came_corrected", "unknown"]
NEED_IN_WORDS: dict[Need, str] = {
    "needed": "needs the correction",
    "patched": "corrected by patch",
    "came_corrected": "came corrected",  # by this model, or probably by a newer one
    "unknown": "cannot tell",
}

MAX_SHIFT_NM = 2.0
_MAX_SHIFT_OF_NEWER_MODEL_NM = 0.5  # two published models differ by less, and the two satellites by more
AGREEMENT_NM = 0.05  # the repeatability of the campaigns; the ground processors' models lie within 0.02 nm
_FIRST_CORRECTED_COLLECTION = 4
_GROUND_MODELS_SINCE = datetime(2024, 8, 1, tzinfo=UTC)

_FIXED_TABLE_BAND = 13
_FIXED_TABLE_DETECTORS = (370, 1110, 1850, 2590, 3330)  # the middle of each camera
# lambda0 at those detectors, in nm, in the fixed tables that the ground processors wrote before they had a model.
_FIXED_TABLES = (
    ("A", (761.6078, 761.4268, 761.7327, 761.6467, 761.8598)),  # collection 001
    ("A", (761.7251, 761.4323, 761.7762, 761.7556, 761.9775)),  # collection 002
    ("B", (761.5375, 761.6429, 761.2228, 761.8649, 761.5736)),  # collections 002 and 003
)


@dataclass(frozen=True, eq=False)
class Comparison:
    shift: Array  # model minus product, of lambda0, in nm: (the model's bands, detector), NaN for fill
    max_shift: float
    max_width_change: float
    bands_off: Bands  # those that are more than AGREEMENT_NM from the model
    refusal: ProductError | None
    may_hold_newer_model: bool  # it was processed after the LUT was made, is near it, and has no known fixed table

    @property
    def reported_shift(self) -> float | None:
        """The largest shift, rounded. None for the infinity of a damaged table, which JSON cannot hold."""
        return round(self.max_shift, 6) if np.isfinite(self.max_shift) else None

    @property
    def equals_model(self) -> bool:
        return self._within(PRECISION_NM)

    @property
    def follows_model(self) -> bool:
        return self._within(AGREEMENT_NM)

    @property
    def follows_newer_model(self) -> bool:
        """True if the tables are off the model because the ground processor's is newer.

        Distance alone cannot tell, since two models can differ almost as much as a model and a fixed table.
        """
        return self.may_hold_newer_model and self.refusal is None and not self.follows_model

    def keeps_own_values(self, provenance: Provenance | None) -> bool:
        """True if `patch` leaves these tables as they are, although they are not the model's."""
        if provenance is None:
            return self.follows_model or self.follows_newer_model
        return self.follows_newer_model and set(provenance.bands).isdisjoint(self.bands_off)

    def need_of(self, product: Product) -> Need:
        """The need of the product whose tables these are."""
        if self.refusal:
            return "unknown"
        is_half_patched = product.interruption is not None and product.interruption.work == "patch"
        if is_half_patched or not (self.follows_model or self.keeps_own_values(product.provenance)):
            return "needed"
        return "patched" if product.provenance else "came_corrected"

    def _within(self, tolerance: float) -> bool:
        return self.refusal is None and max(self.max_shift, self.max_width_change) <= tolerance


def compare(scene: Scene, tables: Tables, model: Model) -> Comparison:
    """How far the tables are from the model. A SNAP subset may lack one of the two."""
    rows = band_rows(model.bands)
    shift, widening = (model.values(name) - (tables[name][rows] if name in tables else np.nan) for name in TABLES)
    shifts, width_changes = _largest_by_band(shift), _largest_by_band(widening)
    max_shift, refusal = float(shifts.max()), None
    if np.isnan(shift if "lambda0" in tables else widening).all():
        refusal = ProductError(
            "its lambda0 holds nothing but fill in these bands, so there is nothing to correct",
            "If it is a subset that lies outside the swath, leave it out.",
            kind="unsupported",
        )
    elif max_shift > MAX_SHIFT_NM:
        refusal = ProductError(
            f"the LUT {model.lut.name} is up to {max_shift:.2f} nm from the product's own lambda0, and no drift "
            f"explains more than {MAX_SHIFT_NM:g} nm",
            "Check the LUT, the orbit and the product.",
            kind="lut",
        )
    bands_off = tuple(compress(model.bands, np.maximum(shifts, width_changes) > AGREEMENT_NM))
    is_fixed = "lambda0" in tables and platform_of_fixed_table(tables["lambda0"]) is not None
    may_be_newer = _is_newer_than(scene, model) and not is_fixed and max_shift <= _MAX_SHIFT_OF_NEWER_MODEL_NM
    return Comparison(shift, max_shift, float(width_changes.max()), bands_off, refusal, may_be_newer)


def _is_newer_than(scene: Scene, model: Model) -> bool:
    """True if the product was processed with a temporal model, and after the LUT was made."""
    processed = scene.processing_time
    if processed is None and scene.platform in PLATFORMS:
        processed = PLATFORMS[scene.platform].start_of(scene.orbit)  # a product is processed after it is sensed
    if processed is None or processed < _GROUND_MODELS_SINCE:
        return False
    return model.lut.date is None or processed > model.lut.date


def warnings_for(
    scene: Scene, model: Model, comparison: Comparison, *, patched: bool, forced: bool = False
) -> list[Caveat]:
    """The warnings for tables that we have `patched`, or that are as the ground processor made them."""
    warnings = [*scene.warnings, *model.warnings]
    if patched or comparison.refusal:
        return warnings
    but_for_extrapolation = [warning for warning in warnings if warning.kind != "extrapolated"]
    if comparison.follows_model:  # the product itself confirms the model at this orbit
        return but_for_extrapolation
    if comparison.follows_newer_model and not forced:  # the model's values are not used
        text = (
            f"the product was processed after the LUT {model.lut.name} was made, and is more than {AGREEMENT_NM} nm "
            "from it, so it probably follows a newer model. Name a newer LUT with --lut, or let `patch --force` "
            "overwrite its values."
        )
        return [*but_for_extrapolation, Caveat("newer_model", text)]
    if (scene.collection or 0) >= _FIRST_CORRECTED_COLLECTION:
        text = (
            f"the product is of collection {scene.collection:03d}, yet more than {AGREEMENT_NM} nm "
            "from this model: its ground processor may have used a newer model."
        )
        warnings.append(Caveat("late_collection", text))
    if _fits_mirrored(comparison.shift, model.values("lambda0")):
        text = (
            "the product's own lambda0 fits the model far better if each camera's detectors are mirrored. "
            "So it may be listed by CCD column, whereas a corrected table is listed by detector."
        )
        warnings.append(Caveat("mirrored", text))
    return warnings


def _largest_by_band(difference: Array) -> Array:
    """The largest absolute value in each row, fill aside."""
    return np.asarray(np.fmax.reduce(np.abs(difference), axis=1, initial=0), "f8")


def _fits_mirrored(shift: Array, model: Array) -> bool:
    # The smile is smooth, so a sample of the detectors shows its direction.
    direct, cameras = by_camera(shift)[..., ::20], by_camera(model)
    mirrored = direct - cameras[..., ::20] + cameras[..., ::-20]

    def misfit(difference: Array) -> float:
        return float(np.sqrt(np.nansum(difference**2) / difference.size))

    return misfit(direct) > AGREEMENT_NM and misfit(mirrored) < misfit(direct) / 2


def platform_of_fixed_table(lambda0: Array) -> str | None:
    """The platform whose fixed table `lambda0` (21 bands, detector) is, or None if it is not known to be one."""
    sample = lambda0[_FIXED_TABLE_BAND - 1, _FIXED_TABLE_DETECTORS]
    known = np.isfinite(sample)
    if known.sum() < 2:  # one detector may match a fixed table by chance
        return None
    for platform, values in _FIXED_TABLES:
        if (np.abs(sample - values)[known] <= PRECISION_NM).all():
            return platform
    return None
