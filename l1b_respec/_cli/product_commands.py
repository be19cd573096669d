"""patch, restore, inspect and verify."""

import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from .._api import inspect_many, patch_many, restore_many, verify_many
from .._batch.iterator import Batch, drafts_of
from .._core.errors import RespecError
from .._operations.result import Result
from .._storage.sources.paths import as_path
from .path_arguments import all_paths, refuse_stray_destination
from .report import Report
from .shared_options import hints_of, model_choice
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
        refuse_stray_destination(options.paths)
    if plot := None if getattr(options, "plot", None) is None else as_path(options.plot):
        _check_plot(plot)

    surveyed: list[Result] = []
    with ExitStack() as stack:
        if options.scheduler is not None:
            from .._batch.cluster import connect

            arguments["client"] = stack.enter_context(connect(options.scheduler))
        with showing_progress():
            batch = stack.enter_context(closing(_FUNCTIONS[options.command](all_paths(options.paths), **arguments)))
        if not len(batch):
            raise RespecError("no product found: the list on standard input is empty.")
        with Report(len(batch), options) as report:
            for result in drafts_of(batch):
                report.add(result)
                surveyed += [replace(result, shifts_nm=None)] if plot else []  # those would fill the memory
    if plot:
        _plot(surveyed, options, plot)
    return 1 if report.counts["failed"] else 0


def _check_plot(target: Path) -> None:
    """Fail before the work, which may be long, if the file cannot be written or matplotlib is missing."""
    from .._datasets import plots  # noqa: F401
    from .._datasets.file_writers import PICTURES, check_target

    check_target(target, PICTURES)


def _plot(results: list[Result], options: Namespace, target: Path) -> None:
    """Draw one product against the model if all other results are its extracts, and else a survey."""
    from .._datasets.file_writers import write_figure
    from .._datasets.plots import product_figure
    from .._datasets.product_view import view_product
    from .._datasets.survey_plot import survey_figure

    choice, outermost = model_choice(options), min(results, key=lambda result: len(str(result.path)))
    if outermost.status != "failed" and all(_belongs_to(outermost, result) for result in results):
        figure = product_figure(view_product(outermost.path, choice, hints_of(options), ("lambda0",)))
    else:
        platforms = sorted({result.platform for result in results if result.platform and result.lut})
        figure = survey_figure(results, [choice.luts.get(platform) for platform in platforms])
    write_figure(figure, target)
    say(f"wrote {target}", file=sys.stderr)


def _belongs_to(product: Result, other: Result) -> bool:
    # Its folder alone does not tell, since a download folder with loose files counts as a product too.
    return Path(other.path).is_relative_to(product.path) and other.orbit in (None, product.orbit)
