"""The model for a table of single pixels, such as match-ups, as an xarray dataset."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._core.arguments import BandsLike
from .._core.caveats import Caveat, WarningKind
from .._core.errors import LutError
from .._core.instrument import ALL_BANDS, TABLES, Array, Bands, format_bands
from .._model.lut_finder import LutsLike
from .._model.pixel_model import PixelModel
from .._operations.options import Options
from .characterisation import VARIABLES, file_attributes, give_warnings, lut_attributes, table_coordinates
from .pixel_rows import NO_DETECTOR, NO_ORBIT, NO_PLATFORM, PixelRows, read_rows

_VALUES_PER_STEP = 2**17  # so few that the intermediate arrays stay in the processor's cache


def characterise_pixels(
    platform: Any,
    detector_index: Any,
    *,
    orbit: Any = None,
    time: Any = None,
    lut: LutsLike = None,
    method: str = "polynomial",
    bands: BandsLike | None = None,
) -> xr.Dataset:
    """Evaluate the model for each row of a table of pixels, without any product.

    Args:
        platform: The Sentinel-3 satellite, such as "A", "S3B" or "Sentinel-3A", or a product's name or path.
        detector_index: The detector, from 0 to 3699. A negative whole number is fill.
        orbit: The absolute orbit number. Give either this or `time`. A negative whole number is fill.
        time: A datetime, or text such as "2021-10-21T09:13:57", "20211021T091357" or SNAP's "21-OCT-2021 09:13:57".
            Without a zone it is UTC.
        bands: As in `patch`. They come in the order in which you give them.
        lut, method: As in `patch`.

    Each of the first four is one value, or a list, array or pandas column with a value for each row.

    Returns:
        A dataset of float32 on `bands` and `points`, with the variables of `characterise`. A row with a fill value, a
        masked value, NaN or NaT gives NaN. The coordinate `points` is the index of your columns, if they have one. The
        coordinates `platform` and `orbit` say what was used for each row. The attributes name the LUTs, and hold their
        `credit`. Each kind of `RespecWarning` comes once, with the number of rows that it concerns.

    Raises:
        LutError: There is no fitting LUT.
        UsageError: The columns do not match, their index repeats a label, or a value cannot be right. The message
            names the first such row, and counts them.

    Example:
        >>> model = l1b_respec.characterise_pixels(["A", "B"], [740, 1850], orbit=[29567, 12015], bands="13-14")
        >>> round(float(model.lambda0.sel(bands=14)[1]), 2)  # nm
        764.17
    """
    options = Options.parse(lut=lut, method=method, bands=bands)
    rows = read_rows(platform, detector_index, orbit, time)
    groups = list(_groups(rows, options))
    all_bands = options.bands_as_given or _common_bands(groups) or ALL_BANDS
    quantities = dict.fromkeys([*TABLES, *(name for group in groups for name in group.model.quantities)])
    values = {name: np.full((len(all_bands), len(rows.orbits)), np.nan, "f4") for name in quantities}
    for group in groups:
        _evaluate(group, rows.detectors, all_bands, values)

    counted = [each for group in groups for each in _warnings(group)]
    give_warnings(_once_for_each_kind(counted, len(rows.orbits)))
    variables = {name: (("bands", "points"), array, VARIABLES[name]) for name, array in values.items()}
    dataset = xr.Dataset(variables, _coordinates(rows, all_bands), _attributes(groups, method))
    return dataset if rows.labels is None else _with_index(dataset, rows.labels)


class _Group(NamedTuple):
    """The complete rows of one satellite."""

    model: PixelModel
    rows: Array
    orbits: Array  # sorted, and each once
    positions: Array  # of each row's orbit among those


def _groups(rows: PixelRows, options: Options) -> Iterator[_Group]:
    waiting = (rows.platforms != NO_PLATFORM) & (rows.detectors != NO_DETECTOR) & (rows.orbits != NO_ORBIT)
    while waiting.any():
        platform = str(rows.platforms[waiting.argmax()])
        own = np.flatnonzero(waiting & (rows.platforms == platform))
        waiting[own] = False
        positions, orbits = pd.factorize(rows.orbits[own], sort=True)
        model = PixelModel(options.luts.get(platform), orbits, options.method or "polynomial", options.bands)
        yield _Group(model, own, orbits, positions)


def _common_bands(groups: list[_Group]) -> Bands:
    covered = {group.model.bands: group.model.lut.name for group in groups}
    if len(covered) > 1:
        cause = ", but ".join(f"the LUT {name} covers bands {format_bands(bands)}" for bands, name in covered.items())
        raise LutError(cause, "Choose bands that both cover, or other LUTs.")
    return next(iter(covered), ())


def _evaluate(group: _Group, detectors: Array, bands: Bands, values: dict[str, Array]) -> None:
    """Fill in the group's rows of `values`, which has the model's bands in the order of `bands`."""
    model = group.model
    step = _VALUES_PER_STEP // len(model.bands)
    for start in range(0, len(group.rows), step):
        rows, positions = group.rows[start : start + step], group.positions[start : start + step]
        for name in model.quantities:
            for band, of_band in zip(model.bands, model.values(name, positions, detectors[rows]), strict=True):
                values[name][bands.index(band)][rows] = of_band


def _warnings(group: _Group) -> Iterator[tuple[Caveat, int]]:
    """Each warning, with the number of rows that it concerns."""
    model, rows_of_orbit = group.model, np.bincount(group.positions)
    for caveat, concerned in model.warnings():
        yield caveat, int(rows_of_orbit[concerned].sum())


def _once_for_each_kind(counted: Iterable[tuple[Caveat, int]], total: int) -> Iterator[Caveat]:
    texts: dict[WarningKind, dict[str, None]] = defaultdict(dict)
    counts: dict[WarningKind, int] = defaultdict(int)
    for caveat, count in counted:
        texts[caveat.kind][caveat.text] = None
        counts[caveat.kind] = min(counts[caveat.kind] + count, total)
    for kind, count in counts.items():
        at_worst = " (the figures are for the latest orbit)" if kind == "extrapolated" else ""
        yield Caveat(kind, f"for {count:,} of {total:,} rows{at_worst}: {' Also, '.join(texts[kind])}")


def _coordinates(rows: PixelRows, bands: Bands) -> dict[str, xr.Variable]:
    # As in pandas, whole numbers become floats if there is a gap among them.
    has_gaps = (rows.orbits == NO_ORBIT).any()
    orbits = np.where(rows.orbits == NO_ORBIT, np.nan, rows.orbits) if has_gaps else rows.orbits
    return {
        "bands": table_coordinates(bands)["bands"],
        "platform": xr.Variable("points", rows.platforms, {"long_name": "Sentinel-3 satellite"}),
        "orbit": xr.Variable("points", orbits, {"long_name": "absolute orbit number"}),
    }


def _with_index(dataset: xr.Dataset, index: "pd.Index") -> xr.Dataset:
    if not isinstance(index, pd.MultiIndex):
        return dataset.assign_coords(points=index.rename("points"))
    # Each level becomes a coordinate. One that has the name of ours takes its place.
    levels = xr.Coordinates.from_pandas_multiindex(index, "points")
    return dataset.drop_vars(list(levels), errors="ignore").assign_coords(levels)


def _attributes(groups: list[_Group], method: str) -> dict[str, Any]:
    luts = sorted((group.model.lut for group in groups), key=lambda lut: lut.platform)
    title = "OLCI spectral characterisation per pixel"
    attributes = file_attributes(title, "the model at each row's orbit", method, any(lut.synthetic for lut in luts))
    each = [lut_attributes(lut.name, lut.sha256, lut.credit) for lut in luts]
    for key in each[0] if each else ():
        attributes[key] = "; ".join(dict.fromkeys(of_lut[key] for of_lut in each))
    return attributes
