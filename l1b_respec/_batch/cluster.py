"""Runs chunks on an existing dask.distributed cluster."""

import logging
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial

from distributed import Client, Future, KilledWorker, as_completed
from distributed.comm.addressing import get_address_host_port

from .._core.errors import RespecError, UsageError
from .._core.progress import logger
from .._operations.job import Job
from .._operations.record import Record
from .._search.candidates import Candidate
from .chunks import Chunk, new_task_key, split

CONNECT_SECONDS = 10
# Bounds the scheduler's memory, yet leaves an adaptive cluster enough waiting work to grow on.
_MIN_TASKS_IN_FLIGHT = 512
_SECONDS_BETWEEN_CHECKS = 2

# In each worker, by the key of a batch.
_stopped: set[str] = set()
_at_work: list[str] = []


@contextmanager
def connect(address: str) -> Iterator[Client]:
    for name in ("distributed", "distributed.client"):  # they log tracebacks of what we report anyway
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        get_address_host_port(address)  # checked first, since a Client with a bad address is slow to close
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise UsageError(f"{address!r} is no scheduler address ({error})", "Write tcp://HOST:PORT.") from error
    except (OSError, RuntimeError) as error:
        raise RespecError(
            f"no dask scheduler answers at {address}", "Check the address, and that it runs.", kind="system"
        ) from error
    with client:
        yield client


def _shared(job: Job) -> Job:
    """The task whose result is the job."""
    return job


def _run_unless_stopped(batch: str, chunk: Chunk, job: Job) -> list[Record]:
    _at_work.append(batch)  # before the look at `_stopped`, so that `_stop` cannot miss this task
    try:
        return [job.attempt(candidate) for candidate in chunk if batch not in _stopped]
    finally:
        _at_work.remove(batch)


def _stop(batch: str) -> bool:
    """Let this worker start no further product of the batch. Returns whether it is still working on one."""
    _stopped.add(batch)
    return batch in _at_work


def run_on_cluster(client: Client, job: Job, candidates: list[Candidate], max_tasks: int | None) -> Iterator[Record]:
    if client.status != "running":
        raise UsageError("the dask client is closed", "Read the results inside its `with` block, or give an open one.")
    threads = max(1, sum(client.nthreads().values()))
    waiting = deque(split(job, candidates, threads))
    running: dict[Future[list[Record]], Chunk] = {}
    limit = max_tasks or max(_MIN_TASKS_IN_FLIGHT, 4 * threads)
    # The job holds the LUTs, so all tasks share one. Unlike scattered data, a task's result survives a lost worker.
    batch = new_task_key()
    shared = client.submit(partial(_shared, job), key=batch)
    completed = as_completed(loop=client.loop)

    def top_up() -> None:
        while waiting and len(running) < limit:
            chunk = waiting.popleft()
            future = client.submit(partial(_run_unless_stopped, batch, chunk), shared, key=new_task_key())
            running[future] = chunk
            completed.add(future)

    try:
        top_up()
        while running:
            chunk: Chunk = []
            try:
                future = _next_finished(completed, client)
                chunk = running.pop(future)
                results = future.result()
            except KilledWorker:
                results = [job.report_lost(chunk[0], "it killed several workers")] if len(chunk) == 1 else []
                waiting.extend([candidate] for candidate in chunk if len(chunk) > 1)
            except (CancelledError, OSError) as error:
                raise RespecError(
                    "the dask cluster went away", "Run the command again: it resumes.", kind="system"
                ) from error
            except Exception as error:  # a product's own errors are Results, so this is the cluster's
                raise RespecError(
                    f"the dask cluster cannot run the work ({error!r})",
                    "Install the same l1b-respec on the scheduler and on every worker.",
                    kind="system",
                ) from error
            top_up()
            yield from results
    finally:
        with suppress(Exception):  # a cluster that is gone has nothing to cancel
            client.cancel([shared, *running])
            # dask cannot cancel a task that has started, so each worker is asked until none of ours is at work.
            while running and True in client.run(_stop, batch, on_error="ignore").values():
                time.sleep(0.02)


def _next_finished(completed: as_completed, client: Client) -> "Future[list[Record]]":
    """Wait for a task. If the cluster has no worker meanwhile, say so once."""
    next_check, has_told = time.monotonic() + _SECONDS_BETWEEN_CHECKS, False
    while not completed.has_ready():
        time.sleep(0.01)
        if time.monotonic() > next_check and not has_told:
            next_check += _SECONDS_BETWEEN_CHECKS
            if not client.nthreads():
                logger.warning("waiting for a worker to join the dask cluster, which has none")
                has_told = True
    future: Future[list[Record]] = next(completed)
    return future
