"""File operations whose result survives a power cut, on file systems that can do little else."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._formats.safe import names

# How exFAT, SMB and FUSE mounts say that they lack a feature; 524 is the kernel's own ENOTSUPP.
UNSUPPORTED = {errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, 524}


@contextmanager
def optional(*also: int) -> Iterator[None]:
    """Go on if the file system lacks the feature, but not if it fails."""
    try:
        yield
    except OSError as error:
        if error.errno not in UNSUPPORTED and error.errno not in also:
            raise


def sync(path: Path) -> None:
    """Flush a folder's entries, or a file that another program wrote. Windows offers neither."""
    if os.name == "nt":
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        with optional(errno.EBADF):
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def stage(folder: Path, content: bytes, like: os.stat_result, *, keep_time: bool = False) -> Path:
    """A new temporary file that holds `content`, read back and synced, with the permissions of `like`."""
    with staging(folder, content, like, keep_time=keep_time) as path:
        return path


@contextmanager
def staging(folder: Path, content: bytes, like: os.stat_result, *, keep_time: bool = False) -> Iterator[Path]:
    """As `stage`, but the disk works while the block runs, and the file is synced when it ends."""
    path = folder / names.temporary()
    with open(path, "x+b") as file:
        file.write(content)
        file.seek(0)
        if file.read() != content:
            raise OSError(errno.EIO, "A file did not read back as written", str(path))
        _copy_owner(path, os.fstat(file.fileno()), like)
        with optional(errno.EPERM):
            os.chmod(path, stat.S_IMODE(like.st_mode))
        if keep_time:
            with optional(errno.EPERM):
                os.utime(path, ns=(like.st_atime_ns, like.st_mtime_ns))
        if hasattr(os, "posix_fadvise"):
            with suppress(OSError):  # on Linux, this starts the writing and does not wait for it
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        yield path
        with optional():
            os.fsync(file.fileno())


def _copy_owner(path: Path, current: os.stat_result, like: os.stat_result) -> None:
    if hasattr(os, "chown") and (current.st_uid, current.st_gid) != (like.st_uid, like.st_gid):
        # Only root may give a file away, but any member of a group may keep that group.
        for owner in (like.st_uid, -1):
            with suppress(OSError):
                os.chown(path, owner, like.st_gid)
                return


def try_hard_link(source: Path, target: Path) -> bool:
    try:
        os.link(source, target)
    except (OSError, AttributeError, NotImplementedError):
        return False  # whatever the cause, a copy will either work or report it
    return True


def is_writable(folder: Path) -> bool:
    # The mode is checked too, since root may write to a folder that was protected on purpose.
    return os.access(folder, os.W_OK) and (os.name == "nt" or bool(folder.stat().st_mode & 0o222))
