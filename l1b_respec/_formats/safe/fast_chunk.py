"""Reads and stores a one-chunk table as the bytes that HDF5 keeps, with ISA-L in place of zlib.

zlib would be the largest single cost of a product; ISA-L makes the same format five times faster.
netCDF4 gives no access to chunks, and h5py would load a second HDF5 and slow each start by a
quarter, so the calls go to the HDF5 that netCDF4 has loaded. It is only a short cut: where it is
not to be had the caller goes through netCDF4, and either way netCDF4 reads the result back.
"""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_char_p, c_int, c_int64, c_size_t, c_ssize_t, c_uint, c_uint32, c_uint64, c_void_p
from functools import cache, lru_cache

import numpy as np

from ..._core.instrument import Array
from ..._core.netcdf import Variable

_ID = c_int64  # hid_t, in every HDF5 that has H5Dwrite_chunk
_DEFAULT, _FILES, _ALL_FILES = 0, 0x01, 0x1F
_SIGNATURES = {
    "H5Fget_obj_count": (c_ssize_t, _ID, c_uint),
    "H5Fget_obj_ids": (c_ssize_t, _ID, c_uint, c_size_t, c_void_p),
    "H5Fget_name": (c_ssize_t, _ID, c_char_p, c_size_t),
    "H5Dopen2": (_ID, _ID, c_char_p, _ID),
    "H5Dget_create_plist": (_ID, _ID),
    "H5Pget_nfilters": (c_int, _ID),
    "H5Pclose": (c_int, _ID),
    "H5Dget_chunk_info_by_coord": (c_int, _ID, c_void_p, c_void_p, c_void_p, c_void_p),
    "H5Dwrite_chunk": (c_int, _ID, _ID, c_uint32, c_void_p, c_size_t, c_char_p),
    "H5Dclose": (c_int, _ID),
}


@cache
def _hdf5() -> ctypes.CDLL | None:
    """Looking a name up in netCDF4's extension module finds it in the libraries that it links to."""
    try:
        import isal.isal_zlib  # noqa: F401

        library = ctypes.CDLL(sys.modules["netCDF4._netCDF4"].__file__)
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (ImportError, OSError, AttributeError, KeyError):
        return None
    return library


def try_read(variable: Variable, image: bytes) -> Array | None:
    """All of `variable`, read-only, from the bytes of its file. The caller holds the library lock."""
    with _lone_chunk(variable) as found:
        if found is None:
            return None
        hdf5, dataset, shuffle = found
        origin, skipped_filters, start, length = (c_uint64 * variable.ndim)(), c_uint(), c_uint64(), c_uint64()
        failed = hdf5.H5Dget_chunk_info_by_coord(dataset, origin, byref(skipped_filters), byref(start), byref(length))
    count, width = int(variable.size), variable.dtype.itemsize
    if failed or skipped_filters.value or not 0 < length.value <= 2 * count * width:
        return None
    numbers = _inflated(image[start.value : start.value + length.value], count, width, shuffle)
    return None if numbers is None else np.frombuffer(numbers, variable.dtype).reshape(variable.shape)


def try_write(variable: Variable, numbers: Array) -> bool:
    """Store all of `variable`. The caller holds the library lock."""
    with _lone_chunk(variable) as found:
        if found is None:
            return False
        hdf5, dataset, shuffle = found
        chunk = _deflated(numbers.tobytes(), numbers.itemsize, shuffle)
        if hdf5.H5Dwrite_chunk(dataset, _DEFAULT, 0, (c_uint64 * variable.ndim)(), len(chunk), chunk) < 0:
            raise RuntimeError("HDF5 could not write")  # a file that failed once is not to be trusted with more
        return True


@contextmanager
def _lone_chunk(variable: Variable) -> Iterator[tuple[ctypes.CDLL, int, bool] | None]:
    """HDF5, the variable's dataset in it, and whether that is shuffled; None unless it is one deflated chunk."""
    filters = variable.filters()
    suitable = filters and filters["zlib"] and variable.chunking() == list(variable.shape)
    hdf5 = _hdf5() if suitable and variable.endian() in ("native", sys.byteorder) else None
    if (
        hdf5 is None
        or (file := _open_file_named(hdf5, variable.group().filepath())) is None
        or (dataset := hdf5.H5Dopen2(file, variable.name.encode(), _DEFAULT)) < 0
    ):
        yield None
        return
    try:
        properties = hdf5.H5Dget_create_plist(dataset)
        filter_count = hdf5.H5Pget_nfilters(properties)
        hdf5.H5Pclose(properties)
        # Any more would be a checksum, or a filter that netCDF4 does not report.
        yield (hdf5, dataset, filters["shuffle"]) if filter_count == 1 + filters["shuffle"] else None
    finally:
        hdf5.H5Dclose(dataset)


def _open_file_named(hdf5: ctypes.CDLL, path: str) -> int | None:
    files = (_ID * max(0, hdf5.H5Fget_obj_count(_ALL_FILES, _FILES)))()
    count = hdf5.H5Fget_obj_ids(_ALL_FILES, _FILES, len(files), files)
    name = ctypes.create_string_buffer(4096)
    for file in files[: max(0, count)]:
        if hdf5.H5Fget_name(file, name, len(name)) > 0 and name.value == os.fsencode(path):
            return int(file)
    return None


# Products share their original tables, and those of one orbit their new ones. The keys are the whole contents.
@lru_cache(maxsize=4)
def _inflated(chunk: bytes, count: int, width: int, shuffle: bool) -> bytes | None:
    from isal import isal_zlib

    stream = isal_zlib.decompressobj()
    try:
        octets = stream.decompress(chunk, count * width + 1)
    except isal_zlib.error:  # type: ignore[misc]  # its stub calls the class an instance
        return None
    if not stream.eof or len(octets) != count * width:  # only at its end is the stream's checksum compared
        return None
    return np.stack(list(np.frombuffer(octets, "u1").reshape(width, count)), axis=1).tobytes() if shuffle else octets


@lru_cache(maxsize=4)
def _deflated(numbers: bytes, width: int, shuffle: bool) -> bytes:
    from isal import isal_zlib

    octets = np.frombuffer(numbers, "u1").reshape(-1, width)
    return isal_zlib.compress(np.ascontiguousarray(octets.T if shuffle else octets).data, 2)
