"""A command replaces only an empty file, or one that the same command wrote."""

import json
import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

from .._core.errors import ProductError, RespecError, UsageError
from .._core.faults import errors_about, is_systems_fault
from .._core.product_names import MANIFEST, NETCDF_ENDINGS, OTHER_MISSIONS_MANIFEST
from .._model.layouts import REFIT_MARK
from .._netcdf import netcdf

PICTURES = (".png", ".svg", ".pdf")

_READ_BYTES = 2**24  # more than any picture or report of ours has
_TABLE = {"bands", "detectors", "lambda0", "FWHM", "ira"}
# By command: the dimensions of its netCDF file, and all its variables. A variable that a user has added would be lost.
_DATASETS = {
    "table": ({"bands", "detectors"}, _TABLE),
    "pixels": ({"bands", "rows", "columns"}, _TABLE | {"solar_flux", "detector_index"}),
    "srf": ({"bands", "detectors", "samples"}, _TABLE | {"wavelength", "response"}),
}
_KEYS_OF_EVERY_REPORT = {"path", "status", "error_kind", "lut_sha256", "version"}
_MATPLOTLIBS_PDF = b"%PDF-1.4\n%\xac\xdc"  # a document that only holds our picture keeps our mark too


def mark_of(command: str) -> str:
    """What a picture states as the software that made it."""
    return f"made by l1b-respec {command}"


def check_target(target: Path, command: str, endings: tuple[str, ...]) -> None:
    if target.suffix.lower() not in endings:
        raise UsageError("cannot tell the format", f"End the name in {' or '.join(endings)}.").at(target)
    # Pictures are harmless in a product; but some L2 readers open every netCDF file that they find there.
    in_product = any(os.path.lexists(target.with_name(name)) for name in (MANIFEST, OTHER_MISSIONS_MANIFEST))
    if in_product and target.suffix.lower() in NETCDF_ENDINGS:
        cause = "this is inside a product, which is never written to here"
        raise UsageError(cause, "Choose another folder.").at(target)
    require_replaceable(target, command)


def require_replaceable(target: Path, command: str) -> None:
    with errors_about(target, RespecError):
        if os.path.lexists(target):
            status = target.lstat()
            if not stat.S_ISREG(status.st_mode) or (status.st_size and not _is_output_of(command, target)):
                raise UsageError(
                    f"this name is taken by something that is no earlier output of `l1b-respec {command}`",
                    "Choose another name, or remove it yourself.",
                )


def _is_output_of(command: str, path: Path) -> bool:
    if command != "run" and path.suffix.lower() in NETCDF_ENDINGS:
        return _is_netcdf_of(command, path)
    with open(path, "rb") as file:
        content = file.read(_READ_BYTES)
    if command == "run":
        return _is_report(content)
    if command == "table":
        return _is_csv_table(content)
    is_only_a_picture = content.startswith(_MATPLOTLIBS_PDF) or not content.startswith(b"%PDF")
    return is_only_a_picture and mark_of(command).encode() in content


def _is_netcdf_of(command: str, path: Path) -> bool:
    try:
        content = netcdf.bytes_or_path(path, path.name, sys.maxsize, ProductError)
        with netcdf.open_for_reading(content, path.name, ProductError) as file:
            attributes, dimensions, variables = netcdf.attributes(file), set(file.dimensions), set(file.variables)
    except ProductError as error:
        if is_systems_fault(error):
            raise
        return False
    if command == "lut fit":
        return REFIT_MARK in attributes
    is_ours = str(attributes.get("source")).startswith("l1b-respec ")
    return is_ours and dimensions == _DATASETS[command][0] and variables <= _DATASETS[command][1]


def _is_csv_table(content: bytes) -> bool:
    header = next((line for line in content.splitlines() if not line.startswith(b"#")), b"")
    return b"\n# source: l1b-respec " in content and set(header.decode(errors="replace").split(",")) <= _TABLE


def _is_report(content: bytes) -> bool:
    with suppress(ValueError, RecursionError):
        report = json.loads(content)
        return isinstance(report, dict) and report.keys() >= _KEYS_OF_EVERY_REPORT
    return False
