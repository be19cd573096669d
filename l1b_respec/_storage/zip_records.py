"""The records of a zip file, after PKWARE's APPNOTE, section 4.

Python's zipfile reads them for us, but it cannot copy a member without recompressing it.
"""

import struct
import time
import zipfile
from collections.abc import Iterator
from typing import IO, NamedTuple

from .zip_archive import UNICODE_PATH_FIELD, extra_fields, unicode_path_field

_LOCAL = struct.Struct("<4s5H3L2H")
_CENTRAL = struct.Struct("<4s4B4H3L5H2L")
_END, _END_64, _LOCATOR = struct.Struct("<4s4H2LH"), struct.Struct("<4sQ2H2L4Q"), struct.Struct("<4sLQL")
_HAS_DESCRIPTOR = 0x08
_ZIP64_FIELD = 0x0001
_PADDING = struct.Struct("<4H")  # the growth hint of APPNOTE 4.6.10, which zeros follow
_PADDING_FIELD, _PADDING_SIGNATURE = 0xA220, 0xA028
_TIME = struct.Struct("<2HBL")  # Info-ZIP's extended timestamp, here with the time of modification alone
_TIME_FIELD = 0x5455
_TIME_FIELDS = (_TIME_FIELD, 0x000A, 0x000D, 0x5855)  # also those of NTFS, of PKWARE's Unix, and Info-ZIP's older one
_ZIP64_VERSION = 45
_EARLIEST_TIME = 315_619_200  # 2 January 1980: a zip's dates start with that year, in any time zone
MAX_32 = 0xFFFFFFFF


class LocatedMember(NamedTuple):
    """A member as it lies in the file."""

    info: zipfile.ZipInfo
    name: bytes
    local_extra: bytes
    data_start: int
    end: int  # after its data descriptor, if it has one

    @property
    def data_end(self) -> int:
        return self.data_start + self.info.compress_size


def locate(file: IO[bytes], info: zipfile.ZipInfo) -> LocatedMember:
    file.seek(info.header_offset)
    header = file.read(_LOCAL.size)
    if len(header) < _LOCAL.size or not header.startswith(b"PK\x03\x04"):
        raise zipfile.BadZipFile(f"{info.filename} has no header")
    _, _, flags, *_, name_length, extra_length = _LOCAL.unpack(header)
    name, extra = file.read(name_length), file.read(extra_length)
    data_start = file.tell()
    end = file.seek(data_start + info.compress_size)
    if flags & _HAS_DESCRIPTOR:
        following = file.read(24)
        length = next((len(form) for form in _descriptors(info) if following.startswith(form)), None)
        if length is None:
            raise zipfile.BadZipFile(f"{info.filename} does not end as its directory entry says")
        end += length
    return LocatedMember(info, name, extra, data_start, end)


def _descriptors(info: zipfile.ZipInfo) -> Iterator[bytes]:
    """The four forms that a member's data descriptor may have, the longest first."""
    for width in ("Q", "L") if max(info.compress_size, info.file_size) <= MAX_32 else ("Q",):
        for signature in (b"PK\x07\x08", b""):
            yield signature + struct.pack(f"<L2{width}", info.CRC, info.compress_size, info.file_size)


def _without(extra: bytes, *unwanted: int) -> bytes:
    return b"".join(field for kind, field in extra_fields(extra) if kind not in unwanted)


def _common_fields(info: zipfile.ZipInfo) -> tuple[int, ...]:
    year, month, day, hour, minute, second = info.date_time
    clock, date = hour << 11 | minute << 5 | second // 2, (year - 1980) << 9 | month << 5 | day
    return info.flag_bits, info.compress_type, clock, date, info.CRC


def prepare_new_header(info: zipfile.ZipInfo, local_extra: bytes, name: bytes, unicode_name: str | None) -> bytes:
    """Fit `info` to a member with another name or content, and return its new local extra fields.

    Its sizes will stand in its header rather than after its data. It gets the present time, without which
    `unzip -u` would keep the old file.
    """
    now = min(max(int(time.time()), _EARLIEST_TIME), MAX_32)  # a machine whose clock was never set starts in 1970
    info.date_time = time.localtime(now)[:6]
    info.flag_bits &= ~_HAS_DESCRIPTOR
    fields = unicode_path_field(name, unicode_name) if unicode_name else b""
    fields += _TIME.pack(_TIME_FIELD, _TIME.size - 4, 1, now)  # in UTC, so that it holds in any time zone
    info.extra = fields + _without(info.extra, UNICODE_PATH_FIELD, *_TIME_FIELDS)
    return fields + _without(local_extra, _ZIP64_FIELD, UNICODE_PATH_FIELD, _PADDING_FIELD, *_TIME_FIELDS)


def padding_field(length: int, modulo: int) -> bytes:
    """The shortest extra field with no meaning whose length is `length`, give or take a multiple of `modulo`."""
    if length % modulo == 0:
        return b""
    zeros = (length - _PADDING.size) % modulo
    return _PADDING.pack(_PADDING_FIELD, 4 + zeros, _PADDING_SIGNATURE, zeros) + bytes(zeros)


def local_header(info: zipfile.ZipInfo, name: bytes, extra: bytes) -> bytes:
    """The record that stands ahead of a member's data. Only for members under 4 GB."""
    sizes = (info.compress_size, info.file_size, len(name), len(extra))
    return _LOCAL.pack(b"PK\x03\x04", info.extract_version, *_common_fields(info), *sizes) + name + extra


def directory_entry(info: zipfile.ZipInfo, name: bytes, offset: int) -> bytes:
    extra, version = _without(info.extra, _ZIP64_FIELD), info.extract_version
    if large := [value for value in (info.file_size, info.compress_size, offset) if value >= MAX_32]:
        extra = struct.pack(f"<2H{len(large)}Q", _ZIP64_FIELD, 8 * len(large), *large) + extra
        version = max(version, _ZIP64_VERSION)
    fields = (
        *(info.create_version, info.create_system, version, info.reserved),
        *_common_fields(info),
        *(min(info.compress_size, MAX_32), min(info.file_size, MAX_32)),
        *(len(name), len(extra), len(info.comment), 0, info.internal_attr, info.external_attr, min(offset, MAX_32)),
    )
    return _CENTRAL.pack(b"PK\x01\x02", *fields) + name + extra + info.comment


def directory(entries: list[bytes], start: int, comment: bytes) -> bytes:
    """The central directory and the end records, which follow the last member."""
    count, records = len(entries), b"".join(entries)
    size = len(records)
    if start >= MAX_32 or count >= 0xFFFF:
        versions = (_ZIP64_VERSION, _ZIP64_VERSION)
        records += _END_64.pack(b"PK\x06\x06", _END_64.size - 12, *versions, 0, 0, count, count, size, start)
        records += _LOCATOR.pack(b"PK\x06\x07", 0, start + size, 1)
    count = min(count, 0xFFFF)
    return records + _END.pack(b"PK\x05\x06", 0, 0, count, count, size, min(start, MAX_32), len(comment)) + comment
