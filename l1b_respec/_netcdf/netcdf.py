"""Opens netCDF files. netCDF-C needs a lock, takes only some paths, and says little about why it fails."""

import ctypes
import errno
import io
import os
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias

import netCDF4
import numpy as np

from .._core import ctrl_c, progress
from .._core.errors import FETCH_AGAIN, ProductError, RespecError
from .._core.faults import files_in, require_spare_memory, shows_damage
from .._files import sniff
from .._files.copying import copy_file
from .._files.file_status import Fingerprint, fingerprint, refusal_of_lock
from .._files.source import BLOCK_BYTES
from .header import is_cut_off
from .stalls import warning_if_stalled

Variable: TypeAlias = "netCDF4.Variable[Any]"
BytesOrPath: TypeAlias = bytes | Path  # a file's bytes, or its path if it is large

# What netCDF4 raises for a damaged file; attribute faults come as AttributeError.
LIBRARY_ERRORS = (OSError, RuntimeError, UnicodeError, AttributeError)
SYNTHETIC_MARK = "l1b_respec_synthetic"

# How netCDF-C's own messages start when it lacks memory, a compression filter or a part of itself.
_NOT_THE_FILES_FAULT = ("NetCDF: Memory allocation", "NetCDF: Filter error", "NetCDF: Attempt to use feature")
_SMALL_FILE_BYTES = 16 * 2**20
# netCDF-C reads a classic header in blocks of this size. In memory, it fails if the last block passes the file's end.
_CLASSIC_READ_AHEAD_BYTES = 4096
_MAX_WINDOWS_PATH = 220  # of 260, which leaves room for a scratch file's name

_lock = threading.Lock()
_this_thread = threading.local()


@contextmanager
def _library_lock() -> Iterator[None]:
    """Keep other threads out of netCDF-C, which is not thread-safe. Re-entrant.

    Ctrl-C waits meanwhile, since netCDF4 would swallow it or leave a file open.
    """
    if getattr(_this_thread, "holds_lock", False):
        yield
        return
    with _lock, ctrl_c.deferred(), ExitStack() as stack:
        # Another thread may be reading through xarray, under xarray's own lock. Some of xarray's finalisers
        # wait for that lock, so it is taken only when there is such a thread.
        xarray_lock = getattr(sys.modules.get("xarray.backends.netCDF4_"), "NETCDF4_PYTHON_LOCK", None)
        if xarray_lock is not None and threading.active_count() > 1:
            stack.enter_context(xarray_lock)
        try:
            _this_thread.holds_lock = True
            yield
        finally:
            _this_thread.holds_lock = False


@contextmanager
def opened(path: str | Path, mode: Literal["r", "r+", "w"] = "r", **options: Any) -> Iterator[netCDF4.Dataset]:
    """A dataset of raw values, under the lock."""
    # With weak references, a file that fails half-open is closed at once, not later and outside the lock.
    with _library_lock(), netCDF4.Dataset(path, mode, keepweakref=True, **options) as dataset:
        dataset.set_auto_maskandscale(False)
        yield dataset


def _suits_netcdf(path: str | Path) -> bool:
    """False for a path that netCDF-C would mangle."""
    text = os.path.abspath(path)
    if sys.platform == "win32":
        return text.isascii() and len(text) <= _MAX_WINDOWS_PATH and "?" not in text
    return text.isprintable() and "\\" not in text


def _lacks_locks(path: Path) -> bool:
    """True if HDF5 would ask for a lock on this file, and its file system has none."""
    if os.environ.get("HDF5_USE_FILE_LOCKING") in ("FALSE", "0"):
        return False
    refusal = refusal_of_lock(path)
    return refusal is not None and refusal.errno in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, 524)


def bytes_or_path(path: Path, name: str, limit: int, error_class: type[RespecError]) -> BytesOrPath:
    """The file's bytes or, if it is large and netCDF-C can open it there, its path.

    Bytes are safest: nobody can change them, and HDF5 takes no lock that would keep the file's own writer out.
    A file is never mapped into memory, since another program that shortened it would then kill this process.
    """
    size = sniff.regular_size(path, name, error_class)
    sniff.check_size(name, size, limit, error_class)
    if size > _SMALL_FILE_BYTES and _suits_netcdf(path) and not _lacks_locks(path):
        return path.absolute()
    return path.read_bytes()


