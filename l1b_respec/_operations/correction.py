"""Changes one product: patches it, or restores it."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from .._core.changes import Change, CopyPlan
from .._core.download_names import has_product_ending
from .._core.errors import (
    Caveat,
    NotRestorableError,
    ProductError,
    SkippableError,
    is_systems_fault,
    known_so_far,
    one_error_for,
    refuse_warnings,
    some_of,
)
from .._core.instrument import TABLES
from .._core.source import Source, md5_of
from .._formats import format_of, safe
from .._formats.export_origin import provenance_if_sound
from .._formats.product import Correction, Product
from .._formats.provenance import Provenance
from .._model.lut import Model
from .._search.findings import Finding
from .._search.proof import read_product
from .._storage import copies, in_place
from .._storage.copied_files import CopyOptions
from .._storage.folders import StoredFolder
from .._storage.opener import Opener, Place
from . import destination
from .comparison import Need, compare
from .decision import Action, Decision, decide
from .options import Options
from .result import Claim, Outcome, join_notes

USE_OUTPUT = "Use `patch --output DIR` to get a corrected copy."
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
def patch(finding: Finding, source: StoredFolder, options: Options) -> Outcome:
    """Read the product, evaluate the model, decide, and install the changed files."""
    if options.output is None:
        in_place.require_local(finding.place)
        _require_changed_in_place(source, "patch")
    product = format_of(source).read(source, options.hints)
    with known_so_far(Outcome.of(product)):
        model = options.model_to_patch_with(product)
        decision = decide(product, model, options)
    decided = _decided(product, model, decision)
    with known_so_far(decided):
        if decision.refusal:
            raise decision.refusal
        changes = product.repair + _changes(product, model, decision, options)
        warnings = _before_writing(finding.place, source, changes, options)
        if options.strict:
            warned = decided.with_warnings(warnings)
            with known_so_far(warned):
                refuse_warnings(warned.warnings)
        outcome = _after_the_run(decided, product, model, decision, dry_run=options.dry_run)
        if options.output is not None:
            return _install_copy(finding, source, product, changes, outcome, options).with_warnings(warnings)
        return outcome.with_warnings(warnings + _install_in_place(finding, source, changes, decided, options))


def restore(finding: Finding, source: StoredFolder, options: Options) -> Outcome:
    """Put the backup in place of the patched files."""
    _require_changed_in_place(source, "restore")
    plan = safe.plan_restore(source)
    changes, outcome = plan.repair + plan.changes, Outcome(scene=plan.scene)
    try:
        if plan.refusal:
            raise plan.refusal
        is_patched = plan.is_patched()
        warnings = _before_writing(finding.place, source, changes, options)
        warnings += _install_in_place(finding, source, changes, outcome, options)
        if is_patched and not plan.changes:
            raise NotRestorableError(
                "there is no backup: `patch --no-backup` was used, or the product's hidden files were removed",
                "The product can be used as it is. Fetch it again if you need the original.",
            )
    except Exception:
        with known_so_far(replace(outcome, provenance=plan.provenance())):
            raise
    provenance = plan.provenance() if options.dry_run else None
    outcome = replace(outcome, provenance=provenance).with_warnings(warnings)
    if plan.unfinished == "restore":
        return replace(outcome, status="restored", note="finished an interrupted restore")
    if plan.changes:
        return replace(outcome, status="restored")
    return replace(outcome, status="unchanged", note="it is not patched")


def _require_changed_in_place(source: StoredFolder, command: str) -> None:
    form = format_of(source)
    if form.IS_CHANGED_IN_PLACE:
        return
    form.require_olci(source)
    cause = f"{form.NAME} is never changed in place"
    metadata = None if source.is_remote else form.export_metadata(source)  # there, a look could fetch the whole file
    with known_so_far(Outcome(provenance=provenance_if_sound(metadata))):
        if command == "restore":
            raise SkippableError(f"{cause}, so there is nothing to restore.", kind="unsupported")
        raise SkippableError(cause, USE_OUTPUT, kind="needs_output")


def _decided(product: Product, model: Model, decision: Decision) -> Outcome:
    """What `patch` reports of its decision, whether or not that can be carried out."""
    return replace(
        Outcome.of(product),
        status=decision.status,
        model=model,
        max_shift_nm=decision.max_shift_nm,
        note=join_notes(decision.note, product.scene.origin),
        warnings=decision.warnings,
    )


def _after_the_run(outcome: Outcome, product: Product, model: Model, decision: Decision, *, dry_run: bool) -> Outcome:
    """Add what the product carries after the run, and whether it still needs the correction."""
    if dry_run:
        present = compare(product.scene, product.tables, model)
        return replace(outcome, need=present.need_of(product), follows_model=present.follows_model)
    provenance = product.provenance if decision.action is Action.LEAVE else _new_provenance(product, model)
    need: Need = "patched" if provenance else "came_corrected"
    return replace(outcome, provenance=provenance, need=need, follows_model=not decision.leaves_newer_model)


def _new_provenance(product: Product, model: Model) -> Provenance:
    lut = model.lut
    return Provenance(
        lut.name, lut.sha256, lut.credit, model.method, model.orbit, model.bands, product.files.original_md5
    )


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


def _before_writing(place: Place, source: StoredFolder, changes: list[Change], options: Options) -> list[Caveat]:
    """The warnings about where the changes go. Raises if they cannot go there."""
    if options.output is not None:
        shown = options.output_as_given
        text = f"--output names the folder that holds the copies. So {shown} is a folder, and the copy lies inside it."
        return [Caveat("output_name", text)] if has_product_ending(options.output.name) else []
    in_place.require_changeable(place, source, changes)
    return in_place.foreseen_warnings(source, changes) if options.dry_run else []


def _install_in_place(
    finding: Finding, source: StoredFolder, changes: list[Change], before: Outcome, options: Options
) -> list[Caveat]:
    if options.dry_run:
        return []
    try:
        return in_place.install(finding.place, source, changes)
    except OSError:
        # The new data file may be in place already, so only another look tells which LUT the product carries.
        provenance = None
        with suppress(ProductError, OSError), closing(Opener()) as opener, opener.open(finding.place) as now:
            provenance = safe.plan_restore(now).provenance()
        with known_so_far(replace(before, provenance=provenance)):
            raise


def _install_copy(
    finding: Finding, source: StoredFolder, product: Product, changes: list[Change], outcome: Outcome, options: Options
) -> Outcome:
    """Make the copy, and add it to the outcome. If the right copy is there already, the outcome describes that."""
    assert options.output is not None and outcome.model is not None
    plan = product.files.copy_plan()
    if finding.place.in_multi_product_archive:
        plan = plan._replace(stays_zipped=False)
    target = copies.destination_of(source, plan, destination.folder_for_copy(finding.place, options))
    shown = options.output_as_given / target.relative_to(options.output)
    claim = Claim(shown, md5_of(ascii(product.files.identity).encode()))
    try:
        if options.dry_run:
            is_new = copies.would_make_copy(source, plan, target)
        else:
            is_new = copies.make_copy(source, plan, changes, target, _copy_options(source, product, options))
        if not is_new:
            existing = _existing_copy(finding.place, source, product, outcome.model, plan, target, options)
            return replace(existing, output=shown, claim=claim)
    except copies.ObstacleError:
        with known_so_far(replace(outcome, provenance=product.provenance, follows_model=None, claim=claim)):
            raise
    status, notes = outcome.status, [outcome.note]
    if status == "unchanged":
        status, notes = "patched", ["the source was already corrected, and is copied as it is"]
    if options.symlink and source.disk_path is None:
        notes.append("links cannot point into an archive or an object store, so every file is copied")
    if plan.left_out:
        notes.append(f"the copy takes only the product's files, not {some_of(plan.left_out)}")
    return replace(outcome, status=status, note=join_notes(*notes), output=shown, claim=claim)


def _copy_options(source: StoredFolder, product: Product, options: Options) -> CopyOptions:
    def require_whole(copy: Source, md5s: Mapping[str, str]) -> None:
        if faults := product.files.faults_of_copy(copy, md5s):
            raise one_error_for(faults)

    only_links = options.symlink and source.disk_path is not None
    is_checked = (options.is_for_chain or not only_links) and not options.ignore_checksum
    return CopyOptions(options.symlink, options.is_for_chain, require_whole if is_checked else None)


def _existing_copy(
    place: Place, source: StoredFolder, product: Product, model: Model, plan: CopyPlan, target: Path, options: Options
) -> Outcome:
    """The outcome for `target` if it is what this run would have made. Raises otherwise, and never changes it."""

    def judge(files: StoredFolder) -> Outcome | None:
        """The outcome of a copy that is right, or None for one of ours that is not."""
        copy = format_of(files).read(files, options.hints)
        if copy.files.identity != product.files.identity:
            raise destination.foreign_obstacle(target)
        destination.require_same_bytes(target, copy, files, product, source)
        if destination.has_every_file(source, files, plan, options):
            decision = decide(copy, model, options)
            if decision.action is Action.LEAVE and not (copy.interruption and copy.interruption.work):
                return _after_the_run(_decided(copy, model, decision), copy, model, decision, dry_run=False)
        if not destination.is_our_untouched_copy(target, copy, files, product, source):
            raise destination.foreign_obstacle(target)
        return None

    obstacle = copies.ObstacleError(
        f"{target} already exists, and holds our copy of this product as it was made with other options or files",
        "It is never overwritten: remove it, or choose another --output.",
        kind="in_the_way",
    )
    try:
        if outcome := read_product(target, judge):
            return outcome
    except ProductError as error:
        if is_systems_fault(error):  # the copy may be right
            raise
        is_stale = isinstance(error, destination.StaleCopyError)
        obstacle = destination.stale_copy(target, error.cause) if is_stale else destination.foreign_obstacle(target)
    if destination.holds_source(target, place, source, plan):
        in_place_instead = ", or leave it out to patch the product in place" if product.can_be_restored else ""
        raise ProductError(
            f"--output puts the copy at {target}, where the product itself lies",
            f"Choose another --output{in_place_instead}.",
            kind="usage",
        )
    raise obstacle
