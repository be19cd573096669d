"""The public functions that work on whole products."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ._batch.batch import Batch, new_batch
from ._core.arguments import BandsLike, OrbitLike, PlatformLike
from ._core.caveats import Caveat
from ._files.paths import PathLike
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
    relative_to: PathLike | None = None,
    dry_run: bool = False,
    backup: bool = True,
    ignore_checksum: bool = False,
    force: bool = False,
    strict: bool = False,
    symlink: bool = False,
    copy: bool = False,
    platform: PlatformLike | None = None,
    orbit: OrbitLike | None = None,
) -> Result:
    """Give one OLCI L1B product the `lambda0` and `FWHM` (nm) of its own orbit.

    Args:
        path: The product's folder or zip, or any of its files. With `output`, also a tar, an `s3://` URL,
            an EOPF Zarr store or a SNAP export.
        lut: LUT files or folders. By default the LUT is found, or downloaded.
        method: "polynomial", or "interpolate" between the LUT's campaigns.
        bands: Such as 13, "Oa13", "12-16,19" or [13, 14]. By default, all that the LUT covers. Those of an
            earlier patch are always corrected too.
        output: A folder to put a corrected copy in. By default the product is changed in place.
        relative_to: A folder or `s3://` URL above the product. The copy then lies below `output` where the product lies
            below this. By default the copy lies directly in `output`.
        dry_run: Decide, but write nothing.
        backup: Keep the originals for `restore`.
        ignore_checksum: Accept a file that was edited, and so differs from its manifest.
        force: Patch a product that already follows this model, or a newer one.
        strict: Fail on any warning.
        symlink: In the copy, let symbolic links stand for the unchanged files. Those are then not checked.
        copy: Copy every file, and check it against the manifest. That is the default.
        platform: Such as "A", for an export that has lost its metadata.
        orbit: The absolute orbit, likewise.

    Bands, platforms and orbits may also be values of numpy or xarray.

    Returns:
        A `Result`. Its `status` is "patched", or "unchanged" if the product had this patch already. It is "skipped"
        if the product's own table is close enough to the model. `max_shift_nm` is the largest change of `lambda0`.

    Raises:
        ProductError: The product was not patched. The error's `kind` says what to do.
        LutError: There is no fitting LUT.
        UsageError: An argument is wrong.

    Example:
        >>> result = l1b_respec.patch("scene.SEN3", bands="13-15")
        >>> result.status, round(result.max_shift_nm, 2)
        ('patched', 0.39)
    """
    options = Options.parse(
        lut=lut,
        method=method,
        bands=bands,
        platform=platform,
        orbit=orbit,
        output=output,
        relative_to=relative_to,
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
    relative_to: PathLike | None = None,
    dry_run: bool = False,
    backup: bool = True,
    ignore_checksum: bool = False,
    force: bool = False,
    strict: bool = False,
    jobs: int | None = None,
    client: "Client | None" = None,
    symlink: bool = False,
    copy: bool = False,
    platform: PlatformLike | None = None,
    orbit: OrbitLike | None = None,
) -> Batch:
    """Patch many products in parallel. One bad product never stops the rest.

    Args:
        paths: Products, folder trees or glob patterns.
        jobs: The number of local processes. By default there is one for each usable core.
        client: A dask.distributed client, whose cluster does the work in place of local processes.

    The other arguments work as in `patch`.

    Returns:
        An iterator with one `Result` for each product, in the order in which they finish. A product that fails has the
        `status` "failed" and an `error_kind`. Nothing is patched until you read the iterator. It has a length, and
        `close()` stops the work.

    Raises:
        UsageError: An argument is wrong.
        RespecError: While you read the results, the cluster or the workers failed.

    Example:
        >>> [result.status for result in l1b_respec.patch_many("archive")]
        ['patched', 'patched']
    """
    options = Options.parse(
        lut=lut,
        method=method,
        bands=bands,
        platform=platform,
        orbit=orbit,
        output=output,
        relative_to=relative_to,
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
    symlink: bool = False,
    copy: bool = False,
    platform: PlatformLike | None = None,
    orbit: OrbitLike | None = None,
) -> Iterator[Path]:
    """Give a `with` block a corrected copy of a product, and remove the copy afterwards. The product is not changed.

    Args:
        symlink: Link to the unchanged files, to save room. Writing to one of those would change the product too.
            With or without this, each file is checked before the block starts.

    The other arguments work as in `patch`.

    Yields:
        The path of the copy, which lies in the temporary folder under the product's own name. Whatever the block writes
        in or beside the copy is moved to the working directory. That move gives a `RespecWarning`, as does any warning
        about the product.

    Raises:
        RespecError: As in `patch`. The block does not start.

    Example:
        >>> with l1b_respec.corrected("scene.SEN3") as product:
        ...     l1b_respec.inspect(product).status  # your Level-2 step goes here
        'patched'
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
        symlink=symlink,
        copy=copy,
        is_for_chain=True,
    )

    def warn(caveat: Caveat) -> None:
        warnings.warn(caveat.as_warning(), stacklevel=4)

    with temporary_copy(path, options, tell=warn) as (product, result):
        for caveat in map(Caveat, result.warning_kinds, result.warnings):
            warn(caveat)
        yield product


