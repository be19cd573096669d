"""Lets the user follow long work."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from . import ctrl_c

watcher: ContextVar[Callable[[str, int, int | None], None] | None] = ContextVar("watcher", default=None)
logger = logging.getLogger("l1b_respec")

current_file: ContextVar[str] = ContextVar("current_file", default="a netCDF file")
steps = 0


def keep_going() -> None:
    """Note that long work has not stalled. A Ctrl-C that was held back takes effect here."""
    global steps
    steps += 1
    ctrl_c.deliver()


def advance(stage: str, done: int, total: int | None = None) -> None:
    """Report how far a stage is, or with no `total`, a count."""
    keep_going()
    if show := watcher.get():
        show(stage, done, total)


@contextmanager
def working_on(place: str) -> Iterator[None]:
    """Say which file or product the block reads, in case that stalls."""
    token = current_file.set(place)
    try:
        yield
    finally:
        current_file.reset(token)
