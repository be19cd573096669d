"""Lets Ctrl-C take effect only where that loses nothing."""

import _thread
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from types import FrameType

SECONDS_TO_STOP = 5  # that work gets to tidy up. Ending it outright loses nothing, as after any kill.

_held_back: list[Callable[[], object]] = []
_signal_pipe: int | None = None
_signals_heard = bytearray()


@contextmanager
def deferred(meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Hold Ctrl-C back until the block ends or calls `deliver`. `meanwhile` is called as soon as it comes."""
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
        deliver()


def deliver() -> None:
    """Let a Ctrl-C that was held back take effect now."""
    if _held_back and on_main_thread():
        interrupt = _held_back.pop()
        _held_back.clear()
        interrupt()


def repeat_if_dropped(dropped: "sys.UnraisableHookArgs") -> None:
    """Repeat a Ctrl-C that Python has dropped because it landed in a finaliser. For `sys.unraisablehook`."""
    if dropped.exc_type is KeyboardInterrupt:
        threading.Timer(0.01, _thread.interrupt_main).start()  # if we raised it here, Python would drop it again
    else:
        sys.__unraisablehook__(dropped)


def listen_during_c_code() -> None:
    """Let other threads learn of signals while the main one is inside a library. For a program, not a library."""
    global _signal_pipe
    if os.name == "posix":
        _signal_pipe, writer = os.pipe()
        for end in (_signal_pipe, writer):
            os.set_blocking(end, False)
        signal.set_wakeup_fd(writer, warn_on_full_buffer=False)


def is_stop_demanded() -> bool:
    """True after SIGTERM or a second Ctrl-C, in a program that listens."""
    if _signal_pipe is not None:
        with suppress(BlockingIOError):
            _signals_heard.extend(os.read(_signal_pipe, 256))
    return signal.SIGTERM in _signals_heard or _signals_heard.count(signal.SIGINT) > 1


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