def restore(path: PathLike, *, dry_run: bool = False) -> Result:
    """Undo `patch`, so that the product has its original bytes again.

    Args:
        path: The product's folder or zip, or any of its files.
        dry_run: Decide, but write nothing.

    Returns:
        A `Result`. Its `status` is "restored", or "unchanged" if the product was not patched.

    Raises:
        ProductError: Nothing was restored. The `kind` is "not_restorable" if the product has no sound backup, or was
            edited since the patch.

    Example:
        >>> l1b_respec.patch("scene.SEN3").status, l1b_respec.restore("scene.SEN3").status
        ('patched', 'restored')
    """
    return Job("restore", Options(dry_run=dry_run)).run(path)


def restore_many(
    paths: PathLike | Iterable[PathLike],
    *,
    dry_run: bool = False,
    jobs: int | None = None,
    client: "Client | None" = None,
) -> Batch:
    """Restore many products in parallel.

    Args:
        paths, jobs, client: As in `patch_many`.

    The other arguments work as in `restore`.

    Returns:
        An iterator of `Result`s, as in `patch_many`. A product that fails gives a result too.

    Raises:
        RespecError: As in `patch_many`.

    Example:
        >>> [result.status for result in l1b_respec.restore_many("archive")]
        ['unchanged', 'unchanged']
    """
    return new_batch(Job("restore", Options(dry_run=dry_run)), paths, jobs, client)


def inspect(
    path: PathLike,
    *,
    lut: LutsLike = None,
    method: str = "polynomial",
    bands: BandsLike | None = None,
    ignore_checksum: bool = False,
    platform: PlatformLike | None = None,
    orbit: OrbitLike | None = None,
) -> Result:
    """Tell whether a product needs the correction, and how far it is from the model. Nothing is changed.

    Args:
        path: An OLCI L1B product, in any form that `patch` takes with `output`.

    The other arguments work as in `patch`.

    Returns:
        A `Result`. Its `status` is "original", "patched" or "interrupted", and `need` says whether the bands need the
        correction. `max_shift_nm` is the largest distance of `lambda0` from the model, and `shifts_nm` the mean for
        each band and camera, both in nm. If no LUT can be had, `need` is "unknown", with a warning.

    Raises:
        ProductError: The product cannot be read. The error's `kind` says what to do.
        LutError: The LUT that you named does not fit.
        UsageError: An argument is wrong.

    Example:
        >>> result = l1b_respec.inspect("scene.SEN3", bands="13-15")
        >>> result.status, result.need, round(result.max_shift_nm, 2)
        ('original', 'needed', 0.39)
    """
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
    platform: PlatformLike | None = None,
    orbit: OrbitLike | None = None,
    jobs: int | None = None,
    client: "Client | None" = None,
) -> Batch:
    """Inspect many products in parallel.

    Args:
        paths, jobs, client: As in `patch_many`.

    The other arguments work as in `inspect`.

    Returns:
        An iterator of `Result`s, as in `patch_many`. A product that fails gives a result too.

    Raises:
        RespecError: As in `patch_many`.

    Example:
        >>> sum(result.need == "needed" for result in l1b_respec.inspect_many("archive", bands="13-15"))
        2
    """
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
    ignore_missing: bool = False,
    strict: bool = False,
    platform: PlatformLike | None = None,
    orbit: OrbitLike | None = None,
) -> Result:
    """Check that a product is complete and whole, and that `lambda0` and `FWHM` follow the model. Nothing changes.

    Args:
        path: An OLCI L1B product, in any form that `patch` takes with `output`.
        lut: As in `patch`. Name the LUT that you patched with, unless that was the default.
        method, bands: By default, those that the product was patched with.
        all_files: Require each listed file to match its size and MD5. Without this, a file of another size passes if
            it decodes and belongs to this product, as one does that was saved again. Every byte is read either way.
        ignore_missing: Pass a product that lacks listed files, such as bands that you left out.
        strict, platform, orbit: As in `patch`.

    Returns:
        A `Result` with the `status` "verified".

    Raises:
        ProductError: The check failed. The `kind` says why, such as "not_corrected" or "damaged".
        LutError: There is no fitting LUT.
        UsageError: An argument is wrong.

    Example:
        >>> l1b_respec.patch("scene.SEN3").status, l1b_respec.verify("scene.SEN3", all_files=True).status
        ('patched', 'verified')
    """
    options = Options.parse(
        lut=lut,
        method=method,
        bands=bands,
        platform=platform,
        orbit=orbit,
        all_files=all_files,
        ignore_missing=ignore_missing,
        strict=strict,
    )
    return Job("verify", options).run(path)


def verify_many(
    paths: PathLike | Iterable[PathLike],
    *,
    lut: LutsLike = None,
    method: str | None = None,
    bands: BandsLike | None = None,
    all_files: bool = False,
    ignore_missing: bool = False,
    strict: bool = False,
    platform: PlatformLike | None = None,
    orbit: OrbitLike | None = None,
    jobs: int | None = None,
    client: "Client | None" = None,
) -> Batch:
    """Verify many products in parallel.

    Args:
        paths, jobs, client: As in `patch_many`.

    The other arguments work as in `verify`.

    Returns:
        An iterator of `Result`s, as in `patch_many`. A product that fails gives a result too.

    Raises:
        RespecError: As in `patch_many`.

    Example:
        >>> [result.error_kind for result in l1b_respec.verify_many("archive")]
        ['not_corrected', 'not_corrected']
    """
    options = Options.parse(
        lut=lut,
        method=method,
        bands=bands,
        platform=platform,
        orbit=orbit,
        all_files=all_files,
        ignore_missing=ignore_missing,
        strict=strict,
    )
    return new_batch(Job("verify", options), paths, jobs, client)
