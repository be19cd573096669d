"""Looks at one product without changing it: inspect and verify."""

from dataclasses import replace

import numpy as np

from .._core.caveats import Caveat, refuse_warnings
from .._core.errors import LutUnavailableError, MissingFilesError, ProductError, RespecError, SkippableError
from .._core.faults import one_error_for
from .._core.instrument import Array, by_camera, format_bands
from .._core.text import some_of
from .._files.source import Source
from .._formats.choice import format_of
from .._formats.product import Product, State
from .._model.lut import Model
from .._search.candidates import Candidate
from .comparison import AGREEMENT_NM, Comparison, Need, compare, warnings_for
from .in_place_change import USE_OUTPUT
from .options import Options
from .product_model import model_for, two_luts
from .record import Record, join_notes
from .result import Status

_INTERRUPTED = "a patch or restore was interrupted, or is running now"
_FINISH = "Run `patch` or `restore` to finish it"


def inspect(candidate: Candidate, source: Source, options: Options, record: Record) -> None:
    """Tell the product's state, and how far it is from the model."""
    product = _read(candidate, source, options, record)
    record.status, record.note = _state_in_words(product)
    try:
        model = model_for(product, options)
    except LutUnavailableError as error:  # the state is worth knowing without a LUT
        record.need = "unknown"
        record.warn(*product.scene.warnings, Caveat("no_lut", str(error)))
        return
    comparison = _compare(source, product, model, record)
    if comparison.refusal:
        record.warn(Caveat("not_comparable", str(comparison.refusal)))
    record.note = join_notes(record.note, _need_in_words(record.status, record.need, comparison), product.scene.origin)
    record.shifts_nm = _camera_means(comparison.shift)


def verify(candidate: Candidate, source: Source, options: Options, record: Record) -> None:
    """Raise unless the product is complete and whole, and follows the model."""
    product = _read(candidate, source, options, record)
    faults = _faults_of_files(product, options)
    try:
        _require_corrected(source, product, options, record)
    except RespecError as error:
        if faults:
            raise one_error_for(faults, f". Also, {error.cause}") from error
        if for_other_lut := _blame_other_lut(error, product, options):
            raise for_other_lut from error
        raise
    if faults:
        raise one_error_for(faults)
    record.status = "verified"
    record.all_files = options.all_files and product.files.has_checksums and not product.scene.missing_files
    as_distributed = f"it follows {'the' if record.follows_model else 'a newer'} model without a patch"
    depth = (
        "every file matches its checksum"
        if record.all_files
        else "all files were checked, though not all by a checksum"
    )
    record.note = join_notes(
        None if product.provenance else as_distributed, product.scene.origin, depth if options.all_files else None
    )
    if options.strict:
        refuse_warnings(record.caveats)


def _faults_of_files(product: Product, options: Options) -> list[RespecError]:
    faults, missing = product.files.faults(only_by_checksum=options.all_files), product.scene.missing_files
    if options.ignore_missing or not missing:
        return faults
    cause = f"it lacks {len(missing):,} of its listed files: {some_of(missing, 3)}"
    remedy = "Fetch what is missing. If you left it out on purpose, add --ignore-missing."
    if faults or options.all_files:  # that option says that nothing was left out on purpose
        return [*faults, ProductError(cause, remedy, kind="damaged")]
    return [MissingFilesError(cause, remedy)]


def _read(candidate: Candidate, source: Source, options: Options, record: Record) -> Product:
    """Read the product. In a tree, an export that cannot be read is skipped, unless we made it."""
    form = format_of(source)
    try:
        product = form.read(source, options.hints, record.set_scene)
    except ProductError as error:
        if form.IS_CHANGED_IN_PLACE or candidate.is_named or type(error) is not ProductError:
            raise
        form.require_olci(source)
        metadata = form.export_metadata(source)
        if metadata and metadata.is_corrected_copy:
            raise
        remedy = f"{error.remedy} Only `patch --output DIR` corrects {form.NAME}."
        raise SkippableError(error.cause, remedy, kind=error.kind) from error
    record.set_product(product)
    return product


