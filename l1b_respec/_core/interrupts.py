"""Keeps Ctrl-C out of code that would lose it."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

_held_back: list[Callable[[], object]] = []


@contextmanager
def deferred() -> Iterator[None]:
    """A Ctrl-C during the block takes effect at its end, or at `deliver`."""
    handler = signal.getsignal(signal.SIGINT) if on_main_thread() else None
    if not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *details: _held_back.append(partial(handler, *details)))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        deliver()


def deliver() -> None:
    if _held_back and on_main_thread():
        interrupt = _held_back.pop()
        _held_back.clear()
        interrupt()


def repeat_if_dropped(dropped: "sys.UnraisableHookArgs") -> None:
    """As `sys.unraisablehook`: Python drops a Ctrl-C that lands in a finaliser."""
    if dropped.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, _thread.interrupt_main).start()  # raised here, it would be dropped again
    else:
        sys.__unraisablehook__(dropped)


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
