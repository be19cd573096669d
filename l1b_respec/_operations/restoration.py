"""Restores one product from its backup."""

from pathlib import Path

from .._core.errors import ProductError
from .._formats.safe.instrument_data import read_contents
from .._formats.safe.product import Product
from .._storage import transaction
from .._storage.folder import Folder, Source
from .job import Job, describe
from .result import Result


def restore_product(source: Source, job: Job, result: Result) -> None:
    if not isinstance(source, Folder):
        if _prepare(Product(source), result):
            raise ProductError("a zip cannot be restored in place. Unpack it, and restore the folder.")
    elif transaction.update(source, lambda product: _prepare(product, result)) == "restore":
        result.status, result.note = "restored", "finished an interrupted restore"


def _prepare(product: Product, result: Result) -> transaction.Change | None:
    describe(product.manifest, result)
    if product.has_backup:
        result.status = "restored"
        return restoring(product, result)
    if read_contents(product.data).header.provenance:
        raise ProductError(
            "there is no backup: the product was patched with --no-backup, or its hidden files were removed. "
            "Fetch it again to get the original."
        )
    result.status, result.note = "unchanged", "it is not patched"
    return None


def restoring(product: Product, result: Result) -> transaction.Change:
    """Check the backup now, and return the change that puts it back."""
    originals = transaction.checked_originals(product)

    def change(folder: Path) -> None:
        for name in transaction.roll_back(folder, product, originals):
            result.warnings.append(
                f"{name} was a symbolic link, but a link can no longer give the original bytes, "
                "so they were restored as a file."
            )

    return change
