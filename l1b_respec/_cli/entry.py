"""Sets up the process, and hands the command line to the module of its command."""

import io
import logging
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import NoReturn

from .._core import ctrl_c
from .._core.errors import RespecError, UsageError
from .._core.faults import explain
from .terminal import showing_notices, showing_progress


def program() -> NoReturn:
    """Set up the process, run the command, and exit with its status."""
    _replace_closed_streams()
    environment = dict(os.environ)  # before we, or any library that we load, set a variable
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here multiplies matrices
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # HDF5 writes only our own temporary files
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a path that is no valid text must not stop the report
            stream.reconfigure(errors="surrogateescape" if stream.encoding == "utf-8" else "backslashreplace")
    if hasattr(signal, "SIGCHLD"):  # some job launchers ignore it, and the system then discards every exit status
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    # When a worker dies, loky logs a traceback of what we report anyway.
    logging.getLogger("concurrent.futures").addHandler(logging.NullHandler())
    sys.unraisablehook = ctrl_c.repeat_if_dropped
    ctrl_c.listen_during_c_code()
    try:
        status = main(environment=environment)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the work is over, and Python's shutdown would print a traceback
    sys.exit(status)


def _replace_closed_streams() -> None:
    """Let the null device stand in for a closed standard stream. A product's file must not get its number."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)  # the lowest that is free, and so the closed one
            os.set_inheritable(descriptor, True)
            setattr(sys, name, os.fdopen(descriptor, mode))


def main(arguments: Sequence[str] | None = None, environment: dict[str, str] | None = None) -> int:
    try:
        # These load numpy and netCDF4, which must find the environment that `program` sets. Ctrl-C waits,
        # since in the import of a C extension it would come out as an ImportError.
        with ctrl_c.deferred():
            from . import product_commands  # noqa: F401
            from .parser import parse

        with showing_notices():
            status = _run(parse(arguments), environment)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("interrupted; run the command again to resume", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit complains
        return 1
    except (RespecError, OSError, MemoryError) as error:
        print(f"error: {explain(error)}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1


def _run(options: Namespace, environment: dict[str, str] | None) -> int:
    """Hand the command to its module, which is imported only now. `environment` is as the user gave it."""
    match options.command:
        case "patch" | "restore" | "inspect" | "verify":
            from . import product_commands

            return product_commands.run(options)
        case "lut fetch" | "lut info" | "lut plot" | "lut fit":
            from . import lut_commands

            return lut_commands.run(options)
        case "run":
            from . import run_command  # loads psutil

            return run_command.run(options, environment)
        case "demo":
            from . import demo_command

            return demo_command.run(options)
        case _:
            from . import dataset_commands  # loads xarray and dask

            with showing_progress():
                return dataset_commands.run(options)
