"""The correction of one product. Read this first."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from .._core.changes import Change, CopyPlan
from .._core.errors import Caveat, ProductError, strict_error
from .._core.instrument import TABLES
from .._core.paths import real_path
from .._core.source import Source
from .._formats.product import Correction, Product
from .._formats.provenance import Provenance
from .._model.lut import Model
from .._search.discovery import locate
from .._search.download_names import has_product_ending
from .._search.findings import Finding
from .._storage import copies, in_place
from .._storage.folders import StoredFolder
from .._storage.opener import Opener, Place
from .comparison import compare
from .decision import Action, Decision, decide
from .options import Output, PatchOptions
from .reading import read_product, require_in_place
from .result import Draft, joined, some_of


def correct(finding: Finding, opener: Opener, draft: Draft, options: PatchOptions) -> None:
    """Open the source, read the product, evaluate the model, decide, and install the changed files."""
    with opener.open(finding.place) as source:
        if options.output is None:
            require_in_place(finding.place, source)
        product = read_product(source, options.hints, draft.add_scene)
        model = options.model.for_scene(product.scene, product.tables, product.bands)
        decision = decide(product, model, options.policy)
        record_decision(draft, product, model, decision)
        if decision.refusal:
            raise decision.refusal

        changes = product.repair + _changes(product, model, decision, options)
        if options.output is None:
            install_in_place(finding, source, changes, draft, strict=options.policy.strict)
        else:
            install_copy(finding, source, product, changes, draft, options)
    if draft.need is None:  # unless an existing copy has settled it
        record_need(draft, product, model, decision, dry_run=options.dry_run)


def _changes(product: Product, model: Model, decision: Decision, options: PatchOptions) -> list[Change]:
    match decision.action:
        case Action.LEAVE | Action.REFUSE:
            return []
        case Action.RESTORE:
            return product.files.restored()
        case Action.WRITE | Action.WRITE_FROM_BACKUP:
            lut = model.lut
            recipe = (lut.name, lut.sha256, lut.credit, model.method, model.orbit, model.bands)
            correction = Correction(
                values={name: model.values(name) for name in TABLES},
                provenance=Provenance(*recipe, product.files.original_md5),
                from_backup=decision.action is Action.WRITE_FROM_BACKUP,
                keep_backup=options.policy.backup,
                in_place=options.output is None,
            )
            return product.files.corrected(correction)


def record_decision(draft: Draft, product: Product, model: Model, decision: Decision) -> None:
    """Set what `patch` reports once the decision is carried out."""
    draft.add_model(model)
    draft.status, draft.max_shift_nm = decision.status, decision.max_shift_nm
    draft.note, draft.warnings, draft.warning_kinds = joined(decision.note, product.scene.origin), [], []
    draft.warn(*decision.warnings)


def record_need(draft: Draft, product: Product, model: Model, decision: Decision, *, dry_run: bool) -> None:
    """Set the need of the product as the run has left it. A dry run leaves it as it was."""
    if dry_run:
        present = compare(product.scene, product.tables, model)
        draft.need, draft.follows_model = present.need_of(product), present.follows_model
    else:
        has_own_tables = decision.action is Action.RESTORE or (
            decision.action is Action.LEAVE and not product.provenance
        )
        draft.need = "came_corrected" if has_own_tables else "patched"
        draft.follows_model = not decision.leaves_newer_model


def install_in_place(
    finding: Finding, source: StoredFolder, changes: list[Change], draft: Draft, *, strict: bool
) -> None:
    place, is_in_order = finding.place, finding.is_in_order
    warnings = in_place.warnings_for(place, source, changes)
    if draft.dry_run:
        warnings += in_place.forecast(place, source, changes, is_in_order=is_in_order)
    if warnings and strict:
        raise strict_error(warnings)
    if not draft.dry_run:
        warnings += in_place.install(place, source, changes, is_in_order=is_in_order)
    draft.warn(*warnings)


def install_copy(
    finding: Finding, source: StoredFolder, product: Product, changes: list[Change], draft: Draft, options: PatchOptions
) -> None:
    output, plan = options.output, product.files.copy_plan()
    assert output is not None
    plan = plan._replace(stays_zipped=False) if finding.is_in_order else plan
    target = copies.destination_of(source, plan, output.path)
    name_warnings = _warnings_about_name(output)
    if name_warnings and options.policy.strict:
        raise strict_error(name_warnings)
    made = (
        not copies.is_taken(target)
        if options.dry_run
        else copies.make_copy(source, plan, changes, target, output.links)
    )
    if not made:
        _accept_existing_copy(finding.place, source, product, plan, target, draft, options)
    elif draft.status == "unchanged":
        draft.status, draft.note = "patched", "the source was already corrected, and is copied as it is"
    if made and output.links is copies.Links.SYMBOLIC and source.disk_path is None:
        draft.note = joined(draft.note, "no link can point into its source, so all is copied")
    if made and plan.left_out:
        draft.note = joined(draft.note, f"the copy takes only the product's files, not {some_of(plan.left_out)}")
    draft.warn(*name_warnings)
    draft.output = output.shown / target.relative_to(output.path)


def _warnings_about_name(output: Output) -> list[Caveat]:
    """Warn if the output folder is named as if it were the copy itself."""
    if not has_product_ending(output.path.name):
        return []
    text = f"--output names the folder around the copy, so {output.shown} is a folder, and the copy lies in it."
    return [Caveat("output_name", text)]


def _accept_existing_copy(
    place: Place, source: Source, product: Product, plan: CopyPlan, target: Path, draft: Draft, options: PatchOptions
) -> None:
    """Report on `target` if it is what this run would have made, and raise otherwise. It is never changed."""
    assert options.output is not None
    same = unwanted_links = False
    try:
        with _opened_copy(target) as files:
            copy = read_product(files, options.hints, on_scene=lambda _: None)
            linked = [name for name in plan.names if name not in plan.never_linked]
            same = copy.files.identity == product.files.identity
            same = same and all(files.size(name) == source.size(name) for name in linked)
            model = options.model.for_scene(copy.scene, copy.tables, copy.bands)
            decision = decide(copy, model, replace(options.policy, strict=False))
            unwanted_links = options.output.links is copies.Links.NONE and copies.has_links(source, files, linked)
            is_done = decision.action is Action.LEAVE and not (copy.interruption and copy.interruption.work)
            if same and is_done and not unwanted_links:
                draft.add_scene(copy.scene)
                record_decision(draft, copy, model, decision)
                record_need(draft, copy, model, decision, dry_run=False)
                return
    except (ProductError, OSError):
        same = False
    difference = "made of links" if unwanted_links else "not corrected with these options"
    what = f"this product, but {difference}" if same else "a different or damaged product"
    remedies = ["patch it in place"] if same and product.can_be_restored and not unwanted_links else []
    remedies += [] if real_path(target) == real_path(place.path) else ["remove it"]  # never the source itself
    raise ProductError(
        f"{target} already exists and holds {what}",
        f"It is never overwritten: {', or '.join([*remedies, 'choose another --output'])}.",
    )


@contextmanager
def _opened_copy(path: Path) -> Iterator[StoredFolder]:
    with closing(Opener()) as opener:
        finding = locate(path, opener)
        finding.require_product()
        with opener.open(finding.place) as folder:
            yield folder
