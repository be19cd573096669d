"""The command `run`, which looks after the user's chain while that works on a temporary corrected copy."""

import _thread
import ctypes
import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from argparse import Namespace
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import psutil

from .._core import ctrl_c
from .._core.errors import Caveat, RespecError, UsageError
from .._operations.result import Result
from .._operations.temporary_copy import temporary_copy
from .parser import options_of
from .report import result_lines, warn
from .report_file import ReportFile
from .terminal import say, showing_progress

# Only the first that occurs counts, since a command with {} may hold {product} for its own ends, as in ${product}.
_PLACEHOLDERS = ("{}", "{product}")
_CANNOT_RUN, _NOT_FOUND = 126, 127  # as shells have it

_PAUSE_SECONDS = 0.02
_SECONDS_BETWEEN_SEARCHES = 1
_MAX_SHARE_OF_TIME = 0.02  # for the searches, each of which reads the whole table of processes
_SECONDS_OF_SILENCE = 2

_PR_SET_CHILD_SUBREAPER = 36


def run(options: Namespace, environment: dict[str, str] | None) -> int:
    report = ReportFile(options)
    placeholder = next((each for each in _PLACEHOLDERS if any(each in word for word in options.chain[1:])), None)
    if placeholder is None:
        raise UsageError(
            "give the command after --, with {} where the corrected product goes: run X -- chain {}",
            "Under find -exec or xargs -I{}, which replace {} themselves, write {product}. "
            "In a ! line of IPython or Jupyter, write {{}}.",
        )
    name, *words = options.chain
    program = shutil.which(name)
    if program is None:
        exists = os.path.exists(name) if os.path.dirname(name) else shutil.which(name, os.F_OK)
        cause = "it may not be run. Make it executable." if exists else "no such program. Check its name."
        say(f"error: {name}: {cause}", file=sys.stderr)
        return _CANNOT_RUN if exists else _NOT_FOUND

    def tell(caveat: Caveat) -> None:
        warn(caveat.text)

    def report_failure(result: Result) -> None:
        try:
            report.write(result)
        except RespecError as error:  # the product's own error follows
            say(f"error: {error}", file=sys.stderr)

    checked = options_of(options)
    with Signals() as signals, ExitStack() as stack:
        with showing_progress():
            copy, result = stack.enter_context(
                temporary_copy(options.product, checked, tell=tell, on_failure=report_failure)
            )
        report.write(result)
        made = "made an unchanged copy" if result.status == "skipped" else "corrected a copy"
        say(*result_lines(result, f"{made} of {result.path} in {copy.parent}"), file=sys.stderr)
        for warning in result.warnings:
            warn(f"{result.path}: {warning}")
        arguments = [word.replace(placeholder, str(copy)) for word in words]
        received = signals.collect()
        try:
            chain = Chain(program, [name, *arguments], _with_locale_as_given(environment), str(copy))
        except OSError as error:
            say(f"error: {name} cannot be started ({error.strerror}). Check that it is a program.", file=sys.stderr)
            return _NOT_FOUND if isinstance(error, FileNotFoundError) else _CANNOT_RUN
        return chain.wait(received)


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


class Chain:
    """The user's command and all that it starts.

    They stay in our process group, so that they can use the terminal and a signal to the whole job reaches them.
    """

    def __init__(self, program: str, command: list[str], environment: dict[str, str] | None, product: str) -> None:
        """Start `program`, with every file descriptor that we have inherited. `product` is the path of its input."""
        self._processes = ChainProcesses(product)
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
            if signals:
                others = self._others()  # before the signal can end their parent, and so hide whose they are
                number = signals.popleft()
                if number in STOPS:
                    _send(number, [self._command, *others])
                else:
                    _send(number, [self._command])
                    warnings.add(number)
            elif time.monotonic() > next_search:
                start = time.monotonic()
                self._others()
                next_search = start + max(_SECONDS_BETWEEN_SEARCHES, (time.monotonic() - start) / _MAX_SHARE_OF_TIME)
            time.sleep(_PAUSE_SECONDS)
        return warnings

    def _wait_for_others(self, signals: deque[int]) -> None:
        tell_at = time.monotonic() + _SECONDS_OF_SILENCE
        while True:
            # A process may start another and end during one search, so only a second one shows that none is left.
            others = self._others() or self._others()
            if not others and not self._processes.may_be_hidden():
                return
            while signals:
                _send(signals.popleft(), others)
            if time.monotonic() > tell_at:
                numbers = ", ".join(str(process.pid) for process in others) or "hidden"
                print(f"waiting for what the command left running (process {numbers})", file=sys.stderr, flush=True)
                tell_at = float("inf")
            time.sleep(10 * _PAUSE_SECONDS)

    def _others(self) -> list[psutil.Process]:
        return self._processes.search(self._command.pid)


