"""The `l1b-respec` command: parses arguments and prints results."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from .._core.errors import RespecError, UsageError, explain_os_error
from .._core.interrupts import repeat_if_dropped


def program() -> NoReturn:
    """`main` as a process. Patching one product is mostly starting and ending, so both are kept short."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here multiplies matrices
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # HDF5 opens only our own temporary files by path
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a path that is no valid text must not stop the report
            stream.reconfigure(errors="surrogateescape" if stream.encoding == "utf-8" else "backslashreplace")
    sys.unraisablehook = repeat_if_dropped
    status = main()
    if "dask" in sys.modules:  # its pools and clients need their exit handlers
        sys.exit(status)
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(status)  # every file is closed by now


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        from .parser import parse

        options = parse(arguments)
        from .commands import run

        status = run(options)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("interrupted; run the command again to resume", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit complains
        return 1
    except (RespecError, OSError) as error:
        print(f"error: {explain_os_error(error) if isinstance(error, OSError) else error}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
