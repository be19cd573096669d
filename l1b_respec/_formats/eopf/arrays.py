"""The arrays of an EOPF store, through the zarr library, version 2 or 3."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..._core.changes import Write
from ..._core.errors import ProductError, decoding
from ..._core.instrument import Array
from ..._core.packing import Packing
from ..._core.source import Source
from ..tables import START_AFRESH, LoadedIndex, Table, detectors_of, oriented, require_read_back, require_table_shape
from .root import FORMAT_3

TABLE_PATHS = {
    "lambda0": "conditions/instrument/lambda0",
    "FWHM": "conditions/instrument/fwhm",
    "solar_flux": "conditions/instrument/solar_flux",
}
_INDEX_PATH = "conditions/image/detector_index"
_INSTALL = '`pip install "zarr>=3"`, or `pip install ".[zarr]"` in the l1b-respec checkout'


class Arrays:
    def __init__(self, source: Source) -> None:
        self._source, self.names = source, source.all_names()

    def files_of(self, path: str) -> list[str]:
        if not (files := [name for name in self.names if name.startswith(f"{path}/")]):
            raise ProductError(f"the store has no array {path}", START_AFRESH)
        return files

    @contextmanager
    def _opened(self, folder: Path, path: str, mode: Literal["r", "r+"] = "r") -> Iterator[Any]:
        try:
            import zarr
        except ImportError:
            raise ProductError("EOPF Zarr needs the zarr library", f"Run {_INSTALL}.") from None
        if zarr.__version__.startswith("2.") and f"{path}/{FORMAT_3}" in self.names:
            raise ProductError(
                f"the store has Zarr format 3, which zarr {zarr.__version__} cannot read", f"Run {_INSTALL}."
            )
        with decoding(path):
            yield zarr.open_array(store=str(folder / path), mode=mode)

    @contextmanager
    def _reading(self, path: str) -> Iterator[Any]:
        with self._source.on_disk(self.files_of(path)) as folder, self._opened(folder, path) as array:
            yield array

    def table(self, quantity: str) -> Table:
        with self._reading(path := TABLE_PATHS[quantity]) as array:
            require_table_shape(path, array.shape)
            packing, stored = _packing(array), oriented(np.asarray(array[...]))
        values = packing.unpack(stored)
        values[values <= 0] = np.nan  # stores disagree with their own attributes on whether fill is -1 or NaN
        return Table(path, stored, values, packing)

    def detector_index(self) -> LoadedIndex:
        with self._reading(_INDEX_PATH) as array:
            if array.ndim != 2:
                raise ProductError(f"{_INDEX_PATH} is not on (rows, columns)", START_AFRESH)
            return LoadedIndex(np.concatenate([detectors_of(block, _packing(array)) for block in _blocks(array)]))

    def rewritten(self, quantity: str, stored: Array) -> list[Write]:
        """The chunk files that change when a table gets these numbers.

        zarr writes into a scratch copy of the array, never into a file that may be linked to the source.
        """
        path = TABLE_PATHS[quantity]
        with self._source.scratch_copy(names := self.files_of(path)) as folder:
            before = {name: (folder / name).read_bytes() for name in names}
            with self._opened(folder, path, "r+") as array:
                array[...] = oriented(stored, array.shape)
            with self._opened(folder, path) as array:
                require_read_back(path, oriented(np.asarray(array[...])), stored)
            # A chunk that zarr leaves out or adds holds nothing but fill, before and after.
            after = {name: (folder / name).read_bytes() for name in names if (folder / name).exists()}
        return [Write(name, content, like=name) for name, content in after.items() if content != before[name]]

    def faults(self) -> Iterator[str]:
        """What is wrong with the arrays. A store has no checksums, so this decodes each of them."""
        for name in self.names:
            path, _, file = name.rpartition("/")
            if file == ".zarray" or (file == FORMAT_3 and path and b'"data_type"' in self._source.read(name, 2**26)):
                try:
                    with self._reading(path) as array:
                        for _block in _blocks(array):
                            pass
                except ProductError as error:
                    yield error.cause


def _blocks(array: Any) -> Iterator[Array]:
    if array.ndim == 0:
        yield np.asarray(array[...])
    else:
        yield from (array[start : start + array.chunks[0]] for start in range(0, array.shape[0], array.chunks[0]))


def _packing(array: Any) -> Packing:
    # zarr's own fill value is no guide: for detector_index it is 0, which is a detector.
    fill = array.attrs.get("fill_value", array.attrs.get("_FillValue"))
    scale, offset = float(array.attrs.get("scale_factor", 1)), float(array.attrs.get("add_offset", 0))
    fills = (fill,) if isinstance(fill, int | float) else (-1,)
    return Packing(np.dtype(array.dtype).newbyteorder("="), fills, scale, offset, False)
