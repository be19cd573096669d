"""The file in which `run --report` records what the chain was given."""

from argparse import Namespace

from .._core.errors import RespecError
from .._core.faults import errors_about
from .._files import durable
from .._files.paths import as_path
from .._operations.result import Result
from .own_outputs import require_replaceable
from .report import json_line


class ReportFile:
    """Removes an older report of ours at once, so that none can outlive a run that writes no new one."""

    def __init__(self, options: Namespace) -> None:
        self._path = None if options.report is None else as_path(options.report)
        if self._path is not None:
            require_replaceable(self._path, "run")
            with errors_about(self._path, RespecError):
                durable.remove(self._path)

    def write(self, result: Result) -> None:
        if self._path is not None:
            with errors_about(self._path, RespecError), durable.replacing(self._path) as temporary:
                temporary.write_bytes(f"{json_line(result)}\n".encode())
