"""Lets the user follow long work, and says so if it has stalled."""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from . import ctrl_c

STALL_SECONDS = 25
SECONDS_TO_STOP = 5  # that work gets to tidy up. Ending it outright loses nothing, as after any kill.
_STALLED = (
    "%s: reading it has made no progress for %d seconds. HDF5 can loop for ever on a damaged file. "
    "If this goes on, press Ctrl-C twice or kill the run, and move that file away."
)

watcher: ContextVar[Callable[[str, int, int | None], None] | None] = ContextVar("watcher", default=None)
logger = logging.getLogger("l1b_respec")

_place: ContextVar[str] = ContextVar("place", default="a netCDF file")
_steps = 0


def keep_going() -> None:
    """Note that long work has not stalled. A Ctrl-C that was held back takes effect here."""
    global _steps
    _steps += 1
    ctrl_c.deliver()


def advance(stage: str, done: int, total: int | None = None) -> None:
    """Report how far a stage is, or with no `total`, a count."""
    keep_going()
    if show := watcher.get():
        show(stage, done, total)


@contextmanager
def working_on(place: str) -> Iterator[None]:
    """Say which file or product the block reads, for `warning_if_stalled`."""
    token = _place.set(place)
    try:
        yield
    finally:
        _place.reset(token)


@contextmanager
def warning_if_stalled() -> Iterator[None]:
    """Name the file if the block stops advancing. HDF5 can loop for ever on a damaged one, and hears no signal."""
    place, is_over = _place.get(), threading.Event()

    def watch(steps_before: int) -> None:
        seconds_still = 0
        while not is_over.wait(1):
            seconds_still, steps_before = seconds_still + 1 if _steps == steps_before else 0, _steps
            if seconds_still == STALL_SECONDS:
                logger.warning(_STALLED, place, STALL_SECONDS)
            if seconds_still >= SECONDS_TO_STOP and ctrl_c.is_stop_demanded():
                os._exit(130)

    watching = threading.Thread(target=watch, args=(_steps,), daemon=True)
    with suppress(RuntimeError):  # the system allows no further thread
        watching.start()
    try:
        yield
    finally:
        is_over.set()
        if watching.is_alive():
            watching.join()
