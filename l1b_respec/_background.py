"""Runs one piece of work beside the caller's."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def in_background(work: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Start `work` on a thread. The function given to the block waits for it, and raises its error."""
    errors: list[BaseException] = []

    def run() -> None:
        try:
            work()
        except BaseException as error:
            errors.append(error)

    def wait() -> None:
        thread.join()
        if errors:
            raise errors[0]

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield wait
    finally:
        thread.join()
