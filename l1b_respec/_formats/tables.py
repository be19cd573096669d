"""A table of 21 bands by 3700 detectors as a file stores it, and the index that maps it to pixels."""

from dataclasses import dataclass

import numpy as np

from .._core.errors import CHECK_THE_DISK, ProductError
from .._core.instrument import BAND_COUNT, DETECTORS, PRECISION_NM, Array, Bands, band_rows
from .._netcdf.values import Packing
from .product import DetectorIndex

TABLE_SHAPE = (BAND_COUNT, DETECTORS)
DEFAULT_BLOCK = (1024, 1280)  # for pixels that are not stored in chunks
START_AFRESH = "Start from the product as it was distributed."


@dataclass(frozen=True, eq=False)
class Table:
    """One table of a file. Both arrays are (band, detector), whichever way round the file has them."""

    label: str  # for messages, such as "lambda0 in instrument_data.nc"
    stored: Array
    values: Array  # NaN for fill
    packing: Packing
    valid_range: tuple[float, float] = (-np.inf, np.inf)

    def stored_with(self, bands: Bands, values: Array) -> Array:
        """The numbers to store so that `bands` hold `values`. Cells with fill keep it."""
        low, high = self.valid_range
        packed = packed_exactly(self.label, self.packing, values)
        if values.min() < low or values.max() > high:
            raise ProductError(
                f"{self.label} has the valid range {low:g} to {high:g}, so readers would hide the new values",
                START_AFRESH,
                kind="unsupported",
            )
        stored = self.stored.copy()
        stored[band_rows(bands)] = packed
        np.copyto(stored, self.stored, where=np.isnan(self.values))
        return stored


def packed_exactly(label: str, packing: Packing, values: Array) -> Array:
    packed = packing.pack(values)
    if not np.abs(packing.unpack(packed) - values).max() <= PRECISION_NM:
        raise ProductError(
            f"{label} is packed as {packing.dtype} in steps of {abs(packing.scale):.3g} nm, which cannot hold the new "
            f"values to {PRECISION_NM} nm",
            START_AFRESH,
            kind="unsupported",
        )
    return packed


def require_table_shape(label: str, shape: tuple[int, ...]) -> None:
    if sorted(shape) != sorted(TABLE_SHAPE):
        raise ProductError(
            f"{label} is {' x '.join(map(str, shape)) or 'a scalar'}, not {BAND_COUNT} x {DETECTORS} (bands x "
            "detectors), so this is a subset or another format",
            START_AFRESH,
            kind="unsupported",
        )


def transposed_to(array: Array, shape: tuple[int, ...] = TABLE_SHAPE) -> Array:
    return array if array.shape == shape else array.T


def require_read_back(label: str, found: Array, written: Array, *, may_be_lossy: bool) -> None:
    if np.array_equal(found, written) or np.array_equal(found, written, equal_nan=True):
        return
    cause = f"{label} did not read back as written"
    if may_be_lossy:
        raise ProductError(f"{cause}: its storage is lossy (quantised)", START_AFRESH, kind="unsupported")
    raise ProductError(cause, CHECK_THE_DISK, kind="system")


def detectors_of(stored: Array, packing: Packing) -> Array:
    """Stored detector indices as int16, with -1 for fill and for numbers that name no detector."""
    ordinary = (packing.scale, packing.offset) == (1, 0) and not any(0 <= fill < DETECTORS for fill in packing.fills)
    if ordinary and stored.dtype == np.dtype("i2") and -1 <= stored.min(initial=0) <= stored.max(initial=0) < DETECTORS:
        return stored
    index = np.rint(packing.unpack(stored))
    return np.where((index >= 0) & (index < DETECTORS), index, -1).astype("i2")


class LoadedIndex(DetectorIndex):
    def __init__(self, detectors: Array) -> None:
        self._detectors, self.shape = detectors, detectors.shape
        self.stored_chunks = tuple(map(min, DEFAULT_BLOCK, self.shape))

    def __getitem__(self, window: tuple[slice, ...]) -> Array:
        return self._detectors[window]
