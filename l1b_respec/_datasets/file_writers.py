"""Writes the files that the user asks for, each whole or not at all."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .._core import durable, netcdf, progress
from .._core.errors import RespecError, UsageError, errors_about
from .._core.sniff import NETCDF_ENDINGS
from .._formats.safe.names import MANIFEST, OTHER_MISSIONS_MANIFEST
from .characterisation import VARIABLES
from .pixels import DIMENSIONS, Swath, aligned_block, gather

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".svg", ".pdf")


def check_target(target: Path, endings: tuple[str, ...], inputs: Iterable[Path] = ()) -> None:
    if target.suffix.lower() not in endings:
        raise UsageError("cannot tell the format", f"End the name in {' or '.join(endings)}.").at(target)
    # Pictures are harmless in a product; but some L2 readers open every netCDF file that they find there.
    in_product = any(os.path.lexists(target.with_name(name)) for name in (MANIFEST, OTHER_MISSIONS_MANIFEST))
    if in_product and target.suffix.lower() in NETCDF_ENDINGS:
        cause = "this is inside a product, which is never written to here"
        raise UsageError(cause, "Choose another folder.").at(target)
    if target.exists() and any(target.samefile(path) for path in inputs if path.exists()):
        raise UsageError("this is one of the input files", "Choose another name.").at(target)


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
        dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)


def write_csv(table: xr.Dataset, target: Path) -> None:
    """Write one row for each band and detector, under `#` lines that give the units and the origin."""
    units = ", ".join(f"{name} in {variable.attrs['units']}" for name, variable in table.data_vars.items())
    comments = {**{key: value for key, value in table.attrs.items() if key != "Conventions"}, "units": units}
    with writing(target) as temporary, open(temporary, "w", encoding="utf-8", newline="") as file:
        file.writelines(f"# {key}: {_plain_text(str(value))}\n" for key, value in comments.items())
        table.to_dataframe().to_csv(file, lineterminator="\n")


def _plain_text(text: str) -> str:
    """The text as one line, in which a spreadsheet finds no cell that starts a formula."""
    return re.sub(r"([,;][ \"]*)(?=[=+\-@])", r"\1'", " ".join(text.split()))


def write_pixels(swath: Swath, target: Path) -> None:
    """Write the values of every pixel, block by block, so that memory holds only one chunk of one band."""
    block = aligned_block(swath.index)
    with writing(target) as temporary, netcdf.writable_path_for(temporary) as path, netcdf.opened(path, "w") as file:
        file.setncatts(swath.attributes)
        for name, size in zip(DIMENSIONS, (swath.bands.size, *swath.index.shape), strict=True):
            file.createDimension(name, size)
        bands = file.createVariable("bands", "i2", ("bands",))
        bands.setncatts(swath.bands.attrs)
        bands[:] = swath.bands.values
        for name in swath.tables:
            # Rows nearly repeat, which deflate finds more easily without the shuffle filter.
            variable = file.createVariable(
                name, "f4", DIMENSIONS, "zlib", complevel=1, shuffle=False, chunksizes=(1, *block), fill_value=np.nan
            )
            variable.setncatts(VARIABLES[name])
            variable.set_var_chunk_cache(size=1)  # whole chunks go straight to the file
        file.set_auto_maskandscale(False)
        starts = (range(0, size, step) for size, step in zip(swath.index.shape, block, strict=True))
        for row, column in itertools.product(*starts):
            index = swath.index[row : row + block[0], column : column + block[1]]
            rows, columns = slice(row, row + index.shape[0]), slice(column, column + index.shape[1])
            for (name, table), band in itertools.product(swath.tables.items(), range(swath.bands.size)):
                file[name][band, rows, columns] = gather(table[band : band + 1], index)[0]
                progress.deliver_ctrl_c()


def write_figure(figure: "Figure", target: Path) -> None:
    with writing(target) as temporary:
        figure.savefig(temporary, format=target.suffix.lower().removeprefix("."))
