"""Patches one product."""

from collections.abc import Iterator
from contextlib import contextmanager

from .._core.caveats import refuse_warnings
from .._core.errors import ProductError
from .._core.instrument import TABLES
from .._files.changes import Change
from .._formats.choice import format_of
from .._formats.product import Correction, Product
from .._formats.provenance import Provenance
from .._model.lut import Model
from .._search.candidates import Candidate
from .._storage import in_place
from .._storage.folders import StoredFolder
from .comparison import compare
from .decision import Action, Decision, decide
from .in_place_change import USE_OUTPUT, install_in_place, require_changeable, require_safe_format
from .options import Options
from .output_copy import make_copy, output_warnings
from .product_model import model_to_patch_with
from .record import Record, join_notes

_USE_LINKED_COPY = "Use `patch --output DIR --symlink` to get a corrected copy that links to the unchanged files."


@contextmanager
def _advising_output() -> Iterator[None]:
    """Offer a copy if the product cannot be changed where it lies. Only `patch` can make one."""
    try:
        yield
    except in_place.NotWritableError as error:
        raise ProductError(error.cause, f"{_USE_LINKED_COPY} {error.remedy}", kind="needs_output") from error
    except in_place.NotChangeableError as error:
        raise ProductError(error.cause, USE_OUTPUT, kind="needs_output") from error


@_advising_output()
def patch(candidate: Candidate, source: StoredFolder, options: Options, record: Record) -> None:
    """Read the product, evaluate the model, decide, and write."""
    place, is_in_place = candidate.place, options.output is None
    if is_in_place:
        in_place.require_local(place)
        require_safe_format(source, "patch", record)

    product = format_of(source).read(source, options.hints, record.set_scene)
    record.set_product(product)

    model = model_to_patch_with(product, options)

    decision = decide(product, model, options)
    _record_decision(record, product, model, decision)
    if decision.refusal:
        raise decision.refusal

    changes = product.repair + _changes(product, model, decision, options)
    if is_in_place:
        require_changeable(place, source, changes, record)
    record.warn(*output_warnings(options))
    if options.strict:
        refuse_warnings(record.caveats)

    if is_in_place:
        install_in_place(place, source, changes, record)
    elif earlier := make_copy(place, source, product, model, changes, options, record):
        _record_earlier_copy(record, earlier, model, options)
        return
    if options.dry_run:
        present = compare(product.scene, product.tables, model)
        record.need, record.follows_model = present.need_of(product), present.follows_model
    else:
        _record_what_is_left(record, product, model, decision)


def _changes(product: Product, model: Model, decision: Decision, options: Options) -> list[Change]:
    match decision.action:
        case Action.LEAVE | Action.REFUSE:
            return []
        case Action.WRITE | Action.WRITE_FROM_BACKUP:
            correction = Correction(
                values={name: model.values(name) for name in TABLES},
                provenance=_new_provenance(product, model),
                from_backup=decision.action is Action.WRITE_FROM_BACKUP,
                keep_backup=options.backup,
                in_place=options.output is None,
            )
            return product.files.corrected(correction)


def _new_provenance(product: Product, model: Model) -> Provenance:
    lut = model.lut
    return Provenance(
        lut.name, lut.sha256, lut.credit, model.method, model.orbit, model.bands, product.files.original_md5
    )


def _record_decision(record: Record, product: Product, model: Model, decision: Decision) -> None:
    record.set_model(model)
    record.status, record.max_shift_nm = decision.status, decision.max_shift_nm
    record.note = join_notes(decision.note, product.scene.origin)
    record.warn(*decision.warnings)


def _record_what_is_left(record: Record, product: Product, model: Model, decision: Decision) -> None:
    provenance = product.provenance if decision.action is Action.LEAVE else _new_provenance(product, model)
    record.set_provenance(provenance)
    record.need = "patched" if provenance else "came_corrected"
    record.follows_model = not decision.leaves_newer_model


def _record_earlier_copy(record: Record, copy: Product, model: Model, options: Options) -> None:
    """The right copy was there already, so the record describes that in place of its source."""
    decision = decide(copy, model, options)
    record.warnings, record.warning_kinds = [], []
    record.set_scene(copy.scene)
    _record_decision(record, copy, model, decision)
    record.warn(*output_warnings(options))
    _record_what_is_left(record, copy, model, decision)
