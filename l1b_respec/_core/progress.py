"""Lets the user follow long work."""

import logging
from collections.abc import Callable
from contextvars import ContextVar

from . import ctrl_c

watcher: ContextVar[Callable[[str, int, int | None], None] | None] = ContextVar("watcher", default=None)
logger = logging.getLogger("l1b_respec")


def advance(stage: str, done: int, total: int | None = None) -> None:
    """Report how far a stage is, or with no `total`, a count. A Ctrl-C that was held back takes effect here."""
    ctrl_c.deliver()
    if show := watcher.get():
        show(stage, done, total)
