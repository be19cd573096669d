"""The command `run`, which starts the user's chain on a temporary corrected copy."""

import os
import shutil
import sys
from argparse import Namespace
from contextlib import ExitStack

from .._core.caveats import Caveat
from .._core.errors import RespecError, UsageError
from .._operations.result import Result
from .._operations.temporary_copy import temporary_copy
from .chain import Chain
from .chain_signals import Signals
from .parser import options_of
from .report import result_lines, warn
from .report_file import ReportFile
from .terminal import say, showing_progress

# Only the first that occurs counts, since a command with {} may hold {product} for its own ends, as in ${product}.
_PLACEHOLDERS = ("{}", "{product}")
_CANNOT_RUN, _NOT_FOUND = 126, 127  # as shells have it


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
            chain = Chain(program, [name, *arguments], environment, str(copy))
        except OSError as error:
            say(f"error: {name} cannot be started ({error.strerror}). Check that it is a program.", file=sys.stderr)
            return _NOT_FOUND if isinstance(error, FileNotFoundError) else _CANNOT_RUN
        return chain.wait(received)
