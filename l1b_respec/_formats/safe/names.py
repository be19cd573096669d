"""The names of a SAFE product and its files, and of our backup beside them."""

import re

from ..._core.hidden_files import PREFIX

DATA = "instrument_data.nc"
MANIFEST = "xfdumanifest.xml"
OTHER_MISSIONS_MANIFEST = "manifest.safe"

BACKUPS = {DATA: f"{PREFIX}data.orig", MANIFEST: f"{PREFIX}safe.orig"}
RECORD = f"{PREFIX}record"

_COPY = r"( ?\(\d+\)| - Copy| copy)?"  # what browsers and file managers add
L1B_NAME = re.compile(rf"S3[A-Z]_OL_1_E[FR]R___(_\d{{8}}T\d{{6}}){{3}}_\w{{17}}_\w{{3}}_\w{{8}}{_COPY}")
SAFE_NAME = re.compile(rf".*\.SEN3{_COPY}", re.IGNORECASE)
OWN_FILE = re.compile(r"(Oa\d\d_radiance|instrument_data|qualityFlags|tie_\w+|(geo|time)_coordinates)\.nc")
RADIANCE_FILE = re.compile(r"Oa\d\d_radiance(_unc)?\.nc")
_OPTIONAL_FILE = re.compile(r"(Oa\d\d_radiance_unc|removed_pixels)\.nc")
_ANY_FILE = re.compile("|".join([re.escape(MANIFEST), OWN_FILE.pattern, _OPTIONAL_FILE.pattern]))
_NAMES_WITHIN = {
    DATA: {"FWHM"},
    "geo_coordinates.nc": {"latitude", "columns"},
    "qualityFlags.nc": {"quality_flags"},
    "removed_pixels.nc": {"removed_pixels"},
    "tie_geo_coordinates.nc": {"latitude", "tie_columns"},
    "tie_geometries.nc": {"SZA"},
    "tie_meteo.nc": {"sea_level_pressure"},
    "time_coordinates.nc": {"time_stamp"},
}


def safe_file_in(name: str) -> str | None:
    """The name of a product's file, if that stands within this name, as it does in a downloader's temporary one."""
    found = _ANY_FILE.search(name)
    return found[0] if found else None


def is_named_as_product_folder(name: str) -> bool:
    return bool(SAFE_NAME.fullmatch(name) or L1B_NAME.fullmatch(name))


def is_own_name(name: str) -> bool:
    """True for the name of any netCDF file that an L1B product may have."""
    return bool(OWN_FILE.fullmatch(name) or _OPTIONAL_FILE.fullmatch(name))


def names_within(name: str) -> set[str]:
    """Variables and dimensions that tell the product's file of this name from its other files."""
    if RADIANCE_FILE.fullmatch(name):
        return {name.removesuffix(".nc"), "columns"}  # removed_pixels.nc has such a variable too
    return _NAMES_WITHIN.get(name, set())
