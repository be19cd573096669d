"""The column of water vapour that Oa19 and Oa20 suggest, and its steps at the camera borders. Nothing is fitted."""

from functools import cache

import numpy as np
import xarray as xr
from reference_data import FOLDER
from scipy.interpolate import RegularGridInterpolator

from . import antarctica
from .image import BORDERS, FALSE_BORDER_OFFSETS, Image
from .inputs import by_band, markdown, mirrored, model_tables, rms
from .swath import Swath
from .swath_steps import even_sides, relative_step

BANDS = (18, 19, 20, 21)  # the two that absorb, and the two that the continuum is drawn between
_ABSORBING = (19, 20)
_AIR_MASS = 2  # the column is retrieved at this one, so it is a slant column; a step in per cent is the same
_TYPICAL_COLUMN = 20  # kg/m2


@cache
def _table(band: int) -> tuple[RegularGridInterpolator, np.ndarray]:
    """The logarithm of COWa's transmittance by centre and width, for each root of the column; and those roots."""
    table = xr.load_dataset(FOLDER / "h2o" / f"trans{band}_smile_corr.nc4")["trans"].sel(amf=_AIR_MASS)
    values = np.log(table.transpose("cwl", "bwd", "tcw").values.astype("f8"))
    # Some detectors are a little wider or narrower than the table's widths, so it is extrapolated.
    by_band_shape = RegularGridInterpolator((table.cwl, table.bwd), values, bounds_error=False, fill_value=None)
    return by_band_shape, np.sqrt(table.tcw.values)


def _column(band: int, centres: np.ndarray, widths: np.ndarray, log_transmittances: np.ndarray) -> np.ndarray:
    """In kg/m2. NaN where the band is deeper or shallower than the table reaches."""
    curves, roots = _table(band)
    pairs = zip(log_transmittances, curves(np.column_stack([centres, widths])), strict=True)
    return np.array([np.interp(-value, -curve, roots, np.nan, np.nan) for value, curve in pairs]) ** 2


def columns(swath: Image, tables: np.ndarray, where: np.ndarray) -> np.ndarray:
    """As (row, column, band 19 and 20), with NaN outside `where`."""
    centres, widths = tables[..., swath.detector[where]]
    reflectances, found = swath.reflectances[where].T, np.full((*where.shape, len(_ABSORBING)), np.nan)
    for row, band in enumerate(_ABSORBING, 1):
        share = (centres[row] - centres[0]) / (centres[-1] - centres[0])
        continuum = (1 - share) * reflectances[0] + share * reflectances[-1]
        found[where, row - 1] = _column(band, centres[row], widths[row], np.log(reflectances[row] / continuum))
    return found


def steps(swath: Swath, tables: np.ndarray, borders: list[int]) -> np.ndarray:
    """In per cent, as (border, band 19 and 20). NaN for a border whose pixels cannot show its step."""
    found = np.full((len(borders), len(_ABSORBING)), np.nan)
    for number, border in enumerate(borders):
        if (sides := even_sides(swath, border)) is not None:
            found[number] = relative_step(columns(swath, tables, sides.any(axis=0)), sides)
    return found


def table(swath: Swath, tables: dict[str, np.ndarray]) -> str:
    """A column for each table, and below them the borders that have no figure."""
    false_borders = [border + offset for border in BORDERS.values() for offset in FALSE_BORDER_OFFSETS]
    true, false = (
        np.stack([steps(swath, each, borders) for each in tables.values()], axis=1)
        for borders in (list(BORDERS.values()), false_borders)
    )
    has_figure, is_control = (np.isfinite(each).all(axis=(1, 2)) for each in (true, false))
    has_figure &= is_control.any()
    lacking = [name for name, has in zip(BORDERS, has_figure, strict=True) if not has]
    notes = [
        f"{name}: no figure for water vapour, since its pixels are uneven, invalid or too moist." for name in lacking
    ]
    if not has_figure.any():
        return "\n".join(notes)

    def rms_by_table(by_border: np.ndarray) -> list[str]:
        return [by_band(list(map(rms, each.T)), ".1f") for each in by_border.swapaxes(0, 1)]

    rows = [(name, *(by_band(cell, "+z.1f") for cell in each)) for name, each in zip(BORDERS, true, strict=True)]
    rows = [row for row in rows if row[0] not in lacking]
    rows += [
        ("rms", *rms_by_table(true[has_figure])),
        ("control: rms at false borders", *rms_by_table(false[is_control])),
    ]
    return "\n".join([markdown(["step in water vapour, %, Oa19 / Oa20", *tables], rows), *notes])


def antarctic_tables() -> dict[str, np.ndarray]:
    own, model = antarctica.swath(BANDS).tables, model_tables("B", antarctica.ORBIT, bands=BANDS)
    return {
        "product's table": own,
        "**model**": model,
        "control: the opposite shift": 2 * own - model,
        "control: mirrored model": model[..., mirrored(np.arange(3700))],
    }


def antarctic_table() -> str:
    return table(antarctica.swath(BANDS), antarctic_tables())


def sensitivity(band: int) -> float:
    """By how many per cent a typical column is wrong if the band lies 0.1 nm from where the retrieval assumes it."""
    curves, roots = _table(band)
    centres, widths = model_tables("B", antarctica.ORBIT, bands=BANDS)[:, BANDS.index(band)]
    truth = [
        np.interp(np.sqrt(_TYPICAL_COLUMN), roots, curve) for curve in curves(np.column_stack([centres + 0.1, widths]))
    ]
    return 100 * rms(_column(band, centres, widths, np.array(truth)) / _TYPICAL_COLUMN - 1)
