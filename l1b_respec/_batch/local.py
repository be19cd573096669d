"""Runs chunks on this machine, with dask's process scheduler.

A LocalCluster would take seconds to start, and would open a port on which every user of a shared
machine could run code. The pool is loky's, whose workers do not run the caller's script again.
"""

import pickle
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from queue import Empty, SimpleQueue
from typing import TypeAlias

import dask.multiprocessing
import loky
from loky.backend import get_context

from .._core.errors import RespecError
from .._operations.job import Job
from .._operations.result import Result
from .._storage.discovery import Target
from . import cores, worker
from .chunks import PRODUCTS_PER_WORKER, split

_Event: TypeAlias = tuple[str, list[Result]] | BaseException | None

# Nothing here multiplies matrices, and idle BLAS threads slow each worker's start.
_WORKER_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def run_on_processes(job: Job, chunks: list[list[Target]], workers: int) -> Iterator[Result]:
    """Outlives its workers: the products in hand when one died are tried again, one at a time."""
    # Of tasks that are equal otherwise, dask starts the one with the highest key.
    pending = {f"chunk-{len(chunks) - number:09d}": chunk for number, chunk in enumerate(chunks)}
    while pending:
        started: set[str] = set()
        try:
            yield from _run_pool(job, pending, started, workers)
        except BrokenExecutor as error:
            suspects = [target for key in sorted(started, reverse=True) for target in pending.pop(key, [])]
            if workers > 1:
                # Each further death leaves fewer suspects, until a lone worker shows which product is the cause.
                fewer = max(1, min(workers, len(suspects) // PRODUCTS_PER_WORKER))
                yield from run_on_processes(job, split(suspects, fewer, 1), fewer)
            elif suspects:
                yield from (worker.lost(target, "its worker process died") for target in suspects)
            if not started:
                raise RespecError("worker processes cannot be started here. Use --jobs 1.") from error


def _run_pool(job: Job, pending: dict[str, list[Target]], started: set[str], workers: int) -> Iterator[Result]:
    """Removes chunks from `pending` as they finish, and notes in `started` those handed out."""
    graph = {key: (partial(worker.run_local_chunk, chunk),) for key, chunk in pending.items()}
    events: SimpleQueue[_Event] = SimpleQueue()
    context = get_context()
    workers_end, own_end = context.Pipe(duplex=False)
    # As an argument, the LUTs would make workers start one by one, and hang the pool if one died meanwhile.
    supply, supplier = context.Pipe(duplex=False)
    threading.Thread(target=_supply, args=(supplier, pickle.dumps(job), workers), daemon=True).start()
    pool = loky.ProcessPoolExecutor(
        workers, initializer=worker.start_local, initargs=(workers_end, supply, context.Lock()), env=_WORKER_ENVIRONMENT
    )

    def finished(key: str, results: list[Result], *_: object) -> None:
        events.put((key, results.copy()))
        results.clear()  # dask would hold every result until the end

    def schedule() -> None:
        if hasattr(signal, "pthread_sigmask"):
            resource_tracker.ensure_running()  # its start would undo the next line
            # Workers inherit this, so a Ctrl-C during their start prints no traceback.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        hooks = (None, None, lambda key, *_: started.add(key), finished, None)
        try:
            dask.multiprocessing.get(
                graph, list(graph), pool=pool, optimize_graph=False, chunksize=1, callbacks=[hooks]
            )
            events.put(None)
        except BaseException as error:
            events.put(error)

    scheduler = threading.Thread(target=schedule, daemon=True)
    scheduler.start()
    try:
        while (event := _next(events)) is not None:
            if isinstance(event, BaseException):
                raise event
            del pending[event[0]]
            yield from event[1]
        pool.shutdown()
    finally:
        own_end.close()
        scheduler.join()
        pool.shutdown()
        workers_end.close()
        supply.close()


def _supply(supplier: Connection, job: bytes, workers: int) -> None:
    """Offer the job and a core to each worker that starts, until none is left to read it."""
    with suppress(OSError), supplier:
        for core in cores.for_workers(workers):
            supplier.send_bytes(job)
            supplier.send(core)


def _next(events: SimpleQueue[_Event]) -> _Event:
    while True:
        with suppress(Empty):  # a wait with no time-out is deaf to Ctrl-C on Windows
            return events.get(timeout=0.2)
