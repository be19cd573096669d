"""Installs changed files where a product lies, in its folder or its zip.

A product is read without a lock, so that a run with nothing to do writes nothing at all. The lock is
taken only to write, and if another process came first, an OvertakenError makes the caller start again.
"""

import errno
import os
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._core import ctrl_c
from .._core.caveats import Caveat
from .._core.errors import CHANGED_MEANWHILE, ErrorKind, OvertakenError, ProductError
from .._core.product_names import LOCK, PREFIX, ZIP_LAYOUT, temporary_name
from .._files import durable
from .._files.changes import Change, KeepAsBackup, PutBack, Remove, Write, WriteLargeFiles, final_files
from .._files.paths import real_path
from .archive import MAX_MEMBERS
from .folders import StoredFolder
from .lock import explaining_leftover, hidden_file_for, locked
from .permissions import is_write_protected, may_replace
from .place import Place
from .zip_archive import ZipArchive
from .zip_rewrite import plan_new_zip

_READ_ONLY = "the product's folder is read-only, or not yours to write", "Make it writable, or ask its owner."


class NotChangeableError(ProductError):
    """The product cannot be changed where it lies. A corrected copy could still be made."""

    kind: ErrorKind = "unsupported"


class NotWritableError(NotChangeableError):
    """Only the right to write is lacking, so a copy could link to the product's files."""


def require_local(place: Place) -> None:
    if place.is_remote:
        raise NotChangeableError("an object store is only read, never written to", "Download the product first.")


def require_changeable(place: Place, source: StoredFolder, changes: list[Change]) -> None:
    """Raise if the changes cannot or must not be made. Stray files that cannot be removed are no reason to fail."""
    if not _only_tidies(changes):
        _require_right_to_change(place, source, changes)


def _require_right_to_change(place: Place, source: StoredFolder, changes: list[Change]) -> None:
    require_local(place)
    folder = Path(place.path)
    replaced = [folder / change.name for change in changes if not isinstance(change, WriteLargeFiles)]
    if place.inside:
        # A zip that we have patched can always be restored, whatever else has been found in it since.
        is_own_zip = not place.in_multi_product_archive or ZIP_LAYOUT in source.listing().files
        if source.zip_archive is None or len(place.inside) > 1 or not is_own_zip:
            raise NotChangeableError(
                "only a zip of one product can be changed in place, not a tar or an archive of several products",
                "Unpack it first.",
            )
        _require_room_for_members(source.zip_archive, source, changes)
        replaced = [real_path(place.path)]
        folder = replaced[0].parent
    _require_unprotected(folder, replaced, through_link=place.is_file and os.path.islink(place.path))
    if not os.access(folder, os.W_OK):
        raise NotWritableError(*_READ_ONLY)
    if foreign := next((path for path in replaced if not may_replace(path)), None):
        raise NotWritableError(
            f"{foreign.name} is another user's, and in a sticky folder only its owner may replace or remove it",
            "Ask that user to run the command.",
        )


def _require_unprotected(folder: Path, replaced: list[Path], *, through_link: bool) -> None:
    """A rename would replace a read-only file all the same, and root may write anywhere. So we heed the modes."""
    files = [path for path in dict.fromkeys(replaced) if not path.name.startswith(PREFIX) and os.path.lexists(path)]
    protected = [str(path) for path in (folder, *files) if is_write_protected(path)]
    if protected:
        remedy = f"To lift the protection, run `{shlex.join(['chmod', 'u+w', *protected])}`."
        if through_link:
            remedy += " Do not do that if DVC or git-annex keeps this file: replacing it would corrupt their store."
        raise NotWritableError("it is read-only", remedy)


def _require_room_for_members(archive: ZipArchive, source: StoredFolder, changes: list[Change]) -> None:
    if any(isinstance(change, KeepAsBackup) for change in changes):
        names = source.all_names()
        added = len({*final_files(names, changes), ZIP_LAYOUT}) - len(names)
        if archive.file_count + added > MAX_MEMBERS:
            cause = f"its backup would take the zip over the limit of {MAX_MEMBERS:,} members"
            raise NotChangeableError(cause, "Unpack it first.")


def foreseen_warnings(source: StoredFolder, changes: list[Change]) -> list[Caveat]:
    """Those that `install` would give, as far as that shows without writing."""
    if source.zip_archive is None or _only_tidies(changes):
        return []
    return plan_new_zip(source.zip_archive, source.prefix, changes).warnings


def _only_tidies(changes: list[Change]) -> bool:
    return all(isinstance(change, Remove) for change in changes)


def install(place: Place, source: StoredFolder, changes: list[Change]) -> list[Caveat]:
    """Carry out the changes, and return any warnings. With no changes, it only removes what a killed run left."""
    try:
        _require_right_to_change(place, source, changes)
    except ProductError:
        if _only_tidies(changes):
            return []
        raise
    if source.zip_archive is None:
        return _install_in_folder(Path(place.path), source, changes)
    # Like a link to a product's folder, a link to its zip stands for the product itself.
    return _install_in_zip(real_path(place.path), source.zip_archive, source.prefix, changes)


