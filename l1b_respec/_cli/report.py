"""Prints results as they arrive: as plain text that nothing interprets, or as JSON."""

import json
import os
import shutil
import sys
import textwrap
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Self

from .._core.caveats import Caveat
from .._core.instrument import CAMERAS, Bands, band_name, format_bands
from .._core.text import as_text, some_of
from .._operations.comparison import NEED_IN_WORDS, Need
from .._operations.record import Record
from .._operations.result import Result
from .terminal import say, shortened, showing_progress

_NAMES_SHOWN = 10
_MIN_PATH_WIDTH = 38  # a product's name up to its start time, and its ending


def warn(text: str) -> None:
    say(f"warning: {text}", file=sys.stderr)


def _json_text(value: datetime | Path) -> str:
    # Left to itself, isoformat drops a fraction of 0, and pandas then refuses the column.
    return value.isoformat(timespec="microseconds") if isinstance(value, datetime) else os.fspath(value)


def json_line(result: Result) -> str:
    return json.dumps(vars(result), default=_json_text)


def result_lines(result: Result, heading: str = "") -> list[str]:
    facts = [f"S3{result.platform} {result.product_type}, orbit {result.orbit}"] if result.platform else []
    if result.status != "failed":
        facts += [f"bands {format_bands(result.bands)}"] if result.bands else []
        if result.max_shift_nm is not None and result.status != "unchanged":
            facts.append(f"largest shift {result.max_shift_nm:.3f} nm")
        facts += [f"LUT {result.lut}"] if result.lut else []
    status = f"{result.status} (dry run)" if result.dry_run else result.status
    lines = [heading or f"{status:9} {result.path}" + (f" -> {result.output}" if result.output else "")]
    lines += [f"  {text}" for text in (", ".join(facts), result.note) if text]
    if result.missing_files and result.status != "failed":
        count = len(result.missing_files)
        are_absent = "file is absent" if count == 1 else "files are absent"
        lines.append(f"  {count:,} listed {are_absent}: {some_of(result.missing_files, 3)}")
    if result.shifts_nm:
        lines.append("  mean shift of lambda0, model minus product (nm):")
        lines += shift_table(result)
    return lines


def _survey_lines(result: Result, bands_off: Bands, terminal_width: int | None) -> list[str]:
    """A result of `inspect` in one line: its state, its need, its largest shift and its path.

    For a terminal the path is shortened to fit, and any remark gets lines of its own.
    """
    need = shift = bands = ""
    if result.need and result.status != "skipped":
        need, shift = NEED_IN_WORDS[result.need], "" if result.max_shift_nm is None else f"{result.max_shift_nm:.3f} nm"
    if (result.status, result.need) == ("patched", "needed"):
        bands = f" in bands {format_bands(bands_off)}"
    note = f" ({result.note})" if result.note and not need else ""
    if need and result.patched_lut and result.patched_lut_sha256 != result.lut_sha256:
        note = f" (patched with {result.patched_lut})"
    if terminal_width is None:
        return [f"{result.status:11} {need + bands:20} {shift:>11} {result.path}{note}"]
    facts = f"{result.status:8} {need:20} {shift:>8} "
    line = facts + shortened(as_text(str(result.path)), max(terminal_width - len(facts), _MIN_PATH_WIDTH))
    indent = " " * 9
    remark = textwrap.wrap(
        as_text(bands + note).strip(), terminal_width, initial_indent=indent, subsequent_indent=indent
    )
    return [line, *remark]


def shift_table(result: Result) -> list[str]:
    lines = ["  band" + "".join(f"  camera {camera + 1}" for camera in range(CAMERAS))]
    for band, shifts in zip(result.bands, result.shifts_nm or [], strict=True):
        cells = ("fill" if shift is None else f"{shift:+z.3f}" for shift in shifts)
        lines.append(f"  {band_name(band)}" + "".join(f"{cell:>10}" for cell in cells))
    return lines


