"""Tells whose fault an exception is: the file's, the system's or ours. It then becomes one of our errors."""

import errno
import mmap
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from pathlib import PurePath
from typing import TypeVar

from . import progress
from .errors import CHECK_THE_DISK, FETCH_AGAIN, ErrorKind, ProductError, RespecError
from .text import NAMES_SHOWN, as_text

Cause = TypeVar("Cause", bound=BaseException)
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PACKAGE = PurePath(__file__).parents[1]
_SPARE_BYTES = 64 * 2**20


def explain(error: Exception, error_class: type[RespecError] = ProductError) -> RespecError:
    """Any error as one of ours. It is a new one, so it has no traceback that would keep files open."""
    if isinstance(error, RespecError):
        return copy(error)
    if isinstance(error, OSError):
        return _explain_os_error(error, error_class)
    if isinstance(error, MemoryError):
        return error_class("out of memory", "Allow more, or work on fewer products at a time.", kind="system")
    return error_class(
        f"it cannot be read ({error!r})", "Fetch it again; if it is sound, report this.", kind="unexpected"
    )


def _explain_os_error(error: OSError, error_class: type[RespecError]) -> RespecError:
    cause = error.strerror or str(error)
    where = f" ({error.filename2 or error.filename})" if error.filename else ""
    kind: ErrorKind = "system"
    if error.errno in NO_ROOM:
        remedy = "Free some disk space, then run the command again."
    elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        remedy = "Check the permissions."
    elif error.errno in (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ELOOP):
        kind, remedy = "not_found", "Check the path."
    else:
        remedy = "Check the disk or the network mount, then run the command again."
    return error_class(f"{cause}{where}", remedy, kind=kind)


def require_spare_memory() -> None:
    """Raise a MemoryError if little is left. HDF5 and libxml2 then fail as they would for a damaged file."""
    try:
        mmap.mmap(-1, _SPARE_BYTES, access=mmap.ACCESS_COPY).close()  # only reserved, and never touched
    except OSError as error:
        raise MemoryError from error


def find_cause(error: BaseException, *kinds: type[Cause]) -> Cause | None:
    """The first error of these kinds among this one and those that led to it."""
    chain: list[BaseException] = []
    earlier: BaseException | None = error
    while earlier is not None and earlier not in chain:
        chain.append(earlier)
        earlier = earlier.__cause__ or earlier.__context__
    return next((cause for cause in chain if isinstance(cause, kinds)), None)


def files_in(error: BaseException) -> list[PurePath]:
    """The source files that the error has come through. The last one raised it."""
    return [PurePath(frame.f_code.co_filename) for frame, _ in traceback.walk_tb(error.__traceback__)]


def is_systems_fault(error: RespecError) -> bool:
    """True if reading or writing failed, which says nothing about the file. So no conclusion may be drawn from it."""
    return error.kind == "system"


def shows_damage(error: RespecError) -> bool:
    """True if a reader found bytes that contradict their checksum or their structure."""
    return error.kind == "damaged"


def may_pass(error: RespecError) -> bool:
    """True if the same command may succeed later, with nothing mended."""
    return error.kind in ("system", "unfinished", "in_the_way")


def as_fault(error: RespecError) -> RespecError:
    """The error as one of several faults of a product's files. Raises it if it says nothing lasting about them."""
    if may_pass(error):
        raise error
    return explain(error)


def one_error_for(faults: Sequence[RespecError], more: str = "") -> RespecError:
    """The product is damaged only if all faults say so. Otherwise the first other fault tells what to do."""
    leading = next((fault for fault in faults if not shows_damage(fault)), faults[0])
    others = [fault.cause for fault in faults if fault is not leading]
    rest = [f"{len(others) - NAMES_SHOWN:,} more files have faults"] if others[NAMES_SHOWN:] else []
    cause = "; ".join([leading.cause, *others[:NAMES_SHOWN], *rest])
    return type(leading)(cause + more, leading.remedy, kind=leading.kind)


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Take any error of a library in the block for damage to `what`, since each decompressor has its own errors."""
    try:
        yield
    except (RespecError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno is not None:  # the disk's fault; bad data gives no number
            raise
        if isinstance(error, AttributeError | NameError | TypeError) and files_in(error)[-1].is_relative_to(_PACKAGE):
            raise  # our own bug
        raise ProductError(f"{what} is cut off or damaged ({error})", FETCH_AGAIN, kind="damaged") from error


@contextmanager
def reading_back() -> Iterator[None]:
    """The block reads a file that we have just written. What is wrong with that file says nothing about the product.

    On a full disk, netCDF-C can write wrong values without an error.
    """
    try:
        yield
    except RespecError as error:
        if is_systems_fault(error):
            raise
        cause = f"a new file did not read back as written: {error.cause}"
        raise ProductError(cause, CHECK_THE_DISK, kind="system") from error


@contextmanager
def errors_about(place: object, error_class: type[RespecError] = ProductError) -> Iterator[None]:
    """Start any error in the block with `place`, and turn the system's errors into `error_class`."""
    try:
        with progress.working_on(as_text(str(place))):
            yield
    except RespecError as error:
        raise error.at(place) from error.__cause__
    except (OSError, MemoryError) as error:
        raise explain(error, error_class).at(place) from error
