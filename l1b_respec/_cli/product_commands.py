"""The commands that work on a batch of products."""

import glob
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from .._api import inspect_many, patch_many, restore_many, verify_many
from .._batch.batch import Batch, records_of
from .._core.errors import RespecError, UsageError
from .._core.foreign_names import has_product_ending
from .._core.instrument import platform_mentioned
from .._core.text import some_of
from .._files.path_lists import listed_paths
from .._files.paths import as_path, is_url
from .._operations.opening import read_product
from .._operations.result import Result
from .own_outputs import PICTURES, check_target, mark_of
from .parser import options_of
from .report import Report
from .terminal import say, showing_progress

_FUNCTIONS: dict[str, Callable[..., Batch]] = {
    "patch": patch_many,
    "restore": restore_many,
    "inspect": inspect_many,
    "verify": verify_many,
}
# Every other option is an argument of those functions.
_OWN_OPTIONS = ("command", "paths", "scheduler", "json", "verbose", "plot")


def run(options: Namespace) -> int:
    arguments = {name: value for name, value in vars(options).items() if name not in _OWN_OPTIONS}
    if options.command in ("patch", "restore") and arguments.get("output") is None:
        _refuse_stray_destination(options.command, options.paths)
    plot = None
    if getattr(options, "plot", None) is not None:
        plot = as_path(options.plot)
        _check_plot(plot)

    surveyed: list[Result] = []
    with ExitStack() as stack:
        if options.scheduler is not None:
            from .._batch.cluster import connect

            arguments["client"] = stack.enter_context(connect(options.scheduler))
        with showing_progress():
            batch = stack.enter_context(closing(_FUNCTIONS[options.command](_all_paths(options.paths), **arguments)))
        if not len(batch):
            raise RespecError("no product found: the list on standard input is empty.", kind="not_found")
        with Report(len(batch), options) as report:
            for record in records_of(batch):
                report.add(record)
                if plot:
                    surveyed.append(replace(record.as_result(), shifts_nm=None))  # those would fill the memory
    if plot:
        _plot(surveyed, options, plot)
    if report.counts["failed"]:
        return 1
    if options.command == "verify":
        _require_all_verified(report)
    return 0


def _require_all_verified(report: Report) -> None:
    """A script would start its chain on the exit status 0."""
    if not report.counts["verified"]:
        raise RespecError("nothing was verified: all that was found was skipped.", kind="not_found")
    if report.in_doubt:
        raise RespecError(
            f"not everything is verified: {some_of(report.in_doubt)} may be uncorrected, or hold products that are",
            "Correct or mend what was skipped, or name only the products to verify.",
            kind="not_corrected",
        )


def _check_plot(target: Path) -> None:
    """Fail before the work, which may be long, if the file cannot be written or matplotlib is missing."""
    from .._datasets import plots  # noqa: F401

    check_target(target, "inspect", PICTURES)


def _plot(results: list[Result], options: Namespace, target: Path) -> None:
    """Draw one product against the model if all other results are its extracts, and else a survey."""
    from .._datasets.characterisation import view_with_model
    from .._datasets.file_writers import write_figure
    from .._datasets.plots import product_figure, survey_figure

    checked, outermost = options_of(options), min(results, key=lambda result: len(str(result.path)))
    if outermost.status != "failed" and all(_belongs_to(outermost, result) for result in results):
        view, model = read_product(outermost.path, lambda source: view_with_model(source, checked, ("lambda0",)))
        figure = product_figure(view, model)
    else:
        platforms = sorted({result.platform for result in results if result.platform and result.lut})
        figure = survey_figure(results, [checked.luts.get(platform) for platform in platforms])
    write_figure(figure, target, mark_of("inspect"))
    say(f"wrote {target}", file=sys.stderr)


def _belongs_to(product: Result, other: Result) -> bool:
    # Its folder alone does not tell, since a download folder with loose files counts as a product too.
    return Path(other.path).is_relative_to(product.path) and other.orbit in (None, product.orbit)


def _refuse_stray_destination(command: str, paths: list[str]) -> None:
    """Raise if the last path looks like a destination.

    `patch PRODUCT corrected` reads like `cp`, but would change PRODUCT itself.
    """
    last = paths[-1]
    if len(paths) < 2 or _looks_like_product(last) or last == "-" or glob.has_magic(last):
        return
    path = os.path.expanduser(last)
    # After other folders, an empty one is more likely a month without data.
    just_made = os.path.isdir(path) and _looks_like_product(paths[-2]) and not any(glob.iglob(f"{glob.escape(path)}/*"))
    if is_url(last) or (os.path.lexists(path) and not just_made):
        return
    for_copies = f"For corrected copies in that folder, use `patch ... --output {last}`; otherwise leave it out."
    raise UsageError(
        f"{last} names no product, so nothing was changed", for_copies if command == "patch" else "Leave it out."
    )


def _looks_like_product(path: str) -> bool:
    name = os.path.basename(os.path.normpath(path))
    is_product_name = platform_mentioned(name) is not None and name[3:9] in ("_OL_1_", "_OL_2_")
    return has_product_ending(name) or is_product_name


def _all_paths(given: list[str]) -> Iterator[str]:
    for path in given:
        yield from listed_paths(sys.stdin.buffer.read()) if path == "-" else [path]
