"""Reads the physical values that a netCDF variable's stored numbers stand for."""

import io
from typing import Any, NamedTuple, Self

import netCDF4
import numpy as np

from .instrument import Array
from .netcdf import BytesOrPath, Variable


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
            raise RuntimeError(f"NetCDF: scale_factor or add_offset of {variable.name} is no number") from None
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


class ValueReader:
    """Reads the stored numbers of a file that SNAP may have written.

    SNAP's own NetCDF4 writer ends a variable's index of chunks at the image's size, not at a whole chunk.
    HDF5 1.14 and later refuse such a variable, although it is sound. pyfive reads it.
    """

    def __init__(self, content: BytesOrPath) -> None:
        self.content = content
        self._file: Any = None
        self._refused: dict[str, Any] = {}

    def __call__(self, variable: Variable, window: Any = ...) -> Array:
        """Stored numbers. Raises as netCDF4 does if they are damaged."""
        path = f"{variable.group().path}/{variable.name}".lstrip("/")
        if path not in self._refused:
            try:
                return np.asarray(variable[window])
            except RuntimeError:
                # Only deflate's checksum can tell that a second reader is not passing damage on.
                if not (variable.filters() or {}).get("zlib"):
                    raise
        try:
            return np.ascontiguousarray(self._through_pyfive(path)[window])
        except Exception as error:  # pyfive has no errors of its own
            raise RuntimeError("NetCDF: HDF error") from error

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _through_pyfive(self, path: str) -> Any:
        if path not in self._refused:
            import pyfive

            if self._file is None:
                self._file = pyfive.File(
                    io.BytesIO(self.content) if isinstance(self.content, bytes) else str(self.content)
                )
            dataset = self._file[path]
            if dataset.id.get_num_chunks() != np.prod(-(-np.array(dataset.shape) // dataset.chunks)):
                raise ValueError("some chunks are missing from the index")
            self._refused[path] = dataset
        return self._refused[path]
