"""Reads instrument_data.nc, and makes its corrected bytes."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import netCDF4
import numpy as np

from ..._core.errors import ProductError
from ..._core.faults import errors_about, reading_back
from ..._core.instrument import Array
from ..._core.product_names import DATA
from ..._files.copying import require_space
from ..._netcdf import netcdf
from ..._netcdf.netcdf import Variable
from ..._netcdf.values import Packing
from ..product import DetectorIndex, Tables
from ..provenance import SAFE_FORMAT, Provenance, history_of, read_provenance
from ..tables import (
    DEFAULT_BLOCK,
    START_AFRESH,
    Table,
    detectors_of,
    require_read_back,
    require_table_shape,
    transposed_to,
)

MAX_BYTES = 512 * 2**20  # leaves room for a copy saved without compression

_MAX_GROWTH_BYTES = 3 * 2**19  # both tables as uncompressed float64, and their metadata
_SPELLINGS = {"lambda0": ("lambda0", "lambda_0")}


class Contents(NamedTuple):
    orbit: int | None
    synthetic: bool
    provenance: Provenance | None
    image_size: tuple[int, int] | None  # rows and columns
    tables: dict[str, Table]

    @property
    def values(self) -> Tables:
        return {quantity: table.values for quantity, table in self.tables.items()}


def read_contents(content: bytes, quantities: tuple[str, ...] = (), *, is_confirmed: bool) -> Contents:
    with netcdf.open_for_reading(content, DATA, ProductError, is_confirmed=is_confirmed) as file:
        found = netcdf.attributes(file)
        sizes = {name: len(dimension) for name, dimension in file.dimensions.items()}
        return Contents(
            orbit=netcdf.whole_number(found.get("absolute_orbit_number")),
            synthetic=netcdf.SYNTHETIC_MARK in found,
            provenance=read_provenance(found, DATA, SAFE_FORMAT),
            image_size=(sizes["rows"], sizes["columns"]) if {"rows", "columns"} <= sizes.keys() else None,
            tables={quantity: _read_table(_table_variable(file, quantity)) for quantity in quantities},
        )


def _table_variable(file: netCDF4.Dataset, quantity: str) -> Variable:
    found = [file.variables[name] for name in _SPELLINGS.get(quantity, (quantity,)) if name in file.variables]
    if len(found) > 1:
        raise ProductError(
            f"{DATA} has both lambda0 and lambda_0, and readers may take either", START_AFRESH, kind="unsupported"
        )
    if not found and f"{quantity}_band_1" in file.variables:
        raise ProductError(
            f"{DATA} is a SNAP export, with values per pixel in place of tables", START_AFRESH, kind="unsupported"
        )
    if not found:
        raise ProductError(f"{DATA} has no variable {quantity}", START_AFRESH, kind="unsupported")
    (variable,) = found
    require_table_shape(f"{variable.name} in {DATA}", variable.shape)
    if not netcdf.is_numeric(variable):
        raise ProductError(f"{variable.name} in {DATA} does not hold numbers", START_AFRESH, kind="unsupported")
    return variable


def _read_table(variable: Variable) -> Table:
    packing, stored = Packing.of(variable), transposed_to(np.asarray(variable[:]))
    # Tools that pack a table disagree on the units of its valid range, so only a plain one is trusted.
    found = netcdf.attributes(variable) if packing.is_plain else {}
    limits = np.ravel(found.get("valid_range", [found.get("valid_min", -np.inf), found.get("valid_max", np.inf)]))
    low, high = limits if limits.dtype.kind in "iuf" and limits.size == 2 else (-np.inf, np.inf)
    return Table(f"{variable.name} in {DATA}", stored, packing.unpack(stored), packing, (low, high))


def rewritten(content: bytes, stored: dict[str, Array], provenance: Provenance) -> bytes:
    """The file with new numbers for these quantities, as a reader has found them there again."""
    attributes = provenance.attributes(SAFE_FORMAT)

    def edit(file: netCDF4.Dataset) -> None:
        for quantity, numbers in stored.items():
            variable = _table_variable(file, quantity)
            variable[:] = transposed_to(numbers, variable.shape)
        netcdf.set_attributes(file, {"history": provenance.history(history_of(file)), **attributes})

    result = _edited(content, edit)
    _read_back(result, stored, set(attributes))
    return result


def _edited(content: bytes, edit: Callable[[netCDF4.Dataset], None]) -> bytes:
    """The bytes of a small netCDF file after `edit`, which works on a copy in the temporary folder."""
    with netcdf.scratch_file() as path, netcdf.explaining_write_errors(path):
        require_space(path.parent, len(content) + _MAX_GROWTH_BYTES)
        with open(path, "r+b") as file:
            file.write(content)
        with open(path, "rb") as file:
            with netcdf.opened(path, "r+") as dataset:
                with suppress(OSError):  # where an open file can lose its name, a kill leaves nothing
                    path.unlink()
                edit(dataset)
            return file.read()


def _read_back(content: bytes, stored: dict[str, Array], attributes: set[str]) -> None:
    name = f"the corrected copy of {DATA}"
    with reading_back(), netcdf.open_for_reading(content, name, ProductError, is_confirmed=True) as file:
        found = {quantity: transposed_to(np.asarray(_table_variable(file, quantity)[:])) for quantity in stored}
        may_be_lossy = {quantity: netcdf.may_be_lossy(_table_variable(file, quantity)) for quantity in stored}
        has_attributes = attributes <= set(file.ncattrs())
    for quantity, numbers in stored.items():
        require_read_back(f"{quantity} in {DATA}", found[quantity], numbers, may_be_lossy=may_be_lossy[quantity])
    if not has_attributes:
        raise ProductError(f"the new attributes of {DATA} did not read back", START_AFRESH, kind="unsupported")


class StoredIndex(DetectorIndex):
    """The detector_index in `data`. It is decoded only when it is sliced, and needs the product no longer."""

    def __init__(self, data: bytes, product_name: str, *, is_confirmed: bool) -> None:
        self._data, self._product, self._is_confirmed = data, product_name, is_confirmed
        with netcdf.open_for_reading(data, DATA, ProductError, is_confirmed=is_confirmed) as file:
            variable = file.variables.get("detector_index")
            if variable is None or variable.ndim != 2 or not variable.size or not netcdf.is_numeric(variable):
                raise ProductError(f"{DATA} has no detector_index (rows, columns)", START_AFRESH, kind="unsupported")
            self._order = -1 if variable.dimensions == ("columns", "rows") else 1
            self._packing = Packing.of(variable)
            self.shape = variable.shape[:: self._order]
            stored = variable.chunking()
            blocks = tuple(stored)[:: self._order] if isinstance(stored, list) else DEFAULT_BLOCK
            self.stored_chunks = tuple(min(int(block), size) for block, size in zip(blocks, self.shape, strict=True))

    def __getitem__(self, window: tuple[slice, ...]) -> Array:
        with (
            errors_about(self._product),
            netcdf.open_for_reading(self._data, DATA, ProductError, is_confirmed=self._is_confirmed) as file,
        ):
            stored = np.asarray(file["detector_index"][window[:: self._order]])
        return detectors_of(stored if self._order == 1 else stored.T, self._packing)
