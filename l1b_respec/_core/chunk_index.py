"""Opens a netCDF file that SNAP 7 or an earlier release may have written.

For each variable, HDF5 keeps an index of its chunks: a B-tree whose last key must lie on the border of a chunk. SNAP's
old writer put the variable's size there. HDF5 1.14 and later refuse such a variable, although its values are sound.
So we round those keys up, in a private copy of the file.
"""

import io
import itertools
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, NamedTuple

import netCDF4

from . import ctrl_c, netcdf
from .copying import copy_file
from .errors import RespecError
from .netcdf import BytesOrPath
from .source import BLOCK_BYTES

# A node starts with this mark, its level, its number of children, and the addresses of its two neighbours.
_MARK = b"TREE\x01"
_NODE_START = struct.Struct("<5sBHqq")
_ROOT_START = re.compile(_MARK + b"...\xff{16}", re.DOTALL)  # a root has no neighbours
_KEY_START_BYTES = 8  # the chunk's size and its filters, which come before its position

Position = tuple[int, ...]
Repairs = dict[int, bytes]  # the new bytes, by their place in the file


class Layout(NamedTuple):
    shape: Position
    chunks: Position

    @property
    def rounded_shape(self) -> Position:
        return tuple(size + -size % chunk for size, chunk in zip(self.shape, self.chunks, strict=True))

    def chunk_positions(self) -> Iterator[Position]:
        return itertools.product(*(range(0, size, chunk) for size, chunk in zip(self.shape, self.chunks, strict=True)))


@contextmanager
def open_with_repair(content: BytesOrPath, name: str, error_class: type[RespecError]) -> Iterator[netCDF4.Dataset]:
    """As `netcdf.open_for_reading`. If HDF5 refuses a deflated variable, this gives a repaired copy."""
    with netcdf.open_for_reading(content, name, error_class) as file:
        if not (layouts := _refused_layouts(file)):
            yield file
            return
    with _repaired(content, layouts) as copy, netcdf.open_for_reading(copy, name, error_class) as file:
        yield file


def _refused_layouts(file: netCDF4.Dataset) -> list[Layout]:
    """Tries one value for each layout that the fault could affect. Only deflate's checksum makes a repair safe."""
    examples, groups = {}, [file]
    for group in groups:
        groups += group.groups.values()
        for variable in group.variables.values():
            if (variable.filters() or {}).get("zlib") and variable.size:
                examples[Layout(variable.shape, tuple(map(int, variable.chunking())))] = variable
    refused = []
    for layout, variable in examples.items():
        try:
            if layout.rounded_shape != layout.shape:
                variable[(0,) * variable.ndim]
        except RuntimeError:
            refused.append(layout)
    return refused


@contextmanager
def _repaired(content: BytesOrPath, layouts: list[Layout]) -> Iterator[BytesOrPath]:
    if isinstance(content, bytes):
        _repair(copy := io.BytesIO(content), layouts)
        yield copy.getvalue()
        return
    with netcdf.scratch_file() as path:
        with open(path, "r+b") as file:
            copy_file(content, file)
            _repair(file, layouts)
        yield path


def _repair(file: IO[bytes], layouts: list[Layout]) -> None:
    """Mend each index that lists exactly the chunks of one of these layouts. HDF5 goes on refusing a damaged one."""
    for root, layout in itertools.product(list(_roots(file)), layouts):
        with suppress(ValueError, struct.error):
            repairs: Repairs = {}
            listed = _listed_chunks(file, root, layout, repairs)
            if all(found == due for found, due in zip(listed, layout.chunk_positions(), strict=True)):
                for place, key in repairs.items():
                    file.seek(place)
                    file.write(key)


def _roots(file: IO[bytes]) -> Iterator[int]:
    for start in range(0, file.seek(0, io.SEEK_END), BLOCK_BYTES):
        ctrl_c.deliver()
        file.seek(start)
        block = file.read(BLOCK_BYTES + _NODE_START.size - 1)
        yield from (start + found.start() for found in _ROOT_START.finditer(block))


def _listed_chunks(file: IO[bytes], node: int, layout: Layout, repairs: Repairs, above: int = 256) -> list[Position]:
    """The chunks below a node, whose parent has the level `above`. Adds the wrong keys to `repairs`."""
    position = struct.Struct(f"<{len(layout.shape)}Q")
    entry = struct.Struct(f"<{_KEY_START_BYTES}x{len(layout.shape)}Q8xq")  # a key, and the address of its child
    file.seek(node)
    mark, level, count, _, _ = _NODE_START.unpack(file.read(_NODE_START.size))
    if mark != _MARK or level >= above:
        raise ValueError("this is no node of this tree")
    entries = [(tuple(key), child) for *key, child in entry.iter_unpack(file.read(count * entry.size))]
    last_key = file.seek(_KEY_START_BYTES, io.SEEK_CUR)
    if position.unpack(file.read(position.size)) == layout.shape:
        repairs[last_key] = position.pack(*layout.rounded_shape)
    listed: list[Position] = []
    for key, child in entries:
        below = _listed_chunks(file, child, layout, repairs, level) if level and child > 0 else [key]
        if below[:1] != [key]:
            raise ValueError("a key contradicts its child")
        listed += below
    return listed
