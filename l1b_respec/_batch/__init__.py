"""Runs one job over many products: in this process, on local workers, or on a dask cluster."""

import os
import sys
import warnings
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from numbers import Integral
from typing import TYPE_CHECKING

from .._core import ctrl_c
from .._core.caveats import RespecWarning
from .._core.errors import LutError, RespecError, UsageError
from .._core.instrument import PLATFORM_LETTERS
from .._core.product_names import platforms_in_name
from .._files.paths import PathLike
from .._operations.job import Job
from .._operations.record import Record
from .._operations.result import Result
from .._search.findings import Finding
from .chunks import NO_WORKERS, is_slow, units_of_work
from .rivals import naming_rivals

if TYPE_CHECKING:
    from distributed import Client

# Starting a worker costs about as much as patching this many folders in place, or copying this many products.
_PRODUCTS_PER_WORKER, _COPIES_PER_WORKER = 32, 2
# With the connection that listed the store, that makes the four which the Copernicus Data Space allows.
_REMOTE_WORKERS = 3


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
    findings = job.find(paths)
    records = _run(job, findings, None if jobs is None else int(jobs), client)
    return Batch(f"{job.command}_many", naming_rivals(records), len(findings))


def _run(job: Job, findings: list[Finding], jobs: int | None, client: "Client | None") -> Generator[Record, None, None]:
    """Results as they finish. Closing the generator stops the work, with every product whole."""
    remote = any(finding.place.is_remote for finding in findings)
    workers = _local_workers(job, findings, jobs, remote=remote) if client is None else 0
    if client is not None:
        from .cluster import run_on_cluster

        job.opener.close()
        _resolve_luts(job, findings)
        yield from run_on_cluster(client, job, findings, (jobs or _REMOTE_WORKERS) if remote else None)
    elif workers > 1:
        with _loading_dask():
            from .local import run_locally

        job.opener.close()
        _resolve_luts(job, findings)
        job.options.luts.unload()
        yield from run_locally(job, findings, workers)
    else:
        with closing(job.opener):
            yield from map(job.attempt, findings)


@contextmanager
def _loading_dask() -> Iterator[None]:
    try:
        with ctrl_c.deferred():  # Ctrl-C in the import of a C extension would come out as an ImportError
            yield
    except Exception as error:  # under a tight ulimit -v, an import fails in many ways
        raise RespecError(f"{NO_WORKERS[0]} ({error!r})", NO_WORKERS[1], kind="system") from error


def _local_workers(job: Job, findings: list[Finding], jobs: int | None, *, remote: bool) -> int:
    """How many processes are worth starting."""
    units = units_of_work(findings)
    slow = sum(is_slow(job, unit[0]) for unit in units)
    worthwhile = slow // _COPIES_PER_WORKER + (len(units) - slow) // _PRODUCTS_PER_WORKER
    if worthwhile < 2 or jobs == 1 or _must_work_alone():
        return 1
    if jobs is None:
        if _is_in_a_pool():  # the other cores have work already
            return 1
        with _loading_dask():
            from dask.system import CPU_COUNT  # heeds affinity and cgroup limits

        jobs = min(CPU_COUNT, _REMOTE_WORKERS) if remote else CPU_COUNT
    return min(worthwhile, jobs)


def _is_in_a_pool() -> bool:
    """True if multiprocessing started this process, as for concurrent.futures, joblib and dask, or a fork of it did."""
    modules = (sys.modules.get(name) for name in ("multiprocessing", "multiprocess", "billiard"))
    return any(module and module.current_process().name != "MainProcess" for module in modules)


def _must_work_alone() -> bool:
    """True if this is a worker of a dask cluster, or a daemon, which may have no children."""
    if distributed := sys.modules.get("distributed"):
        with suppress(ValueError):
            return distributed.get_worker() is not None
    multiprocessing = sys.modules.get("multiprocessing")
    return multiprocessing is not None and bool(multiprocessing.current_process().daemon)


def _resolve_luts(job: Job, findings: list[Finding]) -> None:
    """Settle every LUT here, since workers may share neither our cache nor our environment."""
    if job.command == "restore" or not findings:
        return
    # Names only serve to avoid a download that nothing needs. A product with no platform in its name may need any.
    needed = {job.options.platform}
    for finding in findings:
        needed |= platforms_in_name(os.path.basename(finding.place.shown)) or set(PLATFORM_LETTERS)
    for platform in PLATFORM_LETTERS:
        with suppress(LutError):  # kept by the finder, for the products that need this LUT
            job.options.luts.get(platform, download=platform in needed)
