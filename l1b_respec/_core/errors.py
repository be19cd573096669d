"""The errors and warnings that users see."""

import errno
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Literal, NamedTuple, Self, TypeAlias

_OUT_OF_MEMORY = "out of memory", "Allow more, or work on fewer products at a time."
# Control characters, line separators, and the marks that reverse the direction of text.
_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")

WarningKind: TypeAlias = Literal[
    "extrapolated", "early_orbit", "lut_range_unknown", "lut_lacks_bands", "lut_refit", "lut_passed_over", "no_lut",
    "platform_in_doubt", "orbit_in_doubt", "newer_model", "late_collection", "mirrored", "not_comparable",
    "no_checksum", "wrong_size", "extract", "missing_rasters", "not_searched",
    "bands_reverted", "backup_dropped", "backup_unusable", "read_only", "link_replaced", "zip_names", "zip_not_exact",
    "output_name",
]  # fmt: skip


def as_text(line: str) -> str:
    """The line with its control characters written out, so that a file's name can forge no line and clear no screen."""
    return _NOT_TEXT.sub(lambda found: found[0].encode("unicode_escape").decode(), line)


class RespecError(Exception):
    """Base of every error that this package raises on purpose. Its text is "place: cause. Remedy."."""

    def __init__(self, cause: str = "", remedy: str = "", place: str = "") -> None:
        self.place, self.cause, self.remedy = place, cause, remedy
        self.explanation = f"{cause}. {remedy}" if remedy else cause
        super().__init__(as_text(f"{place}: {self.explanation}" if place else self.explanation))

    def at(self, place: object) -> Self:
        """This error for the product or file `place`. An earlier place, such as a LUT, becomes part of the cause."""
        return type(self)(f"{self.place}: {self.cause}" if self.place else self.cause, self.remedy, str(place))


class ProductError(RespecError):
    """A product cannot be read, corrected, restored or verified."""


class LutError(RespecError):
    """A look-up table or response function is missing, damaged or unfit for the request."""


class UsageError(RespecError, ValueError):
    """An argument is wrong, whatever the files hold."""


class RespecWarning(UserWarning):
    """A warning that no `Result` can carry, such as one about values that come back as a dataset."""


class OtherProductError(ProductError):
    """Sound, but no OLCI L1B product: a tree skips it."""


class CopyOnlyError(OtherProductError):
    """It is in a format that only `--output` corrects: a tree skips it, with that advice."""


class NotSearchedError(OtherProductError):
    """It may hold products, but a search could not look: a tree skips it with a warning, which --strict heeds."""


class OvertakenError(ProductError):
    """Another process changed the product while this one worked on it, so the work starts again."""


class LutUnavailableError(LutError):
    """No LUT was named, and none could be found or downloaded."""


def explain_os_error(error: OSError, kind: type[RespecError] = ProductError) -> RespecError:
    cause = error.strerror or str(error)
    where = f" ({error.filename2 or error.filename})" if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Free some disk space, then run the command again."
    elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        remedy = "Check the permissions."
    elif error.errno in (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ELOOP):
        remedy = "Check the path."
    else:
        remedy = "Check the disk or the network mount, then run the command again."
    return kind(f"{cause}{where}", remedy)


def explain(error: Exception) -> RespecError:
    """Any error from reading a file, as one of ours. It is a new one, so it has no traceback to keep files open."""
    if isinstance(error, RespecError):
        return copy(error)
    if isinstance(error, OSError):
        return explain_os_error(error)
    if isinstance(error, MemoryError):
        return ProductError(*_OUT_OF_MEMORY)
    return ProductError(f"it cannot be read ({error!r})", "Fetch it again; if it is sound, report this.")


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
        raise ProductError(f"{what} is cut off or damaged ({error})", "Fetch it again.") from error


@contextmanager
def naming(subject: object, kind: type[RespecError] = ProductError) -> Iterator[None]:
    """Make `subject` the place of any error in the block, and turn system errors into `kind`."""
    try:
        yield
    except RespecError as error:
        raise error.at(subject) from error.__cause__
    except OSError as error:
        raise explain_os_error(error, kind).at(subject) from error
    except MemoryError as error:
        raise kind(*_OUT_OF_MEMORY, str(subject)) from error


def require_known_format(version: int, name: str, newest: int) -> None:
    if version > newest:
        raise ProductError(
            f"{name} was written by a newer l1b-respec (format {version}; this one reads up to {newest})",
            "Upgrade l1b-respec.",
        )


class Caveat(NamedTuple):
    kind: WarningKind
    text: str


def strict_error(caveats: Iterable[Caveat]) -> ProductError:
    """The error that --strict makes of these warnings."""
    cause = " Also, ".join(caveat.text for caveat in caveats).removesuffix(".")
    return ProductError(cause, "Leave out --strict to accept this.")
