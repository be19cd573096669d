"""Opens a netCDF file that SNAP 7 or an earlier release may have written.

For each variable, HDF5 keeps an index of its chunks: a B-tree whose last key must lie on the border of a chunk. SNAP's
old writer put the variable's size there. HDF5 1.14 and later refuse such a variable, although its values are sound.
So we round those keys up, in a private copy of the file.

The index has no checksum, and with one wrong bit HDF5 may give other values without an error. So we check it too.
"""

import io
import itertools
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple

import netCDF4

from .._core import progress
from .._core.errors import FETCH_AGAIN, RespecError
from .._files.copying import copy_file
from .._files.source import BLOCK_BYTES
from . import netcdf
from .netcdf import BytesOrPath

# A node starts with this mark, its level, its number of children, and the addresses of its two neighbours.
_MARK = b"TREE\x01"
_NODE_START = struct.Struct("<5sBHqq")
_ROOT_START = re.compile(_MARK + b"...\xff{16}", re.DOTALL)  # a root has no neighbours
_KEY_START_BYTES = 8  # the chunk's size and its filters, which come before its position
_WRONG_INDEX = (ValueError, OverflowError, struct.error)

Position = tuple[int, ...]
Repairs = dict[int, bytes]  # the new bytes, by their place in the file


class Layout(NamedTuple):
    shape: Position
    chunks: Position
    is_deflated: bool

    @property
    def position(self) -> struct.Struct:
        return struct.Struct(f"<{len(self.shape)}Q")

    @property
    def entry(self) -> struct.Struct:
        """A key and its child's address. The key has skipped filters, a position, and a last coordinate of 0."""
        return struct.Struct(f"<4xI{len(self.shape)}QQq")

    @property
    def rounded_shape(self) -> Position:
        return tuple(size + -size % chunk for size, chunk in zip(self.shape, self.chunks, strict=True))

    def chunk_positions(self) -> Iterator[Position]:
        return itertools.product(*(range(0, size, chunk) for size, chunk in zip(self.shape, self.chunks, strict=True)))


@contextmanager
def open_with_repair(content: BytesOrPath, name: str, error_class: type[RespecError]) -> Iterator[netCDF4.Dataset]:
    """As `netcdf.open_for_reading`. If the old writer made the file, this gives a repaired copy."""
    with netcdf.open_for_reading(content, name, error_class) as file:
        try:
            repairs = _find_repairs(content, _layouts_in(file))
        except _WRONG_INDEX as error:
            cause = f"{name} is truncated or damaged (its index of chunks is wrong)"
            raise error_class(cause, FETCH_AGAIN, kind="damaged") from error
        if not repairs:
            yield file
            return
    with _repaired(content, repairs) as copy, netcdf.open_for_reading(copy, name, error_class) as file:
        yield file


def _layouts_in(file: netCDF4.Dataset) -> set[Layout]:
    layouts, groups = set(), [file]
    for group in groups:
        groups += group.groups.values()
        for variable in group.variables.values():
            chunks = variable.chunking()
            if isinstance(chunks, list) and variable.size:
                layouts.add(Layout(variable.shape, tuple(map(int, chunks)), bool(variable.filters()["zlib"])))
    return layouts


@contextmanager
def _repaired(content: BytesOrPath, repairs: Repairs) -> Iterator[BytesOrPath]:
    def repair(file: IO[bytes]) -> None:
        for place, key in repairs.items():
            file.seek(place)
            file.write(key)

    if isinstance(content, bytes):
        copy = io.BytesIO(content)
        repair(copy)
        yield copy.getvalue()
        return
    with netcdf.scratch_file() as path:
        with open(path, "r+b") as file:
            copy_file(content, file)
            repair(file)
        yield path


def _find_repairs(content: BytesOrPath, layouts: set[Layout]) -> Repairs:
    """The keys that the old writer got wrong. Raises a ValueError for an index that is damaged."""
    with netcdf.as_file(content) as file:
        roots = list(_roots(file)) if layouts else []
        for root in roots:
            may_be_old = any(_ends_at_size(file, root, layout) for layout in layouts)
            if may_be_old and not any(_has_sound_keys(file, root, layout) for layout in layouts):
                raise ValueError("an index has a wrong key")
        of_each_root = [_repairs_if_complete(file, root, layouts) for root in roots]
    of_old_writer = [repairs for repairs in of_each_root if repairs]
    # Other writers leave out chunks, and one of their indexes may look like the old writer's by chance.
    if len(of_old_writer) >= of_each_root.count(None) > 0:
        raise ValueError("the old writer stores every chunk, but an index lacks some")
    return {place: key for repairs in of_old_writer for place, key in repairs.items()}


def _has_sound_keys(file: IO[bytes], root: int, layout: Layout) -> bool:
    with suppress(*_WRONG_INDEX):
        return bool(_listed_chunks(file, root, layout, {}))
    return False


def _repairs_if_complete(file: IO[bytes], root: int, layouts: set[Layout]) -> Repairs | None:
    """None unless the index lists exactly the chunks of one of these layouts."""
    for layout in sorted(layouts, key=lambda each: (each.shape != each.rounded_shape, not each.is_deflated)):
        repairs: Repairs = {}
        with suppress(*_WRONG_INDEX):
            listed = _listed_chunks(file, root, layout, repairs)
            if all(found == due for found, due in zip(listed, layout.chunk_positions(), strict=True)):
                # Only deflate's checksum makes a repair safe.
                return repairs if layout.is_deflated and layout.shape != layout.rounded_shape else {}
    return None


def _roots(file: IO[bytes]) -> Iterator[int]:
    for start in range(0, file.seek(0, io.SEEK_END), BLOCK_BYTES):
        progress.keep_going()
        file.seek(start)
        block = file.read(BLOCK_BYTES + _NODE_START.size - 1)
        yield from (start + found.start() for found in _ROOT_START.finditer(block))


def _ends_at_size(file: IO[bytes], root: int, layout: Layout) -> bool:
    """True if the last key is the variable's size, followed by the number of bytes in one value."""
    file.seek(root)
    count = _NODE_START.unpack(file.read(_NODE_START.size))[2]
    file.seek(count * layout.entry.size + _KEY_START_BYTES, io.SEEK_CUR)
    key = file.read(layout.position.size + 8)
    return key in (layout.position.pack(*layout.shape) + struct.pack("<Q", size) for size in (1, 2, 4, 8))


def _listed_chunks(file: IO[bytes], node: int, layout: Layout, repairs: Repairs, above: int = 256) -> list[Position]:
    """The chunks below a node, whose parent has the level `above`. Adds the wrong keys to `repairs`."""
    file.seek(node)
    mark, level, count, _, _ = _NODE_START.unpack(file.read(_NODE_START.size))
    if mark != _MARK or level >= above:
        raise ValueError("this is no node of this tree")
    entries = list(layout.entry.iter_unpack(file.read(count * layout.entry.size)))
    last_key = file.seek(_KEY_START_BYTES, io.SEEK_CUR)
    if layout.position.unpack(file.read(layout.position.size)) == layout.shape:
        repairs[last_key] = layout.position.pack(*layout.rounded_shape)
    listed: list[Position] = []
    for skipped_filters, *position, byte_in_value, child in entries:
        key = tuple(position)
        if not level and (byte_in_value or (skipped_filters and layout.is_deflated)):
            raise ValueError("a key has a wrong bit")
        below = _listed_chunks(file, child, layout, repairs, level) if level and 0 < child < 2**40 else [key]
        if below[:1] != [key]:
            raise ValueError("a key contradicts its child")
        listed += below
    return listed
