"""Writes netCDF files under paths that netCDF-C can take.

That library mangles paths that are long or not ASCII on Windows, and backslashes and undecodable names
elsewhere. It also recovers badly from a full disk. Python does neither, so Python moves the bytes.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from . import netcdf
from .copying import copy_file
from .errors import ProductError


class WriteError(ProductError):
    """netCDF-C could not write a file."""


@contextmanager
def scratch_file() -> Iterator[Path]:
    # Windows keeps the temporary folder under the user's name, which is often not ASCII.
    shared = [os.environ.get(name) for name in ("PUBLIC", "ProgramData")] if sys.platform == "win32" else ["/tmp"]
    folders = [folder for folder in (tempfile.gettempdir(), *shared) if folder and netcdf.suits_netcdf(folder)]
    if not folders:
        raise WriteError(f"netCDF cannot write in {tempfile.gettempdir()}", "Set TMPDIR to a short path in ASCII.")
    descriptor, path = tempfile.mkstemp(prefix="l1b-respec-", dir=folders[0])
    try:
        os.close(descriptor)
        yield Path(path)
    finally:
        with suppress(OSError):
            os.unlink(path)


@contextmanager
def path_for(target: Path) -> Iterator[Path]:
    """A path under which netCDF-C can write the contents of `target`."""
    if netcdf.suits_netcdf(target):
        with explaining_write_errors(target.absolute()):
            yield target.absolute()
        return
    with scratch_file() as path:
        with explaining_write_errors(path):
            yield path
        with open(target, "wb") as file:
            copy_file(path, file)


@contextmanager
def explaining_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except netcdf.LIBRARY_ERRORS as error:
        remedy = "Free some space there, or choose another folder (TMPDIR sets the temporary one)."
        if netcdf.lacks_locks(path):
            remedy = "That file system has no locks: set HDF5_USE_FILE_LOCKING=FALSE before Python starts."
        cause = getattr(error, "strerror", None) or error
        raise WriteError(f"a netCDF file could not be written in {path.parent} ({cause})", remedy) from error