@contextmanager
def _locked(lock_file: Path) -> Iterator[None]:
    """The lock is the first file that we write. An ACL or a file server may refuse it, whatever the modes say."""
    with ExitStack() as stack:
        for is_last_attempt in (False, True):  # one refusal does not show that the product can never be written
            try:
                stack.enter_context(locked(lock_file))
                break
            except OSError as error:
                if error.errno not in (errno.EACCES, errno.EROFS):
                    raise
                if is_last_attempt:
                    raise NotWritableError(*_READ_ONLY) from error
        yield


def _install_in_folder(folder: Path, source: StoredFolder, changes: list[Change]) -> list[Caveat]:
    """Carry out the changes in `folder`, which was read as `source`. Returns warnings."""
    if not changes and LOCK not in source.listing().files:
        return []
    with _locked(folder / LOCK), ctrl_c.deferred():
        source.require_unchanged()
        return _apply_by_renames(folder, changes)


def _apply_by_renames(folder: Path, changes: list[Change]) -> list[Caveat]:
    """Carry out the changes, and return any warnings.

    All that needs disk space comes first. After that, there are only renames and removals.
    """
    temporaries = [folder / temporary_name() for _ in changes]
    try:
        with ExitStack() as syncs:  # all files are synced at its end, which is faster than one after each write
            prepared = [
                _prepare_file(changes[:count], temporary, syncs) for count, temporary in enumerate(temporaries, 1)
            ]
        for change, file in zip(changes, prepared, strict=True):
            assert not isinstance(change, WriteLargeFiles)
            if file is None:
                durable.remove(folder / change.name)
                continue
            # Renaming replaces a link and leaves the file behind it alone.
            durable.replace(file, folder / change.name)
            if not isinstance(change, KeepAsBackup):
                durable.sync(folder)  # keeps the renames in order after a power cut
    except BaseException:
        for temporary in temporaries:
            with suppress(OSError):  # the next run removes what this one cannot
                durable.remove(temporary)
        raise
    return [
        Caveat(
            "link_replaced",
            f"{change.name} was a symbolic link, which no longer gives the original bytes. It is now a file.",
        )
        for change in changes
        if isinstance(change, PutBack) and change.link is not None and not (folder / change.name).is_symlink()
    ]


def _prepare_file(changes_so_far: list[Change], temporary: Path, syncs: ExitStack) -> Path | None:
    """The file that the last of these changes renames into place, if it is no removal."""
    folder, change = temporary.parent, changes_so_far[-1]
    if isinstance(change, Write):
        durable.write_and_read_back(
            syncs.enter_context(durable.creating(temporary, like=folder / change.like)), change.content
        )
    elif isinstance(change, KeepAsBackup):
        original = folder / change.like
        replaced = any(isinstance(other, Write | PutBack) and other.name == change.like for other in changes_so_far)
        # A file that another archive shares can change under us, so that one is copied.
        is_ours = not replaced and not original.is_symlink() and original.stat().st_nlink == 1
        if is_ours and durable.try_hard_link(original, temporary):
            syncs.callback(durable.sync, temporary)  # a download may not have reached the disk yet
        else:
            _copy_with_time(original, temporary, change.content)
    elif isinstance(change, PutBack):
        backup, link = folder / change.like, change.link
        if (
            link is not None
            and durable.has_content(folder / link, change.content)
            and durable.try_symbolic_link(temporary, link)
        ):
            return temporary
        if not backup.is_symlink():
            return backup
        # It points at a file that another archive's restore would remove.
        _copy_with_time(backup, temporary, change.content)
    else:
        return None
    return temporary


def _copy_with_time(origin: Path, path: Path, content: bytes) -> None:
    with durable.creating(path, like=origin) as file:
        durable.write_and_read_back(file, content, same_content=origin)
    durable.set_time(path, origin.stat().st_mtime_ns)


def _install_in_zip(path: Path, archive: ZipArchive, prefix: str, changes: list[Change]) -> list[Caveat]:
    """Carry out the changes in the folder `prefix` of the zip at `path`, which is open as `archive`."""
    temporary, lock_file = hidden_file_for(path, "new"), hidden_file_for(path, "lock")
    if not changes and not os.path.lexists(temporary) and not os.path.lexists(lock_file):
        return []
    with _locked(lock_file):
        with explaining_leftover(temporary):
            durable.remove(temporary)  # a killed run's
        old = archive.file.stream
        status = os.fstat(old.fileno())
        if not os.path.samestat(status, path.stat()) or status.st_size != archive.file.size:
            raise OvertakenError(*CHANGED_MEANWHILE)
        if not changes:
            return []
        new_zip = plan_new_zip(archive, prefix, changes)
        try:
            with durable.creating(temporary, like=path) as file:
                new_zip.write(file)
                written = os.fstat(file.fileno())
            # Where there are no locks, another run may have put its own unfinished file under that name.
            if not os.path.samestat(written, temporary.stat()) or path.stat().st_mtime_ns != status.st_mtime_ns:
                raise OvertakenError(*CHANGED_MEANWHILE)
            old.close()  # Windows replaces no open file
            durable.replace(temporary, path)
        except BaseException:
            with suppress(OSError):
                durable.remove(temporary)
            raise
        durable.sync(path.parent)
    return new_zip.warnings
