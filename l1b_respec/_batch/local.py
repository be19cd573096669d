"""Runs chunks on this machine, with dask's process scheduler on a loky pool.

netCDF-C works for one thread at a time, so the work needs processes. loky's need no `__main__` guard in the caller's
script, and it notices one that dies. A dask LocalCluster would take seconds to start, and would open a port on which
every user of a shared machine could run code.
"""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial

import dask.multiprocessing
from loky import BrokenProcessPool, ProcessPoolExecutor

from .._core import ctrl_c
from .._core.errors import RespecError
from .._operations.job import Job
from .._operations.record import Record
from .._search.candidates import Candidate
from . import local_worker
from .chunks import NO_WORKERS, Chunk, new_task_key, split

# Nothing here multiplies matrices, and idle BLAS threads slow each worker's start.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# Without this variable, a new Python imports from the working directory first, where a user may have a select.py.
_SAFE_PATH = "PYTHONSAFEPATH"
_environment_lock = threading.Lock()
_CHUNKS_PER_WORKER = 4  # in one round
_ATTEMPTS = 3


def run_locally(job: Job, candidates: list[Candidate], workers: int) -> Iterator[Record]:
    """Compute a few chunks for each worker at a time. Nothing runs while the caller reads their results."""
    chunks, size = list(split(job, candidates, workers)), _CHUNKS_PER_WORKER * workers
    rounds = deque(chunks[start : start + size] for start in range(0, len(chunks), size))
    deaths: Counter[str] = Counter()
    while rounds:
        try:
            with closing(_Pool(job, workers)) as pool:
                pool.start()
                while rounds:
                    yield from pool.compute(rounds[0])
                    rounds.popleft()
        except BrokenProcessPool:
            # A dead worker takes the whole round with it. Halving the round finds a product that kills workers.
            suspects = [candidate for chunk in rounds.popleft() for candidate in chunk]
            if len(suspects) > 1:
                halves = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
                rounds.extendleft(list(split(job, half, workers)) for half in reversed(halves))
                continue
            deaths[suspects[0].place.shown] += 1
            if deaths[suspects[0].place.shown] < _ATTEMPTS:
                rounds.appendleft([suspects])
            elif pool.has_started:
                yield job.report_lost(suspects[0], "its worker process died")
            else:
                raise RespecError(*NO_WORKERS, kind="system") from None
        except (OSError, RuntimeError, MemoryError) as error:  # a tight ulimit, or a container without shared memory
            raise RespecError(*NO_WORKERS, kind="system") from error


class _Pool:
    """Worker processes that hold the job. They stop their work when we say so, and end when we do."""

    def __init__(self, job: Job, workers: int) -> None:
        self.has_started = False
        self._stop_reader, self._stop = multiprocessing.Pipe(duplex=False)
        self._alive_reader, self._alive = multiprocessing.Pipe(duplex=False)
        with ctrl_c.deferred(), _helpers_with_safe_path():
            self._executor = ProcessPoolExecutor(
                workers,
                initializer=local_worker.start,
                initargs=(job, self._stop_reader, self._alive_reader),
                env=_ENVIRONMENT | {_SAFE_PATH: "1"},
            )

    def start(self) -> None:
        with ctrl_c.deferred():
            others = set(multiprocessing.active_children())
            try:
                with _ctrl_c_blocked():
                    first_task = self._executor.submit(bool)  # loky starts its workers for the first task
            except (OSError, RuntimeError):
                for worker in set(multiprocessing.active_children()) - others:  # loky has no thread yet to end them
                    worker.terminate()
                self._executor.shutdown(wait=False)
                raise
            first_task.result()
        self.has_started = True

    def compute(self, chunks: list[Chunk]) -> list[Record]:
        tasks = {new_task_key(): (partial(local_worker.run, chunk),) for chunk in chunks}
        # Ctrl-C in the middle of loky's bookkeeping could hang it. So it stops the workers, and is raised after them.
        with ctrl_c.deferred(meanwhile=self._ask_to_stop):
            results = dask.multiprocessing.get(tasks, list(tasks), pool=self._executor, chunksize=1)
        return [result for of_chunk in results for result in of_chunk]

    def _ask_to_stop(self) -> None:
        """After a second Ctrl-C, the workers end even if their work does not."""
        (self._alive if self._stop.closed else self._stop).close()

    def close(self) -> None:
        with ctrl_c.deferred(meanwhile=self._ask_to_stop):
            self._stop.close()
            self._executor.shutdown(wait=True)
            for connection in (self._alive, self._stop_reader, self._alive_reader):
                connection.close()


@contextmanager
def _helpers_with_safe_path() -> Iterator[None]:
    """For the resource trackers of loky and multiprocessing, which take their environment from this process."""
    with _environment_lock:
        was_set = _SAFE_PATH in os.environ
        os.environ.setdefault(_SAFE_PATH, "1")
        try:
            # Making a lock starts multiprocessing's resource tracker. Starting that unblocks Ctrl-C, so it must
            # happen now, and not later while we block Ctrl-C for the workers.
            multiprocessing.get_context("spawn").Lock()
            yield
        finally:
            if not was_set:
                del os.environ[_SAFE_PATH]


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Processes that start in the block never hear the terminal's Ctrl-C, and so print no traceback for it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
