"""Stores a one-chunk table through HDF5's direct chunk write, deflated by ISA-L.

zlib's deflate would be the largest single cost of a product; ISA-L makes the same format five times
faster. netCDF4 has no direct write, and h5py would load a second HDF5 and slow each start by a
quarter, so the call goes to the HDF5 that netCDF4 has loaded. It is only a short cut: where it is
not to be had the caller writes through netCDF4, and either way netCDF4 reads the result back.
"""

import ctypes
import os
import sys
from ctypes import c_char_p, c_int, c_int64, c_size_t, c_ssize_t, c_uint, c_uint32, c_uint64, c_void_p
from functools import cache

import numpy as np

from .._instrument import Array
from .._netcdf import Variable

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


def try_write(path: str, variable: Variable, numbers: Array) -> bool:
    """Store all of `variable`, in the file that netCDF4 opened as `path`. The caller holds the library lock."""
    filters = variable.filters()
    suitable = filters and filters["zlib"] and variable.chunking() == list(numbers.shape)
    hdf5 = _hdf5() if suitable and variable.endian() in ("native", sys.byteorder) else None
    if hdf5 is None or (file := _open_file_named(hdf5, path)) is None:
        return False
    if (dataset := hdf5.H5Dopen2(file, variable.name.encode(), _DEFAULT)) < 0:
        return False
    try:
        properties = hdf5.H5Dget_create_plist(dataset)
        filter_count = hdf5.H5Pget_nfilters(properties)
        hdf5.H5Pclose(properties)
        if filter_count != 1 + filters["shuffle"]:  # a checksum, or a filter that netCDF4 does not report
            return False
        chunk = _deflated(numbers, shuffle=filters["shuffle"])
        origin = (c_uint64 * numbers.ndim)()
        if hdf5.H5Dwrite_chunk(dataset, _DEFAULT, 0, origin, len(chunk), chunk) < 0:
            raise RuntimeError("HDF5 could not write")  # a file that failed once is not to be trusted with more
        return True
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


def _deflated(numbers: Array, *, shuffle: bool) -> bytes:
    from isal import isal_zlib

    octets = np.ascontiguousarray(numbers).view("u1").reshape(numbers.size, numbers.itemsize)
    return isal_zlib.compress(np.ascontiguousarray(octets.T if shuffle else octets).data, 2)
