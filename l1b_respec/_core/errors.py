"""The errors and warnings that users see."""

import errno
import mmap
import re
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from pathlib import PurePath
from typing import Literal, NamedTuple, Self, TypeAlias, TypeVar

from . import progress

# An error's kind stands for what the user must do next. Programs act on the kinds, so the manual lists them.
ErrorKind: TypeAlias = Literal[
    "damaged", "not_restorable", "unfinished", "not_corrected", "needs_output", "not_found", "other_product",
    "unsupported", "lut", "usage", "strict", "in_the_way", "system", "unexpected",
]  # fmt: skip
WarningKind: TypeAlias = Literal[
    "extrapolated", "lut_range_unknown", "lut_refit", "no_lut",
    "other_lut",
    "newer_model", "late_collection", "mirrored", "not_comparable",
    "no_checksum", "extract", "not_searched",
    "backup_dropped", "backup_unusable", "link_replaced", "zip_not_exact",
    "output_name", "outputs_moved", "batch_unread",
]  # fmt: skip


Cause = TypeVar("Cause", bound=BaseException)

CHECK_THE_DISK = "Check the disk, and run the command again."
FETCH_AGAIN = "Fetch it again."
WAIT = "Wait until that is done, then run the command again."
CHANGED_MEANWHILE = "another program keeps changing it", WAIT
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_PACKAGE = PurePath(__file__).parents[1]
_NAMES_SHOWN = 5
_SPARE_BYTES = 64 * 2**20
# Control characters, line separators, the marks that reverse the direction of text, and what XML forbids.
# A name that is not UTF-8 holds its raw bytes as surrogates, and those from 0x80 to 0x9F control a terminal too.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff\udc80-\udc9f]")


def as_text(line: str) -> str:
    """The line with its control characters written out, so that a file's name can forge no line and clear no screen."""
    return _NOT_TEXT.sub(lambda found: found[0].encode("unicode_escape").decode(), line)


def as_valid_text(line: str) -> str:
    """As `as_text`, for a file or a picture, which cannot hold the raw bytes of a name that is not UTF-8."""
    return as_text(line.encode(errors="replace").decode())


def some_of(names: Sequence[str], shown: int = _NAMES_SHOWN) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - shown:,} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more


class RespecError(Exception):
    """Base of every error that this package raises on purpose. Its text is "place: cause. Remedy.".

    Attributes:
        kind: What to do next, such as "damaged" for a product to fetch again.
    """

    kind: ErrorKind = "unexpected"

    def __init__(self, cause: str, remedy: str = "", place: str = "", *, kind: ErrorKind | None = None) -> None:
        self.place, self.cause, self.remedy, self.kind = place, cause, remedy, kind or self.kind
        self.explanation = f"{cause}. {remedy}" if remedy else cause
        super().__init__(as_text(f"{place}: {self.explanation}" if place else self.explanation))

    def at(self, place: object) -> Self:
        """This error for the product or file `place`. An earlier place, such as a LUT, becomes part of the cause."""
        located = type(self)(f"{self.place}: {self.cause}" if self.place else self.cause, self.remedy, str(place))
        located.kind = self.kind
        return located


class ProductError(RespecError):
    """A product cannot be read, corrected, restored or verified."""


class LutError(RespecError):
    """A look-up table or response function is missing, damaged or unfit for the request."""

    def __init__(self, cause: str, remedy: str = "", place: str = "", *, kind: ErrorKind | None = None) -> None:
        # A LUT that is damaged or not found must not make a program fetch its products again.
        super().__init__(cause, remedy, place, kind="system" if kind == "system" else "lut")


class UsageError(RespecError, ValueError):
    """An argument is wrong, whatever the files hold."""

    kind = "usage"


class RespecWarning(UserWarning):
    """A warning that no `Result` can carry, such as one about values that come back as a dataset.

    Attributes:
        kind: As in a result's `warning_kinds`.
    """

    def __init__(self, text: str, kind: WarningKind) -> None:
        super().__init__(text, kind)  # pickle makes it again from these
        self.kind = kind

    def __str__(self) -> str:
        return str(self.args[0])


class SkippableError(ProductError):
    """The command has no use for this file or folder. A search skips it, but it fails if the user named it."""

    kind: ErrorKind = "other_product"


class NotSearchedError(SkippableError):
    """It may hold products, but a search could not look: a tree skips it with a warning, which --strict heeds."""

    kind = "unsupported"


class NothingToCorrectError(SkippableError):
    """An export has no wavelengths that a patch could change, or has them from a patched product."""

    kind = "unsupported"


class NotRestorableError(ProductError):
    """The product can be used, but its original values cannot be brought back."""

    kind = "not_restorable"


class MissingFilesError(ProductError):
    """Listed files are absent. They may have been left out on purpose, so that is no proof of damage."""

    kind = "not_found"


class OvertakenError(ProductError):
    """Another process changed the product while this one worked on it, so the work starts again."""

    kind = "in_the_way"


class LutUnavailableError(LutError):
    """No LUT was named, and none could be found or downloaded."""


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
    rest = [f"{len(others) - _NAMES_SHOWN:,} more files have faults"] if others[_NAMES_SHOWN:] else []
    cause = "; ".join([leading.cause, *others[:_NAMES_SHOWN], *rest])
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


def require_known_format(version: int, name: str, newest: int) -> None:
    if version > newest:
        raise ProductError(
            f"{name} was written by a newer l1b-respec (format {version}; this one reads up to {newest})",
            "Upgrade l1b-respec.",
            kind="unsupported",
        )


class Caveat(NamedTuple):
    """A warning, as a value."""

    kind: WarningKind
    text: str

    def as_warning(self) -> RespecWarning:
        return RespecWarning(as_text(self.text), kind=self.kind)


def refuse_warnings(caveats: Sequence[Caveat]) -> None:
    """Raise the error that --strict makes of these warnings, if there are any."""
    if caveats:
        cause = " Also, ".join(caveat.text for caveat in caveats).removesuffix(".")
        raise ProductError(cause, "Leave out --strict to accept this.", kind="strict")
