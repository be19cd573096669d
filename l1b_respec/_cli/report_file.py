"""The file in which `run --report` records what the chain was given."""

import os
import stat
from argparse import Namespace
from pathlib import Path

from .._core import durable
from .._core.download_names import has_product_ending
from .._core.errors import RespecError, UsageError, errors_about
from .._core.paths import as_path, real_path
from .._operations.result import Result
from .report import json_line


class ReportFile:
    """Removes an older report at once, so that none can outlive a run that writes no new one."""

    def __init__(self, options: Namespace) -> None:
        self._path = None if options.report is None else as_path(options.report)
        if self._path is not None:
            with errors_about(self._path, RespecError):
                _require_replaceable(self._path, [options.product, *(options.lut or ())])
                durable.remove(self._path)

    def write(self, result: Result) -> None:
        if self._path is not None:
            with errors_about(self._path, RespecError), durable.replacing(self._path) as temporary:
                temporary.write_bytes(f"{json_line(result)}\n".encode())


def _require_replaceable(path: Path, inputs: list[str]) -> None:
    """Raise if a slip in the command would cost a product, a LUT, or a device such as /dev/stdout."""
    remedy = "Give --report a name such as report.json."
    if os.path.lexists(path) and not stat.S_ISREG(path.lstat().st_mode):
        raise UsageError("this is a folder, a link or a device, and not a plain file", remedy)
    if has_product_ending(path.name) or real_path(path) in (real_path(as_path(each)) for each in inputs):
        raise UsageError("this is an input file, or is named like one", remedy)
