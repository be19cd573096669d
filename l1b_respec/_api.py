"""The public functions that work on whole products."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ._batch import Batch, new_batch
from ._core.errors import Caveat
from ._core.instrument import BandsLike
from ._core.source import PathLike
from ._model.lut_finder import LutsLike
from ._operations.job import Job
from ._operations.options import Options
from ._operations.result import Result
from ._operations.temporary_copy import temporary_copy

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
    symlink: bool = False,
    copy: bool = False,
    platform: str | None = None,
    orbit: int | None = None,
) -> Result:
    """Give one OLCI L1B product the `lambda0` and `FWHM` (nm) of its own orbit.

    Args:
        path: The product's folder or zip, or any of its files. With `output`, also a tar, an `s3://` URL,
            an EOPF Zarr store or a SNAP export.
        lut: LUT files or folders. By default the LUT is found, or downloaded.
        method: "polynomial", or "interpolate" between the LUT's campaigns.
        bands: Such as 13, "Oa13", "12-16,19" or [13, 14]. By default, all that the LUT covers.
        output: A folder to put a corrected copy in. By default the product is changed in place.
        dry_run: Decide, but write nothing.
        backup: Keep the originals for `restore`.
        ignore_checksum: Accept an `instrument_data.nc` that differs from its manifest.
        force: Patch a product that already follows this model, or a newer one.
        strict: Fail on any warning.
        symlink: In the copy, let symbolic links stand for the unchanged files.
        copy: In the copy, make no link of either kind.
        platform: Such as "A", for an export that has lost its metadata.
        orbit: The absolute orbit, likewise.

    Raises:
        RespecError: The product was not patched.
    """
    options = Options.parse(
        lut=lut,
        method=method,
        bands=bands,
        platform=platform,
        orbit=orbit,
        output=output,
        symlink=symlink,
        copy=copy,
        dry_run=dry_run,
        backup=backup,
        ignore_checksum=ignore_checksum,
        force=force,
        strict=strict,
    )
    return Job("patch", options).run(path)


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
    symlink: bool = False,
    copy: bool = False,
    platform: str | None = None,
    orbit: int | None = None,
) -> Batch:
    """Patch every product in `paths`, which may also be folder trees and glob patterns.

    Returns an iterator of `Result`s that has a length and can be closed. The work starts when you first read it.
    Results come as they finish, and a failure is a `Result` too. `jobs` is the number of local processes, by default
    the usable cores. `client` is a dask.distributed client to use in their place. The rest is as in `patch`.
    """
    options = Options.parse(
        lut=lut,
        method=method,
        bands=bands,
        platform=platform,
        orbit=orbit,
        output=output,
        symlink=symlink,
        copy=copy,
        dry_run=dry_run,
        backup=backup,
        ignore_checksum=ignore_checksum,
        force=force,
        strict=strict,
    )
    return new_batch(Job("patch", options), paths, jobs, client)


@contextmanager
def corrected(
    path: PathLike,
    *,
    lut: LutsLike = None,
    method: str = "polynomial",
    bands: BandsLike | None = None,
    ignore_checksum: bool = False,
    force: bool = False,
    strict: bool = False,
    copy: bool = False,
    platform: str | None = None,
    orbit: int | None = None,
) -> Iterator[Path]:
    """Give the `with` block a corrected copy of a product, under its own name, and remove it afterwards.

    The copy lies in the temporary folder, and links to the unchanged files unless `copy` is true, so writing to
    one of those would change the source. What else the block writes in or beside it is moved to the working
    directory. That move, and any warning, is reported as a `RespecWarning`. The arguments are those of `patch`.
    """
    options = Options.parse(
        lut=lut,
        method=method,
        bands=bands,
        platform=platform,
        orbit=orbit,
        ignore_checksum=ignore_checksum,
        force=force,
        strict=strict,
    )

    def warn(caveat: Caveat) -> None:
        warnings.warn(caveat.as_warning(), stacklevel=4)

    with temporary_copy(path, options, copy=copy, tell=warn) as (product, result):
        for caveat in map(Caveat, result.warning_kinds, result.warnings):
            warn(caveat)
        yield product


def restore(path: PathLike, *, dry_run: bool = False) -> Result:
    """Undo `patch`, to the byte. Raises a RespecError if the backup is missing, damaged or stale."""
    return Job("restore", Options(dry_run=dry_run)).run(path)


def restore_many(
    paths: PathLike | Iterable[PathLike],
    *,
    dry_run: bool = False,
    jobs: int | None = None,
    client: "Client | None" = None,
) -> Batch:
    """`restore` every product in `paths`. The results, `jobs` and `client` are as in `patch_many`."""
    return new_batch(Job("restore", Options(dry_run=dry_run)), paths, jobs, client)


def inspect(
    path: PathLike,
    *,
    lut: LutsLike = None,
    method: str = "polynomial",
    bands: BandsLike | None = None,
    ignore_checksum: bool = False,
    platform: str | None = None,
    orbit: int | None = None,
) -> Result:
    """Tell a product's state, whether it needs the correction, and how far its `lambda0` is from the model, in nm."""
    options = Options.parse(
        lut=lut, method=method, bands=bands, platform=platform, orbit=orbit, ignore_checksum=ignore_checksum
    )
    return Job("inspect", options).run(path)


def inspect_many(
    paths: PathLike | Iterable[PathLike],
    *,
    lut: LutsLike = None,
    method: str = "polynomial",
    bands: BandsLike | None = None,
    ignore_checksum: bool = False,
    platform: str | None = None,
    orbit: int | None = None,
    jobs: int | None = None,
    client: "Client | None" = None,
) -> Batch:
    """`inspect` every product in `paths`. The results, `jobs` and `client` are as in `patch_many`."""
    options = Options.parse(
        lut=lut, method=method, bands=bands, platform=platform, orbit=orbit, ignore_checksum=ignore_checksum
    )
    return new_batch(Job("inspect", options), paths, jobs, client)


def verify(
    path: PathLike,
    *,
    lut: LutsLike = None,
    method: str | None = None,
    bands: BandsLike | None = None,
    all_files: bool = False,
    strict: bool = False,
    platform: str | None = None,
    orbit: int | None = None,
) -> Result:
    """Raise a RespecError unless the product is intact and follows the model.

    `method` and `bands` default to those that it was patched with. `all_files` checks the size and
    MD5 of every file that the manifest lists.
    """
    options = Options.parse(
        lut=lut, method=method, bands=bands, platform=platform, orbit=orbit, all_files=all_files, strict=strict
    )
    return Job("verify", options).run(path)


def verify_many(
    paths: PathLike | Iterable[PathLike],
    *,
    lut: LutsLike = None,
    method: str | None = None,
    bands: BandsLike | None = None,
    all_files: bool = False,
    strict: bool = False,
    platform: str | None = None,
    orbit: int | None = None,
    jobs: int | None = None,
    client: "Client | None" = None,
) -> Batch:
    """`verify` every product in `paths`. The results, `jobs` and `client` are as in `patch_many`."""
    options = Options.parse(
        lut=lut, method=method, bands=bands, platform=platform, orbit=orbit, all_files=all_files, strict=strict
    )
    return new_batch(Job("verify", options), paths, jobs, client)