def _compare(source: Source, product: Product, model: Model, record: Record) -> Comparison:
    """Compare the product with the model, and record the figures and warnings that both commands report."""
    comparison = compare(product.scene, product.tables, model)
    record.set_model(model)
    record.need, record.follows_model = comparison.need_of(product), comparison.follows_model
    record.max_shift_nm, record.bands_off = comparison.reported_shift, comparison.bands_off
    record.warn(*warnings_for(product.scene, model, comparison, patched=product.provenance is not None))
    # Nothing is restored in an object store, so its backup is not worth the download.
    checks_backup = product.state is not State.INTERRUPTED and not source.is_remote
    if checks_backup and product.backup and product.backup.restore_fault:
        record.warn(Caveat("backup_unusable", f"`restore` would refuse, because {product.backup.restore_fault}."))
    return comparison


def _require_corrected(source: Source, product: Product, options: Options, record: Record) -> None:
    if product.state is State.INTERRUPTED:
        raise ProductError(_INTERRUPTED, f"{_FINISH}.", kind="unfinished")
    if provenance := product.provenance:
        method, bands = options.method or provenance.method, options.bands or provenance.bands
        options = replace(options, method=method, bands_as_given=bands)
    model = model_for(product, options)
    comparison = _compare(source, product, model, record)
    if not (comparison.equals_model if provenance else comparison.follows_model or comparison.follows_newer_model):
        raise _off_the_model(product, model, comparison)


def _blame_other_lut(error: RespecError, product: Product, options: Options) -> RespecError | None:
    """A clearer error, if the product was verified against another LUT than it was patched with."""
    lut = options.luts.get_without_download(product.scene.platform)
    both = lut and two_luts(product.provenance, lut)
    if not both or error.kind not in ("not_corrected", "lut", "usage"):
        return None
    remedy = (
        "To verify the product, name the LUT that it was patched with: --lut FILE. To switch, run `patch --lut FILE`."
    )
    # Unless the user chose this LUT, a program must not conclude that it should patch.
    return type(error)(f"{both}, and {error.cause}", remedy, kind=error.kind if options.luts.is_named else "lut")


def _off_the_model(product: Product, model: Model, comparison: Comparison) -> ProductError:
    provenance = product.provenance
    origin = f"It was patched {provenance}: verify it with the same options, or" if provenance else "It is not patched:"
    error = comparison.refusal or ProductError(
        f"it does not follow the model of {model.lut.name}: lambda0 is up to {comparison.max_shift:.4f} nm off, "
        f"FWHM up to {comparison.max_width_change:.4f} nm",
        f"{origin} run `patch`.",
        kind="not_corrected",
    )
    if not provenance and not product.can_be_restored:
        return SkippableError(error.cause, error.remedy if comparison.refusal else USE_OUTPUT, kind=error.kind)
    return error


def _need_in_words(status: Status, need: Need | None, comparison: Comparison) -> str | None:
    if need == "unknown" or (need == "needed" and comparison.follows_model):
        return None  # a warning says why, or the state does
    if need == "needed":
        where = f" in bands {format_bands(comparison.bands_off)}" if status == "patched" else ""
        return (
            f"it needs the correction{where}: lambda0 is up to {comparison.max_shift:.2f} nm from the model, "
            f"and FWHM up to {comparison.max_width_change:.2f} nm"
        )
    if comparison.follows_model:
        return f"it needs no correction: its tables are within {AGREEMENT_NM} nm of the model"
    return f"it probably follows a newer model: lambda0 is up to {comparison.max_shift:.2f} nm from this LUT"


def _state_in_words(product: Product) -> tuple[Status, str | None]:
    if product.state is State.INTERRUPTED:
        return "interrupted", f"{_INTERRUPTED}. {_FINISH}"
    if product.provenance:
        backup = ("backup kept" if product.backup else "no backup") if product.can_be_restored else None
        return "patched", join_notes(str(product.provenance), backup)
    return "original", None


def _camera_means(shift: Array) -> list[list[float | None]]:
    known = by_camera(np.isfinite(shift))
    totals = np.where(known, by_camera(shift), 0).sum(axis=-1, dtype="f8")
    return [
        [round(float(total / count), 6) if count else None for total, count in zip(*row, strict=True)]
        for row in zip(totals, known.sum(axis=-1), strict=True)
    ]
