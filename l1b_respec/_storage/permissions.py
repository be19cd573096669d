"""Who may change what, in a folder that several users share."""

import os
import stat
from contextlib import ExitStack, suppress
from pathlib import Path

_READ_WRITE = 0o666


def share_with_group(path: Path) -> None:
    """Give a lock or a hidden folder of ours to all who may write in the folder around it, whatever our umask."""
    with suppress(OSError):  # it may be another user's, or on a file system without permissions
        own, around = path.lstat(), path.parent.stat()
        if around.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and not around.st_mode & stat.S_ISVTX:
            wanted = around.st_mode if stat.S_ISDIR(own.st_mode) else around.st_mode & _READ_WRITE
            set_access(path, own.st_mode | wanted, around.st_gid)


def set_access(path: Path, mode: int, group: int) -> None:
    """Set the group and the mode, each as far as it is allowed. A link that has taken the place is not followed."""
    if not hasattr(os, "O_NOFOLLOW"):
        return
    with suppress(OSError), ExitStack() as stack:
        status = path.lstat()
        if status.st_gid == group and stat.S_IMODE(status.st_mode) == stat.S_IMODE(mode):
            return
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
        stack.callback(os.close, descriptor)
        if status.st_gid != group:
            with suppress(OSError):
                os.fchown(descriptor, -1, group)
        os.fchmod(descriptor, stat.S_IMODE(mode))


def may_replace(path: Path) -> bool:
    """False for another user's file in a sticky folder, which only its owner or the folder's may replace or remove."""
    folder = path.parent.stat()
    if not folder.st_mode & stat.S_ISVTX or not os.path.lexists(path):
        return True
    return os.geteuid() in (0, folder.st_uid, path.lstat().st_uid)


def is_write_protected(path: Path) -> bool:
    """False for a link to a file, since we replace the link and leave its target alone."""
    if path.is_dir():
        return os.name != "nt" and not path.stat().st_mode & 0o222  # on Windows, that mark means nothing for a folder
    return not path.is_symlink() and not path.stat().st_mode & stat.S_IWUSR
