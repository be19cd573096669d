"""File operations whose result survives a power cut, on file systems that can do little else."""

import errno
import os
import shutil
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from .._core.product_names import temporary_name
from .copying import copy_file, write_behind

# How exFAT, SMB and FUSE mounts say that they lack a feature; 524 is the kernel's own ENOTSUPP.
UNSUPPORTED = {errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, 524}
_WINDOWS = os.name == "nt"

_PAUSES_WHILE_BUSY = tuple(0.002 * 1.2**step for step in range(34))  # about five seconds in all

_Outcome = TypeVar("_Outcome")


@contextmanager
def if_supported(*also: int) -> Iterator[None]:
    """Go on if the file system lacks the feature, but not if it fails."""
    try:
        yield
    except OSError as error:
        if error.errno not in UNSUPPORTED and error.errno not in also:
            raise


def flush(descriptor: int) -> None:
    if sys.platform == "darwin":  # there, fsync leaves the bytes in the drive's cache
        import fcntl

        with suppress(OSError):  # network mounts lack it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    with if_supported(errno.EBADF):
        os.fsync(descriptor)


def sync(path: Path) -> None:
    """Flush a folder's entries, which Windows does not offer, or a file that is already written."""
    if path.is_dir() and (_WINDOWS or not os.access(path, os.R_OK)):  # a drop box may be written, but not opened
        return
    descriptor = os.open(path, os.O_RDWR if _WINDOWS else os.O_RDONLY)
    try:
        flush(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def creating(path: Path, like: Path) -> Iterator[BinaryIO]:
    """A new file that is synced when the block ends. It gets the owner, mode, ACL and extended attributes of `like`."""
    with open(path, "x+b") as file:
        status = like.stat()
        _copy_owner(path, os.fstat(file.fileno()), status)
        if hasattr(os, "removexattr"):
            with suppress(OSError):  # the folder may have passed on an ACL that `like` lacks
                os.removexattr(path, "system.posix_acl_access")
        with if_supported(errno.EPERM):
            shutil.copystat(like, path)  # the write that follows sets the time anew
        with if_supported(errno.EPERM):
            # That the target of a link is read-only says nothing of the file that takes the link's place.
            os.chmod(path, stat.S_IMODE(status.st_mode) | (stat.S_IWUSR if like.is_symlink() else 0))
        yield file
        file.flush()
        flush(file.fileno())


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """An empty file beside `target`, which takes its place if the block succeeds. It follows the umask."""
    temporary = target.with_name(temporary_name())
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary.touch(exist_ok=False)
    try:
        yield temporary
        sync(temporary)
        replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def write_and_read_back(file: BinaryIO, content: bytes, same_content: Path | None = None) -> None:
    """Write a new file and read it back. The disk starts on it at once, so that a later sync has less to wait for."""
    if same_content is not None and has_content(same_content, content):
        copy_file(same_content, file)
    else:
        file.write(content)
    file.seek(0)
    if file.read() != content:
        raise OSError(errno.EIO, "A file did not read back as written", file.name)
    write_behind(file)


def has_content(path: Path, content: bytes) -> bool:
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return False


def set_time(path: Path, modified_ns: int | None) -> None:
    """None stands for now, by the clock of the file server."""
    with if_supported(errno.EPERM, errno.EACCES):
        os.utime(path) if modified_ns is None else os.utime(path, ns=(modified_ns, modified_ns))


def replace(source: Path, target: Path) -> None:
    retry_while_busy(lambda: os.replace(source, target), target)


def remove(path: Path) -> None:
    retry_while_busy(lambda: path.unlink(missing_ok=True), path)


def _copy_owner(path: Path, current: os.stat_result, like: os.stat_result) -> None:
    if hasattr(os, "chown") and (current.st_uid, current.st_gid) != (like.st_uid, like.st_gid):
        # Only root may give a file away, but any member of a group may keep that group.
        for owner in (like.st_uid, -1):
            with suppress(OSError):
                os.chown(path, owner, like.st_gid)
                return


def try_hard_link(source: Path, target: Path) -> bool:
    if _WINDOWS and not source.stat().st_mode & stat.S_IWRITE:
        return False  # on Windows, removing a link to a read-only file would make that file writable
    try:
        os.link(source, target)
    except (OSError, AttributeError, NotImplementedError):
        return False  # whatever the cause, a copy will either work or report it
    return True


def try_symbolic_link(link: Path, to: str | Path) -> bool:
    try:
        os.symlink(to, link)
    except (AttributeError, NotImplementedError):
        return False
    except OSError as error:
        # Windows asks for a privilege that most users lack.
        if error.errno not in (*UNSUPPORTED, errno.EPERM) and not _WINDOWS:
            raise
    return link.is_symlink()


def retry_while_busy(action: Callable[[], _Outcome], target: Path | None = None) -> _Outcome:
    """Call `action`, and on Windows try again for a few seconds if it is denied. `target` is made writable meanwhile.

    Windows replaces and removes no file that is read-only, or open in a virus scanner or another run. Nor does it
    open one that is just being renamed or removed.
    """
    for pause in _PAUSES_WHILE_BUSY if os.name == "nt" else ():
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
            if target is not None and not target.is_symlink():
                with suppress(OSError):
                    target.chmod(target.stat().st_mode | stat.S_IWRITE)
    return action()
