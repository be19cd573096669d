"""Writes a zip anew with some members changed. The others are copied as they are, never recompressed."""

import base64
import copy
import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import IO, BinaryIO, NamedTuple, TypeAlias

from .._core import progress
from .._core.caveats import Caveat
from .._core.errors import FETCH_AGAIN, ProductError, require_known_format
from .._core.faults import reading_back
from .._core.product_names import ZIP_LAYOUT
from .._files.changes import Change, FinalFiles, KeepAsBackup, PutBack, Write, WriteLargeFiles, final_files
from .._files.checksums import md5_of
from .._files.copying import DISK_BLOCK_BYTES, copy_range, write_behind
from .._files.source import FileTimes
from . import zip_records
from .archive import ArchiveFile, member_parts
from .folders import ZipFolder
from .zip_archive import ZipArchive, explaining_zip_errors, header_name
from .zip_records import LocatedMember

_NOT_EXACT = Caveat(
    "zip_not_exact",
    "its files are restored, but the zip differs from the download: it was packed or changed after the patch.",
)

FORMAT_VERSION = 2
_MAX_LAYOUT_BYTES = 32 * 2**20

Piece: TypeAlias = bytes | range  # bytes to write, or a stretch of the present zip to copy


class _Member(NamedTuple):
    info: zipfile.ZipInfo
    name: bytes
    body: Piece  # an untouched member's whole record, or a changed one's data
    local_extra: bytes | None = None  # for a changed member, which gets a new header

    def pieces(self, padding: bytes = b"") -> list[Piece]:
        if self.local_extra is None:
            return [self.body]
        return [zip_records.local_header(self.info, self.name, padding + self.local_extra), self.body]


@dataclass(frozen=True)
class NewZip:
    source: ZipFolder
    pieces: list[Piece]
    expected: dict[str, bytes]  # the changed files
    warnings: list[Caveat]

    @property
    def size(self) -> int:
        return sum(map(len, self.pieces))

    def write(self, file: BinaryIO) -> None:
        """Write the zip, and read the changed members back as any reader would."""
        old, total = self.source.archive.file.stream, self.size

        def after_each_step(count: int) -> None:
            write_behind(file)
            progress.advance("writing the zip", file.tell(), total)

        for piece in self.pieces:
            if isinstance(piece, bytes):
                file.write(piece)
            elif copy_range(old, file, piece, after_each_step) != len(piece):
                raise ProductError("the zip is cut off", FETCH_AGAIN, kind="damaged")
        file.flush()
        with reading_back():
            written = ZipArchive(ArchiveFile("the new zip", file, total, FileTimes.of(os.fstat(file.fileno()))))
            folder = ZipFolder(written, self.source.prefix.removesuffix("/"))
            if any(folder.read(name, len(content)) != content for name, content in self.expected.items()):
                raise ProductError("a member of the new zip has other bytes", kind="damaged")


def plan_new_zip(archive: ZipArchive, prefix: str, changes: list[Change]) -> NewZip:
    """Plan the zip that results from the changes in its folder `prefix`. Nothing is written yet."""
    source = ZipFolder(archive, prefix.removesuffix("/"))
    with explaining_zip_errors("the zip"):
        in_order = sorted(archive.directory.infolist(), key=lambda info: info.header_offset)
        located = {info: zip_records.locate(archive.file.stream, info) for info in in_order}
        if any(first.end > second.info.header_offset for first, second in pairwise(located.values())):
            raise zipfile.BadZipFile("its members overlap")
    stored = {path: located[info] for path, info in archive.members.items()}
    files = final_files(source.all_names(), changes)
    expected = {name: c.content for name, c in files.items() if c is not None and not isinstance(c, WriteLargeFiles)}

    warnings = []
    if any(isinstance(change, KeepAsBackup) for change in changes):
        downloaded = {path: member for path, member in stored.items() if path != prefix + ZIP_LAYOUT}
        layout = _describe_layout(archive.file.stream, archive.file.size, downloaded)
        like = next(change.like for change in changes if isinstance(change, KeepAsBackup))
        files[ZIP_LAYOUT] = Write(ZIP_LAYOUT, layout, like)
    elif any(isinstance(change, PutBack) for change in changes):
        if pieces := _as_downloaded(source, stored, files):
            return NewZip(source, pieces, expected, [])
        warnings.append(_NOT_EXACT)
    start = range(in_order[0].header_offset)  # such as the program of a self-extracting zip
    members = list(_members(source, located, stored, files))
    return NewZip(source, _assemble(start, members, archive.directory.comment), expected, warnings)


def _as_downloaded(source: ZipFolder, stored: dict[str, LocatedMember], files: FinalFiles) -> list[Piece] | None:
    prefix = source.prefix
    if prefix + ZIP_LAYOUT not in stored:
        return None
    members = {path: member for path, member in stored.items() if not path.startswith(prefix)}
    members |= {prefix + name: stored[prefix + getattr(change, "like", name)] for name, change in files.items()}
    layout = source.read(ZIP_LAYOUT, _MAX_LAYOUT_BYTES)
    # On Python 3.11, l1b-respec 0.1.0 listed the members by the names in their headers, even beside Unicode ones.
    by_header = {_header_path(path, member, source.zip_archive): member for path, member in members.items()}
    return _original_pieces(layout, members) or _original_pieces(layout, by_header)


def _header_path(path: str, member: LocatedMember, archive: ZipArchive) -> str:
    """`path` as the header of `member` spells it. The member may be the backup that is about to get that path."""
    *folders, name = member_parts(header_name(member.info)) or [""]
    return "/".join([*folders, name if archive.members.get(path) is member.info else path.rpartition("/")[2]])


