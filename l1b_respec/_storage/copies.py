"""Makes a corrected copy that appears whole or not at all."""

import errno
import hashlib
import os
import shutil
import stat
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

from .._core import durable, progress
from .._core.changes import Change, CopyPlan, Write, WriteLargeFiles, final_files
from .._core.copying import copy_file
from .._core.errors import CHANGED_MEANWHILE, ErrorKind, OvertakenError, ProductError
from .._core.paths import lies_within, real_path
from .._core.source import BLOCK_BYTES, ListedFile, Source, require_writable_names
from .folders import StoredFolder
from .lock import explaining_leftover, hidden_file_for, locked
from .permissions import set_access, share_with_group
from .zip_rewrite import plan_new_zip

CHOOSE_ANOTHER = "Choose another --output."
_READY = "ready"


class ObstacleError(ProductError):
    """Something lies where the copy should go. Unless the kind says otherwise, somebody would miss it."""

    kind: ErrorKind = "usage"


class Links(Enum):
    """What stands in for an unchanged file that lies on disk. A hard link that cannot be made becomes a copy."""

    HARD = auto()
    SYMBOLIC = auto()
    ANY = auto()
    NONE = auto()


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


def make_copy(source: StoredFolder, plan: CopyPlan, changes: list[Change], target: Path, links: Links) -> bool:
    """Make the copy at `target`. Returns False if that exists, since it is never changed."""
    work, discarded, lock_file = (hidden_file_for(target, ending) for ending in ("tmp", "old", "lock"))
    if is_taken(target) and not any(map(os.path.lexists, (work, discarded, lock_file))):
        return False
    companions = _companions(source, plan)
    _require_folders_above(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    with locked(lock_file):
        _discard(work, discarded, target, companions)
        if is_taken(target):
            return False
        _require_free(target, companions)
        try:
            _build(work, source, plan, changes, target, companions, links)
        finally:
            with suppress(OSError, ProductError):  # the next run tries again
                _discard(work, discarded, target, companions)
    return True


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
    links: Links,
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
    if zipped:
        with durable.creating(copy / target.name) as file:
            plan_new_zip(zipped, source.prefix, changes).write(file)
    else:
        _fill(copy, source, plan, changes, links)
    for folder in (*subfolders, Path()):
        durable.sync(copy / folder)
    source.require_unchanged()
    if source.main_file is None and not zipped:
        _rename(copy, target)
        delivered = [target / folder for folder in (Path(), *subfolders)]
    else:
        _move_into_place(copy, target, companions)
        delivered = [target.parent / folder for folder in subfolders]
    for folder in delivered:
        set_access(folder, usual.st_mode, usual.st_gid)
    durable.sync(target.parent)


def has_links(source: Source, copy: Source, names: list[str]) -> bool:
    """True if any of these files of a copy is a symbolic link, or a hard link to the source's."""
    pairs = ((source.local_path(name), copy.local_path(name)) for name in names)
    return any(new.is_symlink() or (old is not None and old.samefile(new)) for old, new in pairs if new)


def _top_names(plan: CopyPlan) -> list[str]:
    return list(dict.fromkeys(name.partition("/")[0] for name in plan.names))


def _move_into_place(copy: Path, target: Path, companions: list[str]) -> None:
    """Move a main file and its companions out of the hidden folder. It comes last: without it, they are no product."""
    ready = copy.rename(copy.with_name(_READY))
    durable.sync(ready.parent)
    for name in companions:
        _rename(ready / name, target.with_name(name))
        durable.sync(target.parent)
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


def _fill(copy: Path, source: StoredFolder, plan: CopyPlan, changes: list[Change], links: Links) -> None:
    files = final_files(plan.names, changes)
    checksums = {entry.name: entry for entry in plan.checksums if source.is_remote}
    for count, (name, change) in enumerate(files.items()):
        if change is None:
            progress.advance("copying", count, len(files))
            source.size(name)  # refuses pipes and broken links
            if name in plan.never_linked or not _link(source.local_path(name), copy / name, links, plan):
                _copy_file(source, name, copy / name, checksums.get(name))
        elif not isinstance(change, WriteLargeFiles):
            origin = source.local_path(change.like)
            durable.write(copy / name, change.content, same_content=None if isinstance(change, Write) else origin)
            _copy_mode(origin, copy / name)
    for large in (change for change in changes if isinstance(change, WriteLargeFiles)):
        large.write(copy)
        for name in large.names:
            durable.sync(copy / name)
            _copy_mode(source.local_path(name), copy / name)


def _link(origin: Path | None, target: Path, links: Links, plan: CopyPlan) -> bool:
    if origin is None or links is Links.NONE:
        return False
    if links is not Links.HARD and durable.try_symbolic_link(target, real_path(origin)):
        return True
    if links is Links.SYMBOLIC:
        raise ProductError(
            "symbolic links are not allowed in the output folder: its file system lacks them, or Windows is not in "
            "developer mode",
            "Leave out --symlink.",
            kind="system",
        )
    return plan.allows_hard_links and durable.try_hard_link(real_path(origin), target)


def _copy_file(source: StoredFolder, name: str, target: Path, expected: ListedFile | None) -> None:
    if origin := source.local_path(name):
        with durable.creating(target) as writer:
            copy_file(origin, writer)
        # `has_changed` would miss a file that was replaced during the copy, and then put back.
        checked = source.as_read(name)
        if checked is not None and not durable.has_content(target, checked):
            raise OvertakenError(*CHANGED_MEANWHILE)
        durable.set_time(target, origin.stat())
        _copy_mode(origin, target)
        return
    digest = hashlib.md5(usedforsecurity=False)
    with source.open(name) as reader, durable.creating(target) as writer:
        while block := reader.read(BLOCK_BYTES):
            writer.write(block)
            if expected:
                digest.update(block)
        mismatch = expected.mismatch(writer.tell(), digest.hexdigest()) if expected else None
        if mismatch:
            raise ProductError(
                mismatch, "Run the command again; if this recurs, the stored product is damaged.", kind="damaged"
            )


def _copy_mode(origin: Path | None, target: Path) -> None:
    if origin is not None:
        with durable.if_supported(errno.EPERM):  # the copy of a read-only archive is ours to write
            os.chmod(target, stat.S_IMODE(origin.stat().st_mode) | stat.S_IWUSR)
