"""Output for people: lines that nothing interprets and, on a terminal, a progress bar and paths that fit."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from typing import TYPE_CHECKING, TextIO

from .._core import progress
from .._core.text import as_text

if TYPE_CHECKING:
    from .progress_bar import ProgressBar

_ENDING_SHOWN = 4
# What stands in a product's name between the start of sensing and the timeliness.
_MIDDLE_OF_NAME = re.compile(r"(?<=_\d{8}T\d{6})(_\d{8}T\d{6}){2}_\w{17}_\w{3}_\w_")


def say(*lines: str, file: TextIO | None = None) -> None:
    """Print these lines. All that may hold a file's name goes through here."""
    print(*map(as_text, lines), sep="\n", file=file, flush=True)


class _NoticePrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), file=sys.stderr)  # looked up now, since the progress bar replaces that stream


@contextmanager
def showing_notices() -> Iterator[None]:
    """Print what the library logs during the block."""
    level = progress.logger.level
    printer = _NoticePrinter()
    progress.logger.addHandler(printer)
    progress.logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        progress.logger.setLevel(level)
        progress.logger.removeHandler(printer)


@contextmanager
def showing_progress(products: int = 1, label: str = "") -> Iterator[Callable[[], object]]:
    """Show the progress of the block, if standard error is a terminal. Gives a function that counts a product."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    with ExitStack() as stack:

        @cache
        def bar() -> "ProgressBar":
            from .progress_bar import ProgressBar

            return stack.enter_context(closing(ProgressBar(products, label)))

        stack.callback(progress.watcher.reset, progress.watcher.set(lambda *state: bar().show(*state)))
        yield bar().count_product if products > 1 else lambda: None


def shortened(path: str, width: int) -> str:
    """The path in at most `width` characters. A product's name keeps its start and its ending longest."""
    if len(path) > width:
        path = _MIDDLE_OF_NAME.sub("...", path)
    if len(path) <= width:
        return path
    name = os.path.basename(path)
    if len(name) + 3 <= width:
        return f"...{path[3 - width :]}"
    start = name[: width - 3 - _ENDING_SHOWN].partition("...")[0].rstrip(".")
    return name if len(name) <= width else f"{start}...{name[-_ENDING_SHOWN:]}"
