"""Makes a corrected copy that appears whole or not at all."""

import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._core.errors import ErrorKind, ProductError
from .._core.faults import NO_ROOM
from .._files import durable
from .._files.changes import Change, CopyPlan, final_files
from .._files.paths import lies_within, require_writable_names
from .._files.source import Source
from .copied_files import CopyOptions, fill
from .folders import DiskFolder, StoredFolder
from .lock import explaining_leftover, hidden_file_for, locked
from .permissions import set_access, share_with_group
from .zip_rewrite import plan_new_zip

CHOOSE_ANOTHER = "Choose another --output."
_READY = "ready"


class ObstacleError(ProductError):
    """Something lies where the copy should go. Unless the kind says otherwise, somebody would miss it."""

    kind: ErrorKind = "usage"


def destination_of(source: StoredFolder, plan: CopyPlan, output: Path) -> Path:
    """Where the copy goes in the folder `output`."""
    if source.disk_path is not None:
        parts = _top_names(plan) if source.main_file else [""]
        if any(lies_within(output, source.disk_path / part) for part in parts):
            raise ProductError(
                f"the output folder {output} lies inside the product", "Choose a folder outside it.", kind="usage"
            )
    if plan.stays_zipped and source.zip_archive:
        require_writable_names([source.zip_archive.file.name])
        return output / source.zip_archive.file.name
    require_writable_names([plan.destination, *plan.names])
    return output / plan.destination


def is_taken(path: Path) -> bool:
    """True if anything lies there but an empty folder, such as a workflow manager makes for an output."""
    try:
        return path.is_symlink() or any(path.iterdir())
    except OSError:  # nothing, a file, or a colleague's folder that we may not list
        return os.path.lexists(path)


def _rename(source: Path, target: Path) -> None:
    with suppress(OSError):
        target.rmdir()  # an empty folder
    os.rename(source, target)


def make_copy(source: StoredFolder, plan: CopyPlan, changes: list[Change], target: Path, options: CopyOptions) -> bool:
    """Make the copy at `target`. Returns False if that exists, since it is never changed."""
    work, discarded, lock_file = (hidden_file_for(target, ending) for ending in ("tmp", "old", "lock"))
    if is_taken(target) and not any(map(os.path.lexists, (work, discarded, lock_file))):
        return False
    companions = _companions(source, plan)
    _require_folders_above(target)
    with _explaining_full_disk(target.parent, source, options), ExitStack() as stack:
        target.parent.mkdir(parents=True, exist_ok=True)
        stack.enter_context(locked(lock_file))
        _discard(work, discarded, target, companions)
        if is_taken(target):
            return False
        _require_free(target, companions)
        try:
            _build(work, source, plan, changes, target, companions, options)
        finally:
            with suppress(OSError, ProductError):  # the next run tries again
                _discard(work, discarded, target, companions)
    return True


@contextmanager
def _explaining_full_disk(folder: Path, source: StoredFolder, options: CopyOptions) -> Iterator[None]:
    """The free space is not asked for beforehand, since a clone needs none."""
    try:
        yield
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        elsewhere = "name another temporary folder in TMPDIR" if options.is_temporary else "choose another --output"
        unpacked = "" if source.disk_path else " if the product lies unpacked on a disk"
        links = "" if options.symlink else f" With --symlink, a copy takes almost no room{unpacked}."
        raise ProductError(
            f"there is too little room for the copy in {folder} ({error.strerror})",
            f"Free some disk space, or {elsewhere}.{links}",
            kind="system",
        ) from error


def would_make_copy(source: StoredFolder, plan: CopyPlan, target: Path) -> bool:
    """What `make_copy` would return or raise, as far as that shows without writing."""
    if is_taken(target):
        return False
    _require_folders_above(target)
    if not os.path.lexists(hidden_file_for(target, "tmp")):  # or a killed run's companions would first be taken back
        _require_free(target, _companions(source, plan))
    return True


def _companions(source: Source, plan: CopyPlan) -> list[str]:
    """What lies beside a copy's main file and belongs to it, as X.data does to X.dim."""
    return [name for name in _top_names(plan) if name != source.main_file] if source.main_file else []


