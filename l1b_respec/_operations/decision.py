"""Decides what `patch` does with a product in any state, and touches no file."""

from dataclasses import dataclass, replace
from enum import Enum, auto

from .._core.caveats import Caveat
from .._core.errors import NotRestorableError, ProductError
from .._formats.product import Product, State
from .._model.lut import Model
from .comparison import AGREEMENT_NM, Comparison, compare, warnings_for
from .options import Options
from .result import Status

_NOT_NEEDED = f"its own table is already within {AGREEMENT_NM} nm of the model; --force patches it anyway"
_NEWER = "its own values are kept, since they may be newer than the LUT's"


class Action(Enum):
    LEAVE = auto()
    WRITE = auto()
    WRITE_FROM_BACKUP = auto()
    REFUSE = auto()


@dataclass(frozen=True)
class Decision:
    action: Action
    status: Status
    max_shift_nm: float | None = None
    note: str | None = None
    warnings: tuple[Caveat, ...] = ()
    leaves_newer_model: bool = False
    refusal: ProductError | None = None


def decide(product: Product, model: Model, options: Options) -> Decision:
    return _decide(product, product.state, model, options)


def _decide(product: Product, state: State, model: Model, options: Options) -> Decision:
    match state:
        case State.ORIGINAL:
            return _from_original(product, compare(product.scene, product.tables, model), model, options)
        case State.DOWNLOADED_AGAIN:
            decision = _decide(product, State.ORIGINAL, model, options)
            dropped = "the product was downloaded again since it was patched; the old backup is dropped."
            return _warn(decision, Caveat("backup_dropped", dropped)) if decision.action is Action.WRITE else decision
        case State.PATCHED | State.EDITED:
            return _patch_again(product, model, options)
        case State.INTERRUPTED:
            assert product.interruption is not None
            work, leads_to = product.interruption
            decision = _decide(product, leads_to, model, options)
            if work is None or decision.action is Action.REFUSE:
                return decision
            status = "patched" if decision.status == "unchanged" else decision.status
            return replace(decision, status=status, note=f"finished an interrupted {work} first")


def _from_original(product: Product, comparison: Comparison, model: Model, options: Options) -> Decision:
    if options.force or not (comparison.follows_model or comparison.follows_newer_model):
        return _write(product, comparison, model, patched=False)
    warnings = tuple(warnings_for(product.scene, model, comparison, patched=False))
    note = _NEWER if comparison.follows_newer_model else _NOT_NEEDED
    return Decision(Action.LEAVE, "skipped", comparison.reported_shift, note, warnings, comparison.follows_newer_model)


def _write(product: Product, comparison: Comparison, model: Model, *, patched: bool) -> Decision:
    warnings = warnings_for(product.scene, model, comparison, patched=patched, forced=True)
    decision = Decision(Action.WRITE, "patched", comparison.reported_shift, warnings=tuple(warnings))
    return _refusal(decision, comparison.refusal) if comparison.refusal else decision


def _patch_again(product: Product, model: Model, options: Options) -> Decision:
    """Decide for a patched product. The model has the bands of the earlier patch too, so that patch is never undone."""
    earlier, backup, present = product.provenance, product.backup, compare(product.scene, product.tables, model)
    recipe = (model.lut.sha256, model.method, model.orbit, model.bands)
    same_recipe = earlier is not None and (earlier.lut_sha256, earlier.method, earlier.orbit, earlier.bands) == recipe
    is_saved_again = not (product.matches_manifest or options.ignore_checksum)
    if same_recipe and (product.matches_manifest or is_saved_again) and present.equals_model:
        warnings = warnings_for(product.scene, model, present, patched=True)
        return Decision(Action.LEAVE, "unchanged", 0.0, warnings=tuple(warnings))

    if is_saved_again and options.output is None:
        cause = "its instrument_data.nc was saved again since it was patched, so no backup holds the present values"
        refusal = NotRestorableError(cause, "To overwrite them all the same, add --ignore-checksum.")
        return Decision(Action.REFUSE, "failed", refusal=refusal)

    from_backup = backup is not None and backup.tables_fault is None
    original = compare(product.scene, backup.tables, model) if backup and from_backup else present
    adds_bands = earlier is None or model.bands != earlier.bands
    if adds_bands and original.follows_newer_model and not options.force:
        return _from_original(product, original, model, options)
    decision = _write(product, original, model, patched=earlier is not None and not from_backup)
    if decision.action is Action.REFUSE:
        return decision
    if from_backup:
        return replace(decision, action=Action.WRITE_FROM_BACKUP)
    if not product.can_be_restored or not (options.backup or backup):
        return decision
    no_backup = product.no_backup_cause or "it was patched without a backup, or the backup was removed"
    text = f"`restore` cannot bring the original back, because {backup.tables_fault if backup else no_backup}."
    return _warn(decision, Caveat("backup_unusable", text))


def _refusal(decision: Decision, error: ProductError) -> Decision:
    return replace(decision, action=Action.REFUSE, status="failed", refusal=error)


def _warn(decision: Decision, warning: Caveat) -> Decision:
    return replace(decision, warnings=(*decision.warnings, warning))
