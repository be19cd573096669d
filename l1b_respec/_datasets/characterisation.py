"""The model at one orbit as an xarray dataset."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._core.arguments import BandsLike, OrbitLike, PlatformLike, parse_orbit, parse_platform, require_absolute_orbit
from .._core.caveats import Caveat
from .._core.instrument import DETECTORS, Bands
from .._core.text import as_valid_text
from .._core.version import __version__
from .._files.source import Source
from .._formats.choice import format_of
from .._formats.product import View
from .._model.lut import Model
from .._model.lut_finder import LutsLike
from .._operations.options import Options
from .._operations.product_model import model_for

VARIABLES = {
    "lambda0": {"long_name": "central wavelength at this orbit", "units": "nm"},
    "FWHM": {"long_name": "full width at half maximum at this orbit", "units": "nm"},
    "ira": {"long_name": "in-band solar irradiance at 1 AU; not for making reflectance", "units": "mW.m-2.nm-1"},
    "solar_flux": {"long_name": "the product's in-band solar irradiance, seasonally corrected", "units": "mW.m-2.nm-1"},
}


def characterise(
    platform: PlatformLike,
    orbit: OrbitLike,
    *,
    lut: LutsLike = None,
    method: str = "polynomial",
    bands: BandsLike | None = None,
) -> xr.Dataset:
    """Evaluate the model for one satellite and orbit, without a product.

    Args:
        platform: The letter of the Sentinel-3 satellite, such as "A".
        orbit: The absolute orbit number.
        bands: As in `patch`. They come in the order in which you give them.
        lut, method: As in `patch`.

    Returns:
        A dataset of float32 on `bands` and `detectors`. It holds `lambda0` and `FWHM` in nm and, if the LUT has it,
        `ira` in mW m-2 nm-1 at 1 AU. Its attribute `credit` holds the line that any use must cite. A long
        extrapolation gives a `RespecWarning`.

    Raises:
        LutError: There is no fitting LUT.
        UsageError: An argument is wrong.

    Example:
        >>> model = l1b_respec.characterise("A", 30000, bands="13-15")
        >>> dict(model.sizes)
        {'bands': 3, 'detectors': 3700}
    """
    options = Options.parse(lut=lut, method=method, bands=bands)
    model = model_without_product(options, platform, orbit)
    give_warnings(model.warnings)
    return in_order_asked(model_dataset(model), options)


def model_without_product(options: Options, platform: PlatformLike, orbit: OrbitLike) -> Model:
    platform, orbit = parse_platform(platform), parse_orbit(orbit)
    require_absolute_orbit(orbit)
    return options.luts.model(platform, orbit, options.method or "polynomial", options.bands)


def view_with_model(source: Source, options: Options, quantities: tuple[str, ...]) -> tuple[View, Model]:
    """Read these tables of an OLCI product of Level 1B or 2, and find its model."""
    view = format_of(source).view(source, options.hints, quantities, with_index=False)
    return view, model_with_warnings(view, options)


def model_with_warnings(view: View, options: Options) -> Model:
    """The product's model, with the warnings about the product too."""
    model = model_for(view, options)
    return replace(model, warnings=(*view.scene.warnings, *model.warnings))


def give_warnings(caveats: Iterable[Caveat]) -> None:
    """Warn at the line that called the public function that calls this."""
    for caveat in caveats:
        warnings.warn(caveat.as_warning(), stacklevel=3)


def model_dataset(model: Model) -> xr.Dataset:
    return xr.Dataset(
        {name: (("bands", "detectors"), model.values(name), VARIABLES[name]) for name in model.quantities},
        coords=table_coordinates(model.bands),
        attrs=model_attributes(model, "OLCI spectral characterisation per detector"),
    )


def in_order_asked(table: xr.Dataset, options: Options) -> xr.Dataset:
    """Users pair these bands with their own arrays by position."""
    return table if options.bands_as_given is None else table.sel(bands=list(options.bands_as_given))


def table_coordinates(bands: Bands) -> dict[str, xr.Variable]:
    return {
        "bands": xr.Variable("bands", np.array(bands, dtype="i2"), {"long_name": "OLCI band number"}),
        "detectors": xr.Variable("detectors", np.arange(DETECTORS, dtype="i2"), {"long_name": "detector index"}),
    }


def file_attributes(title: str, origin: str, method: str, synthetic: bool) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.8",
        "title": f"{title} (synthetic)" if synthetic else title,
        "source": f"l1b-respec {__version__}",
        "history": f"l1b-respec {__version__}: {origin} ({method})",
        "method": method,
    }


def lut_attributes(name: str, sha256: str, credit: str) -> dict[str, str]:
    return {"lut": as_valid_text(name), "lut_sha256": sha256, "credit": credit}


def model_attributes(model: Model, title: str) -> dict[str, Any]:
    lut = model.lut
    return {
        **file_attributes(title, f"the model at orbit {model.orbit}", model.method, lut.synthetic),
        "platform": lut.platform,
        "orbit": model.orbit,
        **lut_attributes(lut.name, lut.sha256, lut.credit),
    }
