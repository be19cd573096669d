"""The names of products and exports, of the files in a product, and of the hidden files that we add."""

import os
import re

DATA = "instrument_data.nc"
MANIFEST = "xfdumanifest.xml"
OTHER_MISSIONS_MANIFEST = "manifest.safe"
NETCDF_ENDINGS = (".nc", ".nc4")

# L2 readers pick files by pattern, so ours are hidden, end in neither `.nc` nor `.xml`, and contain neither
# `instrument_data` nor `xfdumanifest`. None is longer than a product's own longest name
# (`tie_geo_coordinates.nc`), so they fit wherever a product fits within Windows' path limit.
PREFIX = ".respec-"
LOCK = f"{PREFIX}lock"
ZIP_LAYOUT = f"{PREFIX}zip"
BACKUPS = {DATA: f"{PREFIX}data.orig", MANIFEST: f"{PREFIX}safe.orig"}
RECORD = f"{PREFIX}record"

_COPY = r"( ?\(\d+\)| - Copy| copy)?"  # what browsers and file managers add
L1B_NAME = re.compile(rf"S3[A-Z]_OL_1_E[FR]R___(_\d{{8}}T\d{{6}}){{3}}_\w{{17}}_\w{{3}}_\w{{8}}{_COPY}")
SAFE_NAME = re.compile(rf".*\.SEN3{_COPY}", re.IGNORECASE)
_OTHER_NAME = re.compile(r"S3[A-Z_]_(?!OL_1_E[FR]R)[A-Z]{2}_[0-2_]_|S[1256][A-DP_]_")
EOPF_NAME = re.compile(rf"(S0?3OLCE[FR]R_\d{{8}}T\d{{6}}(_[A-Z0-9]+){{3}}|{L1B_NAME.pattern}(\.SEN3)?)\.zarr")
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


def is_other_product_name(name: str) -> bool:
    return _OTHER_NAME.match(name) is not None


def is_product_name(name: str) -> bool:
    """True if a folder or download with this name, less its archive's ending, should hold an OLCI L1B product."""
    return not is_other_product_name(name) and is_named_as_product_folder(name)


def starts_like_product_name(name: str) -> bool:
    """Also true for a product's name that was cut short, as rclone does while it downloads."""
    return re.match(r"S3[A-Z]_OL_1_E[FR]R____\d{8}T\d{6}_\w*$", name) is not None


def is_named_as_l1b_export(name: str) -> bool:
    """True for a name such as subset_of_S3A_OL_1_EFR_site.nc."""
    return named_as_export(name) and re.search("S3[A-Z]_OL_1_E[FR]R", name) is not None and not is_flattened(name)


def is_safe_file(name: str) -> bool:
    return name == MANIFEST or is_own_name(name)


def is_flattened(name: str) -> bool:
    """True if a product's file was unpacked from a Windows zip with its whole path for a name."""
    folder, _, file = name.rpartition("\\")
    return bool(folder) and (file == MANIFEST or OWN_FILE.fullmatch(file) is not None or ".zarr\\" in name)


def may_change(name: str) -> bool:
    """True if a patch in place changes this file of a product."""
    return name.rpartition("/")[2] in (DATA, MANIFEST)


def named_as_export(name: str) -> bool:
    return name.lower().endswith((".dim", *NETCDF_ENDINGS))


def platforms_in_name(name: str) -> set[str]:
    """The letters of each "S3A", "S3B" and so on in a file's name. Other words, such as "olci-a-band", tell nothing."""
    return set(re.findall(r"(?<![A-Z0-9])S3([A-D])(?![A-Z0-9])", name.upper()))


def temporary_name() -> str:
    return f"{PREFIX}{os.urandom(4).hex()}.tmp"


def is_temporary(name: str) -> bool:
    return name.startswith(PREFIX) and name.endswith(".tmp")
