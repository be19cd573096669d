"""Reads the physical values that a netCDF variable's stored numbers stand for."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import netCDF4
import numpy as np

from .._core.instrument import Array
from .netcdf import UnreadableValuesError, Variable

_BLOCK_VALUES = 2**20


class Packing(NamedTuple):
    """How a variable's stored numbers stand for physical values."""

    dtype: np.dtype[Any]
    fills: tuple[float, ...]
    scale: float
    offset: float
    unsigned: bool

    @classmethod
    def of(cls, variable: Variable) -> Self:
        present = variable.ncattrs()

        def get(name: str, default: Any) -> Any:  # one by one: SNAP gives each variable long colour tables
            return variable.getncattr(name) if name in present else default

        dtype = variable.dtype.newbyteorder("=")
        fills = [get("_FillValue", netCDF4.default_fillvals[dtype.str[1:]])]
        fills += [value for value in np.ravel(get("missing_value", [])) if value.dtype.kind in "iuf"]
        try:
            scale, offset = float(get("scale_factor", 1)), float(get("add_offset", 0))
        except (TypeError, ValueError):
            raise UnreadableValuesError(variable.name, RuntimeError("NetCDF: its scaling is no number")) from None
        return cls(dtype, tuple(fills), scale, offset, dtype.kind == "i" and get("_Unsigned", "") == "true")

    @property
    def is_plain(self) -> bool:
        return self.dtype.kind == "f" and (self.scale, self.offset) == (1, 0)

    @property
    def _number_type(self) -> np.dtype[Any]:
        return np.dtype(f"u{self.dtype.itemsize}") if self.unsigned else self.dtype

    def unpack(self, stored: Array) -> Array:
        """Physical values, with NaN for fill."""
        values = stored.astype(self._number_type)
        if not self.is_plain:
            values = values.astype("f8") * self.scale + self.offset
        for fill in self.fills:
            values[stored == fill] = np.nan
        return values

    def pack(self, values: Array) -> Array:
        """The nearest stored numbers. They may be far off: the caller checks by unpacking them."""
        if self.is_plain:
            return values.astype(self.dtype)
        with np.errstate(all="ignore"):
            numbers = (values.astype("f8") - self.offset) / self.scale
            rounded = numbers if self.dtype.kind == "f" else np.rint(numbers)
            return np.asarray(rounded.astype(self._number_type), self.dtype)


def read_values(variable: Variable) -> Array:
    return Packing.of(variable).unpack(np.asarray(variable[...]))


def row_blocks(variable: Variable) -> Iterator[Any]:
    """Indices that cover the variable in whole chunks, so that a large one never lies in memory at once."""
    if not variable.shape:
        yield ...
        return
    chunks, length = variable.chunking(), variable.shape[0]
    chunk = chunks[0] if isinstance(chunks, list) else 1
    step = chunk * max(1, _BLOCK_VALUES // max(1, chunk * math.prod(variable.shape[1:])))
    yield from (slice(start, min(start + step, length)) for start in range(0, length, step))


def without_cache(variable: Variable) -> Variable:
    """For a variable that is read in whole chunks. A cache for each variable would fill the memory."""
    if isinstance(variable.chunking(), list):
        variable.set_var_chunk_cache(size=1)
    return variable
