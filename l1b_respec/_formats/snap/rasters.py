"""From an export's rasters to the tables behind them, and from new tables back to rasters, block by block.

A raster is `table[detector_index]`. Numbers are compared as bits, so that neither NaN nor byte order matters.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._core import progress
from ..._core.errors import ProductError
from ..._core.instrument import DETECTORS, TABLES, Array
from ..._netcdf.values import Packing
from ..tables import LoadedIndex, detectors_of, packed_exactly
from .export import INDEX, Export, Raster, raster_name

_BLOCK_PIXELS = 2**17
REMEDY = "Correct the original product, and export it again."


def blended_error(evidence: str) -> ProductError:
    return ProductError(
        f"resampling has blended its detectors: {evidence}",
        f"{REMEDY} Or resample with the nearest neighbour.",
        kind="unsupported",
    )


@dataclass(frozen=True, eq=False)
class RasterTable:
    """What one raster stores for each detector. The last cell is for pixels with none."""

    name: str
    packing: Packing
    dtype: np.dtype[np.generic]
    bits: Array
    known: Array

    @property
    def values(self) -> Array:
        return np.where(self.known, self.packing.unpack(self.bits.view(self.dtype)), np.nan)[:DETECTORS]

    def add_block(self, index: Array, block: Array) -> None:
        """Record the value of each detector in a block of the raster. Raises if a detector has two."""
        bits = _bits(block)
        if np.array_equal(self.bits.take(index, mode="clip"), bits):
            return  # each detector has the value that it had in the blocks before
        has_value = self.packing.unpack(block) > 0
        if not has_value.all():
            # Detectors without a value get the fill's bits, so that later blocks pass the quick test above.
            self.bits[~self.known] = bits[~has_value][0]
        if (has_value & (index == DETECTORS)).any():
            raise ProductError(
                f"{self.name} has values at pixels that have no {INDEX}, so those cannot be corrected",
                REMEDY,
                kind="unsupported",
            )
        new = has_value & ~self.known[index]
        self.bits[index[new]], self.known[index[new]] = bits[new], True
        differs = has_value & (self.bits[index] != bits)
        if differs.any():
            raise blended_error(f"detector {index[differs][0]} has more than one value in {self.name}")

    def new_bits(self, values: Array) -> Array:
        packed = packed_exactly(self.name, self.packing, values).astype(self.dtype)
        return np.where(self.known, _bits(np.append(packed, packed[:1]).astype(self.dtype)), self.bits)


def _bits(stored: Array) -> Array:
    return stored.view(f"u{stored.itemsize}")


def read_tables(export: Export, quantities: tuple[str, ...]) -> dict[tuple[str, int], RasterTable]:
    """By quantity and band."""
    names = {(name, band): raster_name(name, band) for name in quantities for band in export.bands_of(name)}
    rasters = {key: export.raster(name) for key, name in names.items()}
    size = export.raster(INDEX).shape
    if odd := next((key for key, raster in rasters.items() if raster.shape != size), None):
        raise ProductError(
            f"the raster {names[odd]} has the wrong size: {rasters[odd].shape}, not {size}", REMEDY, kind="unsupported"
        )
    tables, no_detector = {}, [DETECTORS, *export.raster(INDEX).packing.fills]
    for rows, index in _index_blocks(export, rasters.values(), "checking the rasters"):
        for key, raster in rasters.items():
            block = raster.read(rows)
            _require_no_zeros(names[key], raster, block, index, no_detector)
            if key not in tables:
                empty = np.zeros(DETECTORS + 1, f"u{block.itemsize}"), np.zeros(DETECTORS + 1, bool)
                tables[key] = RasterTable(names[key], raster.packing, block.dtype, *empty)
            tables[key].add_block(index, block)
    return tables


def _require_no_zeros(name: str, raster: Raster, block: Array, index: Array, no_detector: list[float]) -> None:
    """Raise if a pixel has a detector, and a value of 0 that is not the raster's no-data value."""
    if not block.all() and not np.isin(index[raster.packing.unpack(block) == 0], no_detector).all():
        raise ProductError(
            f"{name} has zeros at pixels that have a detector, as an unfinished copy does", REMEDY, kind="damaged"
        )


def corrected_blocks(export: Export, wanted: list[tuple[RasterTable, Array]]) -> Iterator[tuple[str, slice, Array]]:
    """Each raster's name, rows and new numbers. `wanted` pairs a table with its `new_bits`."""
    rasters = {table.name: export.raster(table.name) for table, _ in wanted}
    for rows, index in _index_blocks(export, rasters.values(), "writing the rasters"):
        for table, new_bits in wanted:
            old = rasters[table.name].read(rows)
            new = new_bits.take(index, mode="clip")
            np.copyto(new, _bits(old), where=_bits(old) != table.bits.take(index, mode="clip"))  # fill stays fill
            yield table.name, rows, new.view(old.dtype)


def load_index(export: Export) -> LoadedIndex:
    """The detector of each pixel. Where the index's no-data value is a detector too, a wavelength tells which it is."""
    no_data = [fill for fill in export.raster(INDEX).packing.fills if 0 <= fill < DETECTORS]
    names = [raster_name(quantity, band) for quantity in TABLES for band in export.bands_of(quantity)]
    wavelengths = export.raster(names[0]) if no_data and names else None
    blocks = []
    for rows, index in _index_blocks(export, [], "reading the detectors"):
        is_outside = np.isin(index, no_data)
        if wavelengths is not None:
            is_outside &= ~(wavelengths.packing.unpack(wavelengths.read(rows)) > 0)
        blocks.append(np.where(is_outside | (index == DETECTORS), -1, index).astype("i2"))
    return LoadedIndex(np.concatenate(blocks))


def _index_blocks(export: Export, others: Iterable[Raster], stage: str) -> Iterator[tuple[slice, Array]]:
    raster = export.raster(INDEX)
    # A reprojection makes 0 the index's no-data value, although it is a detector. Pixels outside have no wavelength.
    packing = raster.packing._replace(fills=tuple(fill for fill in raster.packing.fills if not 0 <= fill < DETECTORS))
    height, width = raster.shape
    chunk = max(each.rows_per_chunk for each in (raster, *others))
    step = chunk * max(1, _BLOCK_PIXELS // (chunk * width))
    for start in range(0, height, step):
        if height > step:
            progress.advance(stage, start, height)
        rows = slice(start, min(start + step, height))
        stored = raster.read(rows)
        if stored.dtype.kind == "f" and (np.modf(packing.unpack(stored))[0] > 0).any():
            raise blended_error(f"{INDEX} holds fractions")
        detectors = detectors_of(stored.astype(packing.dtype), packing)
        yield rows, np.where(detectors < 0, DETECTORS, detectors).astype(np.intp)
