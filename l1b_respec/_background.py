"""Runs one piece of netCDF work beside the caller's."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from . import _interrupts


@contextmanager
def in_background(work: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Start `work` on a thread. The function given to the block waits for it, and raises its error."""
    errors: list[BaseException] = []

    def run() -> None:
        try:
            work()
        except BaseException as error:
            errors.append(error)

    def join() -> None:
        with _interrupts.deferred():  # an interrupted join takes the thread for ended
            thread.join()

    def wait() -> None:
        join()
        if errors:
            raise errors[0]

    thread = threading.Thread(target=run)
    with ExitStack() as afterwards:
        with _interrupts.deferred():
            # Collecting a dataset that the caller left open would enter netCDF-C beside the thread, and crash.
            if gc.isenabled():
                gc.disable()
                afterwards.callback(gc.enable)
            thread.start()
            afterwards.callback(join)
        yield wait
