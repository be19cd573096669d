"""Writes large files quickly. On a file system that can clone, a copy shares its source's blocks."""

import io
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO

from .._core.errors import ProductError
from .source import BLOCK_BYTES, CountBytes

# A range is cloned only if it starts at a multiple of the block size in both files.
DISK_BLOCK_BYTES = 4096
_STEP_BYTES = 32 * 2**20  # between two chances for Ctrl-C and the progress bar


def copy_file(source: Path, target: IO[bytes], on_step: CountBytes = lambda count: None) -> None:
    with open(source, "rb") as file:
        copy_range(file, target, range(sys.maxsize), on_step)


def copy_range(source: IO[bytes], target: IO[bytes], span: range, on_step: CountBytes = lambda count: None) -> int:
    """Append the bytes of `source` in `span` to `target`. Returns their number, which is smaller if `source` ends."""
    aligned = min(span.stop, span.start + -span.start % DISK_BLOCK_BYTES)
    position = span.start + _copy_plainly(source, target, span.start, aligned - span.start)
    copy = _copy_in_kernel if _is_on_disk(source) and hasattr(os, "copy_file_range") else _copy_plainly
    while position < span.stop:
        count = copy(source, target, position, min(_STEP_BYTES, span.stop - position))
        if not count and copy is _copy_plainly:
            break
        if not count:
            copy = _copy_plainly
        position += count
        on_step(count)
    return position - span.start


def _is_on_disk(file: IO[bytes]) -> bool:
    """False for a member of an archive, whose `fileno` may be that of the whole archive."""
    return isinstance(getattr(file, "raw", None), io.FileIO)


def _copy_in_kernel(source: IO[bytes], target: IO[bytes], start: int, count: int) -> int:
    """Returns 0 if the call is refused, for whatever cause. A plain copy follows, which reports any real error."""
    target.flush()
    end, copied = target.tell(), 0
    with suppress(OSError):
        copied = os.copy_file_range(source.fileno(), target.fileno(), count, start, end)
    target.seek(end + copied)
    return copied


def _copy_plainly(source: IO[bytes], target: IO[bytes], start: int, count: int) -> int:
    source.seek(start)
    left = count
    while block := source.read(min(BLOCK_BYTES, left)):
        left -= target.write(block)
    return count - left


def require_space(folder: Path, needed: int) -> None:
    usage = shutil.disk_usage(folder)
    if usage.total and usage.free < needed:  # some network mounts report no size at all
        raise ProductError(
            f"{folder} has {usage.free / 1e6:,.1f} MB free, but this needs {needed / 1e6:,.1f} MB",
            "Nothing was changed. Free some disk space, then run the command again.",
            kind="system",
        )


def write_behind(file: IO[bytes]) -> None:
    """Ask Linux to start writing a large file to the disk while the rest of it is still being made."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
