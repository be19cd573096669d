"""The iterator of results that a user gets for many products."""

import warnings
from collections.abc import Generator, Iterable, Iterator
from numbers import Integral
from typing import TYPE_CHECKING

from .._core.caveats import RespecWarning
from .._core.errors import UsageError
from .._files.paths import PathLike
from .._operations.job import Job
from .._operations.record import Record
from .._operations.result import Result
from .rivals import naming_rivals
from .scheduling import run_anywhere

if TYPE_CHECKING:
    from distributed import Client


class Batch(Iterator[Result]):
    """An iterator of results that knows how many there are in all. The work starts when the first is read."""

    def __init__(self, function: str, records: Generator[Record, None, None], length: int) -> None:
        self._function, self._records, self._length = function, records, length
        self._is_untouched, self._read = True, 0

    def __next__(self) -> Result:
        self._is_untouched = False
        result = next(self._records).as_result()
        self._read += 1
        return result

    def close(self) -> None:
        """Stop the work. Every product is left whole."""
        self._is_untouched = False
        self._records.close()

    def __len__(self) -> int:
        return self._length

    def __repr__(self) -> str:
        state = "nothing is done until you read it, as with list()" if self._is_untouched else f"{self._read:,} read"
        return f"<{self._function} of {self._length:,} product{'s' * (self._length != 1)}: {state}>"

    def __del__(self) -> None:
        if self._is_untouched and self._length:
            message = f"{self._function}() was never read, so nothing was done. Loop over it, or pass it to list()."
            warnings.warn(RespecWarning(message, kind="batch_unread"), stacklevel=2)


def records_of(batch: Batch) -> Generator[Record, None, None]:
    """The batch's results with the details that the command's report needs. Closing the batch stops them."""
    return batch._records


def new_batch(job: Job, paths: PathLike | Iterable[PathLike], jobs: int | None, client: "Client | None") -> Batch:
    """Check the arguments and search for the products now. The work waits until the batch is read."""
    if jobs is not None and (not isinstance(jobs, Integral) or jobs < 1):
        raise UsageError(f"the number of jobs must be a whole number from 1, not {jobs!r}.")
    candidates = job.find(paths)
    records = run_anywhere(job, candidates, None if jobs is None else int(jobs), client)
    return Batch(f"{job.command}_many", naming_rivals(records), len(candidates))