def _require_folders_above(target: Path) -> None:
    nearest = next((parent for parent in target.parents if os.path.exists(parent)), None)
    if nearest is not None and not nearest.is_dir():
        raise ObstacleError(f"{nearest} is a file, so no copy can be put below it", CHOOSE_ANOTHER)


def _require_free(target: Path, companions: list[str]) -> None:
    for companion in map(target.with_name, companions):
        if is_taken(companion):
            raise ObstacleError(f"{companion} already exists", CHOOSE_ANOTHER)


def _build(
    work: Path,
    source: StoredFolder,
    plan: CopyPlan,
    changes: list[Change],
    target: Path,
    companions: list[str],
    options: CopyOptions,
) -> None:
    """Make the copy in the hidden folder `work`, and move it into place.

    Until then its folders are shared, so that a colleague can remove them if this run is killed.
    """
    zipped = source.zip_archive if plan.stays_zipped else None
    files = {} if zipped else final_files(plan.names, changes)
    subfolders = sorted({parent for name in files for parent in Path(name).parents[:-1]})
    copy = work / os.urandom(4).hex()
    work.mkdir()
    usual = work.stat()
    share_with_group(work)
    for folder in (Path(), *subfolders):
        (copy / folder).mkdir()
        share_with_group(copy / folder)
    md5s: Mapping[str, str] = {}
    if zipped:
        with open(copy / target.name, "x+b") as file:
            plan_new_zip(zipped, source.prefix, changes).write(file)
        durable.set_time(copy / target.name, zipped.file.times.modified_ns)
    else:
        md5s = fill(copy, source, plan, changes, options)
    if options.require_whole:
        options.require_whole(source if zipped else DiskFolder(copy), md5s)
    for folder in (*subfolders, Path()):
        durable.set_time(copy / folder, None)  # for `differing_file`: each file in it is older than this
    written = [target.name] if zipped else [name for name in files if not (copy / name).is_symlink()]
    sync = (lambda path: None) if options.is_temporary else durable.sync
    for path in (*map(Path, written), *subfolders, Path()):
        sync(copy / path)
    source.require_unchanged()
    if source.main_file is None and not zipped:
        _rename(copy, target)
        delivered = [target / folder for folder in (Path(), *subfolders)]
    else:
        _move_into_place(copy, target, companions, sync)
        delivered = [target.parent / folder for folder in subfolders]
    for folder in delivered:
        set_access(folder, usual.st_mode, usual.st_gid)
    sync(target.parent)


def _top_names(plan: CopyPlan) -> list[str]:
    return list(dict.fromkeys(name.partition("/")[0] for name in plan.names))


def _move_into_place(copy: Path, target: Path, companions: list[str], sync: Callable[[Path], None]) -> None:
    """Move a main file and its companions out of the hidden folder. It comes last: without it, they are no product."""
    ready = copy.rename(copy.with_name(_READY))
    sync(ready.parent)
    for name in companions:
        _rename(ready / name, target.with_name(name))
        sync(target.parent)
    _rename(ready / target.name, target)


def _discard(work: Path, discarded: Path, target: Path, companions: list[str]) -> None:
    """Remove the hidden folder `work`, and all else of an unfinished copy."""
    with explaining_leftover(work):
        if os.path.lexists(work / _READY / target.name) and not is_taken(target):
            for name in companions:  # those that a stopped run had already moved into place
                if not os.path.lexists(work / _READY / name) and os.path.lexists(target.with_name(name)):
                    os.rename(target.with_name(name), work / _READY / name)
    _remove_folder(discarded)
    if os.path.lexists(work):
        # Without locks, another run may be using it. Once it is renamed, that run fails, and delivers no half copy.
        with explaining_leftover(work):
            os.rename(work, discarded)
        _remove_folder(discarded)


def _remove_folder(folder: Path) -> None:
    if os.path.lexists(folder):
        with explaining_leftover(folder):
            shutil.rmtree(folder)
