"""Patches one product: read, decide, write."""

from dataclasses import replace
from pathlib import Path

from ._errors import ProductError
from ._instrument import format_bands
from ._job import Job, describe
from ._model.lut import TABLES, Model
from ._plan import GROUND_MODEL_TOLERANCE_NM, check_pairing, decide
from ._restoration import restoring
from ._result import Result
from ._safe import durable, export, transaction
from ._safe.folder import Folder, Source
from ._safe.instrument_data import read_contents, rewritten
from ._safe.names import DATA, MANIFEST, PREFIX
from ._safe.product import Product
from ._safe.provenance import Provenance


def patch_product(source: Source, job: Job, result: Result) -> None:
    if job.output is not None:
        _patch_copy(Product(source), job, job.output, result)
    elif not isinstance(source, Folder):
        describe(Product(source).manifest, result)
        raise ProductError("a zip cannot be patched in place. Add --output DIR to get a corrected .SEN3 folder.")
    elif job.dry_run:
        if _prepare(Product(source), job, result) and not durable.is_writable(source.path):
            result.warnings.append(str(transaction.read_only_error()))
            job.enforce_strict(result)
    else:
        _patch_in_place(source, job, result)


def _patch_in_place(folder: Folder, job: Job, result: Result) -> None:
    if finished := transaction.update(folder, lambda product: _prepare(product, job, result)):
        result.note = f"finished an interrupted {finished} first"
        if result.status == "unchanged":
            result.status = "patched"


def _prepare(product: Product, job: Job, result: Result) -> transaction.Change | None:
    """Fill in `result`, and return the change that makes it true, if one is needed."""
    describe(product.manifest, result)
    if not job.ignore_checksum:
        product.require_checksum()
    model = job.model_for(product.manifest, result)
    result.note = None
    change = _choose_change(product, model, job, result)
    job.enforce_strict(result)
    return change


def _choose_change(product: Product, model: Model, job: Job, result: Result) -> transaction.Change | None:
    # If the record shows that we wrote these very bytes, their header says all that their tables could.
    ours = product.record is not None and product.md5[DATA] in product.record.written
    contents = read_contents(product.data, () if ours else TABLES)
    earlier = contents.header.provenance
    result.warnings = check_pairing(product.manifest, contents.header, model)
    sealed = product.checksum_mismatch() is None
    if sealed and _same_recipe(earlier, model) and (ours or decide(product.manifest, contents, model).matches):
        result.status, result.max_shift_nm = "unchanged", 0.0
        return None

    fresh = earlier is None and (sealed or product.is_original(DATA) or not product.has_backup)
    start, from_backup = (product.data, False) if fresh else _starting_point(product, earlier, model, job, result)
    if ours or from_backup:
        contents = read_contents(start, TABLES)
    plan = decide(product.manifest, contents, model)
    result.max_shift_nm = round(plan.max_shift, 6)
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
        original_md5=_original_md5(product, earlier),
    )

    def change(folder: Path) -> None:
        data = rewritten(start, stored, provenance)
        transaction.commit(folder, product, data, fresh=fresh, backup=job.backup, from_backup=from_backup)

    return change


def _same_recipe(earlier: Provenance | None, model: Model) -> bool:
    recipe = (model.lut.sha256, model.method, model.orbit, model.bands)
    return earlier is not None and (earlier.lut_sha256, earlier.method, earlier.orbit, earlier.bands) == recipe


def _original_md5(product: Product, provenance: Provenance | None) -> str:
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


def _patch_copy(product: Product, job: Job, output: Path, result: Result) -> None:
    _prepare(product, job, result)  # fail before copying hundreds of megabytes
    destination = export.destination_of(product, job.base / output)
    if job.dry_run:
        made = not destination.exists()
    else:
        made = export.export(product.source, destination, lambda copy: _patch_in_place(copy, job, result))
    if not made:
        _accept_existing(product, destination, job, result)
    elif result.status == "unchanged":
        result.status, result.note = "patched", "the source was already corrected, and is copied as it is"
    result.output = output / destination.name


def _accept_existing(product: Product, destination: Path, job: Job, result: Result) -> None:
    """Pass if `destination` is what this run would have made. It is never changed."""
    try:
        existing = Product(Folder(destination))
        same = _identity(existing) == _identity(product) and all(
            existing.source.size(name) == product.source.size(name)
            for name in export.files_to_copy(product.source)
            if name not in (DATA, MANIFEST) and not name.startswith(PREFIX)
        )
        finished = same and not existing.half_done and not _prepare(existing, replace(job, strict=False), result)
    except (ProductError, OSError):
        same = finished = False
    if not finished:
        what = "this product, but not corrected with these options" if same else "a different or damaged product"
        raise ProductError(
            f"{destination} already exists and holds {what}. It is never overwritten: "
            f"{'patch it in place, ' if same else ''}remove it, or choose another --output."
        )


def _identity(product: Product) -> tuple[object, ...]:
    manifest = product.manifest
    provenance = read_contents(product.data).header.provenance
    others = [entry for entry in manifest.entries if entry.name != DATA]
    return manifest.product_name, manifest.orbit, others, _original_md5(product, provenance)
