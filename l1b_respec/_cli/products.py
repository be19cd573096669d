"""patch, restore, inspect and verify."""

import codecs
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from .._batch import find_targets, parse_jobs, run_batch
from .._core.errors import RespecError, UsageError
from .._operations.audit import inspect_product, verify_product
from .._operations.correction import patch_product
from .._operations.job import Job, as_path, make_job
from .._operations.restoration import restore_product
from .report import Report

_OPERATIONS = {"patch": patch_product, "inspect": inspect_product, "verify": verify_product}
_SETTINGS = ("output", "dry_run", "backup", "ignore_checksum", "force", "strict", "all_files")


def run_command(options: Namespace) -> int:
    job, jobs = _job(options), parse_jobs(options.jobs)
    targets = find_targets(_paths(options.paths), job)
    if not targets:
        raise RespecError("no product found: the list on standard input is empty.")
    plot = None if getattr(options, "plot", None) is None else as_path(options.plot)
    if plot:
        _check_plot(plot, len(targets))

    with ExitStack() as stack:
        client = None
        if options.scheduler is not None:
            from .._batch.cluster import connect

            client = stack.enter_context(connect(options.scheduler))
        report = stack.enter_context(Report(len(targets), as_json=options.json))
        for result in stack.enter_context(closing(run_batch(job, targets, jobs, client))):
            report.add(result)
    if report.counts["failed"]:
        return 1
    if plot:
        _plot(targets[0].path, options, plot)
    return 0


def _job(options: Namespace) -> Job:
    if options.command == "restore":
        return Job(restore_product)
    settings = {name: value for name, value in vars(options).items() if name in _SETTINGS}
    return make_job(_OPERATIONS[options.command], options.lut, options.method, options.bands, **settings)


def _paths(given: list[str]) -> Iterator[str]:
    for path in given:
        yield from _listed_paths(sys.stdin.buffer.read()) if path == "-" else [path]


def _listed_paths(raw: bytes) -> Iterator[str]:
    """One path a line, as any editor or shell saves a list, or separated by NUL as from `find -print0`."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16", errors="replace")
    else:
        text = os.fsdecode(raw.removeprefix(codecs.BOM_UTF8))
    for line in text.split("\0") if "\0" in text else text.replace("\r", "\n").split("\n"):
        if path := (line if os.path.lexists(line) else line.strip().strip('"')):
            yield path


def _check_plot(target: Path, products: int) -> None:
    from .._datasets.exports import PICTURES, check_target
    from .._datasets.plots import product_figure  # noqa: F401  # fails now if matplotlib is missing

    check_target(target, PICTURES)
    if products > 1:
        raise UsageError(f"--plot draws one product, but {products:,} were found. Name one.")


def _plot(product: str, options: Namespace, target: Path) -> None:
    from .._datasets.exports import write_figure
    from .._datasets.plots import product_figure
    from .._datasets.reading import read_product

    write_figure(
        product_figure(read_product(product, options.lut, options.method, options.bands, ("lambda0",))), target
    )
    print(f"wrote {target}", file=sys.stderr)