def _send(number: int, processes: Sequence["subprocess.Popen[bytes] | psutil.Process"]) -> None:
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


class ChainProcesses:
    """Finds the processes of the user's command. Create it just before that starts. `product` is its input's path."""

    def __init__(self, product: str) -> None:
        self._product = product
        self._members: set[psutil.Process] = set()
        # Children that we already have, such as the process behind a shell's <(...), are not the command's.
        self._earlier_children = set(_children_by_parent()[os.getpid()])
        self._had_children_before = _has_child_in_our_group()
        _adopt_orphans()

    def search(self, command_pid: int) -> list[psutil.Process]:
        """Those that are running, but for the command itself and any daemon."""
        children = _children_by_parent()
        found = [process for process in children[os.getpid()] if process not in self._earlier_children]
        # Where we cannot adopt orphans, they are known from an earlier search, or by their arguments.
        everyone = [process for siblings in children.values() for process in siblings]
        found += [process for process in everyone if process in self._members or self._is_orphan_with_input(process)]
        for process in found:
            found += children.pop(process.pid, [])
        self._members = set(found)
        return [process for process in dict.fromkeys(found) if process.pid != command_pid and self._counts(process)]

    def may_be_hidden(self) -> bool:
        """True if we have adopted a process that the table of processes may hide, such as a setuid one.

        Call this only once the command has ended, since it collects the exit status of any child.
        """
        return not self._had_children_before and _has_child_in_our_group()

    def _is_orphan_with_input(self, process: psutil.Process) -> bool:
        with suppress(OSError):
            is_of_our_job = os.name == "nt" or os.getpgid(process.pid) == os.getpgrp()
            return is_of_our_job and process.pid != os.getpid() and self._was_given_input(process)
        return False

    def _counts(self, process: psutil.Process) -> bool:
        """False if it has ended, or is a daemon: it has a session of its own, and was not given the product."""
        with suppress(psutil.Error, OSError):
            if process.status() != psutil.STATUS_ZOMBIE:
                return os.name == "nt" or os.getsid(process.pid) == os.getsid(0) or self._was_given_input(process)
            process.wait(0)  # frees its entry in the table, if we have adopted it
        return False

    def _was_given_input(self, process: psutil.Process) -> bool:
        with suppress(psutil.Error):
            return self._product in " ".join(process.cmdline())
        return False


def _adopt_orphans() -> None:
    """On Linux, a process whose parent ends then becomes our child."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def _children_by_parent() -> dict[int, list[psutil.Process]]:
    """psutil's own `children` fails as a whole if one process may not be read, as under hidepid=1."""
    children = defaultdict(list)
    with suppress(psutil.Error, OSError):
        for pid in psutil.pids():
            with suppress(psutil.Error):
                process = psutil.Process(pid)
                # Windows keeps the number of a parent that has ended, and may give it to one of ours.
                if os.name != "nt" or process.create_time() >= psutil.Process().create_time():
                    children[process.ppid()].append(process)
    return children


def _has_child_in_our_group() -> bool:
    """Asks the kernel, and so needs no table of processes."""
    if sys.platform == "win32":
        return False
    try:
        while os.waitpid(0, os.WNOHANG)[0]:
            pass  # that one had ended
    except ChildProcessError:
        return False
    return True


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
