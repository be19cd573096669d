"""Opens a product for a piece of work, and does that work again if the product has changed or seems damaged."""

from collections.abc import Callable
from contextlib import closing, suppress
from typing import TypeVar

from .._core.errors import MissingFilesError, OvertakenError, RespecError
from .._core.faults import errors_about, explain, shows_damage
from .._files.paths import PathLike
from .._search.candidates import Candidate
from .._search.discovery import locate
from .._search.proof import found_again, require_at_rest, require_proof
from .._storage.folders import StoredFolder
from .._storage.opener import Opener
from .._storage.place import Place

Answer = TypeVar("Answer")

_MAX_ATTEMPTS = 500  # a product is tried that often only while other processes keep changing it


def read_product(path: PathLike, read: Callable[[StoredFolder], Answer]) -> Answer:
    """What `read` makes of the one product at `path`. Any error starts with the product's name."""
    with closing(Opener()) as opener:
        candidate = locate(path, opener)
        with errors_about(candidate.place.shown):
            return work_on(candidate, opener, read)


def work_on(candidate: Candidate, opener: Opener, work: Callable[[StoredFolder], Answer]) -> Answer:
    """Open the product and do the work on it, or raise what the search has found."""
    place = candidate.place
    if candidate.error is None:
        try:
            return _undisturbed(place, opener, work)
        except MissingFilesError as error:
            require_at_rest(error, place)
            raise
        except (RespecError, FileNotFoundError) as error:
            # A file can also be missing for a moment, between a colleague's restore and patch.
            if explain(error).kind not in ("damaged", "not_found"):
                raise
    elif not shows_damage(candidate.error):
        raise explain(candidate.error)

    try:
        if candidate.error is not None:
            raise found_again(candidate.error, place, opener)
        return _undisturbed(place, opener, work)
    except RespecError as error:
        if shows_damage(error):
            require_proof(error, place, opener)
        raise


def _undisturbed(place: Place, opener: Opener, work: Callable[[StoredFolder], Answer]) -> Answer:
    """Start again whenever another process has come between."""
    for _ in range(_MAX_ATTEMPTS - 1):
        with suppress(OvertakenError), opener.open(place) as source:
            return work(source)
    with opener.open(place) as source:
        return work(source)
