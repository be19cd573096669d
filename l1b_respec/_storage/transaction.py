"""Replaces a product's two files so that a stop at any moment loses nothing.

Both changes rename the data file first and the manifest second, and the record is on disk before
either. So the files' checksums always tell how far a change got, and `_settle` can finish it.
"""

import errno
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeAlias

from .._core.errors import ProductError, RespecError
from .._formats.safe import names
from .._formats.safe.names import BACKUPS, DATA, LOCK, MANIFEST, RECORD
from .._formats.safe.product import Product, md5_of
from .._formats.safe.record import Original, Record, Step
from . import durable
from .folder import Folder
from .lock import locked

Change: TypeAlias = Callable[[Path], None]


def read_only_error() -> ProductError:
    return ProductError(
        "the product's folder is read-only. Make it writable, or let `patch --output DIR` write a corrected copy."
    )


def update(folder: Folder, prepare: Callable[[Product], Change | None]) -> str | None:
    """Make the change that `prepare` asks for. Returns "patch" or "restore" if it first finished one.

    The first look takes no lock, so that a run with nothing to do writes nothing at all.
    """
    product = Product(folder)
    writable = durable.is_writable(folder.path)
    change = None
    if not product.half_done and not (writable and (product.has_lock_file or product.leftovers())):
        try:
            if (change := prepare(product)) is None:
                return None
        except RespecError:
            if not product.has_changed():
                raise
    if not writable:
        raise read_only_error()

    with locked(folder.path / LOCK):
        finished = None
        # A backup that was read without the lock may have been in another process's hands.
        if change is None or product.snapshot.hidden or product.has_changed():
            product, finished = _settle(folder)
            change = prepare(product)
        try:
            if change is not None:
                change(folder.path)
        except BaseException:
            with suppress(OSError, RespecError):  # the next run settles what this one cannot
                _settle(folder)
            raise
    return finished


def _settle(folder: Folder) -> tuple[Product, str | None]:
    """Finish a half-done change, and remove what an earlier run left behind."""
    product, finished = Product(folder), None
    _remove(folder.path, [name for name in product.snapshot.hidden if names.is_temporary(name)])
    if product.half_patched:
        assert product.record is not None
        manifest = product.manifest.resealed(len(product.data), product.md5[DATA], product.record.step.data_size_before)
        _install(durable.stage(folder.path, manifest, (folder.path / MANIFEST).stat()), MANIFEST)
        product, finished = Product(folder), "patch"
    elif product.half_restored:
        _put_back(folder.path, product, MANIFEST, checked_originals(product)[MANIFEST])
        product, finished = Product(folder), "restore"
    if leftovers := product.leftovers():
        _remove(folder.path, leftovers)
        product = Product(folder)
    return product, finished


def _remove(folder: Path, files: list[str]) -> None:
    for name in files:
        (folder / name).unlink(missing_ok=True)


def _install(staged: Path, name: str) -> None:
    # Renaming replaces a link and leaves the file behind it alone; the sync keeps renames in order.
    os.replace(staged, staged.with_name(name))
    durable.sync(staged.parent)


def commit(
    folder: Path,
    product: Product,
    data: bytes,
    check: Callable[[], None],
    *,
    fresh: bool,
    backup: bool,
    from_backup: bool,
) -> None:
    """Install `data`, once `check` has passed, and a manifest to match.

    `fresh`: the present files are originals, so any backup is of another download and goes.
    `from_backup`: `data` was made from the backed-up file, so restoring over it loses nothing.
    """
    data_md5 = md5_of(data)  # first: it frees the interpreter lock, which a check on another thread starts by holding
    status = {name: (folder / name).stat() for name in (DATA, MANIFEST)}
    with ExitStack() as unsynced:
        new_data = unsynced.enter_context(durable.staging(folder, data, status[DATA]))
        manifest = product.manifest.resealed(len(data), data_md5, len(product.data))
        new_manifest = unsynced.enter_context(durable.staging(folder, manifest, status[MANIFEST]))
        step = Step(data_md5, len(product.data), product.md5[MANIFEST], md5_of(manifest))
        if fresh:
            if stale := [name for name in (*BACKUPS.values(), RECORD) if name in product.snapshot.hidden]:
                check()
                _remove(folder, stale)
            originals = {name: _back_up(folder, product, name, status[name]) for name in BACKUPS if backup}
            written = [step.data_after, step.manifest_after]
        else:
            originals = product.record.originals if product.record else {}
            written = list(product.record.written if product.record else ())
            written += [step.data_after] if from_backup else []
            written += [step.manifest_after] if product.is_vouched_for(MANIFEST) else []
        record = Record(originals, tuple(dict.fromkeys(written)), step)
        new_record = unsynced.enter_context(durable.staging(folder, record.to_bytes(), status[MANIFEST]))
    check()

    _install(new_record, RECORD)
    _install(new_data, DATA)
    _install(new_manifest, MANIFEST)
    if not originals:
        _remove(folder, [RECORD])


def _back_up(folder: Path, product: Product, name: str, status: os.stat_result) -> Original:
    path, backup = folder / name, folder / BACKUPS[name]
    link = os.readlink(path) if path.is_symlink() else None
    # A file that another archive shares can change under us, so that one is copied.
    if link is None and status.st_nlink == 1 and durable.try_hard_link(path, backup):
        durable.sync(backup)  # a download may not have reached the disk yet
    else:
        os.replace(durable.stage(folder, product.contents[name], status, keep_time=True), backup)
    return Original(product.md5[name], link)


def checked_originals(product: Product) -> dict[str, bytes]:
    try:
        return {name: product.original(name) for name in (DATA, MANIFEST)}
    except ProductError as error:
        raise ProductError(
            f"{error}. Nothing was restored. Fetch the product again; or, if you trust the backup, "
            f"move {BACKUPS[DATA]} to {DATA} and {BACKUPS[MANIFEST]} to {MANIFEST} yourself."
        ) from None


def roll_back(folder: Path, product: Product, originals: dict[str, bytes]) -> list[str]:
    """Put the originals back and remove the backup. Returns the links that came back as files."""
    unlinked = [name for name in (DATA, MANIFEST) if not _put_back(folder, product, name, originals[name])]
    _remove(folder, [*BACKUPS.values(), RECORD])
    return unlinked


def _put_back(folder: Path, product: Product, name: str, content: bytes) -> bool:
    """False if the file was a symbolic link whose target no longer holds the original."""
    assert product.record is not None
    if product.is_original(name):
        return True
    link, backup = product.record.originals[name].link, folder / BACKUPS[name]
    if link is not None and _holds(folder / link, content):
        staged = folder / names.temporary()
        with durable.optional(errno.EPERM):  # the product may have moved to a file system without links
            os.symlink(link, staged)
        if staged.is_symlink():
            _install(staged, name)
            return True
    # A backup that is itself a link points at a file that another archive's restore would remove.
    _install(durable.stage(folder, content, backup.stat(), keep_time=True) if backup.is_symlink() else backup, name)
    return link is None


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return False
