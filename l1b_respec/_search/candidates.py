"""What a search has found at one place: a product to work on, or the reason why there is none."""

from dataclasses import dataclass, replace

from .._core.errors import NotSearchedError, RespecError, SkippableError
from .._core.faults import explain
from .._storage.place import Place


class LookalikeError(SkippableError):
    """A folder or file has a product's name, or a few of its files, but is somebody's own."""


@dataclass(frozen=True)
class Candidate:
    place: Place
    error: RespecError | None = None  # why there is no product to work on
    is_named: bool = False  # by the user, so it must be a product that the command can handle

    @classmethod
    def of_error(cls, place: Place, error: Exception) -> "Candidate":
        return cls(place, explain(error))

    @property
    def is_only_mentioned(self) -> bool:
        """True for what a search came across, and found to be nothing to work on."""
        return isinstance(self.error, SkippableError) and not self.is_named

    @property
    def is_unsearched(self) -> bool:
        return isinstance(self.error, NotSearchedError) and not self.is_named

    @property
    def is_lookalike(self) -> bool:
        return isinstance(self.error, LookalikeError) and not self.is_named

    def as_named(self) -> "Candidate":
        return replace(self, is_named=True)

    def as_one_of_several(self, depth: int) -> "Candidate":
        """The same candidate, in an archive that holds other products too. The outermost archive has depth 1."""
        place = replace(self.place, multi_product_archives=max(depth, self.place.multi_product_archives))
        return replace(self, place=place)
