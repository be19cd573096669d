"""Keeps runs out of each other's way, also those of several users who share a folder."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._core.errors import ProductError
from .._core.product_names import PREFIX
from .._files.checksums import md5_of
from .._files.durable import if_supported, retry_while_busy
from .._files.file_status import refusal_of_lock
from .permissions import share_with_group

WAIT_SECONDS = 600


def hidden_file_for(path: Path, ending: str) -> Path:
    """A file of ours for the work on `path`. Its name follows from that one, so the next run finds what is left."""
    return path.with_name(f"{PREFIX}{md5_of(os.fsencode(path.name))[:16]}.{ending}")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock file `path`. On a file system without locks, this protects nothing.

    The system releases it if we die. The lock libraries leave their file behind, or fall back on a lock that outlives
    a killed process.
    """
    try:
        descriptor = _acquire(path, WAIT_SECONDS)
    except KeyboardInterrupt:
        with suppress(ProductError, OSError):  # the file may be one that we have just made
            _release(path, _acquire(path, 0))
        raise
    try:
        yield
    finally:
        _release(path, descriptor)


def _release(path: Path, descriptor: int) -> None:
    # Removing it while held means that nobody can lock a file that is about to vanish.
    # Windows refuses that, but there it is safe afterwards: an open file cannot be removed.
    try:
        with suppress(OSError):
            os.unlink(path)
    finally:
        os.close(descriptor)
    if sys.platform == "win32":
        with suppress(OSError):
            os.unlink(path)


def _acquire(path: Path, seconds: float) -> int:
    deadline = time.monotonic() + seconds
    while True:
        with explaining_leftover(path):
            descriptor = _open(path)
        try:
            share_with_group(path)
            if _try_lock(path, descriptor) and _is_still_at(path, descriptor):
                return descriptor
        except BaseException:
            os.close(descriptor)
            raise
        os.close(descriptor)
        if time.monotonic() >= deadline:
            raise ProductError(
                f"another l1b-respec process has held {path.name} for {seconds / 60:g} minutes",
                "Let it finish or stop it, then run the command again.",
                kind="in_the_way",
            )
        time.sleep(0.01)


def _open(path: Path) -> int:
    no_links = getattr(os, "O_NOFOLLOW", 0)
    try:
        return retry_while_busy(lambda: os.open(path, os.O_RDWR | os.O_CREAT | no_links, 0o666))
    except PermissionError:
        with suppress(OSError):  # another user's file, which most file systems let us lock all the same
            return os.open(path, os.O_RDONLY | no_links)
        raise


def _try_lock(path: Path, descriptor: int) -> bool:
    try:
        with if_supported(errno.ENOLCK), suppress(ImportError):
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:
        if sys.platform == "win32":
            return False  # Wine leaves the cause unset when another handle has the lock
        if error.errno != errno.EBADF:
            raise
        # NFS gives an exclusive lock only on a file that is open for writing. We can still wait for its owner.
        if refusal_of_lock(path) is None and _is_still_at(path, descriptor):
            raise _leftover_error(path) from error
        return False
    return True


def _is_still_at(path: Path, descriptor: int) -> bool:
    """The last holder may have removed the file between our opening and our locking it."""
    try:
        return os.path.samestat(os.stat(path), os.fstat(descriptor))
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ESTALE):
            return False
        raise


@contextmanager
def explaining_leftover(path: Path) -> Iterator[None]:
    """If the block is denied access, and `path` is there, say that it is in the way."""
    try:
        yield
    except PermissionError as error:
        if not os.path.lexists(path):
            raise
        raise _leftover_error(path) from error


def _leftover_error(path: Path) -> ProductError:
    return ProductError(
        f"{path} is left from another run, and its permissions keep you out",
        "Once that run has ended, remove it or have its owner do so. Then run the command again.",
        kind="in_the_way",
    )
