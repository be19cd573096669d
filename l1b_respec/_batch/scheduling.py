"""Chooses where the products of a batch are worked on, and how many at a time."""

import os
import sys
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING

from .._core import ctrl_c
from .._core.errors import LutError, RespecError
from .._core.instrument import PLATFORM_LETTERS
from .._core.product_names import platforms_in_name
from .._operations.job import Job
from .._operations.record import Record
from .._search.candidates import Candidate
from .chunks import NO_WORKERS, is_slow, units_of_work

if TYPE_CHECKING:
    from distributed import Client

# Starting a worker costs about as much as patching this many folders in place, or copying this many products.
_PRODUCTS_PER_WORKER, _COPIES_PER_WORKER = 32, 2
# With the connection that listed the store, that makes the four which the Copernicus Data Space allows.
_REMOTE_WORKERS = 3


def run_anywhere(
    job: Job, candidates: list[Candidate], jobs: int | None, client: "Client | None"
) -> Generator[Record, None, None]:
    """Results as they finish. Closing the generator stops the work, with every product whole."""
    remote = any(candidate.place.is_remote for candidate in candidates)
    workers = _local_workers(job, candidates, jobs, remote=remote) if client is None else 0
    if client is not None:
        from .cluster import run_on_cluster

        job.opener.close()
        _resolve_luts(job, candidates)
        yield from run_on_cluster(client, job, candidates, (jobs or _REMOTE_WORKERS) if remote else None)
    elif workers > 1:
        with _loading_dask():
            from .local import run_locally

        job.opener.close()
        _resolve_luts(job, candidates)
        job.options.luts.unload()
        yield from run_locally(job, candidates, workers)
    else:
        with closing(job.opener):
            yield from map(job.attempt, candidates)


@contextmanager
def _loading_dask() -> Iterator[None]:
    try:
        with ctrl_c.deferred():  # Ctrl-C in the import of a C extension would come out as an ImportError
            yield
    except Exception as error:  # under a tight ulimit -v, an import fails in many ways
        raise RespecError(f"{NO_WORKERS[0]} ({error!r})", NO_WORKERS[1], kind="system") from error


def _local_workers(job: Job, candidates: list[Candidate], jobs: int | None, *, remote: bool) -> int:
    """How many processes are worth starting."""
    units = units_of_work(candidates)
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


def _resolve_luts(job: Job, candidates: list[Candidate]) -> None:
    """Settle every LUT here, since workers may share neither our cache nor our environment."""
    if job.command == "restore" or not candidates:
        return
    # Names only serve to avoid a download that nothing needs. A product with no platform in its name may need any.
    needed = {job.options.platform}
    for candidate in candidates:
        needed |= platforms_in_name(os.path.basename(candidate.place.shown)) or set(PLATFORM_LETTERS)
    for platform in PLATFORM_LETTERS:
        with suppress(LutError):  # kept by the finder, for the products that need this LUT
            job.options.luts.get(platform, download=platform in needed)
