"""The public functions that work on whole products."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ._batch import find_targets, parse_jobs, run_batch
from ._core.instrument import BandsLike
from ._model.sources import LutsLike, PathLike
from ._operations.audit import inspect_product, verify_product
from ._operations.correction import patch_product
from ._operations.job import Job, make_job
from ._operations.restoration import restore_product
from ._operations.result import Result

if TYPE_CHECKING:
    from distributed import Client


def patch(
    path: PathLike,
    *,
    lut: LutsLike = None,
    method: str = "polynomial",
    bands: BandsLike | None = None,
    output: PathLike | None = None,
    dry_run: bool = False,
    backup: bool = True,
    ignore_checksum: bool = False,
    force: bool = False,
    strict: bool = False,
) -> Result:
    """Give one OLCI L1B product the `lambda0` and `FWHM` (nm) of its own orbit.

    Args:
        path: The product's folder, manifest or `instrument_data.nc`; with `output`, also a zip.
        lut: LUT files or folders. By default the LUT is found, or downloaded.
        method: "polynomial", or "interpolate" between the LUT's campaigns.
        bands: Such as 13, "Oa13", "12-16,19" or [13, 14]. By default, all that the LUT covers.
        output: A folder to put a corrected copy in. By default the product is changed in place.
        dry_run: Decide, but write nothing.
        backup: Keep the originals for `restore`.
        ignore_checksum: Accept an `instrument_data.nc` that differs from its manifest.
        force: Patch a product that its ground processor has already corrected.
        strict: Fail on any warning.

    Raises:
        RespecError: The product was not patched.
    """
    switches = {"dry_run": dry_run, "backup": backup, "ignore_checksum": ignore_checksum}
    return make_job(patch_product, lut, method, bands, output, force=force, strict=strict, **switches).run(path)


def patch_many(
    paths: PathLike | Iterable[PathLike],
    *,
    lut: LutsLike = None,
    method: str = "polynomial",
    bands: BandsLike | None = None,
    output: PathLike | None = None,
    dry_run: bool = False,
    backup: bool = True,
    ignore_checksum: bool = False,
    force: bool = False,
    strict: bool = False,
    jobs: int | None = None,
    client: "Client | None" = None,
) -> Iterator[Result]:
    """Patch every product in `paths`, which may also be folder trees and glob patterns.

    The work starts when the iterator is first read. Results come as they finish, and a failure is
    a `Result` too. `jobs` is the number of local processes, by default the usable cores; `client`
    is a dask.distributed client to use in their place. The other arguments are those of `patch`.
    """
    switches = {"dry_run": dry_run, "backup": backup, "ignore_checksum": ignore_checksum}
    job = make_job(patch_product, lut, method, bands, output, force=force, strict=strict, **switches)
    return run_batch(job, find_targets(paths, job), parse_jobs(jobs), client)


def restore(path: PathLike) -> Result:
    """Undo `patch`, to the byte. Raises a RespecError if the backup is missing, damaged or stale."""
    return Job(restore_product).run(path)


def inspect(
    path: PathLike,
    *,
    lut: LutsLike = None,
    method: str = "polynomial",
    bands: BandsLike | None = None,
    ignore_checksum: bool = False,
) -> Result:
    """Tell a product's state, and how far its `lambda0` is from the model, in nm."""
    return make_job(inspect_product, lut, method, bands, ignore_checksum=ignore_checksum).run(path)


def verify(
    path: PathLike,
    *,
    lut: LutsLike = None,
    method: str | None = None,
    bands: BandsLike | None = None,
    all_files: bool = False,
    strict: bool = False,
) -> Result:
    """Raise a RespecError unless the product is intact and follows the model.

    `method` and `bands` default to those that it was patched with. `all_files` checks the size and
    MD5 of every file that the manifest lists.
    """
    return make_job(verify_product, lut, method, bands, all_files=all_files, strict=strict).run(path)
