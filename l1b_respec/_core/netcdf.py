"""The one door to netCDF-C: locking, opening, and the CF rules for stored numbers."""

import gc
import mmap
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeAlias

import netCDF4
import numpy as np

from . import interrupts, sniff
from .errors import RespecError
from .instrument import Array

Variable: TypeAlias = "netCDF4.Variable[Any]"
Image: TypeAlias = bytes | mmap.mmap

# What netCDF4 raises for a damaged file; attribute faults come as AttributeError.
LIBRARY_ERRORS = (OSError, RuntimeError, UnicodeError, AttributeError)
SYNTHETIC_MARK = "l1b_respec_synthetic"

_lock = threading.Lock()
_this_thread = threading.local()


@contextmanager
def library_lock() -> Iterator[None]:
    """Keep other threads out of netCDF-C, which is not thread-safe. Re-entrant.

    Ctrl-C waits meanwhile, since netCDF4 would swallow it or leave a file open.
    """
    if getattr(_this_thread, "holds_lock", False):
        yield
        return
    with _lock, interrupts.deferred(), ExitStack() as stack:
        # A caller may be reading through xarray on another thread, under xarray's own lock.
        xarray_lock = getattr(sys.modules.get("xarray.backends.netCDF4_"), "NETCDF4_PYTHON_LOCK", None)
        if xarray_lock is not None:
            stack.enter_context(xarray_lock)
        try:
            _this_thread.holds_lock = True
            yield
        except LIBRARY_ERRORS:
            gc.collect()  # a file that failed half-open is closed by its finaliser, which needs the lock too
            raise
        finally:
            _this_thread.holds_lock = False


def map_file(path: Path, name: str, limit: int, kind: type[RespecError]) -> Image:
    """A file's bytes, read on demand."""
    size = sniff.regular_size(path, name, kind)
    sniff.check_size(name, size, limit, kind)
    with open(path, "rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) if size else b""


@contextmanager
def open_image(image: Image, name: str, kind: type[RespecError]) -> Iterator[netCDF4.Dataset]:
    """Open a file's bytes for reading raw values.

    netCDF-C never sees the path, so it cannot take it for a URL, trip over its encoding,
    or fail on a file system without locks.
    """
    head = image[: sniff.HEAD_BYTES]
    if not sniff.is_netcdf(head):
        raise kind(f"{name} {sniff.impostor(head) or f'is not a netCDF file. {sniff.FETCH_AGAIN}'}")
    try:
        with library_lock(), netCDF4.Dataset("image", memory=image) as dataset:
            dataset.set_auto_maskandscale(False)
            if dataset.data_model.startswith("NETCDF3"):
                _read_last_values(dataset)
            yield dataset
    except LIBRARY_ERRORS as error:
        cause = getattr(error, "strerror", None) or str(error)
        detail = f"; {cause}" if cause.startswith("NetCDF") else ""
        raise kind(f"{name} is truncated or damaged ({len(image):,} bytes{detail}). {sniff.FETCH_AGAIN}") from error


def _read_last_values(dataset: netCDF4.Dataset) -> None:
    """A truncated classic file opens without complaint, and fails only where its end is read."""
    for variable in dataset.variables.values():
        if variable.size:
            variable[(-1,) * variable.ndim or ...]


def attributes(owner: "netCDF4.Dataset | Variable") -> dict[str, Any]:
    return {name: owner.getncattr(name) for name in owner.ncattrs()}


def whole_number(value: Any) -> int | None:
    """An attribute as an integer, whichever type it was stored in."""
    try:
        number = float(np.asarray(value).item())
    except (TypeError, ValueError):
        return None
    return int(number) if number.is_integer() else None


def is_numeric(variable: Variable) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "iuf"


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