def as_file(content: BytesOrPath) -> IO[bytes]:
    return io.BytesIO(content) if isinstance(content, bytes) else open(content, "rb")


def _size_of(content: BytesOrPath) -> int:
    return len(content) if isinstance(content, bytes) else content.stat().st_size


class UnreadableValuesError(Exception):
    """Names what netCDF4 could not read, for `open_for_reading` to explain. It is not taken for an error of writing."""

    def __init__(self, what: str, error: Exception) -> None:
        super().__init__(what, error)
        self.what, self.error = what, error


@contextmanager
def open_for_reading(
    content: BytesOrPath, name: str, error_class: type[RespecError], *, is_confirmed: bool = False
) -> Iterator[netCDF4.Dataset]:
    """Open a file for reading raw values. It `is_confirmed` if a checksum has shown its bytes to be right."""
    # The lock comes first, since it must not take the watch's thread for one that reads through xarray.
    with (
        _library_lock(),
        _never_damaged(name, error_class) if is_confirmed else warning_if_stalled(),
        _checked_dataset(content, name, error_class) as dataset,
    ):
        yield dataset


@contextmanager
def _never_damaged(name: str, error_class: type[RespecError]) -> Iterator[None]:
    """For bytes that match their checksum. A new download would be no different."""
    try:
        yield
    except RespecError as error:
        if not shows_damage(error):
            raise
        if error.__cause__ is None:  # our own look at the header has refused it, and not the library
            cause = f"{error.cause}, although it matches its checksum"
            raise error_class(cause, "Start from the product as it was distributed.", kind="unsupported") from None
        cause = f"{name} matches its checksum, but netCDF cannot read it here"
        raise error_class(cause, "Check the free memory, and your netCDF4.", kind="system") from error


@contextmanager
def _checked_dataset(content: BytesOrPath, name: str, error_class: type[RespecError]) -> Iterator[netCDF4.Dataset]:
    size, before = _size_of(content), _version_of(content)
    with as_file(content) as file:
        head = file.read(sniff.HEAD_BYTES)
        if not sniff.is_netcdf(head):
            raise (sniff.describe_wrong_file(head) or sniff.WrongFile("is not a netCDF file")).error(name, error_class)
        file.seek(0)
        if is_cut_off(file, size):
            raise cut_off_error(name, size, error_class)
    try:
        with _opened_in_memory(content) if isinstance(content, bytes) else opened(content) as dataset:
            yield dataset
    except UnreadableValuesError as unreadable:
        raise _explain_read_error(unreadable.error, content, unreadable.what, error_class) from unreadable.error
    except LIBRARY_ERRORS as error:
        if not _is_from_library(error):
            raise
        raise _explain_read_error(error, content, name, error_class) from error
    if _version_of(content) != before:
        raise error_class(
            f"another program changed {name} while it was read",
            "Run the command again once that is done.",
            kind="in_the_way",
        )


def _is_from_library(error: Exception) -> bool:
    """False for a fault of our own code, which says nothing about the file. A misspelt attribute is one."""
    return any(file.parent.name == "netCDF4" for file in files_in(error)) and "Attribute not found" not in str(error)


def cut_off_error(name: str, size: int, error_class: type[RespecError] = ProductError) -> RespecError:
    cause = f"{name} is truncated: it has {size:,} bytes, fewer than its own header says"
    return error_class(cause, FETCH_AGAIN, kind="damaged")


