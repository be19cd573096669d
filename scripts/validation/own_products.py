"""The steps at the camera borders of the user's own products."""

import sys
import warnings
import zipfile
from pathlib import Path

import xarray as xr

import l1b_respec

from . import oxygen, swath_plot, swath_steps, water_vapour
from .inputs import BANDS, as_tables
from .swath import Swath, read_swath


def _models(product: Path, luts: list[str | None]) -> tuple[l1b_respec.Result, list[xr.Dataset]]:
    """What `inspect` says of the product, and each LUT at its orbit. One that does not fit it gets a warning."""
    models, errors = [], []
    for lut in luts:
        try:
            result = l1b_respec.inspect(product, lut=lut, bands=BANDS)
            with warnings.catch_warnings(action="ignore"):  # `inspect` has the same ones
                models.append(l1b_respec.characterise(result.platform, result.orbit, lut=lut))
            if len(result.bands) < len(BANDS):
                raise l1b_respec.LutError(f"the LUT {models.pop().lut} lacks some of the bands 12 to 16.")
            errors += result.warnings
        except l1b_respec.LutError as error:
            errors.append(f"a LUT is left out. {error}")
    for text in dict.fromkeys(errors):
        print(f"warning: {text}", file=sys.stderr)
    if not models:
        raise l1b_respec.RespecError(f"{product}: no LUT fits it. Name one for its platform with --lut.")
    return result, models


def _read(result: l1b_respec.Result, bands: tuple[int, ...], *, whole_width: bool = False) -> Swath:
    try:
        return read_swath(result.path, result.platform, whole_width=whole_width, bands=bands)
    except (OSError, LookupError, AttributeError, RuntimeError, zipfile.BadZipFile) as error:
        raise l1b_respec.RespecError(
            f"{result.path}: it cannot be read ({error}). Give a whole SAFE folder or its zip."
        ) from error


def _water_vapour_steps(result: l1b_respec.Result, own_name: str, models: list[xr.Dataset]) -> str:
    try:
        swath = _read(result, water_vapour.BANDS)
    except l1b_respec.RespecError as error:  # those bands may have been left out on purpose
        return f"No figure for water vapour. {error}"
    tables, notes = {own_name: swath.tables}, []
    for number, model in enumerate(models, 1):
        if set(water_vapour.BANDS) <= set(model.bands.values):
            tables[f"LUT {number}"] = as_tables(model, water_vapour.BANDS)
        else:
            notes.append(f"LUT {number} does not cover the water-vapour bands.")
    return "\n".join([water_vapour.table(swath, tables), *notes])


def report(product: Path, luts: list[str | None], plot: Path | None) -> None:
    result, models = _models(product, luts)
    if result.platform not in oxygen.SRF:
        raise l1b_respec.RespecError(f"{product}: there are response functions for OLCI-A and -B only.")
    swath = _read(result, BANDS, whole_width=plot is not None)
    scene = f"OLCI-{result.platform}, {result.product_type}, orbit {result.orbit}"
    print(f"{result.path}\n{scene}")
    print(
        "temperatures:",
        "the product's tie_meteo.nc" if swath.profile else "the standard atmosphere, for lack of tie_meteo.nc",
    )
    if swath.patched_with:
        print(f"The first column is not the original table: the product is patched with {swath.patched_with}.")
    tables = {"the patched table" if swath.patched_with else "the product's table": swath.tables}
    tables |= {f"LUT {number}": as_tables(model) for number, model in enumerate(models, 1)}
    lut_names = [f"LUT {number}: {model.lut}" for number, model in enumerate(models, 1)]
    print(*lut_names, sep="\n")
    print(
        swath_steps.table(swath_steps.measure_all(swath, list(tables.values())), list(tables)), end="\n\n", flush=True
    )
    print(_water_vapour_steps(result, next(iter(tables)), models), end="\n\n", flush=True)
    if plot and not swath.valid.any():
        raise l1b_respec.RespecError(f"{product}: it has no valid pixel to draw. Choose another product.")
    if plot:
        names = [next(iter(tables)), *lut_names]
        credit = " ".join(dict.fromkeys(model.credit for model in models))
        swath_plot.draw(
            swath, dict(zip(names, tables.values(), strict=True)), f"Apparent pressure: {scene}", credit, plot
        )
        print(f"wrote {plot}")
