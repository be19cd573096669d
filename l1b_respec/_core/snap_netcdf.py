"""Reads the values of netCDF files that SNAP may have written.

SNAP's own NetCDF4 writer ends a variable's index of chunks at the image's size, not at a whole chunk.
HDF5 1.14 and later refuse such a variable, although it is sound. pyfive reads it.
"""

import io
from typing import Any

import numpy as np

from .instrument import Array
from .netcdf import Image, Variable


class ValueReader:
    def __init__(self, image: Image) -> None:
        self.image = image
        self._file: Any = None
        self._refused: dict[str, Any] = {}

    def __call__(self, variable: Variable, window: Any = ...) -> Array:
        """Stored numbers. Raises as netCDF4 does if they are damaged."""
        path = f"{variable.group().path}/{variable.name}".lstrip("/")
        if path not in self._refused:
            try:
                return np.asarray(variable[window])
            except RuntimeError:
                # Only deflate's checksum can tell that a second reader is not passing damage on.
                if not (variable.filters() or {}).get("zlib"):
                    raise
        try:
            return np.ascontiguousarray(self._through_pyfive(path)[window])
        except Exception as error:  # pyfive has no errors of its own
            raise RuntimeError("NetCDF: HDF error") from error

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _through_pyfive(self, path: str) -> Any:
        if path not in self._refused:
            import pyfive

            if self._file is None:
                self._file = pyfive.File(io.BytesIO(self.image) if isinstance(self.image, bytes) else str(self.image))
            dataset = self._file[path]
            if dataset.id.get_num_chunks() != np.prod(-(-np.array(dataset.shape) // dataset.chunks)):
                raise ValueError("some chunks are missing from the index")
            self._refused[path] = dataset
        return self._refused[path]
