"""Starts the user's chain, and waits for all of its processes."""

import ctypes
import errno
import os
import subprocess
import sys
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

import psutil

from .chain_signals import STOPS, pass_on

_PAUSE_SECONDS = 0.02
_SECONDS_BETWEEN_SEARCHES = 2
_SECONDS_OF_SILENCE = 2
_PR_SET_CHILD_SUBREAPER = 36


class Chain:
    """The user's command and all that it starts.

    They stay in our process group, so that they can use the terminal and a signal to the whole job reaches them.
    """

    def __init__(self, program: str, command: list[str], environment: dict[str, str] | None, product: str) -> None:
        """Start `program`, with every file descriptor that we have inherited. `product` is the path of its input."""
        self._product = product
        self._seen: set[psutil.Process] = set()
        # Children that we already have, such as the process behind a shell's <(...), are not the command's.
        self._earlier, self._had_children = _descendants(), _has_child_in_our_group()
        _adopt_orphans()
        environment = _with_locale_as_given(environment)
        # Windows runs a batch file only by its full name. Elsewhere, a program may act on the name it is called by.
        command = [program, *command[1:]] if os.name == "nt" else command
        try:
            self._command = subprocess.Popen(command, env=environment, close_fds=False)
        except OSError as error:
            if error.errno != errno.ENOEXEC or os.name == "nt":
                raise
            # A script with no #! line goes to the shell, as it does under env.
            self._command = subprocess.Popen(["/bin/sh", program, *command[1:]], env=environment, close_fds=False)

    def wait(self, signals: deque[int]) -> int:
        """Pass on the signals that arrive in `signals` until all has ended. Returns the status, as a shell would."""
        warnings = self._wait_for_command(signals)
        status = self._command.returncode
        if -status in warnings:  # A wrapper script died of the warning, so its programs have not had it yet.
            signals.append(-status)
        self._wait_for_others(signals)
        return status if status >= 0 else 128 - status

    def _wait_for_command(self, signals: deque[int]) -> set[int]:
        """Returns the warning signals. Only the command got those, since they would kill unprepared helpers."""
        warnings, next_search = set(), 0.0
        while self._command.poll() is None:
            number = signals.popleft() if signals else None
            if number or time.monotonic() > next_search:
                others = self._others()  # before a signal can end their parent, and so hide whose they are
                next_search = time.monotonic() + _SECONDS_BETWEEN_SEARCHES
            if number in STOPS:
                pass_on(number, [self._command, *others])
            elif number:
                pass_on(number, [self._command])
                warnings.add(number)
            time.sleep(_PAUSE_SECONDS)
        return warnings

    def _wait_for_others(self, signals: deque[int]) -> None:
        tell_at = time.monotonic() + _SECONDS_OF_SILENCE
        # A process may start another and end during one search, so only a second one shows that none is left.
        while (others := self._others() or self._others()) or (not self._had_children and _has_child_in_our_group()):
            while signals:
                pass_on(signals.popleft(), others)
            if time.monotonic() > tell_at:
                numbers = ", ".join(str(process.pid) for process in others) or "hidden"
                print(f"waiting for what the command left running (process {numbers})", file=sys.stderr, flush=True)
                tell_at = float("inf")
            time.sleep(10 * _PAUSE_SECONDS)

    def _others(self) -> list[psutil.Process]:
        """The chain's running processes, but for the command itself and any daemon."""
        self._seen |= _descendants()
        if sys.platform != "linux":  # we cannot adopt orphans here, so only their arguments give them away
            self._seen |= set(filter(self._is_of_our_job_with_input, psutil.process_iter()))
        self._seen = {process for process in self._seen - self._earlier if self._counts(process)}
        return list(self._seen)

    def _counts(self, process: psutil.Process) -> bool:
        """False if it has ended, or is a daemon: it has a session of its own, and was not given the product."""
        with suppress(psutil.Error, OSError):
            if process.pid == self._command.pid or not process.is_running():
                return False
            if process.status() != psutil.STATUS_ZOMBIE:
                return os.name == "nt" or os.getsid(process.pid) == os.getsid(0) or self._was_given_input(process)
            process.wait(0)  # frees its entry in the table, if we have adopted it
        return False

    def _is_of_our_job_with_input(self, process: psutil.Process) -> bool:
        with suppress(OSError):
            return (os.name == "nt" or os.getpgid(process.pid) == os.getpgrp()) and self._was_given_input(process)
        return False

    def _was_given_input(self, process: psutil.Process) -> bool:
        with suppress(psutil.Error):
            return self._product in " ".join(process.cmdline())
        return False


def _descendants() -> set[psutil.Process]:
    with suppress(psutil.Error, OSError):  # under hidepid=1, the table of processes may not be read
        return set(psutil.Process().children(recursive=True))
    return set()


def _adopt_orphans() -> None:
    """On Linux, a process whose parent ends then becomes our child."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def _has_child_in_our_group() -> bool:
    """Asks the kernel, which also knows of a child that the table of processes hides, such as a setuid one.

    This collects the exit status of any child that has ended, so do not call it while the command runs.
    """
    if sys.platform == "win32":
        return False
    try:
        while os.waitpid(0, os.WNOHANG)[0]:
            pass  # that one had ended
    except ChildProcessError:
        return False
    return True


def _with_locale_as_given(environment: dict[str, str] | None) -> dict[str, str] | None:
    """Python itself sets LC_CTYPE when it starts in the C locale. Linux still knows what was there before."""
    if environment is None:
        return None
    with suppress(OSError):
        at_start = os.fsdecode(Path("/proc/self/environ").read_bytes()).split("\0")
        environment = {name: value for name, value in environment.items() if name != "LC_CTYPE"}
        for name, _, value in (entry.partition("=") for entry in at_start):
            if name == "LC_CTYPE":
                environment[name] = value
    return environment
