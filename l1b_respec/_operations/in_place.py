"""Patches one product in its folder: read, decide, write."""

from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path

from .._core.background import in_background
from .._core.errors import ProductError
from .._core.instrument import format_bands
from .._formats.provenance import Provenance, may_be_patched
from .._formats.safe.names import DATA, MANIFEST
from .._formats.safe.product import Product
from .._formats.safe.working_copy import WorkingCopy, read_back
from .._model.lut import TABLES, Model
from .._storage import transaction
from .._storage.folder import Folder
from .job import Job, describe
from .plan import GROUND_MODEL_COLLECTION, GROUND_MODEL_TOLERANCE_NM, check_pairing, decide
from .restoration import restoring
from .result import Result


def patch_in_place(folder: Folder, job: Job, result: Result) -> None:
    with ExitStack() as cleanup:
        finished = transaction.update(folder, lambda product: _prepare(product, job, result, cleanup))
    if finished:
        result.note = f"finished an interrupted {finished} first"
        if result.status == "unchanged":
            result.status = "patched"


def would_change(product: Product, job: Job, result: Result) -> bool:
    """Fill in `result` as a patch would, and write nothing."""
    with ExitStack() as cleanup:
        return _prepare(product, replace(job, dry_run=True), result, cleanup) is not None


def _prepare(product: Product, job: Job, result: Result, cleanup: ExitStack) -> transaction.Change | None:
    """Fill in `result`, and return the change that makes it true, if one is needed."""
    cleanup.close()  # the working copy of an earlier look
    describe(product.manifest, result)
    if not job.ignore_checksum:
        product.require_checksum()
    model = job.model_for(product.manifest, result)
    result.note = None
    change = _choose_change(product, model, job, result, cleanup)
    job.enforce_strict(result)
    return change


def _choose_change(
    product: Product, model: Model, job: Job, result: Result, cleanup: ExitStack
) -> transaction.Change | None:
    # If the record shows that we wrote these very bytes, their header says all that their tables could.
    ours = product.record is not None and product.md5[DATA] in product.record.written
    copy = WorkingCopy(product.data, cleanup)
    contents = copy.read(() if ours else TABLES, write_likely=not ours and _write_likely(product, job))
    earlier = contents.header.provenance
    result.warnings = check_pairing(product.manifest, contents.header, model)
    sealed = product.checksum_mismatch() is None
    if sealed and _same_recipe(earlier, model) and (ours or decide(product.manifest, contents, model).matches):
        result.status, result.max_shift_nm = "unchanged", 0.0
        return None

    fresh = earlier is None and (sealed or product.is_original(DATA) or not product.has_backup)
    start, from_backup = (product.data, False) if fresh else _starting_point(product, earlier, model, job, result)
    if ours or from_backup:
        copy = WorkingCopy(start, cleanup)
        contents = copy.read(TABLES, write_likely=not job.dry_run)
    plan = decide(product.manifest, contents, model)
    result.max_shift_nm = plan.reported_shift
    if plan.refusal:
        raise ProductError(plan.refusal)
    result.warnings += plan.warnings

    if plan.corrected_on_ground and not job.force and (fresh or product.is_vouched_for(MANIFEST)):
        result.status = "skipped"
        result.note = f"as distributed, it is within {GROUND_MODEL_TOLERANCE_NM} nm of the model; --force patches it"
        if fresh:
            return None
        result.note = f"the earlier patch is undone: {result.note}"  # as a first run would have left it
        return restoring(product, result)

    if fresh and product.has_backup and not all(map(product.is_vouched_for, (DATA, MANIFEST))):
        result.warnings.append("the product was downloaded again since it was patched; the old backup is dropped.")
    result.status = "patched"
    stored = {
        table.variable_name: table.stored_with(model.bands, plan.values[name])
        for name, table in contents.tables.items()
    }
    provenance = Provenance(
        lut=model.lut.name,
        lut_sha256=model.lut.sha256,
        lut_credit=model.lut.credit,
        method=model.method,
        orbit=model.orbit,
        bands=model.bands,
        original_md5=original_md5(product, earlier),
    )

    def change(folder: Path) -> None:
        data = copy.rewritten(stored, provenance)
        with in_background(partial(read_back, data, stored, provenance)) as check:
            transaction.commit(folder, product, data, check, fresh=fresh, backup=job.backup, from_backup=from_backup)

    return change


def _write_likely(product: Product, job: Job) -> bool:
    may_be_skipped = (product.manifest.collection or 0) >= GROUND_MODEL_COLLECTION
    return not (job.dry_run or may_be_skipped or may_be_patched(product.data))


def _same_recipe(earlier: Provenance | None, model: Model) -> bool:
    recipe = (model.lut.sha256, model.method, model.orbit, model.bands)
    return earlier is not None and (earlier.lut_sha256, earlier.method, earlier.orbit, earlier.bands) == recipe


def original_md5(product: Product, provenance: Provenance | None) -> str:
    return provenance.original_md5 if provenance else product.md5[DATA]


def _starting_point(
    product: Product, earlier: Provenance | None, model: Model, job: Job, result: Result
) -> tuple[bytes, bool]:
    """The bytes from which to patch a product again, and whether they are the backup's."""
    obstacle = "it was patched with --no-backup, or its backup was removed"
    if product.has_backup:
        try:
            return product.original(DATA), True
        except ProductError as error:
            obstacle = str(error)
    if stale := [band for band in (earlier.bands if earlier else ()) if band not in model.bands]:
        raise ProductError(
            f"bands {format_bands(stale)} cannot get their original values back, because {obstacle}. "
            "Include those bands, or fetch the product again."
        )
    if job.backup or product.has_backup:
        result.warnings.append(f"`restore` cannot bring the original back, because {obstacle}.")
    return product.data, False
