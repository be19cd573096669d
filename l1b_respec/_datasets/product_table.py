"""A product's values for each band and detector, from the model or as the product stores them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._core.arguments import BandsLike, OrbitLike, PlatformLike
from .._core.caveats import Caveat
from .._core.errors import ProductError
from .._core.instrument import ALL_BANDS, TABLES, band_rows
from .._core.text import as_valid_text
from .._files.paths import PathLike
from .._files.source import Source
from .._formats.choice import format_of
from .._formats.product import DetectorIndex, View
from .._model.lut import PIXEL_METHODS, Model
from .._model.lut_finder import LutsLike
from .._operations.comparison import compare
from .._operations.opening import read_product
from .._operations.options import Options
from .characterisation import (
    VARIABLES,
    file_attributes,
    give_warnings,
    in_order_asked,
    lut_attributes,
    model_attributes,
    model_with_warnings,
    table_coordinates,
)

_TITLE = "OLCI spectral characterisation of one product"
_STORED_VARIABLES = {
    "lambda0": {"long_name": "the product's own central wavelength", "units": "nm"},
    "FWHM": {"long_name": "the product's own full width at half maximum", "units": "nm"},
}


def open_table(
    path: PathLike,
    *,
    lut: LutsLike = None,
    bands: BandsLike | None = None,
    method: str = "polynomial",
    platform: PlatformLike | None = None,
    orbit: OrbitLike | None = None,
) -> xr.Dataset:
    """Give the band centres, the widths and the solar flux of each detector, for one OLCI product.

    Args:
        path: A product of Level 1B or 2, in any form. It may be patched or not, and is never changed.
        method: "polynomial" or "interpolate" for the values that `patch` would leave in the product. Those are the
            model's at the product's orbit, unless the product came corrected: then they are its own, and the attribute
            `method` is "stored". "stored" always gives the product's present `lambda0` and `FWHM`, and needs no LUT.
            For a patched product that is the patched table, and the attributes name the LUT of that patch.
        bands: As in `patch`. They come in the order in which you give them.
        lut, platform, orbit: As in `patch`.

    Returns:
        A dataset of float32 on `bands` (counted from 1) and `detectors` (counted from 0). It holds `lambda0` and `FWHM`
        in nm, and the product's own `solar_flux` in mW m-2 nm-1. If the LUT has `ira`, the solar irradiance at 1 AU,
        the dataset holds that too. A SNAP export stores values only for the detectors and bands that it covers, so
        `solar_flux` and "stored" give NaN for all others. A variable that the export lacks altogether is left out.

    Raises:
        ProductError: The product cannot be read.
        LutError: There is no fitting LUT.
        UsageError: An argument is wrong.

    Example:
        >>> before = l1b_respec.open_table("scene.SEN3", bands="13-15", method="stored")
        >>> after = l1b_respec.open_table("scene.SEN3", bands=before.bands)
        >>> round(float((after.lambda0 - before.lambda0).sel(bands=14).min()), 2)  # nm
        -0.37
    """
    options = Options.parse(lut=lut, method=method, bands=bands, platform=platform, orbit=orbit, methods=PIXEL_METHODS)
    table = read_table(path, options, with_index=False)
    give_warnings(table.warnings)
    return table.values


@dataclass(frozen=True, eq=False)
class ProductTable:
    values: xr.Dataset  # on bands and detectors
    index: DetectorIndex | None
    warnings: tuple[Caveat, ...]


def read_table(path: PathLike, options: Options, *, with_index: bool) -> ProductTable:
    def view_and_model(source: Source) -> tuple[View, Model | None, bool]:
        view = format_of(source).view(source, options.hints, (*TABLES, "solar_flux"), with_index=with_index)
        if options.method != "stored":
            return view, *_model_of(view, options)
        if view.tables.keys().isdisjoint(TABLES):
            remedy = "Export the rasters lambda0_band_N and detector_index too, or give the original product."
            raise ProductError("it stores no wavelengths for its detectors", remedy, kind="unsupported")
        return view, None, True

    view, model, keeps_own_values = read_product(path, view_and_model)
    bands = model.bands if model else options.bands or ALL_BANDS
    tables = {name: model.values(name) for name in model.quantities} if model else {}
    # A SNAP subset may lack any of the product's own tables, and most of their detectors.
    for name in (*TABLES, "solar_flux") if keeps_own_values else ("solar_flux",):
        if name in view.tables:
            own = view.tables[name][band_rows(bands)].astype("f4")
            tables[name] = np.where(np.isnan(own), tables.get(name, own), own)
    labels = VARIABLES | _STORED_VARIABLES if keeps_own_values else VARIABLES
    attributes = model_attributes(model, _TITLE) if model else {}
    attributes |= _stored_attributes(view) if keeps_own_values else {}
    attributes["product_name"] = as_valid_text(view.scene.name)
    if distance := view.scene.earth_sun_distance_m:
        attributes["earth_sun_distance_m"] = float(distance)
    variables = {name: (("bands", "detectors"), table, labels[name]) for name, table in tables.items()}
    dataset = xr.Dataset(variables, table_coordinates(bands), attributes)
    warnings = model.warnings if model else view.scene.warnings
    return ProductTable(in_order_asked(dataset, options), view.detector_index, warnings)


def _model_of(view: View, options: Options) -> tuple[Model, bool]:
    """The model, and whether `patch` would keep the product's own values instead."""
    model = model_with_warnings(view, options)
    if view.tables.keys().isdisjoint(TABLES):
        return model, False
    comparison = compare(view.scene, view.tables, model)
    if comparison.refusal:
        raise comparison.refusal
    if not comparison.keeps_own_values(view.provenance):
        return model, False
    warnings = [caveat for caveat in model.warnings if caveat.kind != "extrapolated"]
    if comparison.follows_newer_model:
        text = f"the product's own wavelengths may be newer than those of the LUT {model.lut.name}, so they are given."
        warnings.append(Caveat("newer_model", text))
    return replace(model, warnings=tuple(warnings)), True


def _stored_attributes(view: View) -> dict[str, Any]:
    scene, patch = view.scene, view.provenance
    origin = f"the product's own tables at orbit {scene.orbit}"
    return {
        **file_attributes(f"{_TITLE}, as stored in it", origin, "stored", scene.synthetic),
        "platform": scene.platform,
        "orbit": scene.orbit,
        **(lut_attributes(patch.lut, patch.lut_sha256, patch.lut_credit) if patch else {}),
    }
