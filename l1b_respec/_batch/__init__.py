"""Runs one job over many products: in this process, on local workers, or on a dask cluster."""

import os
from collections.abc import Generator, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from .._core.errors import LutError, UsageError
from .._core.instrument import PLATFORMS, platform_mentioned
from .._model.sources import PathLike
from .._operations.job import Job, as_path
from .._operations.result import Result
from .._storage.discovery import Target, discover
from .chunks import PRODUCTS_PER_WORKER, split

if TYPE_CHECKING:
    from distributed import Client

# A core idles at the end of each chunk, but results wait for that end.
_MAX_LOCAL_CHUNK = 64
_MAX_CLUSTER_CHUNK = 16  # there, a chunk that has begun cannot be stopped


def find_targets(paths: PathLike | Iterable[PathLike], job: Job) -> list[Target]:
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    return discover(map(as_path, given), exclude=job.output)


def parse_jobs(jobs: int | None) -> int | None:
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise UsageError(f"the number of jobs must be a whole number from 1, not {jobs!r}.")
    return jobs


def run_batch(
    job: Job, targets: list[Target], jobs: int | None = None, client: "Client | None" = None
) -> Generator[Result, None, None]:
    """Results as they finish. Closing the generator stops the work, with every product whole."""
    # A copy of a whole product, or its checksums, takes seconds.
    heavy = job.output is not None or job.all_files
    workers = len(targets) // (2 if heavy else PRODUCTS_PER_WORKER)
    if client is None and (jobs == 1 or workers < 2 or (workers := min(workers, jobs or _usable_cores())) < 2):
        yield from map(job.attempt, targets)
        return

    _resolve_luts(job, targets)
    if client is not None:
        from .cluster import run_on_cluster, thread_count

        chunks = split(targets, thread_count(client), 1 if heavy else _MAX_CLUSTER_CHUNK)
        yield from run_on_cluster(client, replace(job, base=Path.cwd()), chunks)
    else:
        from .local import run_on_processes

        yield from run_on_processes(job, split(targets, workers, 1 if heavy else _MAX_LOCAL_CHUNK), workers)


def _usable_cores() -> int:
    from dask.system import CPU_COUNT  # heeds affinity and cgroup limits

    return int(CPU_COUNT)


def _resolve_luts(job: Job, targets: list[Target]) -> None:
    """Settle every LUT here, since workers share neither our cache nor our environment."""
    if job.luts is None or not targets:
        return
    # Names are only a hint, used to avoid a download that nothing needs. None stands for any platform.
    hinted = {platform_mentioned(os.path.basename(target.path)) for target in targets}
    for platform in PLATFORMS:
        with suppress(LutError):  # kept by the finder, for the products that need this LUT
            job.luts.get(platform, download=platform in hinted or None in hinted)
