"""Looks at one product without changing it: inspect and verify."""

import hashlib
from dataclasses import replace

import numpy as np

from .._core.errors import LutUnavailableError, ProductError
from .._core.instrument import Array, by_camera, format_bands
from .._formats.provenance import Provenance
from .._formats.safe.instrument_data import Contents, read_contents
from .._formats.safe.manifest import Entry
from .._formats.safe.names import DATA, MANIFEST
from .._formats.safe.product import Product
from .._model.lut import TABLES, Model
from .._storage.folder import Source
from .job import Job, describe
from .plan import Plan, check_pairing, decide
from .result import Result

_INTERRUPTED = "a patch or restore was interrupted, or is running now. Run `patch` or `restore` to finish it"


def inspect_product(source: Source, job: Job, result: Result) -> None:
    product, contents = _read(source, job, result)
    provenance = contents.header.provenance
    if product.interrupted:
        result.status, result.note = "interrupted", _INTERRUPTED
    elif provenance:
        result.status = "patched"
        result.note = f"{_recipe(provenance)}; {'backup kept' if product.has_backup else 'no backup'}"
    else:
        result.status = "original"
    try:
        _, plan = _compare(product, contents, job, result)
    except LutUnavailableError as error:  # the state is worth knowing without a LUT
        result.warnings = [*product.manifest.warnings, str(error)]
        return
    result.warnings += [plan.refusal] if plan.refusal else []
    result.shifts_nm = _camera_means(plan.shift)


def verify_product(source: Source, job: Job, result: Result) -> None:
    product, contents = _read(source, job, result)
    if product.interrupted:
        raise ProductError(f"{_INTERRUPTED}.")
    if provenance := contents.header.provenance:
        job = replace(job, method=job.method or provenance.method, bands=job.bands or provenance.bands)
    model, plan = _compare(product, contents, job, result)
    if plan.refusal:
        raise ProductError(plan.refusal)
    if job.bands and model.bands != job.bands:
        raise ProductError(
            f"bands {format_bands(job.bands)} cannot all be verified with the LUT {model.lut.name}, "
            f"which covers {format_bands(model.lut.bands)}. Name another with --lut, or choose --bands."
        )
    if not (plan.matches or plan.corrected_on_ground):
        origin = (
            f"It was patched {_recipe(provenance)}: verify it with those, or" if provenance else "It is not patched:"
        )
        raise ProductError(
            f"it does not follow the model of {model.lut.name}: lambda0 is up to {plan.max_shift:.4f} nm off, "
            f"FWHM up to {plan.max_width_change:.4f} nm. {origin} run `patch`."
        )
    if job.all_files:
        _verify_files(product)
    job.enforce_strict(result)
    result.status = "verified"
    result.note = "corrected by its ground processor" if plan.corrected_on_ground else None


def _read(source: Source, job: Job, result: Result) -> tuple[Product, Contents]:
    product = Product(source)
    describe(product.manifest, result)
    if not job.ignore_checksum:
        product.require_checksum()
    return product, read_contents(product.data, TABLES)


def _compare(product: Product, contents: Contents, job: Job, result: Result) -> tuple[Model, Plan]:
    model = job.model_for(product.manifest, result)
    result.warnings = check_pairing(product.manifest, contents.header, model)
    plan = decide(product.manifest, contents, model)
    result.warnings += plan.warnings
    result.max_shift_nm = plan.reported_shift
    if product.has_backup and not product.interrupted:
        try:
            for name in (DATA, MANIFEST):
                product.original(name)
        except ProductError as error:
            result.warnings.append(f"`restore` would refuse, because {error}.")
    return model, plan


def _recipe(provenance: Provenance) -> str:
    return f"with {provenance.lut} ({provenance.method}, bands {format_bands(provenance.bands)})"


def _camera_means(shift: Array) -> list[list[float | None]]:
    known = by_camera(np.isfinite(shift))
    totals = np.where(known, by_camera(shift), 0).sum(axis=-1, dtype="f8")
    return [
        [round(float(total / count), 6) if count else None for total, count in zip(*row, strict=True)]
        for row in zip(totals, known.sum(axis=-1), strict=True)
    ]


def _verify_files(product: Product) -> None:
    faults = [fault for entry in product.manifest.entries if (fault := _file_fault(product.source, entry))]
    if faults:
        more = f"; and {len(faults) - 3} more" if len(faults) > 3 else ""
        raise ProductError(f"{'; '.join(faults[:3])}{more}. Fetch the product again.")


def _file_fault(source: Source, entry: Entry) -> str | None:
    try:
        size = source.size(entry.name)
    except ProductError:
        return f"{entry.name} is missing"
    if fault := entry.mismatch(size, None):
        return fault
    digest = hashlib.md5(usedforsecurity=False)
    with source.open(entry.name) as file:
        while block := file.read(2**20):
            digest.update(block)
    return entry.mismatch(size, digest.hexdigest())
