"""Looks at one product without changing it: inspect and verify."""

from dataclasses import replace

import numpy as np

from .._core.errors import Caveat, CopyOnlyError, LutUnavailableError, ProductError, RespecError, strict_error
from .._core.instrument import Array, by_camera, format_bands
from .._core.source import Source
from .._formats.product import Product, State
from .._model.lut import Model
from .._search.findings import Finding
from .._storage.opener import Opener
from .comparison import AGREEMENT_NM, Comparison, compare, warnings_for
from .options import InspectOptions, ModelChoice, VerifyOptions
from .reading import USE_OUTPUT, read_for_check
from .result import Draft, Status, joined

_INTERRUPTED = "a patch or restore was interrupted, or is running now"
_FETCH_AGAIN = "Fetch the product again."
_FINISH = "Run `patch` or `restore` to finish it"


def inspect(finding: Finding, opener: Opener, draft: Draft, options: InspectOptions) -> None:
    with opener.open(finding.place) as source:
        product = read_for_check(finding, source, options.hints, draft.add_scene)
        draft.status, state = _state_in_words(product)
        try:
            model = options.model.for_scene(product.scene, product.tables, product.bands)
        except LutUnavailableError as error:  # the state is worth knowing without a LUT
            draft.note, draft.need = state, "unknown"
            draft.warn(*product.scene.warnings, Caveat("no_lut", str(error)))
            return
        comparison = _compare(source, product, model, draft)
    if comparison.refusal:
        draft.warn(Caveat("not_comparable", str(comparison.refusal)))
    draft.note = joined(state, _need_in_words(draft, comparison), product.scene.origin)
    draft.shifts_nm = _camera_means(comparison.shift)


def verify(finding: Finding, opener: Opener, draft: Draft, options: VerifyOptions) -> None:
    with opener.open(finding.place) as source:
        product = read_for_check(finding, source, options.hints, draft.add_scene)
        faults = "; ".join(product.files.faults()) if options.all_files else ""
        try:
            _require_corrected(source, product, options.model, draft)
        except RespecError as error:
            if faults:
                raise ProductError(f"{faults}. Also, {error.cause}", _FETCH_AGAIN) from error
            raise
        if faults:
            raise ProductError(faults, _FETCH_AGAIN)
    if options.strict and draft.warnings:
        raise strict_error(draft.caveats)
    as_distributed = f"it follows {'the' if draft.follows_model else 'a newer'} model as distributed"
    draft.status, draft.note = "verified", joined(None if product.provenance else as_distributed, product.scene.origin)


def _compare(source: Source, product: Product, model: Model, draft: Draft) -> Comparison:
    """Compare the product with the model, and add the figures and the warnings to the draft."""
    comparison = compare(product.scene, product.tables, model)
    draft.add_model(model)
    draft.max_shift_nm, draft.follows_model = comparison.reported_shift, comparison.follows_model
    draft.need, draft.bands_off = comparison.need_of(product), comparison.bands_off
    draft.warn(*warnings_for(product.scene, model, comparison, patched=product.provenance is not None))
    # Nothing is restored in an object store, so its backup is not worth the download.
    checks_backup = product.state is not State.INTERRUPTED and not source.is_remote
    if checks_backup and product.backup and product.backup.restore_fault:
        draft.warn(Caveat("backup_unusable", f"`restore` would refuse, because {product.backup.restore_fault}."))
    return comparison


def _require_corrected(source: Source, product: Product, choice: ModelChoice, draft: Draft) -> None:
    if product.state is State.INTERRUPTED:
        raise ProductError(_INTERRUPTED, f"{_FINISH}.")
    if provenance := product.provenance:
        choice = replace(choice, method=choice.method or provenance.method, bands=choice.bands or provenance.bands)
    model = choice.for_scene(product.scene, product.tables, product.bands)
    comparison = _compare(source, product, model, draft)
    if choice.bands and not set(choice.bands) <= set(model.lut.bands):
        raise ProductError(
            f"bands {format_bands(choice.bands)} cannot all be verified with the LUT {model.lut.name}, which "
            f"covers {format_bands(model.lut.bands)}",
            "Name another with --lut, or choose --bands.",
        )
    if comparison.equals_model if provenance else (comparison.follows_model or comparison.follows_newer_model):
        return
    origin = f"It was patched {provenance}: verify it with those, or" if provenance else "It is not patched:"
    error = comparison.refusal or ProductError(
        f"it does not follow the model of {model.lut.name}: lambda0 is up to {comparison.max_shift:.4f} nm off, "
        f"FWHM up to {comparison.max_width_change:.4f} nm",
        f"{origin} run `patch`.",
    )
    if not provenance and not product.can_be_restored:
        raise CopyOnlyError(error.cause, error.remedy if comparison.refusal else USE_OUTPUT)
    raise error


def _state_in_words(product: Product) -> tuple[Status, str | None]:
    if product.state is State.INTERRUPTED:
        return "interrupted", f"{_INTERRUPTED}. {_FINISH}"
    if product.provenance:
        backup = ("backup kept" if product.backup else "no backup") if product.can_be_restored else None
        return "patched", joined(str(product.provenance), backup)
    return "original", None


def _need_in_words(draft: Draft, comparison: Comparison) -> str | None:
    if draft.need == "unknown" or (draft.need == "needed" and comparison.follows_model):
        return None  # a warning says why, or the state does
    if draft.need == "needed":
        where = f" in bands {format_bands(comparison.bands_off)}" if draft.status == "patched" else ""
        return (
            f"it needs the correction{where}: lambda0 is up to {comparison.max_shift:.2f} nm from the model, "
            f"and FWHM up to {comparison.max_width_change:.2f} nm"
        )
    if comparison.follows_model:
        return f"it needs no correction: its tables are within {AGREEMENT_NM} nm of the model"
    return f"it probably follows a newer model: lambda0 is up to {comparison.max_shift:.2f} nm from this one"


def _camera_means(shift: Array) -> list[list[float | None]]:
    known = by_camera(np.isfinite(shift))
    totals = np.where(known, by_camera(shift), 0).sum(axis=-1, dtype="f8")
    return [
        [round(float(total / count), 6) if count else None for total, count in zip(*row, strict=True)]
        for row in zip(totals, known.sum(axis=-1), strict=True)
    ]
