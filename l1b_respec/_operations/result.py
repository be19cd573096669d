"""What happened to one product."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(kw_only=True)
class Result:
    """The outcome for one product. `--json` prints these fields under the same names.

    Attributes:
        path: The product's folder or zip.
        status: "failed", "skipped", or by command: "patched" or "unchanged" (patch), "restored" or
            "unchanged" (restore), "original", "patched" or "interrupted" (inspect), "verified" (verify).
        platform: "A" or "B".
        orbit: The absolute orbit number.
        product_type: Such as "OL_1_EFR".
        lut: The name of the LUT file.
        method: "polynomial" or "interpolate".
        bands: The bands that were corrected or compared, counted from 1.
        max_shift_nm: The largest distance between the model's `lambda0` and the product's, in nm.
        shifts_nm: From `inspect`: the mean of model minus product for each of `bands` and each camera.
        output: The corrected copy, if one was asked for.
        dry_run: True if `status` only says what would have happened.
        note: A sentence that explains the status.
        warnings: Doubts that did not stop the work.
        error: Why the product failed.
    """

    path: Path
    status: str = "failed"
    platform: str | None = None
    orbit: int | None = None
    product_type: str | None = None
    lut: str | None = None
    method: str | None = None
    bands: list[int] = field(default_factory=list)
    max_shift_nm: float | None = None
    shifts_nm: list[list[float | None]] | None = None
    output: Path | None = None
    dry_run: bool = False
    note: str | None = None
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
