"""What a search concluded about one place."""

from copy import copy
from dataclasses import dataclass, replace
from enum import Enum, auto

from .._core.errors import NotSearchedError, OtherProductError, RespecError, explain
from .._storage.opener import Place

PRISTINE = "its product also lies unpacked beside it, so this is kept as the pristine copy"


class Outcome(Enum):
    NAMED = auto()  # the user named it, so it must be a product that the command can handle
    NAMED_IN_ORDER = auto()  # the same, for one of several products in an archive
    IN_TREE = auto()  # a search found it, so it may be another kind of product without any fault
    IN_ORDER = auto()  # the same, for one of several products in an archive
    PRISTINE_TWIN = auto()  # an archive of one product, which also lies unpacked beside it
    PARTLY_UNPACKED = auto()  # a folder that lacks files of the archive beside it
    SKIPPED = auto()  # nothing to work on, but worth a mention
    FAILED = auto()  # it should have been a product


@dataclass(frozen=True)
class Finding:
    place: Place
    outcome: Outcome
    reason: RespecError | None = None  # for the last four outcomes

    @classmethod
    def of_error(cls, place: Place, error: Exception) -> "Finding":
        return cls(place, Outcome.SKIPPED if isinstance(error, OtherProductError) else Outcome.FAILED, explain(error))

    @property
    def is_named(self) -> bool:
        return self.outcome in (Outcome.NAMED, Outcome.NAMED_IN_ORDER)

    @property
    def is_in_order(self) -> bool:
        return self.outcome in (Outcome.IN_ORDER, Outcome.NAMED_IN_ORDER)

    @property
    def is_unsearched(self) -> bool:
        return self.outcome is Outcome.SKIPPED and isinstance(self.reason, NotSearchedError)

    def as_named(self) -> "Finding":
        """The same finding, for a place that the user named."""
        if self.outcome in (Outcome.SKIPPED, Outcome.FAILED):
            return replace(self, outcome=Outcome.FAILED)
        return Finding(self.place, Outcome.NAMED_IN_ORDER if self.is_in_order else Outcome.NAMED)

    def as_one_of_several(self, depth: int) -> "Finding":
        """The same finding, in an archive that holds other products too. The outermost archive has depth 1."""
        place = replace(self.place, orders=max(depth, self.place.orders))
        return Finding(place, Outcome.IN_ORDER if self.outcome is Outcome.IN_TREE else self.outcome, self.reason)

    def require_product(self) -> None:
        """Raise the reason, if there is no product to open."""
        if self.reason and self.outcome in (Outcome.SKIPPED, Outcome.FAILED):
            raise copy(self.reason)
