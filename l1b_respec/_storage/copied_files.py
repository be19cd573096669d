"""Copies a product's files, and tells later whether they still match their sources."""

import errno
import os
import stat
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import IO, NamedTuple

from .._core.errors import CHANGED_MEANWHILE, OvertakenError, ProductError
from .._files import durable
from .._files.changes import Change, CopyPlan, Write, WriteLargeFiles, final_files
from .._files.copying import copy_file, write_behind
from .._files.file_threads import for_each_file
from .._files.paths import is_same_place, real_path
from .._files.source import CountBytes, Source
from .folders import DiskFolder, StoredFolder

_COARSEST_TIME_NS = 2 * 10**9  # that of FAT. File systems round down.


class CopyOptions(NamedTuple):
    symlink: bool  # whether links stand for the unchanged files that lie on disk
    is_temporary: bool  # then it need not survive a power cut
    # Raises unless the new copy is whole. It gets the MD5s of the files that were copied.
    require_whole: Callable[[Source, Mapping[str, str]], None] | None


def fill(
    copy: Path, source: StoredFolder, plan: CopyPlan, changes: list[Change], options: CopyOptions
) -> dict[str, str]:
    """Put the product's files into the folder `copy`, unsynced. Returns the MD5s for `options.require_whole`."""
    files = final_files(plan.names, changes)
    unchanged = [name for name, change in files.items() if change is None]
    linked = {name for name in unchanged if options.symlink and source.disk_path and plan.may_be_linked(name)}
    for name in sorted(linked):
        _link(source, name, copy / name)

    def copy_and_hash(name: str, count_bytes: CountBytes) -> str | None:
        with open(copy / name, "xb") as file:
            times = source.times(name)  # from before the copy, so that a write meanwhile shows later
            _copy_bytes(source, name, file, count_bytes)
            file.flush()
            _require_as_read(source, name, copy / name)
            # The new file is hashed, while it is still in memory. A clone's bytes never pass through us.
            is_checked = options.require_whole is not None and name in plan.with_checksum
            md5 = DiskFolder(copy).md5(name, lambda _: count_bytes(0)) if is_checked else None
            if not options.is_temporary:
                write_behind(file)
        _copy_mode(source.local_path(name), copy / name)
        durable.set_time(copy / name, times.modified_ns)
        return md5

    md5s = for_each_file("copying", source, [name for name in unchanged if name not in linked], copy_and_hash)
    for name, change in files.items():
        if change is not None and not isinstance(change, WriteLargeFiles):
            origin = source.local_path(change.like)
            with open(copy / name, "x+b") as file:
                durable.write_and_read_back(file, change.content, None if isinstance(change, Write) else origin)
            _copy_mode(origin, copy / name)
    for large in (change for change in changes if isinstance(change, WriteLargeFiles)):
        large.write(copy)
        for name in large.names:
            _copy_mode(source.local_path(name), copy / name)
    return {name: md5 for name, md5 in md5s.items() if md5}


def _link(source: StoredFolder, name: str, link: Path) -> None:
    source.size(name)  # refuses pipes and broken links
    origin = source.local_path(name)
    assert origin is not None
    if not durable.try_symbolic_link(link, real_path(origin)):
        raise ProductError(
            "symbolic links are not allowed where the copy goes: that file system lacks them, or Windows is not in "
            "developer mode",
            "Leave out --symlink.",
            kind="system",
        )


def _copy_bytes(source: StoredFolder, name: str, file: IO[bytes], count_bytes: CountBytes) -> None:
    if origin := source.local_path(name):
        copy_file(origin, file, count_bytes)
    else:
        for block in source.blocks(name):
            count_bytes(file.write(block))


def _require_as_read(source: StoredFolder, name: str, copied: Path) -> None:
    """`has_changed` would miss a file that was replaced during the copy, and then put back."""
    checked = source.as_read(name)
    if checked is not None and not durable.has_content(copied, checked):
        raise OvertakenError(*CHANGED_MEANWHILE)


def _copy_mode(origin: Path | None, target: Path) -> None:
    if origin is not None:
        with durable.if_supported(errno.EPERM):  # the copy of a read-only archive is ours to write
            os.chmod(target, stat.S_IMODE(origin.stat().st_mode) | stat.S_IWUSR)


def has_links(source: Source, copy: Source, names: Iterable[str]) -> bool:
    """True if any of these files of a copy is a symbolic link, or a hard link to the source's."""
    pairs = ((source.local_path(name), copy.local_path(name)) for name in names)
    return any(new.is_symlink() or (old is not None and old.samefile(new)) for old, new in pairs if new)


def differing_file(source: StoredFolder, copy: StoredFolder, names: list[str], target: Path) -> str | None:
    """The first of these files whose bytes differ in the copy at `target`. Only those that were touched are read."""
    if resized := next((name for name in names if source.size(name) != copy.size(name)), None):
        return resized
    touched = [name for name in names if not _is_untouched(source, copy, name, target)]
    old, new = (for_each_file("comparing the copy", each, touched, each.md5) for each in (source, copy))
    return next((name for name in touched if old[name] != new[name]), None)


def _is_untouched(source: StoredFolder, copy: StoredFolder, name: str, target: Path) -> bool:
    """True if the times show that neither file has changed since the copy was made, or if both are one file."""
    origin, path = source.local_path(name), copy.local_path(name) or target
    if origin and is_same_place(origin, path):
        return True
    old, new = source.times(name), copy.times(name)
    has_its_time = 0 <= old.modified_ns - new.modified_ns < _COARSEST_TIME_NS
    return has_its_time and old.changed_ns <= new.changed_ns <= path.parent.stat().st_mtime_ns