def _members(
    source: ZipFolder,
    located: dict[zipfile.ZipInfo, LocatedMember],
    stored: dict[str, LocatedMember],
    files: FinalFiles,
) -> Iterator[_Member]:
    """The members of the new zip, in the old order and with new files at the end."""
    paths = {member.info: path for path, member in stored.items()}
    waiting = dict(files)
    for info, member in located.items():
        path = paths.get(info)
        if path is None and not source.zip_archive.names[info].endswith(("/", "\\")):
            continue  # a later member of the same name has replaced it
        if path is not None and path.startswith(source.prefix):
            name = path.removeprefix(source.prefix)
            if name not in waiting:
                continue
            change = waiting.pop(name)
            if change is not None:
                yield _changed(change, source, stored)
                continue
        yield _Member(info, member.name, range(info.header_offset, member.end))
    for change in waiting.values():
        yield _changed(change, source, stored)


def _changed(change: Change | None, source: ZipFolder, stored: dict[str, LocatedMember]) -> _Member:
    """The member for a changed file.

    It takes its folder and permissions from `like`, and also its packed bytes if the content is the same.
    """
    assert isinstance(change, Write | KeepAsBackup | PutBack)
    like = stored[source.prefix + change.like]
    info, crc = copy.copy(like.info), zlib.crc32(change.content)
    data: Piece = range(like.data_start, like.data_end)
    if isinstance(change, Write) or (info.CRC, info.file_size) != (crc, len(change.content)):
        # Deflating would take half as long as the rest of a patch, and save under a thousandth of a product.
        data, info.compress_type = change.content, zipfile.ZIP_STORED
        info.flag_bits &= ~0b110  # these tell the old method's options
        info.CRC, info.file_size, info.compress_size = crc, len(change.content), len(data)
    name = like.name[: -len(change.like.encode())] + change.name.encode()
    true_name = source.zip_archive.names[like.info]
    unicode_name = true_name.removesuffix(change.like) + change.name if true_name != header_name(like.info) else None
    extra = zip_records.prepare_new_header(info, like.local_extra, name, unicode_name)
    return _Member(info, name, data, extra)


def _assemble(start: range, members: list[_Member], comment: bytes) -> list[Piece]:
    """Lay the members out. A changed one is padded, so that those after it keep their places within a disk block.

    Only then can a file system share their blocks with the old zip, now and on `restore`.
    """
    pieces: list[Piece] = [start]
    entries, offset = [], len(start)
    for member, following in zip(members, [*members[1:], None], strict=True):
        entries.append(zip_records.directory_entry(member.info, member.name, offset))
        padding = b""
        if following is not None and following.local_extra is None:
            shortfall = following.info.header_offset - offset - sum(map(len, member.pieces()))
            padding = zip_records.padding_field(shortfall, DISK_BLOCK_BYTES)
        for piece in member.pieces(padding):
            offset += len(piece)
            last = pieces[-1]
            if isinstance(piece, range) and isinstance(last, range) and last.stop == piece.start:
                pieces[-1] = range(last.start, piece.stop)  # one long range leaves fewer partial blocks
            else:
                pieces.append(piece)
    return [*pieces, zip_records.directory(entries, offset, comment)]


class PackedData(NamedTuple):
    crc32: int
    method: int
    packed_size: int


def _packed_data_of(info: zipfile.ZipInfo) -> PackedData:
    return PackedData(info.CRC, info.compress_type, info.compress_size)


def _describe_layout(file: IO[bytes], size: int, members: dict[str, LocatedMember]) -> bytes:
    """The hidden member of format 2, from which a patched zip is put back together as it was downloaded.

    It holds every byte of that zip but for the members' data, which the patched zip still has.
    """

    def between(start: int, end: int) -> str:
        file.seek(start)
        return base64.b64encode(file.read(end - start)).decode()

    if size - sum(member.info.compress_size for member in members.values()) > _MAX_LAYOUT_BYTES // 2:
        raise ProductError(
            "much of the zip belongs to no member, so it could not be restored",
            "Use --output DIR.",
            kind="needs_output",
        )
    listed, position = [], 0
    for path, member in sorted(members.items(), key=lambda item: item[1].data_start):
        before = between(position, member.data_start)
        listed.append({"path": path, **_packed_data_of(member.info)._asdict(), "before": before})
        position = member.data_end
    layout = {"members": listed, "after": between(position, size)}
    return json.dumps({"format_version": FORMAT_VERSION, **layout, "md5": _checksum(layout)}, indent=1).encode()


def _original_pieces(raw: bytes, members: dict[str, LocatedMember]) -> list[Piece] | None:
    """The pieces of the downloaded zip. None if the layout is damaged, or no longer describes `members`."""
    try:
        fields = json.loads(raw)
        require_known_format(fields["format_version"], ZIP_LAYOUT, FORMAT_VERSION)
        listed = fields["members"]
        if fields["md5"] != _checksum({"members": listed, "after": fields["after"]}):
            return None
        expected = {entry["path"]: PackedData(*(entry[key] for key in PackedData._fields)) for entry in listed}
        if expected != {path: _packed_data_of(member.info) for path, member in members.items()}:
            return None
        pieces: list[Piece] = []
        for entry in listed:
            member = members[entry["path"]]
            pieces += [base64.b64decode(entry["before"]), range(member.data_start, member.data_end)]
        return [*pieces, base64.b64decode(fields["after"])]
    except (ValueError, KeyError, TypeError, RecursionError):
        return None


def _checksum(layout: Mapping[str, object]) -> str:
    return md5_of(json.dumps(layout, sort_keys=True).encode())
