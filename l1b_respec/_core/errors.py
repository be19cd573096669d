"""The errors that users see."""

from typing import Literal, Self, TypeAlias

from .text import as_text

# An error's kind stands for what the user must do next. Programs act on the kinds, so the manual lists them.
ErrorKind: TypeAlias = Literal[
    "damaged", "not_restorable", "unfinished", "not_corrected", "needs_output", "not_found", "other_product",
    "unsupported", "lut", "usage", "strict", "in_the_way", "system", "unexpected",
]  # fmt: skip


CHECK_THE_DISK = "Check the disk, and run the command again."
FETCH_AGAIN = "Fetch it again."
WAIT = "Wait until that is done, then run the command again."
CHANGED_MEANWHILE = "another program keeps changing it", WAIT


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


def require_known_format(version: int, name: str, newest: int) -> None:
    if version > newest:
        raise ProductError(
            f"{name} was written by a newer l1b-respec (format {version}; this one reads up to {newest})",
            "Upgrade l1b-respec.",
            kind="unsupported",
        )
