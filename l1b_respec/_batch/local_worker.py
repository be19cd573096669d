"""What runs in a local worker process. loky leaves two things to us: stopping in good order, and a killed parent."""

import _thread
import os
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from .._core import ctrl_c
from .._operations.job import Job
from .._operations.record import Record
from .chunks import Chunk

_job: Job
_watcher: threading.Thread
_is_working = threading.Lock()
_is_stopping = threading.Event()


def start(job: Job, stop: Connection, alive: Connection) -> None:
    """The parent closes the other end of `stop` to stop the work, and that of `alive` when it will wait no longer."""
    global _job, _watcher
    _job = job
    signal.signal(signal.SIGINT, _interrupt_work)
    sys.unraisablehook = ctrl_c.repeat_if_dropped
    _watcher = threading.Thread(target=_watch_parent, args=(stop, alive), daemon=True)
    with suppress(RuntimeError):  # `run` reports it; here it would look like a death, for which a product is blamed
        _watcher.start()


def run(chunk: Chunk) -> list[Record]:
    if not _watcher.is_alive():
        raise RuntimeError("the system allows no further thread")
    with _is_working:
        if _is_stopping.is_set():
            raise KeyboardInterrupt
        return [_job.attempt(candidate) for candidate in chunk]


def _interrupt_work(*_: object) -> None:
    """Raise a KeyboardInterrupt in the work, if it is to stop, so that the product in hand is tidied up."""
    if _is_working.locked() and _is_stopping.is_set():
        raise KeyboardInterrupt


def _watch_parent(stop: Connection, alive: Connection) -> None:
    wait([stop])
    _is_stopping.set()
    _thread.interrupt_main()
    wait([alive])
    _is_working.acquire(timeout=ctrl_c.SECONDS_TO_STOP)  # HDF5 may loop for ever
    os._exit(1)
