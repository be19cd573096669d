"""The last step of a correction: hands the changes to storage, and says what came of it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from .._core.caveats import Caveat, strict_error
from .._core.changes import Change, CopyPlan
from .._core.errors import ProductError
from .._core.source import Source
from .._formats import recognition
from .._formats.product import Product
from .._model.lut import Model
from .._storage.finding.discovery import locate
from .._storage.finding.download_names import has_product_ending
from .._storage.finding.findings import Finding
from .._storage.sources.opener import Opener
from .._storage.sources.paths import real_path
from .._storage.sources.place import Place
from .._storage.sources.stored_folder import StoredFolder
from .._storage.writing import copies, in_place
from .comparison import compare
from .decision import Action, Decision, decide
from .options import Output, PatchOptions
from .reading import read_product
from .result import Draft, joined, some_of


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
        with _opened(target) as files:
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
def _opened(path: Path) -> Iterator[StoredFolder]:
    with closing(Opener()) as opener:
        finding = locate(path, opener, recognition)
        finding.require_product()
        with opener.open(finding.place) as folder:
            yield folder
