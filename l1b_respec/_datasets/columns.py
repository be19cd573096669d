"""Takes a user's columns as pandas Series that have the same rows, and names the rows that are wrong."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from pandas.api.types import infer_dtype, is_list_like

from .._core.errors import UsageError
from .._core.instrument import Array


@dataclass(frozen=True)
class Column:
    """One argument: a single value, or one for each row of a table or each pixel of an image."""

    name: str
    values: "pd.Series"  # flat, with an index that counts from 0
    shape: tuple[int, ...]  # as it was given
    dimensions: tuple[Hashable, ...] = ()  # if xarray named them
    labels: "pd.Index | None" = None  # the index of the user's table

    def refuse(self, is_wrong: Any, cause: Callable[[Any], str], remedy: str) -> None:
        """Raise if any row is wrong. `cause` says what is wrong with the value of the first one."""
        rows = np.flatnonzero(is_wrong)
        if rows.size and not self.shape:
            raise UsageError(cause(self.values[0]), remedy, self.name)
        if rows.size:
            position = ", column ".join(map(str, np.unravel_index(rows[0], self.shape)))
            row = f"{position} (counted from 0)" if self.labels is None else self.labels[rows[0]]
            count = "1 such row" if rows.size == 1 else f"the first of {rows.size:,} such rows"
            raise UsageError(f"{cause(self.values[rows[0]])} ({count})", remedy, f"{self.name}, row {row}")

    def text(self) -> "pd.Series":
        """Each value as text, with NA for a gap or an empty cell."""
        return self.values.astype("string").str.strip().replace("", pd.NA)

    def numbers(self) -> Array:
        """With NaN for a gap, and infinity for what is no number, which no range allows."""
        if self.values.dtype.kind in "iuf":
            return np.asarray(self.values.to_numpy("f8", na_value=np.nan))
        text = self.text()
        numbers = pd.to_numeric(text, errors="coerce").to_numpy("f8", na_value=np.nan)
        return np.where(np.isnan(numbers) & text.notna(), np.inf, numbers)


def columns_of(**arguments: Any) -> tuple[list[Column], tuple[int, ...]]:
    """The arguments as columns that share their labels, and the shape of those that are no single value."""
    columns = [_column(name, given) for name, given in arguments.items()]
    shapes = {column.name: column.shape for column in columns if column.shape}
    indexes = [column.labels for column in columns if column.labels is not None]
    dimensions = {column.dimensions for column in columns if len(column.dimensions) > 1}
    if len(set(shapes.values())) > 1:
        each = ", ".join(f"{name} has {' by '.join(map(str, shape))}" for name, shape in shapes.items())
        raise UsageError(f"the numbers of rows differ: {each}", "Give columns of one table, or single values.")
    if len(dimensions) > 1 or not all(index.equals(indexes[0]) for index in indexes):
        raise UsageError("the columns have different indexes", "Take them from one table, so that the rows match.")
    labels = indexes[0] if indexes else None
    return [_with_plain_cells(replace(column, labels=labels)) for column in columns], next(iter(shapes.values()), ())


def _column(name: str, given: Any) -> Column:
    if given is None:
        raise UsageError(f"{name} is None", "Give one value, or a column with a value for each row.")
    if isinstance(given, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        labels = given.index if isinstance(given, pd.Series) else None
        return Column(name, pd.Series(given).reset_index(drop=True), given.shape, labels=labels)
    array = _as_array(given)
    if array.dtype.kind in "SU":
        array = array.astype(object)
    # pandas takes no other byte order than the machine's.
    values = pd.Series(array.astype(array.dtype.newbyteorder("="), copy=False).reshape(-1))
    if not isinstance(given, xr.DataArray):
        return Column(name, values, array.shape)
    return Column(name, values, array.shape, given.dims, given.indexes.get(given.dims[0]) if given.ndim == 1 else None)


def _as_array(given: Any) -> Any:
    """With its fill values masked."""
    if isinstance(given, xr.DataArray) and "_FillValue" in given.attrs:
        return np.ma.masked_equal(given.values, given.attrs["_FillValue"])
    if isinstance(given, netCDF4.Variable):
        values = given[...]
        return np.ma.masked_equal(values, given._FillValue) if "_FillValue" in given.ncattrs() else values
    if hasattr(given, "__array__"):
        return np.asanyarray(given)
    # numpy's own conversion of a list would turn a masked value into 0.
    if isinstance(given, Sequence) and not isinstance(given, str | bytes):
        return np.fromiter(given, object)
    return np.fromiter([given], object).reshape(())


def _with_plain_cells(column: Column) -> Column:
    if column.values.dtype != object or infer_dtype(column.values) in ("string", "integer", "floating"):
        return replace(column, values=column.values.infer_objects())
    cells = [_plain_cell(cell) for cell in column.values]
    remedy = "Give each pixel of a window a row of its own, as with table.explode(...).reset_index(drop=True)."
    column.refuse(list(map(is_list_like, cells)), lambda _: "the cell holds a list or a window, not one value", remedy)
    return replace(column, values=pd.Series(cells))


def _plain_cell(cell: Any) -> Any:
    """A pixel that was taken from netCDF4 or xarray is still an array, and may be masked."""
    if isinstance(cell, np.ndarray | xr.DataArray) and cell.ndim == 0:
        cell = _as_array(cell)[()]
    if cell is np.ma.masked:
        return None
    return cell.decode(errors="replace") if isinstance(cell, bytes) else cell
