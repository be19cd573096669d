"""Runs one piece of work beside the caller's."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from . import interrupts

_Outcome = TypeVar("_Outcome")


@contextmanager
def in_background(work: Callable[[], _Outcome]) -> Iterator[Callable[[], _Outcome]]:
    """Start `work` on a thread. The function given to the block waits for it, and returns or raises as it did."""
    if not interrupts.on_main_thread():  # in a worker, or a caller's pool, the other cores have work already
        yield work
        return
    outcomes: list[_Outcome] = []
    errors: list[BaseException] = []
    released = threading.Event()

    def run() -> None:
        released.wait()  # or work that holds the interpreter lock would keep the caller inside `start`
        try:
            outcomes.append(work())
        except BaseException as error:
            errors.append(error)

    def join() -> None:
        with interrupts.deferred():  # an interrupted join takes the thread for ended
            thread.join()

    def wait() -> _Outcome:
        join()
        if errors:
            raise errors[0]
        return outcomes[0]

    thread = threading.Thread(target=run)
    with ExitStack() as afterwards:
        with interrupts.deferred():
            # Collecting a dataset that the caller left open would enter netCDF-C beside the thread, and crash.
            if gc.isenabled():
                gc.disable()
                afterwards.callback(gc.enable)
            try:
                thread.start()
            except RuntimeError:  # a shared machine may allow no more threads
                finish = work
            else:
                finish = wait
                afterwards.callback(join)
                released.set()
        yield finish
