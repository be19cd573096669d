"""The signals that `run` catches, and passes on to the chain."""

import _thread
import os
import signal
import subprocess
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

import psutil

from .._core import ctrl_c


def _those_of_this_system(*names: str) -> list[int]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


FROM_KEYBOARD = _those_of_this_system("SIGINT", "SIGQUIT", "SIGBREAK")
STOPS = FROM_KEYBOARD + _those_of_this_system("SIGTERM", "SIGHUP")
WARNINGS = _those_of_this_system("SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGALRM")


class Signals:
    """Keeps a signal from ending `run` before it has cleaned up. Each acts as Ctrl-C does, until `collect` is called.

    One that is ignored, as under nohup, stays so, and the chain inherits that.
    """

    def __enter__(self) -> Self:
        numbers = STOPS + WARNINGS if ctrl_c.on_main_thread() else []
        handlers = {number: signal.getsignal(number) for number in numbers}
        self._before: dict[int, Any] = {n: each for n, each in handlers.items() if each not in (signal.SIG_IGN, None)}
        for number in self._before.keys() - {signal.SIGINT}:
            signal.signal(number, _as_ctrl_c)
        return self

    def collect(self) -> deque[int]:
        """From now on, each signal is only added to the queue that this returns."""
        received: deque[int] = deque()
        for number in self._before:
            signal.signal(number, lambda number, _: received.append(number))
        return received

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)


def _as_ctrl_c(*_: object) -> None:
    if not callable(signal.getsignal(signal.SIGINT)):  # a shell's background job ignores Ctrl-C
        raise KeyboardInterrupt
    _thread.interrupt_main()


def pass_on(number: int, processes: Sequence["subprocess.Popen[bytes] | psutil.Process"]) -> None:
    if number in FROM_KEYBOARD and _is_in_foreground():
        return  # the terminal has sent it to them too, and a second one would cut their clean-up short
    for process in processes:
        with suppress(psutil.Error, OSError):  # it has ended, or is another user's
            process.send_signal(number)


def _is_in_foreground() -> bool:
    if os.name == "nt":
        return True
    with suppress(OSError), open("/dev/tty", "rb", buffering=0) as terminal:
        return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    return False
