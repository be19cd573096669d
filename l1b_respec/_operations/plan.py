"""Compares a product's tables with the model. Pure: patch, inspect and verify all decide from this."""

from dataclasses import dataclass

import numpy as np

from .._core.errors import LutError
from .._core.instrument import Array, band_rows, by_camera
from .._formats.safe.instrument_data import PRECISION_NM, Contents, Header
from .._formats.safe.manifest import Manifest
from .._formats.safe.names import DATA
from .._model.lut import TABLES, Model

MAX_SHIFT_NM = 2.0
GROUND_MODEL_COLLECTION = 4
GROUND_MODEL_TOLERANCE_NM = 0.05


@dataclass(frozen=True, eq=False)
class Plan:
    """Arrays are (the model's bands, detector), in nm."""

    values: dict[str, Array]
    shift: Array  # model minus product, of lambda0; NaN for fill
    max_shift: float
    max_width_change: float
    corrected_on_ground: bool
    refusal: str | None
    warnings: tuple[str, ...]

    @property
    def reported_shift(self) -> float | None:
        """JSON has no infinity, which a damaged table can give."""
        return round(self.max_shift, 6) if np.isfinite(self.max_shift) else None

    @property
    def matches(self) -> bool:
        return self.refusal is None and max(self.max_shift, self.max_width_change) <= PRECISION_NM


def check_pairing(manifest: Manifest, header: Header, model: Model) -> list[str]:
    """Warnings about using this model for this product. Needs no table."""
    if model.lut.synthetic and not header.synthetic:
        raise LutError(f"the LUT {model.lut.name} is synthetic, and this product is not. Name a real LUT.")
    warnings = [*manifest.warnings, *model.warnings]
    if header.orbit not in (None, manifest.orbit):
        warnings.append(
            f"absolute_orbit_number in {DATA} is {header.orbit}, but the manifest's orbit, "
            f"which was used, is {manifest.orbit}."
        )
    return warnings


def decide(manifest: Manifest, contents: Contents, model: Model) -> Plan:
    values = {name: model.values(name) for name in TABLES}
    own = {name: contents.tables[name].values[band_rows(model.bands)] for name in TABLES}
    shift = values["lambda0"] - own["lambda0"]
    max_shift, max_width_change = _largest(shift), _largest(values["FWHM"] - own["FWHM"])

    refusal = None
    if np.isnan(shift).all():
        refusal = f"lambda0 in {DATA} holds nothing but fill in these bands. Fetch the product again."
    elif max_shift > MAX_SHIFT_NM:
        refusal = (
            f"the LUT {model.lut.name} is up to {max_shift:.2f} nm from the product's own lambda0, and no drift "
            f"explains more than {MAX_SHIFT_NM:g} nm. Check the LUT, the orbit and the product."
        )

    warnings = []
    # Once we have patched a table, it tells nothing about the ground processor.
    from_ground = contents.header.provenance is None and refusal is None
    recent = from_ground and (manifest.collection or 0) >= GROUND_MODEL_COLLECTION
    close = max(max_shift, max_width_change) <= GROUND_MODEL_TOLERANCE_NM
    if recent and not close:
        warnings.append(
            f"the product is of collection {manifest.collection:03d}, yet more than {GROUND_MODEL_TOLERANCE_NM} nm "
            "from this model: its ground processor may have used a newer model."
        )
    if from_ground and _fits_mirrored(own["lambda0"], values["lambda0"]):
        warnings.append(
            "the product's own lambda0 fits the model far better mirrored within each camera: "
            "it may be in CCD-column order, whereas corrected tables are in detector order."
        )
    return Plan(values, shift, max_shift, max_width_change, recent and close, refusal, tuple(warnings))


def _largest(difference: Array) -> float:
    return float(max(np.fmax.reduce(difference, None, initial=0), -np.fmin.reduce(difference, None, initial=0)))


def _fits_mirrored(own: Array, model: Array) -> bool:
    def misfit(candidate: Array) -> float:
        # The smile is smooth, so a sample of the detectors shows its direction.
        difference = by_camera(own)[..., ::20] - candidate[..., ::20]
        return float(np.sqrt(np.nansum(difference**2) / difference.size))

    direct = misfit(by_camera(model))
    return direct > GROUND_MODEL_TOLERANCE_NM and misfit(by_camera(model)[..., ::-1]) < direct / 2
