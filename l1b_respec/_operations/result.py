"""What happened to one product."""

import reprlib
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, TypeAlias

from .._core.caveats import WarningKind
from .._core.errors import ErrorKind
from .._core.version import __version__
from .comparison import Need

Status: TypeAlias = Literal[
    "failed", "skipped", "patched", "unchanged", "restored", "original", "interrupted", "verified"
]
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 240
_FIELDS_IN_REPR = ("path", "status", "need", "dry_run", "orbit", "max_shift_nm", "output", "warning_kinds", "error")


@dataclass(kw_only=True)
class Result:
    """The outcome for one product. `--json` prints these fields under the same names.

    Attributes:
        path: The product's folder or file; for a URL, that URL as a string.
        status: "failed", "skipped", or by command: "patched" or "unchanged" (patch), "restored" or
            "unchanged" (restore), "original", "patched" or "interrupted" (inspect), "verified" (verify).
        need: "needed", "patched", "came_corrected" or "unknown": whether `bands` still need the correction, in the
            copy if one was made. None for a failure, for another kind of product, and from `restore`.
        platform: The letter of the Sentinel-3 satellite, such as "A".
        orbit: The absolute orbit number.
        product_type: Such as "OL_1_EFR".
        sensing_start: The time of the first row, in UTC.
        lut: The name of the LUT file that this run used.
        lut_sha256: Its checksum.
        patched_lut: The name of the LUT that the product, or its copy, carries after this run. None if we did not
            patch it, or could not read it.
        patched_lut_sha256: Its checksum.
        original_md5: The checksum of the original that this patch was made from, as the product or its copy states it.
        method: "polynomial" or "interpolate".
        bands: The bands that were corrected or compared, counted from 1.
        max_shift_nm: The largest distance between the model's `lambda0` and the product's, in nm.
        shifts_nm: From `inspect`: the mean of model minus product for each of `bands` and each camera.
        follows_model: Whether its `lambda0` and `FWHM` are within 0.05 nm of the model, whoever made them so.
            From `patch`, it describes what the run left. None if they were not compared.
        missing_files: The files that the manifest lists and the product lacks.
        all_files: From `verify`: whether every file was checked against its checksum.
        output: The corrected copy, if one was asked for.
        dry_run: True if `status` only says what would have happened.
        note: A sentence that explains the status.
        warnings: What you should know, although it did not stop the work.
        warning_kinds: Each warning's kind, such as "extrapolated".
        error: Why the product failed.
        error_kind: What to do about it, such as "damaged" for a product to fetch again.
        time: When this result was made, in UTC. It does not count when two results are compared.
        version: The release of l1b-respec that gave this result.
    """

    path: Path | str
    status: Status = "failed"
    need: Need | None = None
    platform: str | None = None
    orbit: int | None = None
    product_type: str | None = None
    sensing_start: datetime | None = None
    lut: str | None = None
    lut_sha256: str | None = None
    patched_lut: str | None = None
    patched_lut_sha256: str | None = None
    original_md5: str | None = None
    method: str | None = None
    bands: list[int] = field(default_factory=list)
    max_shift_nm: float | None = None
    shifts_nm: list[list[float | None]] | None = None
    follows_model: bool | None = None
    missing_files: list[str] = field(default_factory=list)
    all_files: bool | None = None
    output: Path | None = None
    dry_run: bool = False
    note: str | None = None
    warnings: list[str] = field(default_factory=list)
    warning_kinds: list[WarningKind] = field(default_factory=list)
    error: str | None = None
    error_kind: ErrorKind | None = None
    time: datetime = field(default_factory=lambda: datetime.now(UTC), compare=False)
    version: str = __version__

    def __repr__(self) -> str:
        """The main facts, in a few lines."""
        values = {name: getattr(self, name) for name in _FIELDS_IN_REPR}
        shown = (f"{name}={_BRIEF.repr(value)}" for name, value in values.items() if value)
        return f"Result({', '.join(shown)}, ...)"
