"""Lets `xarray.open_dataset(product, engine="l1b_respec")` stand for `open_pixels`."""

from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendEntrypoint

from .._core.arguments import BandsLike, OrbitLike, PlatformLike
from .._model.lut_finder import LutsLike


class _StaysDask(xr.Variable):
    """A variable that keeps its dask array.

    xarray wraps what a backend returns in caches meant for file arrays, which would hide dask's.
    """

    __slots__ = ()

    @property
    def data(self) -> Any:
        return super().data

    @data.setter
    def data(self, value: Any) -> None:
        is_cache = type(value).__module__.startswith("xarray.")
        if self.chunks is None or isinstance(value, xr.DataArray | xr.Variable) or not is_cache:
            xr.Variable.data.fset(self, value)  # type: ignore[attr-defined]


class RespecBackend(BackendEntrypoint):
    description = "Per-pixel wavelengths, widths and solar flux of a Sentinel-3 OLCI product"

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        lut: LutsLike = None,
        bands: BandsLike | None = None,
        method: str = "polynomial",
        platform: PlatformLike | None = None,
        orbit: OrbitLike | None = None,
        detector_index: bool = False,
        mask_and_scale: Any = None,
        decode_times: Any = None,
        decode_timedelta: Any = None,
        decode_coords: Any = None,
        concat_characters: Any = None,
        use_cftime: Any = None,
    ) -> xr.Dataset:
        """Open a product with `open_pixels`.

        xarray's options for decoding have no effect: the values are computed, and none is a time.
        """
        from .pixels import open_pixels  # loads dask, and xarray imports every backend whichever one is used

        dataset = open_pixels(
            filename_or_obj,
            lut=lut,
            bands=bands,
            method=method,
            platform=platform,
            orbit=orbit,
            detector_index=detector_index,
        ).drop_vars(drop_variables or [], errors="ignore")
        variables = {
            name: _StaysDask(
                array.dims, array.data, array.attrs, array.encoding | {"preferred_chunks": dict(array.chunksizes)}
            )
            for name, array in dataset.items()
        }
        return xr.Dataset(variables, dataset.coords, dataset.attrs)
