"""The warnings that users see. Each goes with a result that is right."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from .errors import ProductError
from .text import as_text

WarningKind: TypeAlias = Literal[
    "extrapolated", "lut_range_unknown", "lut_refit", "no_lut", "other_lut",
    "newer_model", "late_collection", "mirrored", "not_comparable",
    "no_checksum", "extract", "not_searched",
    "backup_dropped", "backup_unusable", "link_replaced", "zip_not_exact",
    "output_name", "outputs_moved", "batch_unread",
]  # fmt: skip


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
