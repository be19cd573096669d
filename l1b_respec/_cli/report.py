"""Prints results as they arrive: as plain text that nothing interprets, or as JSON."""

import json
import os
import sys
from collections import Counter
from pathlib import Path
from typing import Self

from .._core.instrument import CAMERAS, band_name, format_bands
from .._operations.result import Result


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def result_text(result: Result) -> str:
    facts = [f"S3{result.platform} {result.product_type}, orbit {result.orbit}"] if result.platform else []
    if result.status != "failed":
        facts += [f"bands {format_bands(result.bands)}"] if result.bands else []
        if result.max_shift_nm is not None and result.status != "unchanged":
            facts.append(f"largest shift {result.max_shift_nm:.3f} nm")
        facts += [f"LUT {result.lut}"] if result.lut else []
    status = f"{result.status} (dry run)" if result.dry_run else result.status
    lines = [f"{status:9} {result.path}" + (f" -> {result.output}" if result.output else "")]
    lines += [f"  {text}" for text in (", ".join(facts), result.note) if text]
    if result.shifts_nm:
        lines.append("  mean shift of lambda0, model minus product (nm):")
        lines.append("  band" + "".join(f"  camera {camera + 1}" for camera in range(CAMERAS)))
        for band, shifts in zip(result.bands, result.shifts_nm, strict=True):
            cells = ("fill" if shift is None else f"{shift:+z.3f}" for shift in shifts)
            lines.append(f"  {band_name(band)}" + "".join(f"{cell:>10}" for cell in cells))
    return "\n".join(lines)


class Report:
    """Ends with the warnings and the counts, after Ctrl-C too."""

    def __init__(self, total: int, *, as_json: bool) -> None:
        self.counts: Counter[str] = Counter()
        self._total, self._as_json = total, as_json
        self._warned: Counter[str] = Counter()
        self._first_warned: dict[str, Path | str] = {}
        self._progress = None
        if total > 1 and sys.stderr.isatty():
            from .progress import ProgressBar

            self._progress = ProgressBar(total)

    def __enter__(self) -> Self:
        return self

    def add(self, result: Result) -> None:
        self.counts[result.status] += 1
        for warning in result.warnings:
            self._warned[warning] += 1
            self._first_warned.setdefault(warning, result.path)
        print(json.dumps(vars(result), default=os.fspath) if self._as_json else result_text(result), flush=True)
        if result.error:
            print(f"error: {result.error}", file=sys.stderr)
        if self._progress:
            self._progress.advance()

    def __exit__(self, *_: object) -> None:
        if self._progress:
            self._progress.close()
        for warning, count in self._warned.items():
            others = f" and {count - 1:,} more" if count > 1 else ""
            warn(f"{self._first_warned[warning]}{others}: {warning}")
        if self._total > 1:
            counts = [f"{count:,} {status}" for status, count in sorted(self.counts.items())]
            counts += [f"{left:,} not reported"] if (left := self._total - self.counts.total()) else []
            print(f"{self._total:,} products: {', '.join(counts)}", file=sys.stderr if self._as_json else sys.stdout)
