"""Lets `xarray.open_dataset(product, engine="l1b_respec")` stand for `open_pixels`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import xarray as xr
from xarray.backends import BackendEntrypoint
from xarray.core.indexing import CopyOnWriteArray, MemoryCachedArray

if TYPE_CHECKING:
    from .._core.instrument import BandsLike
    from .._model.sources import LutsLike


class _StaysDask(xr.Variable):
    """xarray wraps what a backend returns in caches meant for file arrays, which would hide dask's."""

    __slots__ = ()

    @property
    def data(self) -> Any:
        return super().data

    @data.setter
    def data(self, value: Any) -> None:
        if self.chunks is None or not isinstance(value, CopyOnWriteArray | MemoryCachedArray):
            xr.Variable.data.fset(self, value)  # type: ignore[attr-defined]


class RespecBackend(BackendEntrypoint):
    description = "Per-pixel wavelengths, widths and solar flux of a Sentinel-3 OLCI product"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        lut: "LutsLike" = None,
        bands: "BandsLike | None" = None,
        method: str = "polynomial",
    ) -> xr.Dataset:
        from .pixels import open_pixels  # xarray imports every backend, whichever one is used

        dataset = open_pixels(filename_or_obj, lut=lut, bands=bands, method=method)
        variables = {
            name: _StaysDask(array.dims, array.data, array.attrs, {"preferred_chunks": dict(array.chunksizes)})
            for name, array in dataset.drop_vars(drop_variables or [], errors="ignore").items()
        }
        return xr.Dataset(variables, dataset.coords, dataset.attrs)
