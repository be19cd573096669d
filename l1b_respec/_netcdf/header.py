"""Tells from a netCDF file's header alone whether the file is cut off.

netCDF-C cannot be asked. It opens a classic file that lacks its end and makes up zeros, and it needs all of a file
that lies in an archive or an object store.
"""

import math
from typing import IO

from .._files import sniff

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# By the version of HDF5's superblock: where the length of an address is stated, and where the addresses start.
_SUPERBLOCKS = {0: (13, 24), 1: (13, 28), 2: (9, 12), 3: (9, 12)}
_SMALLEST_HDF5_BYTES = 48
_CLASSIC_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def is_cut_off(file: IO[bytes], size: int) -> bool:
    """True if a file of `size` bytes is shorter than its own header says. False if it has no header that we know."""
    head = file.read(sniff.HEAD_BYTES)
    if _HDF5_SIGNATURE.startswith(head[: len(_HDF5_SIGNATURE)]):
        return size < _SMALLEST_HDF5_BYTES or size < _stated_hdf5_size(head)
    if not sniff.is_netcdf(head):
        return False
    file.seek(0)
    try:
        return size < _ClassicHeader(file, size).stated_size()
    except EOFError:
        return True
    except LookupError:  # it names a type or a dimension that does not exist, which netCDF-C will report
        return False


def has_appendix(file: IO[bytes]) -> bool:
    """True if anything but padding follows the end that an HDF5 file states, as after a retry that appended."""
    head = file.read(sniff.HEAD_BYTES)
    end = _stated_hdf5_size(head) if head.startswith(_HDF5_SIGNATURE) and len(head) >= _SMALLEST_HDF5_BYTES else 0
    file.seek(end)
    return end > 0 and any(file.read(sniff.HEAD_BYTES))


def _stated_hdf5_size(head: bytes) -> int:
    """The superblock's third address is the end of the file."""
    if head[8] not in _SUPERBLOCKS:
        return 0
    length_at, addresses_at = _SUPERBLOCKS[head[8]]
    length = head[length_at]
    return int.from_bytes(head[addresses_at + 2 * length :][:length], "little")


class _ClassicHeader:
    """Reads the header of the classic formats CDF-1, CDF-2 and CDF-5, after Unidata's specification."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._bytes_left = file, size
        version = self._read(4)[3]
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def stated_size(self) -> int:
        """Where the last value ends. Raises an EOFError if the file ends within the header."""
        records = self._count()
        if records == 256**self._count_bytes - 1:  # the mark of a file that was streamed, and states no number
            records = 0
        dimensions = [self._dimension_length() for _ in self._list()]
        self._skip_attributes()
        ends, in_each_record = [0], []
        for _ in self._list():
            self._skip_values(1)  # the name
            shape = [dimensions[self._count()] for _ in range(self._count())]
            self._skip_attributes()
            length = _CLASSIC_TYPE_BYTES[self._number(4)] * math.prod(filter(None, shape))
            self._count()  # the length again, which overflows for a large variable
            end = self._number(self._offset_bytes) + length
            if 0 in shape:  # the unlimited dimension
                in_each_record.append((end, length))
            else:
                ends.append(end)
        # A record holds a slice of each such variable. The slices are padded, unless there is only one.
        record_bytes = sum(length if len(in_each_record) == 1 else _padded(length) for _, length in in_each_record)
        return max(ends + [end + (records - 1) * record_bytes for end, _ in in_each_record if records])

    def _dimension_length(self) -> int:
        self._skip_values(1)
        return self._count()

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip_values(1)
            self._skip_values(_CLASSIC_TYPE_BYTES[self._number(4)])

    def _list(self) -> range:
        self._read(4)  # says what is listed, which the order tells too
        return range(self._count())

    def _skip_values(self, bytes_each: int) -> None:
        self._read(_padded(self._count() * bytes_each))

    def _count(self) -> int:
        return self._number(self._count_bytes)

    def _number(self, length: int) -> int:
        return int.from_bytes(self._read(length), "big")

    def _read(self, length: int) -> bytes:
        self._bytes_left -= length
        if self._bytes_left < 0 or len(content := self._file.read(length)) < length:
            raise EOFError
        return content


def _padded(length: int) -> int:
    return length + -length % 4
