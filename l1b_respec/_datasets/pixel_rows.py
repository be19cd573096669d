"""Reads a user's columns of satellites, detectors, orbits and times into plain arrays, and checks each row."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from .._core.errors import UsageError
from .._core.instrument import DETECTORS, LAST_ORBIT, MAX_ORBIT, ORBITS_PER_CYCLE, PLATFORMS, Array, parse_platform
from .._core.times import parse_time

NO_PLATFORM, NO_DETECTOR, NO_ORBIT = "", -1, 0

_ROWS_PER_BLOCK = 2**18  # so that a long column is never converted as a whole
_TIME = "datetime64[us]"
_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d|\d{8})([T ].+)?")


class PixelRows(NamedTuple):
    platforms: Array
    detectors: Array
    orbits: Array
    labels: "pd.Index | None"  # the index of the user's table


class _WrongValueError(Exception):
    """A value that cannot be right, with its position among those that were checked."""

    def __init__(self, position: int, cause: str, remedy: str) -> None:
        self.position, self.cause, self.remedy = position, cause, remedy


class _Column:
    """One argument: a single value, or one for each row."""

    def __init__(self, name: str, given: Any) -> None:
        self.name, self.index, self._fill = name, None, None
        if isinstance(given, pd.Series):
            self.index, given = given.index, given.array
        elif isinstance(given, xr.DataArray):
            self.index = given.indexes.get(given.dims[0]) if given.ndim == 1 else None
            self._fill, given = given.attrs.get("_FillValue"), given.values
        elif isinstance(given, netCDF4.Variable):
            self._fill, given = getattr(given, "_FillValue", None), given[...]
        elif not isinstance(given, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
            given = np.asarray(given) if hasattr(given, "__array__") else np.array(given, dtype=object)
        if given.ndim > 1:
            raise UsageError(f"{name} has {given.ndim} dimensions", "Give one column. For an image, use to_pixels.")
        self.is_single = given.ndim == 0
        self._values = given.reshape(1) if self.is_single else given

    def __len__(self) -> int:
        return len(self._values)

    def read(self, convert: Callable[["pd.Series"], Array], dtype: str, index: "pd.Index | None") -> Array:
        result = np.empty(len(self), dtype)
        for start in range(0, len(self), _ROWS_PER_BLOCK):
            rows = slice(start, start + _ROWS_PER_BLOCK)
            try:
                result[rows] = convert(self._block(rows))
            except _WrongValueError as wrong:
                place = self.name if self.is_single else f"{self.name}, {_row(start + wrong.position, index)}"
                raise UsageError(wrong.cause, wrong.remedy, place) from None
        return result

    def _block(self, rows: slice) -> "pd.Series":
        values = self._values[rows]
        if isinstance(values, np.ndarray) and not values.dtype.isnative:  # pandas takes no other byte order
            values = values.astype(values.dtype.newbyteorder("="))
        block = pd.Series(values)
        return block if self._fill is None else block.where(block != self._fill)


def read_rows(platform: Any, detector_index: Any, orbit: Any, time: Any) -> PixelRows:
    if (orbit is None) == (time is None):
        raise UsageError("give exactly one of orbit and time.")
    when = _Column("orbit", orbit) if time is None else _Column("time", time)
    satellites, detectors = _Column("platform", platform), _Column("detector_index", detector_index)
    length, index = _common_rows([column for column in (satellites, detectors, when) if not column.is_single])

    def read(column: _Column, convert: Callable[["pd.Series"], Array], dtype: str) -> Array:
        values = column.read(convert, dtype, index)
        return values.repeat(length) if column.is_single else values

    platforms = read(satellites, _for_each_value(_platform, NO_PLATFORM), "U1")
    detector_numbers = read(detectors, _detectors, "i2")
    orbits = read(when, _orbits, "i4") if time is None else _orbits_at(read(when, _times, _TIME), platforms, index)
    return PixelRows(platforms, detector_numbers, orbits, index)


def _common_rows(columns: list[_Column]) -> tuple[int, "pd.Index | None"]:
    """The number of rows, and their index if any column has one."""
    if len(set(map(len, columns))) > 1:
        lengths = ", ".join(f"{column.name} has {len(column):,}" for column in columns)
        raise UsageError(f"the numbers of rows differ: {lengths}", "Give columns of one table, or single values.")
    indexes = [column.index for column in columns if column.index is not None]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise UsageError("the columns have different indexes", "Take them from one table, so that the rows match.")
    return len(columns[0]) if columns else 1, indexes[0] if indexes else None


def _row(position: int, index: "pd.Index | None") -> str:
    return f"row {position} (counted from 0)" if index is None else f"row {index[position]}"


def _for_each_value(parse: Callable[[Any], Any], missing: Any) -> Callable[["pd.Series"], Array]:
    """A converter that parses each different value of a block once."""

    def parsed(values: Any, codes: Array) -> Iterator[Any]:
        for code, value in enumerate(values):
            try:
                yield parse(value)
            except UsageError as error:
                raise _WrongValueError(int(np.argmax(codes == code)), error.cause, error.remedy) from None

    def convert(block: "pd.Series") -> Array:
        try:
            codes, values = pd.factorize(block)
        except TypeError:  # they cannot be hashed, as the items of an xarray DataArray cannot
            codes, values = pd.factorize(pd.Series([np.asarray(value).ravel()[0] for value in block]))
        converted: Array = np.array([*parsed(values, codes), missing])[codes]  # a missing value has the code -1
        return converted

    return convert


def _platform(value: Any) -> str:
    return NO_PLATFORM if value in ("", b"") else parse_platform(value)


def _number(value: Any) -> float:
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        raise UsageError(f"{value!r} is no number", "Give whole numbers, with NaN where there is none.")
    return float(value)


def _numbers(block: "pd.Series") -> Array:
    if block.dtype.kind not in "iuf":
        return _for_each_value(_number, np.nan)(block)
    numbers: Array = block.to_numpy("f8", na_value=np.nan)
    return numbers


def _require_whole(numbers: Array, lowest: int, highest: int, what: str, remedy: str) -> None:
    is_right = np.isnan(numbers) | ((numbers >= lowest) & (numbers <= highest) & (numbers == np.rint(numbers)))
    if not is_right.all():
        position = int(is_right.argmin())
        raise _WrongValueError(position, f"there is no {what} {numbers[position]:.10g}", remedy)


def _detectors(block: "pd.Series") -> Array:
    numbers = _numbers(block)
    numbers = np.where((numbers < 0) & (numbers == np.rint(numbers)), np.nan, numbers)  # fill, as in to_pixels
    remedy = f"Give whole numbers from 0 to {DETECTORS - 1}, from an index that was not averaged or interpolated."
    _require_whole(numbers, 0, DETECTORS - 1, "detector", remedy)
    return np.nan_to_num(numbers, nan=NO_DETECTOR)


def _orbits(block: "pd.Series") -> Array:
    numbers = _numbers(block)
    remedy = f"Give absolute orbits above {ORBITS_PER_CYCLE}, or NaN. A product's name holds the relative orbit."
    _require_whole(numbers, ORBITS_PER_CYCLE + 1, LAST_ORBIT, "orbit", remedy)
    return np.nan_to_num(numbers, nan=NO_ORBIT)


def _time(value: Any) -> np.datetime64:
    if isinstance(value, np.datetime64):
        return value
    if isinstance(value, date):
        value = value.isoformat()
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    if isinstance(text, str) and not text.strip():
        return np.datetime64("NaT", "us")
    time = parse_time(text) if isinstance(text, str) and _ISO_TIME.fullmatch(text.strip()) else None
    if time is None:
        raise UsageError(
            f"{value!r} is neither a datetime nor a time in ISO 8601, such as 2021-10-21T09:13:57",
            "Convert the column with pandas.to_datetime, and tell it the format, or the unit and origin.",
        )
    return np.datetime64(time.replace(tzinfo=None), "us")


def _times(block: "pd.Series") -> Array:
    """In UTC."""
    if block.dtype.kind != "M":
        return _for_each_value(_time, np.datetime64("NaT", "us"))(block)
    times: Array = (block if block.dt.tz is None else block.dt.tz_convert(None)).to_numpy()
    return times


def _orbits_at(times: Array, platforms: Array, index: "pd.Index | None") -> Array:
    orbits = np.full(len(times), NO_ORBIT, "i4")
    to_date = ~np.isnat(times) & (platforms != NO_PLATFORM)
    for letter, platform in PLATFORMS.items():
        rows = to_date & (platforms == letter)
        orbits[rows] = platform.orbits_at(times[rows]).clip(NO_ORBIT, MAX_ORBIT)
    undated = to_date & (orbits == NO_ORBIT)
    if undated.any():
        row = int(undated.argmax())
        satellite, place = f"Sentinel-3{platforms[row]}", f"time, {_row(row, index)}"
        if platforms[row] not in PLATFORMS:
            raise UsageError(f"the orbits of {satellite} cannot be dated yet", "Give orbit in place of time.", place)
        cause = f"{times[row].astype('datetime64[s]')} is before the first orbit of {satellite}"
        raise UsageError(cause, "Check that row's time and platform.", place)
    return orbits
