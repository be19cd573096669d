"""Lets the user follow long work, and stop it with Ctrl-C where that loses nothing."""

import _thread
import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from types import FrameType

watcher: ContextVar[Callable[[str, int, int | None], None] | None] = ContextVar("watcher", default=None)

logger = logging.getLogger("l1b_respec")

_held_back: list[Callable[[], object]] = []


def advance(stage: str, done: int, total: int | None = None) -> None:
    """Report how far a stage is, or with no `total`, a count. A Ctrl-C that was held back takes effect here."""
    deliver_ctrl_c()
    if show := watcher.get():
        show(stage, done, total)


@contextmanager
def ctrl_c_deferred(meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Hold Ctrl-C back until the block ends or calls `deliver_ctrl_c`. `meanwhile` is called as soon as it comes."""
    handler = signal.getsignal(signal.SIGINT) if on_main_thread() else None
    if not callable(handler):
        yield
        return

    def hold_back(number: int, frame: FrameType | None) -> None:
        _held_back.append(partial(handler, number, frame))
        if handler is signal.default_int_handler:  # a program's own handler may want the work to go on
            meanwhile()

    signal.signal(signal.SIGINT, hold_back)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        deliver_ctrl_c()


def deliver_ctrl_c() -> None:
    """Let a Ctrl-C that was held back take effect now."""
    if _held_back and on_main_thread():
        interrupt = _held_back.pop()
        _held_back.clear()
        interrupt()


def repeat_ctrl_c_if_dropped(dropped: "sys.UnraisableHookArgs") -> None:
    """Repeat a Ctrl-C that Python has dropped because it landed in a finaliser. For `sys.unraisablehook`."""
    if dropped.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, _thread.interrupt_main).start()  # raised here, it would be dropped again
    else:
        sys.__unraisablehook__(dropped)


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