def _explain_read_error(
    error: Exception, content: BytesOrPath, name: str, error_class: type[RespecError]
) -> RespecError:
    """Our error for one of netCDF-C's. Raises an OSError or a MemoryError if the fault is the system's."""
    cause = getattr(error, "strerror", None) or str(error)
    if cause.startswith(_NOT_THE_FILES_FAULT):
        remedy = "Check the free memory, and that netCDF4 has the filter that this file was compressed with."
        return error_class(f"{name} cannot be read here ({cause})", remedy, kind="system")
    require_spare_memory()
    if isinstance(content, Path):  # HDF5 gives the same error for a failing disk as for bad bytes
        with open(content, "rb") as file:
            while file.read(BLOCK_BYTES):
                progress.keep_going()
    detail = f" ({cause})" if cause.startswith("NetCDF") else ""
    return error_class(f"{name} is truncated or damaged{detail}", FETCH_AGAIN, kind="damaged")


def _version_of(content: BytesOrPath) -> Fingerprint | None:
    return None if isinstance(content, bytes) else fingerprint(content.stat())


@contextmanager
def _opened_in_memory(content: bytes) -> Iterator[netCDF4.Dataset]:
    if content.startswith(b"CDF"):
        content += bytes(_CLASSIC_READ_AHEAD_BYTES)
    # netCDF4 never lets go of a buffer that fails to open. So it gets a view that does not keep the bytes alive.
    view = (ctypes.c_char * len(content)).from_address(np.frombuffer(content, "u1").ctypes.data)
    # netCDF-C looks for the name on disk, and some builds of HDF5 print a page of errors if it is not there.
    with opened(os.devnull, memory=view) as dataset:
        yield dataset


def attributes(owner: "netCDF4.Dataset | Variable") -> dict[str, Any]:
    """All attributes but those of a type that netCDF4 cannot read, such as one of variable length."""
    found = {}
    for name in owner.ncattrs():
        with suppress(KeyError):
            found[name] = owner.getncattr(name)
    return found


def set_attributes(owner: "netCDF4.Dataset | Variable", values: Mapping[str, str | int]) -> None:
    """Set attributes as bytes and int32, which every netCDF format can store."""
    owner.setncatts(
        {
            name: value.encode(errors="surrogateescape") if isinstance(value, str) else np.int32(value)
            for name, value in values.items()
        }
    )


def whole_number(value: Any) -> int | None:
    """An attribute as an integer, whichever type it was stored in."""
    try:
        number = float(np.asarray(value).item())
    except (TypeError, ValueError):
        return None
    return int(number) if number.is_integer() else None


def is_numeric(variable: Variable) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "iuf"


def may_be_lossy(variable: Variable) -> bool:
    """A classic file has no filters, so only netCDF4's own rounding can change what is written to it."""
    is_classic = variable.group().data_model.startswith("NETCDF3")
    return not is_classic or "least_significant_digit" in variable.ncattrs()


@contextmanager
def scratch_file() -> Iterator[Path]:
    # Windows keeps the temporary folder under the user's name, which is often not ASCII.
    shared = [os.environ.get(name) for name in ("PUBLIC", "ProgramData")] if sys.platform == "win32" else ["/tmp"]
    folders = [folder for folder in (tempfile.gettempdir(), *shared) if folder and _suits_netcdf(folder)]
    if not folders:
        raise ProductError(
            f"netCDF cannot write in {tempfile.gettempdir()}", "Set TMPDIR to a short path in ASCII.", kind="system"
        )
    descriptor, path = tempfile.mkstemp(prefix="l1b-respec-", dir=folders[0])
    try:
        os.close(descriptor)
        yield Path(path)
    finally:
        with suppress(OSError):
            os.unlink(path)


@contextmanager
def writable_path_for(target: Path) -> Iterator[Path]:
    """A path under which netCDF-C can write the contents of `target`.

    That library mangles paths that are long or not ASCII on Windows, and backslashes and undecodable names elsewhere.
    """
    if _suits_netcdf(target):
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
    except LIBRARY_ERRORS as error:
        remedy = "Free some space there, or choose another folder (TMPDIR sets the temporary one)."
        if _lacks_locks(path):
            remedy = "That file system has no locks: set HDF5_USE_FILE_LOCKING=FALSE before Python starts."
        cause = getattr(error, "strerror", None) or error
        raise ProductError(
            f"a netCDF file could not be written in {path.parent} ({cause})", remedy, kind="system"
        ) from error
