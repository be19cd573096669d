"""Reads the tables in instrument_data.nc, and makes a copy of the file with new ones."""

import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass

import netCDF4
import numpy as np

from .. import _netcdf
from .._errors import ProductError
from .._instrument import BAND_COUNT, DETECTORS, Array, Bands, band_rows
from .._netcdf import Image, Packing, Variable
from .names import DATA
from .provenance import Provenance, read_provenance

MAX_BYTES = 512 * 2**20  # leaves room for a copy saved without compression
PRECISION_NM = 1e-4

_SPELLINGS = {"lambda0": ("lambda0", "lambda_0")}
_RESAVE = "Start from the product as it was distributed."


@dataclass(frozen=True)
class Header:
    orbit: int | None
    synthetic: bool
    provenance: Provenance | None


@dataclass(frozen=True, eq=False)
class Table:
    """Both arrays are (band, detector), whichever way round the file has them."""

    variable_name: str
    stored: Array
    values: Array  # NaN for fill
    packing: Packing
    valid_range: tuple[float, float]

    def stored_with(self, bands: Bands, values: Array) -> Array:
        """The numbers to store so that `bands` hold `values`. Cells with fill keep it."""
        packed = self.packing.pack(values)
        error = np.abs(self.packing.unpack(packed) - values).max()
        if not error <= PRECISION_NM:
            raise ProductError(
                f"{self.variable_name} in {DATA} is packed as {self.packing.dtype} in steps of "
                f"{abs(self.packing.scale):.3g} nm, which cannot hold the new values to {PRECISION_NM} nm. {_RESAVE}"
            )
        low, high = self.valid_range
        if values.min() < low or values.max() > high:
            raise ProductError(
                f"{self.variable_name} in {DATA} has the valid range {low:g} to {high:g}, "
                f"so readers would hide the new values. {_RESAVE}"
            )
        rows = band_rows(bands)
        stored = self.stored.copy()
        stored[rows] = packed
        np.copyto(stored, self.stored, where=np.isnan(self.values))
        return stored


@dataclass(frozen=True)
class Contents:
    header: Header
    tables: dict[str, Table]


def read_contents(image: Image, quantities: tuple[str, ...] = ()) -> Contents:
    with _netcdf.open_image(image, DATA, ProductError) as file:
        found = _netcdf.attributes(file)
        header = Header(
            orbit=_netcdf.whole_number(found.get("absolute_orbit_number")),
            synthetic=_netcdf.SYNTHETIC_MARK in found,
            provenance=read_provenance(found),
        )
        return Contents(header, {quantity: _read_table(_table_variable(file, quantity)) for quantity in quantities})


def _table_variable(file: netCDF4.Dataset, quantity: str) -> Variable:
    found = [file.variables[name] for name in _SPELLINGS.get(quantity, (quantity,)) if name in file.variables]
    if len(found) > 1:
        raise ProductError(f"{DATA} has both lambda0 and lambda_0, and readers may take either. {_RESAVE}")
    if not found and f"{quantity}_band_1" in file.variables:
        raise ProductError(f"{DATA} is a SNAP export, with values per pixel in place of tables. {_RESAVE}")
    if not found:
        raise ProductError(f"{DATA} has no variable {quantity}. {_RESAVE}")
    (variable,) = found
    if sorted(variable.shape) != [BAND_COUNT, DETECTORS]:
        raise ProductError(
            f"{variable.name} in {DATA} is {' x '.join(map(str, variable.shape)) or 'a scalar'}, not "
            f"{BAND_COUNT} x {DETECTORS} (bands x detectors), so this is a subset or another format. {_RESAVE}"
        )
    if not _netcdf.is_numeric(variable):
        raise ProductError(f"{variable.name} in {DATA} does not hold numbers. {_RESAVE}")
    return variable


def _oriented(array: Array, shape: tuple[int, ...]) -> Array:
    return array if array.shape == shape else array.T


def _read_stored(variable: Variable) -> Array:
    return _oriented(np.asarray(variable[:]), (BAND_COUNT, DETECTORS))


def _read_table(variable: Variable) -> Table:
    packing, stored = Packing.of(variable), _read_stored(variable)
    # Tools that pack a table disagree on the units of its valid range, so only a plain one is trusted.
    found = _netcdf.attributes(variable) if packing.is_plain else {}
    limits = np.ravel(found.get("valid_range", [found.get("valid_min", -np.inf), found.get("valid_max", np.inf)]))
    low, high = limits if limits.dtype.kind in "iuf" and limits.size == 2 else (-np.inf, np.inf)
    return Table(variable.name, stored, packing.unpack(stored), packing, (low, high))


def rewritten(image: bytes, stored: dict[str, Array], provenance: Provenance) -> bytes:
    """The file with new numbers in the named variables, read back and checked."""
    result = _edit_copy(image, stored, provenance)
    with _netcdf.open_image(result, f"the corrected copy of {DATA}", ProductError) as file:
        for name, numbers in stored.items():
            found = _read_stored(file.variables[name])
            if not np.array_equal(found, numbers) and not np.array_equal(found, numbers, equal_nan=True):
                raise ProductError(
                    f"{name} in {DATA} did not read back as written: its storage is lossy (quantised). {_RESAVE}"
                )
        if getattr(read_provenance(_netcdf.attributes(file)), "lut_sha256", None) != provenance.lut_sha256:
            raise ProductError(f"the new attributes of {DATA} did not read back as written. {_RESAVE}")
    return result


def _edit_copy(image: bytes, stored: dict[str, Array], provenance: Provenance) -> bytes:
    # netCDF-C edits only files. A local scratch file keeps HDF5, with its need for locks and its
    # poor recovery from write errors, away from the file system that holds the archive.
    descriptor, scratch = tempfile.mkstemp(prefix="l1b-respec-")
    try:
        with open(descriptor, "r+b") as copy:
            copy.write(image)
            copy.flush()
            try:
                with _netcdf.library_lock(), netCDF4.Dataset(scratch, "r+") as file:
                    with suppress(OSError):  # where an open file can lose its name, a kill leaves nothing
                        os.unlink(scratch)
                    _write(file, stored, provenance)
            except _netcdf.LIBRARY_ERRORS as error:
                raise ProductError(
                    f"netCDF could not update a copy of {DATA} in {tempfile.gettempdir()} "
                    f"({getattr(error, 'strerror', None) or error}). Free some space there or set TMPDIR; "
                    f"if that is not the cause, the file is in a form that netCDF can only read. {_RESAVE}"
                ) from error
            copy.seek(0)
            return copy.read()
    finally:
        with suppress(OSError):
            os.unlink(scratch)


def _write(file: netCDF4.Dataset, stored: dict[str, Array], provenance: Provenance) -> None:
    file.set_auto_maskandscale(False)
    for name, numbers in stored.items():
        variable = file.variables[name]
        variable[:] = _oriented(numbers, variable.shape)
    # By way of Latin-1, the earlier history keeps its bytes, whatever its encoding.
    earlier = file.getncattr("history", encoding="latin-1") if "history" in file.ncattrs() else ""
    earlier = "\n".join(earlier) if isinstance(earlier, list) else str(earlier)
    history = provenance.history(earlier.encode("latin-1").decode(errors="surrogateescape"))
    # Bytes and int32 can be stored in every netCDF format.
    file.setncatts(
        {
            name: value.encode(errors="surrogateescape") if isinstance(value, str) else np.int32(value)
            for name, value in {"history": history, **provenance.attributes()}.items()
        }
    )
