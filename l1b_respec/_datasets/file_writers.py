"""Writes the files that the user asks for, each whole or not at all."""

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np
import xarray as xr

from .._core import ctrl_c
from .._core.errors import RespecError
from .._core.faults import errors_about
from .._core.text import as_valid_text
from .._files import durable
from .._formats.product import DetectorIndex
from .._netcdf import netcdf
from .mapping import map_to_pixels
from .pixels import DIMENSIONS, INDEX_ATTRIBUTES, aligned_block

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextmanager
def writing(target: Path) -> Iterator[Path]:
    """The file to write in place of `target`. Any error in the block names `target`."""
    with errors_about(target, RespecError), durable.replacing(target) as temporary:
        try:
            yield temporary
        except (RuntimeError, UnicodeError) as error:
            raise RespecError(
                f"it could not be written ({error})", "Check the free space and the path.", kind="system"
            ) from error


def write_netcdf(dataset: xr.Dataset, target: Path) -> None:
    encoding = {
        name: {"zlib": True, "complevel": 1, "chunksizes": (1, *variable.shape[1:])}
        for name, variable in dataset.data_vars.items()
    }
    with writing(target) as temporary, netcdf.writable_path_for(temporary) as path:
        dataset.assign_attrs(_in_cf_types(dataset.attrs)).to_netcdf(path, engine="netcdf4", encoding=encoding)


def _in_cf_types(attributes: dict[Any, Any]) -> dict[Any, Any]:
    """A Python int would be stored with 64 bits, which CF-1.8 lacks."""
    return {name: np.int32(value) if isinstance(value, int) else value for name, value in attributes.items()}


def write_csv(table: xr.Dataset, target: Path) -> None:
    """Write one row for each band and detector, under `#` lines that give the units and the origin."""
    units = ", ".join(f"{name} in {variable.attrs['units']}" for name, variable in table.data_vars.items())
    comments = {**{key: value for key, value in table.attrs.items() if key != "Conventions"}, "units": units}
    with writing(target) as temporary, open(temporary, "w", encoding="utf-8", newline="") as file:
        file.writelines(f"# {key}: {_plain_text(str(value))}\n" for key, value in comments.items())
        table.to_dataframe().to_csv(file, lineterminator="\n")


def _plain_text(text: str) -> str:
    """The text as one line, in which a spreadsheet finds no cell that starts a formula."""
    return re.sub(r"([,;][ \"]*)(?=[=+\-@])", r"\1'", as_valid_text(" ".join(text.split())))


def write_pixels(tables: xr.Dataset, stored_index: DetectorIndex, target: Path, *, with_index: bool) -> None:
    """Write the values of every pixel, block by block, so that memory holds only one chunk of one band."""
    block, bands = aligned_block(stored_index), tables["bands"]
    with writing(target) as temporary, netcdf.writable_path_for(temporary) as path, netcdf.opened(path, "w") as file:
        file.setncatts(_in_cf_types(tables.attrs))
        for dimension, size in zip(DIMENSIONS, (bands.size, *stored_index.shape), strict=True):
            file.createDimension(dimension, size)
        file.createVariable("bands", "i2", ("bands",)).setncatts(bands.attrs)
        file["bands"][:] = bands.values
        for name, table in tables.items():
            _add_raster(file, str(name), np.float32("nan"), (1, *block), table.attrs)
        if with_index:
            _add_raster(file, "detector_index", np.int16(-1), block, INDEX_ATTRIBUTES)
        file.set_auto_maskandscale(False)
        starts = (range(0, size, step) for size, step in zip(stored_index.shape, block, strict=True))
        for row, column in itertools.product(*starts):
            index = stored_index[row : row + block[0], column : column + block[1]]
            rows, columns = slice(row, row + index.shape[0]), slice(column, column + index.shape[1])
            for (name, table), band in itertools.product(tables.items(), range(bands.size)):
                file[str(name)][band, rows, columns] = map_to_pixels(table[band], xr.DataArray(index)).values
                ctrl_c.deliver()
            if with_index:
                file["detector_index"][rows, columns] = index


def _add_raster(file: netCDF4.Dataset, name: str, fill: Any, chunks: tuple[int, ...], labels: dict[Any, Any]) -> None:
    # Rows nearly repeat, which deflate finds more easily without the shuffle filter.
    storage: dict[str, Any] = {"complevel": 1, "shuffle": False, "chunksizes": chunks, "fill_value": fill}
    variable = file.createVariable(name, fill.dtype, DIMENSIONS[-len(chunks) :], "zlib", **storage)
    variable.setncatts(labels)
    variable.set_var_chunk_cache(size=1)  # whole chunks go straight to the file


def write_figure(figure: "Figure", target: Path, creator: str) -> None:
    form = target.suffix.lower().removeprefix(".")
    with writing(target) as temporary:
        figure.savefig(temporary, format=form, metadata={"Software" if form == "png" else "Creator": creator})
