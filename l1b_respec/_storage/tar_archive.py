"""Reads the members of a tar, plain or compressed."""

import gzip
import io
import sys
import tarfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, cast

from .._core import progress
from .._core.faults import decoding
from .._files import sniff
from .._files.unfinished import is_recent, unfinished_error
from .archive import MAX_MEMBERS, Archive, ArchiveFile

_GNU_LABEL = b"V"
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open}
# Python is often built without these two, and then such a file gets the advice to unpack it first.
with suppress(ImportError):
    import bz2

    _DECOMPRESSORS[b"BZh"] = bz2.open
with suppress(ImportError):
    import lzma

    _DECOMPRESSORS[b"\xfd7zXZ"] = lzma.open

_MAX_DECOMPRESSORS = 32

_END_MARK_BYTES = 1024
# tar pads an archive to a whole number of records. Larger ones than these are allowed, but rare.
_RECORD_BYTES = range(tarfile.BLOCKSIZE, 2**20 + 1, tarfile.BLOCKSIZE)


def may_be_tar(head: bytes) -> bool:
    return sniff.is_tar(head) or head.startswith(tuple(_DECOMPRESSORS))


def open_tar(file: ArchiveFile, head: bytes) -> "TarArchive | None":
    """The tar in a file that starts with `head`, plain or compressed. None if it holds no tar."""
    decompress = next((opener for magic, opener in _DECOMPRESSORS.items() if head.startswith(magic)), None)
    if decompress is None:
        return TarArchive(file, file.stream) if sniff.is_tar(head) else None
    file.will_read(0, sys.maxsize)
    stream = cast(IO[bytes], DecompressedFile(file.stream, decompress))
    with decoding("the compressed file"):
        holds_tar = sniff.is_tar(stream.read(sniff.HEAD_BYTES))
        stream.seek(0)
    return TarArchive(file, stream) if holds_tar else None


class TarArchive(Archive):
    kind = "tar"

    def __init__(self, file: ArchiveFile, stream: IO[bytes]) -> None:
        """List the tar in `stream`, which is the file's own stream or gives its decompressed bytes."""
        super().__init__(file)
        self.is_compressed = stream is not file.stream
        self.has_seekable_members = not self.is_compressed
        self._members: dict[str, tarfile.TarInfo] = {}
        with decoding("the tar"):
            self._tar = tarfile.TarFile(fileobj=stream)
            end = self._list_members()
            stream.seek(end)
            rest = stream.read(
                _END_MARK_BYTES + max(_RECORD_BYTES)
            )  # if it is compressed, this also reaches its checksum
            # tarfile takes a header that is cut off or damaged for the end of the archive.
            if not rest.startswith(bytes(tarfile.BLOCKSIZE)):
                raise tarfile.ReadError("it has no end mark")
        # The end mark is zeros, so a download into reserved space looks like a tar that ends early.
        is_being_written = not file.is_remote and is_recent(file.times.modified_ns)
        if is_being_written and not _is_padding(rest, tar_bytes=end + len(rest)):
            raise unfinished_error("the tar", "it was modified just now, and ends in more zeros than padding explains")
        if b"ustar" in rest:
            self.add_fault("has further members after its end mark", "Fetch it again, or unpack it with `tar -xif`.")

    def _list_members(self) -> int:
        """Add every member, and return where the last one ends."""
        end = 0
        for count, info in enumerate(self._tar, 1):
            progress.advance("files listed in the tar", count)  # a tar has no directory, so this may take minutes
            if count > MAX_MEMBERS:
                raise self.too_many_members()
            if info.type == _GNU_LABEL and not info.size:
                end = info.offset_data
                continue
            if path := self.add(info.name, info.size, is_folder=info.isdir()):
                self._members[path] = info
            if not (info.isdir() or info.isfile()) or info.issparse():
                self.add_fault(f"holds {info.name!r}, which is a link, a device or a sparse file")
            end = info.offset_data + -(-info.size // tarfile.BLOCKSIZE) * tarfile.BLOCKSIZE
            if self.is_compressed:
                self.require_usual_expansion()  # before decompressing any further
        return end

    @contextmanager
    def open(self, path: str) -> Iterator[IO[bytes]]:
        if not self._members[path].isfile():
            self.require_safe("")
        if self.has_seekable_members:
            self.file.will_read(self._members[path].offset_data, self._members[path].offset_data + self.sizes[path])
        with decoding(f"{path.rpartition('/')[2]} in the tar"):
            file = self._tar.extractfile(self._members[path])
            assert file is not None
            with file:
                yield file


def _is_padding(rest: bytes, tar_bytes: int) -> bool:
    """True if the zeros after the last member are no more than the end mark, and what fills up a record."""
    zeros = len(rest) - len(rest.lstrip(b"\0"))
    fitting = [size for size in _RECORD_BYTES if tar_bytes % size == 0]
    return zeros < _END_MARK_BYTES + max([tarfile.RECORDSIZE, *fitting])


class DecompressedFile:
    """Reads a compressed file in jumps, though a decompressor can only go forward.

    A step back takes up the nearest decompressor that was left behind, and starts a new one only if there is none.

    Each product of a tar takes the same few steps back. So the file is read through a few times in all, not a few
    times for each product.
    """

    def __init__(self, file: IO[bytes], decompress: Callable[["_Bookmark"], IO[bytes]]) -> None:
        self._file, self._decompress, self._position = file, decompress, 0
        self._decompressors: list[IO[bytes]] = []  # the one used last comes last

    def seekable(self) -> bool:
        return True

    def seek(self, position: int) -> None:
        self._position = position

    def tell(self) -> int:
        return self._position

    def read(self, size: int) -> bytes:
        if behind := [each for each in self._decompressors if each.tell() <= self._position]:
            decompressor = max(behind, key=lambda each: each.tell())
            self._decompressors.remove(decompressor)  # after an error it could not be trusted
        else:
            decompressor = self._decompress(_Bookmark(self._file))
        decompressor.seek(self._position)
        content = decompressor.read(size)
        self._position += len(content)
        self._decompressors = [*self._decompressors, decompressor][-_MAX_DECOMPRESSORS:]
        return content


class _Bookmark(io.RawIOBase):
    """One decompressor's place in the file that they all share."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._position = file, 0

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        self._file.seek(self._position)
        content = self._file.read(size)
        self._position += len(content)
        return content
