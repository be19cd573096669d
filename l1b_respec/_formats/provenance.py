"""The attributes with which a corrected product says how it was made."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import netCDF4

from .._core.arguments import parse_bands
from .._core.errors import ProductError, UsageError, require_known_format
from .._core.instrument import Bands, format_bands
from .._core.text import as_valid_text
from .._core.version import __version__
from .._netcdf.netcdf import whole_number

SAFE_FORMAT = 1
_PREFIX = "l1b_respec_"
_FORMAT_ATTRIBUTE = f"{_PREFIX}format_version"
# Before release 0.6.0, our line had no time.
_OUR_HISTORY_LINE = re.compile(r"(\S+ )?l1b-respec \S+: lambda0 and FWHM ")


@dataclass(frozen=True)
class Provenance:
    lut: str
    lut_sha256: str
    lut_credit: str
    method: str
    orbit: int
    bands: Bands
    original_md5: str
    version: str = __version__

    def attributes(self, format_version: int) -> dict[str, str | int]:
        fields = {"format_version": format_version, **vars(self), "bands": format_bands(self.bands)}
        return {_PREFIX + name: value for name, value in fields.items()}

    def history(self, earlier: str) -> str:
        """`earlier` with our line at its end, in place of the line of an earlier patch."""
        lines = [line for line in earlier.split("\n") if not _OUR_HISTORY_LINE.match(line)]
        own = (
            f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} l1b-respec {self.version}: lambda0 and FWHM of bands "
            f"{format_bands(self.bands)} set for orbit {self.orbit} ({self.method}) from {as_valid_text(self.lut)}"
        )
        return "\n".join([*lines, own]) if any(line.strip() for line in lines) else own

    def __str__(self) -> str:
        return f"with {self.lut} ({self.method}, bands {format_bands(self.bands)})"


def read_provenance(attributes: Mapping[str, Any], name: str, newest_format: int) -> Provenance | None:
    if _FORMAT_ATTRIBUTE not in attributes:
        return None
    require_known_format(whole_number(attributes[_FORMAT_ATTRIBUTE]) or 0, name, newest_format)
    try:
        texts = ("lut", "lut_sha256", "lut_credit", "method", "original_md5", "version")
        return Provenance(
            **{name: str(attributes[_PREFIX + name]) for name in texts},
            orbit=whole_number(attributes[_PREFIX + "orbit"]) or 0,
            bands=parse_bands(str(attributes[_PREFIX + "bands"])),
        )
    except (KeyError, UsageError):
        raise ProductError(
            f"{name} was patched, but its {_PREFIX}* attributes were edited since",
            "Put them back as they were, or fetch the product again.",
            kind="unsupported",
        ) from None


def history_of(file: netCDF4.Dataset) -> str:
    """The text of the file's `history` attribute."""
    # By way of Latin-1, the text keeps its bytes, whatever its encoding.
    text = file.getncattr("history", encoding="latin-1") if "history" in file.ncattrs() else ""
    text = "\n".join(text) if isinstance(text, list) else str(text)
    return text.encode("latin-1").decode(errors="surrogateescape")
