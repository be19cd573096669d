"""Names a file on which HDF5 loops for ever, and lets the user end that run."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .._core import ctrl_c, progress

STALL_SECONDS = 25
_STALLED = (
    "%s: reading it has made no progress for %d seconds. HDF5 can loop for ever on a damaged file. "
    "If this goes on, press Ctrl-C twice or kill the run, and move that file away."
)


@contextmanager
def warning_if_stalled() -> Iterator[None]:
    """Name the file if the block stops advancing. HDF5 can loop for ever on a damaged one, and hears no signal."""
    place, is_over = progress.current_file.get(), threading.Event()

    def watch(steps_before: int) -> None:
        seconds_still = 0
        while not is_over.wait(1):
            seconds_still, steps_before = seconds_still + 1 if progress.steps == steps_before else 0, progress.steps
            if seconds_still == STALL_SECONDS:
                progress.logger.warning(_STALLED, place, STALL_SECONDS)
            if seconds_still >= ctrl_c.SECONDS_TO_STOP and ctrl_c.is_stop_demanded():
                os._exit(130)

    watching = threading.Thread(target=watch, args=(progress.steps,), daemon=True)
    with suppress(RuntimeError):  # the system allows no further thread
        watching.start()
    try:
        yield
    finally:
        is_over.set()
        if watching.is_alive():
            watching.join()