class Report:
    """Prints each result, and at the end the warnings and the counts, after Ctrl-C too."""

    def __init__(self, total: int, options: Namespace) -> None:
        as_json, verbose, is_survey = options.json, options.verbose, options.command == "inspect"
        dry_run = getattr(options, "dry_run", False)
        self.counts: Counter[str] = Counter()
        self.in_doubt: list[str] = []  # what was skipped, and may be uncorrected
        self._total, self._as_json, self._is_survey, self._dry_run = total, as_json, is_survey, dry_run
        self._one_line = is_survey and total > 1 and not verbose
        # On a terminal, hundreds of results would scroll the failures out of sight.
        self._brief = total > 1 and sys.stdout.isatty() and not (as_json or verbose or is_survey)
        self._needs: Counter[Need | None] = Counter()
        self._patched_yet_needing = self._verified_with_absent_files = 0
        self._by_lut: Counter[str] = Counter()  # by checksum, since two files may share a name
        self._lut_names: dict[str, str] = {}
        self._warned: Counter[Caveat] = Counter()
        self._first_warned: dict[Caveat, tuple[Path | str, str]] = {}
        self._failed_by_cause: dict[str, list[Path | str]] = defaultdict(list)
        self._terminal_width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._count_product = self._stack.enter_context(showing_progress(self._total, "dry run" * self._dry_run))
        return self

    def add(self, record: Record) -> None:
        result, cause, bands_off = record.as_result(), record.cause, record.bands_off
        self.counts[result.status] += 1
        self._needs[result.need] += 1
        self.in_doubt += [str(result.path)] if record.leaves_doubt else []
        self._patched_yet_needing += result.status == "patched" and result.need == "needed"
        self._verified_with_absent_files += result.status == "verified" and bool(result.missing_files)
        if result.patched_lut and result.patched_lut_sha256:
            self._by_lut[result.patched_lut_sha256] += 1
            self._lut_names.setdefault(result.patched_lut_sha256, result.patched_lut)
        for kind, text in zip(result.warning_kinds, result.warnings, strict=True):
            group = Caveat(kind, "" if kind == "extrapolated" else text)  # its figures differ from orbit to orbit
            self._warned[group] += 1
            self._first_warned.setdefault(group, (result.path, text))
        if self._as_json:
            print(json_line(result), flush=True)
        elif self._one_line:
            say(*_survey_lines(result, bands_off, self._terminal_width))
        elif not self._brief:
            say(*result_lines(result))
        if cause:
            if cause not in self._failed_by_cause:
                print(f"error: {result.error}", file=sys.stderr)
            self._failed_by_cause[cause].append(result.path)
        self._count_product()

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        for first, *others in self._failed_by_cause.values():
            if others:
                say(*_shared_failure(first, others), file=sys.stderr)
        for group, count in self._warned.items():
            path, warning = self._first_warned[group]
            more = f" and {count - 1:,} more" if count > 1 else ""
            figures = " (the figures are for the first)" if more and group.kind == "extrapolated" else ""
            warn(f"{path}{more}{figures}: {warning}")
        if self._total > 1:
            say(*self._summary(), file=sys.stderr if self._as_json else sys.stdout)

    def _summary(self) -> Iterator[str]:
        needed, unknown = self._needs["needed"], self._needs["unknown"]
        need = f"{'needs' if needed == 1 else 'need'} the correction"
        not_known = f"; for {unknown:,} more it is not known" if unknown else ""
        if self._is_survey:
            for checksum, count in self._by_lut.most_common() if len(self._by_lut) > 1 else ():
                yield f"{count:,} patched with {self._lut_names[checksum]} ({checksum[:8]})"
            count, otherwise = self._patched_yet_needing, "patched with another LUT or other bands"
            of_them = f" {count:,} of those {'was' if count == 1 else 'were'} {otherwise}." if count else ""
            unknown_ones = f" For {unknown:,} more it is not known." if unknown else ""
            yield f"{needed:,} {need}.{of_them}{unknown_ones}"
        if self._verified_with_absent_files:
            yield f"Listed files are absent from {self._verified_with_absent_files:,} of the verified products."
        would_be = dict.fromkeys(("patched", "restored"), "would be " if self._dry_run else "")
        counts = [f"{count:,} {would_be.get(status, '')}{status}" for status, count in sorted(self.counts.items())]
        left = self._total - self.counts.total()
        counts += [f"{left:,} not reported"] if left else []
        dry_run = " (dry run: nothing was written)" if self._dry_run else ""
        yield f"{self._total:,} products: {', '.join(counts)}{dry_run}"
        if self._brief:
            remaining = f"{needed:,} still {need}{not_known}. " if needed or unknown else ""
            yield f"{remaining}Add --verbose to see each product."


def _shared_failure(first: Path | str, others: list[Path | str]) -> list[str]:
    """Names the products whose error was not printed, since it is that of `first`."""
    lines = [f"error: {len(others):,} more failed for the same cause as {first}:"]
    lines += [f"  {path}" for path in others[:_NAMES_SHOWN]]
    lines += [f"  and {len(others) - _NAMES_SHOWN:,} more; --json names them all"] if others[_NAMES_SHOWN:] else []
    return lines
