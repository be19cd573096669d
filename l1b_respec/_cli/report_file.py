"""The file in which `run --report` records what the chain was given."""

import json
import os
import shutil
import stat
from argparse import Namespace
from contextlib import closing, suppress
from pathlib import Path

from .._core import durable
from .._core.download_names import has_product_ending
from .._core.errors import RespecError, UsageError, errors_about
from .._core.paths import as_path, is_same_place, is_url, lies_within
from .._operations.result import Result
from .._search.discovery import locate
from .._search.targets import resolve
from .._storage.opener import Opener, Place
from .report import json_line

_KEYS_OF_EVERY_REPORT = {"path", "status", "error_kind", "lut_sha256", "version"}
_MAX_REPORT_BYTES = 2**20


class ReportFile:
    """Removes an older report of ours at once, so that none can outlive a run that writes no new one."""

    def __init__(self, options: Namespace) -> None:
        self._path = None if options.report is None else as_path(options.report)
        if self._path is not None:
            with errors_about(self._path, RespecError):
                _require_replaceable(self._path, options)
                if _is_our_report(self._path):
                    durable.remove(self._path)

    def write(self, result: Result) -> None:
        if self._path is not None:
            with errors_about(self._path, RespecError), durable.replacing(self._path) as temporary:
                temporary.write_bytes(f"{json_line(result)}\n".encode())


def _is_our_report(path: Path) -> bool:
    with suppress(FileNotFoundError, ValueError, RecursionError), open(path, "rb") as file:
        content = json.loads(file.read(_MAX_REPORT_BYTES))
        return isinstance(content, dict) and content.keys() >= _KEYS_OF_EVERY_REPORT
    return False


def _require_replaceable(path: Path, options: Namespace) -> None:
    """Raise if a slip in the command would cost a product, a LUT, the chain, or a device such as /dev/stdout."""
    remedy = "Give --report a name such as report.json."
    if os.path.lexists(path) and not stat.S_ISREG(path.lstat().st_mode):
        raise UsageError("this is a folder, a link or a device, and not a plain file", remedy)
    inputs = [each for each in (options.product, *(options.lut or ())) if not is_url(each)]
    if has_product_ending(path.name) or any(is_same_place(path, as_path(each)) for each in inputs):
        raise UsageError("this is an input file, or is named like one", remedy)
    if _lies_in_product(path, options.product):
        raise UsageError("this lies inside the product", "Give --report a name outside the product.")
    if _belongs_to_chain(path, options.chain):
        raise UsageError("this is the chain's own program, or a file that its command names", remedy)


def _lies_in_product(path: Path, product: str) -> bool:
    def holds_it(place: Place) -> bool:
        top = Path(place.path)
        return lies_within(path, top.with_suffix(".data") if top.suffix == ".dim" else top)

    with closing(Opener()) as opener:
        # The search is needed only if the user named a folder, which may hold the report beside the product.
        is_near = not is_url(product) and holds_it(resolve(product, opener.store).place)
        return is_near and holds_it(locate(product, opener).place)


def _belongs_to_chain(path: Path, chain: list[str]) -> bool:
    """True for the program, or for its script as in `python chain.py`. The chain may be given the report, though."""
    if not chain or not path.exists() or not path.stat().st_size or _is_our_report(path):
        return False
    return any(is_same_place(path, word) for word in (shutil.which(chain[0]), *chain) if word)
