"""Reads the header and the tables of instrument_data.nc."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import netCDF4
import numpy as np

from ..._core import netcdf
from ..._core.errors import ProductError
from ..._core.instrument import BAND_COUNT, DETECTORS, Array, Bands, band_rows
from ..._core.netcdf import Image, Packing, Variable
from ..provenance import Provenance, read_provenance
from .names import DATA

MAX_BYTES = 512 * 2**20  # leaves room for a copy saved without compression
PRECISION_NM = 1e-4
TABLE_SHAPE = (BAND_COUNT, DETECTORS)

_SPELLINGS = {"lambda0": ("lambda0", "lambda_0")}
START_AFRESH = "Start from the product as it was distributed."


class Header(NamedTuple):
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
                f"{abs(self.packing.scale):.3g} nm, which cannot hold the new values to {PRECISION_NM} nm. "
                f"{START_AFRESH}"
            )
        low, high = self.valid_range
        if values.min() < low or values.max() > high:
            raise ProductError(
                f"{self.variable_name} in {DATA} has the valid range {low:g} to {high:g}, "
                f"so readers would hide the new values. {START_AFRESH}"
            )
        rows = band_rows(bands)
        stored = self.stored.copy()
        stored[rows] = packed
        np.copyto(stored, self.stored, where=np.isnan(self.values))
        return stored


class Contents(NamedTuple):
    header: Header
    tables: dict[str, Table]


def read_contents(image: Image, quantities: tuple[str, ...] = ()) -> Contents:
    with netcdf.open_image(image, DATA, ProductError) as file:
        return contents_of(file, quantities, read_stored)


def contents_of(file: netCDF4.Dataset, quantities: tuple[str, ...], read: Callable[[Variable], Array]) -> Contents:
    found = netcdf.attributes(file)
    header = Header(
        orbit=netcdf.whole_number(found.get("absolute_orbit_number")),
        synthetic=netcdf.SYNTHETIC_MARK in found,
        provenance=read_provenance(found),
    )
    return Contents(header, {quantity: _read_table(_table_variable(file, quantity), read) for quantity in quantities})


def _table_variable(file: netCDF4.Dataset, quantity: str) -> Variable:
    found = [file.variables[name] for name in _SPELLINGS.get(quantity, (quantity,)) if name in file.variables]
    if len(found) > 1:
        raise ProductError(f"{DATA} has both lambda0 and lambda_0, and readers may take either. {START_AFRESH}")
    if not found and f"{quantity}_band_1" in file.variables:
        raise ProductError(f"{DATA} is a SNAP export, with values per pixel in place of tables. {START_AFRESH}")
    if not found:
        raise ProductError(f"{DATA} has no variable {quantity}. {START_AFRESH}")
    (variable,) = found
    if sorted(variable.shape) != [BAND_COUNT, DETECTORS]:
        raise ProductError(
            f"{variable.name} in {DATA} is {' x '.join(map(str, variable.shape)) or 'a scalar'}, not "
            f"{BAND_COUNT} x {DETECTORS} (bands x detectors), so this is a subset or another format. {START_AFRESH}"
        )
    if not netcdf.is_numeric(variable):
        raise ProductError(f"{variable.name} in {DATA} does not hold numbers. {START_AFRESH}")
    return variable


def oriented(array: Array, shape: tuple[int, ...]) -> Array:
    return array if array.shape == shape else array.T


def read_stored(variable: Variable) -> Array:
    return oriented(np.asarray(variable[:]), TABLE_SHAPE)


def _read_table(variable: Variable, read: Callable[[Variable], Array]) -> Table:
    packing, stored = Packing.of(variable), read(variable)
    # Tools that pack a table disagree on the units of its valid range, so only a plain one is trusted.
    found = netcdf.attributes(variable) if packing.is_plain else {}
    limits = np.ravel(found.get("valid_range", [found.get("valid_min", -np.inf), found.get("valid_max", np.inf)]))
    low, high = limits if limits.dtype.kind in "iuf" and limits.size == 2 else (-np.inf, np.inf)
    return Table(variable.name, stored, packing.unpack(stored), packing, (low, high))
