"""Keeps a worker's threads on one core, where the system allows it.

They take turns at the interpreter lock. Left free, a thread often wakes on another worker's core
while its own stands idle.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import repeat


def for_workers(workers: int) -> Iterator[int | None]:
    """The core of each worker that starts, or None. One that replaces another is left free."""
    # With cores to spare, two runs would crowd onto the same ones.
    if sys.platform == "linux" and len(usable := os.sched_getaffinity(0)) == workers:
        yield from sorted(usable)
    yield from repeat(None)


def settle_on(core: int | None) -> None:
    """For the calling thread, and those that it starts."""
    if sys.platform == "linux" and core is not None:
        with suppress(OSError):
            os.sched_setaffinity(0, {core})
            if os.sched_getscheduler(0) == os.SCHED_OTHER:  # any other policy is the user's choice
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # a waking thread waits for its turn
