"""What runs inside a worker process."""

import _thread
import gc
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from multiprocessing.connection import Connection
from pathlib import Path

from .._core import interrupts
from .._operations.job import Job
from .._operations.result import Result
from .._storage.discovery import Target
from . import cores

_GRACE_SECONDS = 3

_job: Job | None = None
_stopping = threading.Event()
_working = threading.Lock()


def run_chunk(targets: list[Target], job: Job) -> list[Result]:
    if len(targets) == 1:
        return [job.attempt(targets[0])]  # on this thread, where a stop can interrupt a long copy

    def attempt(target: Target) -> Result | None:
        return None if _stopping.is_set() else job.attempt(target)

    # While some products wait for the disk, another has the core. An interrupted pool may lose track of a thread.
    with interrupts.deferred(), ThreadPoolExecutor(8) as threads:
        return [result for result in threads.map(attempt, targets) if result is not None]


def lost(target: Target, cause: str) -> Result:
    error = f"{target.path}: {cause}. Run the command again for this product; if it recurs, fetch the product again."
    return Result(path=Path(target.path), error=error)


def start_local(lifeline: Connection, supply: Connection, turn: AbstractContextManager[object]) -> None:
    """Receive the job with its LUTs, once for this process."""
    global _job
    signal.signal(signal.SIGINT, _interrupt)
    threading.Thread(target=_stop_with_parent, args=(lifeline,), daemon=True).start()
    with turn, supply, suppress(EOFError, OSError):  # without a parent, the lifeline ends this process
        _job = supply.recv()
        cores.settle_on(supply.recv())
    gc.freeze()  # what is loaded by now stays, so the collector need not go through it again


def run_local_chunk(targets: list[Target]) -> list[Result]:
    assert _job is not None
    with _working:
        if _stopping.is_set():
            raise KeyboardInterrupt  # ends dask's graph, after which the parent shuts the pool down
        return run_chunk(targets, _job)


def _interrupt(*_: object) -> None:
    # The parent decides what Ctrl-C means. Mid-product, the exception makes the product tidy itself up.
    if _stopping.is_set() and _working.locked():
        raise KeyboardInterrupt


def _stop_with_parent(lifeline: Connection) -> None:
    """The line closes when the parent wants to stop, and also when it is killed."""
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    _stopping.set()
    _thread.interrupt_main()
    # When one worker exits unasked, the pool kills the rest mid-product. That is safe, but leaves stray files.
    time.sleep(_GRACE_SECONDS)
    os._exit(0)
