"""Patches one product where it lies, or a copy of it in an output folder."""

from dataclasses import replace
from pathlib import Path

from .._core.errors import ProductError
from .._formats.safe.instrument_data import read_contents
from .._formats.safe.names import DATA, MANIFEST, PREFIX
from .._formats.safe.product import Product
from .._storage import durable, export, transaction
from .._storage.folder import Folder, Source
from .in_place import original_md5, patch_in_place, would_change
from .job import Job, describe
from .result import Result


def patch_product(source: Source, job: Job, result: Result) -> None:
    if job.output is not None:
        _patch_copy(Product(source), job, job.output, result)
    elif not isinstance(source, Folder):
        describe(Product(source).manifest, result)
        raise ProductError("a zip cannot be patched in place. Add --output DIR to get a corrected .SEN3 folder.")
    elif not job.dry_run:
        patch_in_place(source, job, result)
    elif would_change(Product(source), job, result) and not durable.is_writable(source.path):
        result.warnings.append(str(transaction.read_only_error()))
        job.enforce_strict(result)


def _patch_copy(product: Product, job: Job, output: Path, result: Result) -> None:
    would_change(product, job, result)  # fail before copying hundreds of megabytes
    destination = export.destination_of(product, job.base / output)
    if job.dry_run:
        made = not destination.exists()
    else:
        made = export.export(product.source, destination, lambda copy: patch_in_place(copy, job, result))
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
        finished = same and not existing.half_done and not would_change(existing, replace(job, strict=False), result)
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
    return manifest.product_name, manifest.orbit, others, original_md5(product, provenance)
