"""Makes the bytes of a corrected instrument_data.nc."""

import os
import tempfile
from contextlib import ExitStack, suppress
from typing import BinaryIO

import netCDF4
import numpy as np

from ..._core import netcdf
from ..._core.errors import ProductError
from ..._core.instrument import Array
from ..._storage import durable
from ..provenance import Provenance
from . import fast_chunk
from .instrument_data import START_AFRESH, TABLE_SHAPE, Contents, contents_of, oriented, read_contents, read_stored
from .names import DATA

_MAX_GROWTH_BYTES = 3 * 2**19  # both tables as uncompressed float64, and their metadata


class WorkingCopy:
    """A scratch copy of the file, made when first needed and gone when `cleanup` closes.

    netCDF-C edits only files. A local one keeps HDF5, with its need for locks and its poor recovery
    from write errors, away from the file system that holds the archive.
    """

    def __init__(self, image: bytes, cleanup: ExitStack) -> None:
        self._image, self._cleanup = image, cleanup
        self._is_hdf5 = image.startswith(b"\x89HDF")
        self._opened: tuple[BinaryIO, netCDF4.Dataset] | None = None

    def read(self, quantities: tuple[str, ...], *, write_likely: bool) -> Contents:
        # Opening is a tenth of a product's cost, so one opening serves for reading and writing.
        # A truncated classic file would go unnoticed that way, and any fault is better told by the other path.
        if write_likely and self._is_hdf5:
            with suppress(*netcdf.LIBRARY_ERRORS), netcdf.library_lock():
                return contents_of(self._open()[1], quantities, self._read_stored)
        return read_contents(self._image, quantities)

    def rewritten(self, stored: dict[str, Array], provenance: Provenance) -> bytes:
        """The file with new numbers in the named variables."""
        try:
            with netcdf.library_lock():
                scratch, file = self._open()
                if self._is_hdf5:
                    _reserve(scratch)
                _write(file, stored, provenance)
                _close(file)
            scratch.seek(0)
            image = scratch.read()
            return image[: _length_by_superblock(image)] if self._is_hdf5 else image
        except netcdf.LIBRARY_ERRORS as error:
            raise ProductError(
                f"a copy of {DATA} could not be updated in {tempfile.gettempdir()} "
                f"({getattr(error, 'strerror', None) or error}). Free some space there or set TMPDIR; "
                f"if that is not the cause, the file is in a form that netCDF can only read. {START_AFRESH}"
            ) from error

    def _read_stored(self, variable: netcdf.Variable) -> Array:
        numbers = fast_chunk.try_read(variable, self._image)
        return read_stored(variable) if numbers is None else oriented(numbers, TABLE_SHAPE)

    def _open(self) -> tuple[BinaryIO, netCDF4.Dataset]:
        if self._opened is None:
            descriptor, path = tempfile.mkstemp(prefix="l1b-respec-")
            scratch = open(descriptor, "r+b")  # noqa: SIM115
            self._cleanup.callback(_discard, scratch, path)
            scratch.write(self._image)
            scratch.flush()
            file = netCDF4.Dataset(path, "r+")
            self._cleanup.callback(_close_quietly, file)
            with suppress(OSError):  # where an open file can lose its name, a kill leaves nothing
                os.unlink(path)
            file.set_auto_maskandscale(False)
            self._opened = scratch, file
        return self._opened


def _length_by_superblock(hdf5: bytes) -> int:
    """HDF5 cuts off the reserved space only if the file has grown."""
    version = hdf5[8]
    width = hdf5[13 if version < 2 else 9]
    start = {0: 24, 1: 28}.get(version, 12) + 2 * width
    return int.from_bytes(hdf5[start : start + width], "little")


def _reserve(scratch: BinaryIO) -> None:
    """netCDF-C can crash if the disk fills while it writes."""
    if hasattr(os, "posix_fallocate"):
        with durable.optional():
            return os.posix_fallocate(scratch.fileno(), scratch.tell(), _MAX_GROWTH_BYTES)
    scratch.write(bytes(_MAX_GROWTH_BYTES))
    scratch.flush()


def _close(file: netCDF4.Dataset) -> None:
    try:
        file.close()
    except BaseException:
        # netCDF4 would try again when the object is collected, and a second close crashes netCDF-C.
        vars(netCDF4.Dataset)["_isopen"].__set__(file, 0)
        raise


def _close_quietly(file: netCDF4.Dataset) -> None:
    with suppress(*netcdf.LIBRARY_ERRORS), netcdf.library_lock():
        if file.isopen():
            _close(file)


def _discard(scratch: BinaryIO, path: str) -> None:
    with suppress(OSError):
        scratch.close()
    with suppress(OSError):
        os.unlink(path)


def _write(file: netCDF4.Dataset, stored: dict[str, Array], provenance: Provenance) -> None:
    for name, numbers in stored.items():
        variable = file.variables[name]
        numbers = oriented(numbers, variable.shape)
        if not fast_chunk.try_write(variable, numbers):
            variable[:] = numbers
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


def read_back(image: bytes, stored: dict[str, Array], provenance: Provenance) -> None:
    """Raise unless a reader finds in `image` what was written."""
    with netcdf.open_image(image, f"the corrected copy of {DATA}", ProductError) as file:
        for name, numbers in stored.items():
            found = read_stored(file.variables[name])
            if not np.array_equal(found, numbers) and not np.array_equal(found, numbers, equal_nan=True):
                raise ProductError(
                    f"{name} in {DATA} did not read back as written: its storage is lossy (quantised). {START_AFRESH}"
                )
        if not set(provenance.attributes()) <= set(file.ncattrs()):
            raise ProductError(f"the new attributes of {DATA} did not read back. {START_AFRESH}")
