"""Corrects the band centres and widths of Sentinel-3 OLCI L1B products for their drift in orbit.

The names in `__all__` are the whole public interface. The examples in their help assume `import l1b_respec`, a product
`scene.SEN3`, and a folder `archive` with two more. Notices go to the logger `l1b_respec`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from ._core.caveats import RespecWarning
from ._core.errors import LutError, ProductError, RespecError, UsageError
from ._core.version import __version__

if TYPE_CHECKING:
    from ._api import corrected, inspect, inspect_many, patch, patch_many, restore, restore_many, verify, verify_many
    from ._datasets.characterisation import characterise
    from ._datasets.detector_estimate import estimate_detector_index
    from ._datasets.mapping import to_pixels
    from ._datasets.match_ups import characterise_pixels
    from ._datasets.pixels import open_pixels
    from ._datasets.product_table import open_table
    from ._datasets.radiometry import to_radiance, to_reflectance
    from ._datasets.srf import align_srf
    from ._operations.result import Result

__all__ = [
    "LutError",
    "ProductError",
    "RespecError",
    "RespecWarning",
    "Result",
    "UsageError",
    "__version__",
    "align_srf",
    "characterise",
    "characterise_pixels",
    "corrected",
    "estimate_detector_index",
    "inspect",
    "inspect_many",
    "open_pixels",
    "open_table",
    "patch",
    "patch_many",
    "restore",
    "restore_many",
    "to_pixels",
    "to_radiance",
    "to_reflectance",
    "verify",
    "verify_many",
]

# Each is imported on first use. xarray and dask take far longer to load than a product takes to patch, and the
# command must set its environment before numpy and netCDF4 load.
_HOMES = {
    **dict.fromkeys(("corrected", "inspect", "patch", "restore", "verify"), "_api"),
    **dict.fromkeys(("inspect_many", "patch_many", "restore_many", "verify_many"), "_api"),
    **dict.fromkeys(("to_radiance", "to_reflectance"), "_datasets.radiometry"),
    "Result": "_operations.result",
    "align_srf": "_datasets.srf",
    "characterise": "_datasets.characterisation",
    "characterise_pixels": "_datasets.match_ups",
    "estimate_detector_index": "_datasets.detector_estimate",
    "open_pixels": "_datasets.pixels",
    "open_table": "_datasets.product_table",
    "to_pixels": "_datasets.mapping",
}


if not TYPE_CHECKING:  # a type checker that saw this would accept any name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
