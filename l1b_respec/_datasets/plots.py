"""Draws how far products are from the model, and how the model drifts."""

import textwrap
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from .._core.errors import RespecError
from .._core.instrument import (
    CAMERAS,
    COLUMNS,
    DETECTORS,
    ORBIT_PERIOD,
    PLATFORMS,
    Array,
    Bands,
    Platform,
    band_name,
    band_rows,
    by_camera,
    format_bands,
)
from .._core.text import as_valid_text
from .._formats.product import View
from .._formats.tables import TABLE_SHAPE
from .._model.lut import EXTRAPOLATION_ORBITS, Lut, Model, model_at
from .._operations.comparison import AGREEMENT_NM, NEED_IN_WORDS, Need
from .._operations.result import Result

try:
    from matplotlib.axes import Axes
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter, YearLocator, date2num
    from matplotlib.figure import Figure
except ImportError as error:
    raise RespecError(
        "plots need matplotlib",
        'Run `pip install matplotlib`, or `pip install ".[plot]"` in the l1b-respec checkout.',
        kind="system",
    ) from error

# Okabe and Ito's palette. Dashes repeat the distinction, for print and for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000")
_DASHES = ((), (5, 2), (1, 1.5), (5, 1.5, 1, 1.5), (10, 2))  # markers would look like campaigns
_OXYGEN_BAND = 13

_STYLES: dict[Need, dict[str, Any]] = {
    "needed": {"color": COLOURS[1], "marker": "^"},
    "came_corrected": {"color": COLOURS[2], "marker": "s"},
    "patched": {"color": COLOURS[0], "marker": "o"},
}
_LARGEST_MARKER, _SMALLEST_MARKER = 8, 2  # points
_MIN_MARGIN_DAYS = 1


def _band_to_draw(bands: Bands) -> int:
    return _OXYGEN_BAND if _OXYGEN_BAND in bands else bands[0]


def _figure_with_credits(height: float, luts: list[Lut]) -> Figure:
    figure = Figure(figsize=(8.5, height), dpi=110, layout="constrained")
    credits = dict.fromkeys(textwrap.fill(as_valid_text(" ".join(lut.credit.split())), 135) for lut in luts)
    figure.supxlabel("\n".join(credits), fontsize=8, color="0.25", parse_math=False)
    return figure


def _name_the_lut(axes: Axes, lut: Lut) -> None:
    kind = "Synthetic " if lut.synthetic else ""
    axes.set_title(f"{kind}OLCI-{lut.platform}: {as_valid_text(lut.name)}", fontsize=10, parse_math=False)


def product_figure(view: View, model: Model) -> Figure:
    scene = view.scene
    own = view.tables.get("lambda0", np.full(TABLE_SHAPE, np.nan))[band_rows(model.bands)]
    modelled = model.values("lambda0")
    row = model.bands.index(_band_to_draw(model.bands))
    figure = _figure_with_credits(7, [model.lut])
    synthetic = "Synthetic " if scene.synthetic else ""
    lines = f"{synthetic}OLCI-{scene.platform} {scene.product_type}, orbit {model.orbit}", model.lut.name
    figure.suptitle("\n".join(map(as_valid_text, lines)), fontsize=11, parse_math=False)
    curves, shifts = figure.subplots(2, sharex=True)

    curves.plot(*_broken_at_borders(own[row]), color=COLOURS[1], linestyle="--", label="product")
    curves.plot(*_broken_at_borders(modelled[row]), color=COLOURS[0], label="model")
    curves.set_ylabel(f"{band_name(model.bands[row])} centre (nm)")
    curves.ticklabel_format(axis="y", useOffset=False)
    curves.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, handlelength=1.6)
    cameras = curves.secondary_xaxis("top")
    cameras.set_ticks((np.arange(CAMERAS) + 0.5) * COLUMNS, [f"camera {n + 1}" for n in range(CAMERAS)])
    cameras.tick_params(length=0)

    shift = modelled - own
    limit = max(0.05, float(np.abs(shift[np.isfinite(shift)]).max(initial=0)))
    extent = (-0.5, DETECTORS - 0.5, len(shift) - 0.5, -0.5)
    shifts.set_facecolor("0.6")  # shows through fill
    image = shifts.imshow(
        shift, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", extent=extent, interpolation="nearest"
    )
    shifts.set_yticks(range(len(shift)), map(band_name, model.bands), fontsize=8)
    shifts.set(xlabel="detector index", ylabel="band")
    figure.colorbar(image, cax=shifts.inset_axes((1.02, 0, 0.025, 1)), label="model minus product (nm)")
    for axes in (curves, shifts):
        for camera in range(1, CAMERAS):
            axes.axvline(camera * COLUMNS - 0.5, color="0.4", linewidth=0.8)
    return figure


def _broken_at_borders(values: Array) -> tuple[Array, Array]:
    borders = np.arange(1, CAMERAS) * COLUMNS
    return np.insert(np.arange(DETECTORS, dtype="f8"), borders, np.nan), np.insert(values, borders, np.nan)


def drift_figure(luts: list[Lut], bands: Bands | None, now: datetime) -> Figure:
    figure = _figure_with_credits(0.8 + 3.3 * len(luts), luts)
    panels = figure.subplots(len(luts), squeeze=False)[:, 0]
    for axes, lut in zip(panels, luts, strict=True):
        _draw_drift(axes, lut, bands, now)
    return figure


def _draw_drift(axes: Axes, lut: Lut, bands: Bands | None, now: datetime) -> None:
    platform = PLATFORMS.get(lut.platform)
    first = lut.first_orbit
    measured = lut.last_orbit or first
    last = max(platform.orbit_at(now) if platform else 0, measured + EXTRAPOLATION_ORBITS)
    band = _band_to_draw(model_at(lut, first, bands=bands).bands)
    orbits = np.unique(np.geomspace(first, last, 300).round().astype(int))
    centres = np.array(
        [by_camera(model_at(lut, int(orbit), bands=(band,)).values("lambda0")[0]).mean(1, "f8") for orbit in orbits]
    )
    drift = centres - centres[0]
    for camera, (colour, dashes) in enumerate(zip(COLOURS, _DASHES, strict=True)):
        axes.plot(orbits, drift[:, camera], color=colour, dashes=dashes, label=f"camera {camera + 1}")
    axes.axvspan(measured, last, color="0.9", zorder=0, label="extrapolated")
    axes.axhline(0, color="0.6", linewidth=0.6, zorder=1)
    axes.set(xlim=(0, last), xlabel="absolute orbit", ylabel=f"{band_name(band)} drift since orbit {first} (nm)")
    _name_the_lut(axes, lut)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9, handlelength=3.5)
    if platform:
        _add_dates(axes, platform)


def _add_dates(axes: Axes, platform: Platform) -> None:
    origin = date2num(platform.start_of(0))  # type: ignore[no-untyped-call]
    days = ORBIT_PERIOD / timedelta(days=1)
    dates = axes.secondary_xaxis(
        "top", functions=(lambda n: origin + np.asarray(n) * days, lambda day: (np.asarray(day) - origin) / days)
    )
    dates.xaxis.set_major_locator(YearLocator())  # type: ignore[no-untyped-call]
    dates.xaxis.set_major_formatter(DateFormatter("%Y"))  # type: ignore[no-untyped-call]
    dates.set_xlabel("date (1 January)")


def survey_figure(results: list[Result], luts: list[Lut]) -> Figure:
    """From results of `inspect`, with a panel for the platform of each LUT."""
    drawn = [result for result in results if result.need in _STYLES and result.max_shift_nm is not None]
    luts = [lut for lut in luts if any(result.platform == lut.platform for result in drawn)]
    if not drawn:
        raise RespecError(
            "there is nothing to plot, since no product could be compared with the model.", kind="not_found"
        )
    figure = _figure_with_credits(1.3 + 2.6 * len(luts), luts)
    bands = sorted({band for result in drawn for band in result.bands})
    which = f"band{'s' * (len(bands) > 1)} {format_bands(bands)}"
    figure.suptitle(f"Distance from the model in {which}, for {len(drawn):,} of {len(results):,} products", fontsize=11)
    highest = max(2 * AGREEMENT_NM, *(result.max_shift_nm or 0 for result in drawn))
    days = [_position(result) for result in drawn if result.platform in PLATFORMS]
    for axes, lut in zip(figure.subplots(len(luts), squeeze=False)[:, 0], luts, strict=True):
        _draw_products(axes, [result for result in drawn if result.platform == lut.platform])
        _name_the_lut(axes, lut)
        axes.set(
            ylim=(-0.06 * highest, 1.1 * highest),
            ylabel=f"largest shift of lambda0\nin {which} (nm)",
            xlabel="absolute orbit",
        )
        if lut.platform in PLATFORMS:
            _show_dates(axes, min(days), max(days))
    return figure


def _position(result: Result) -> float:
    """The time of its orbit, in matplotlib's days. Where the platform's orbits cannot be dated, the orbit itself."""
    assert result.platform is not None and result.orbit is not None
    if platform := PLATFORMS.get(result.platform):
        return float(date2num(platform.start_of(result.orbit + 0.5)))  # type: ignore[no-untyped-call]
    return result.orbit


def _draw_products(axes: Axes, results: list[Result]) -> None:
    for need, style in _STYLES.items():
        points = [(_position(result), result.max_shift_nm) for result in results if result.need == need]
        # A few products among thousands of another kind stay large, and lie on top.
        size = float(np.clip(60 / np.sqrt(max(1, len(points))), _SMALLEST_MARKER, _LARGEST_MARKER))
        label = f"{NEED_IN_WORDS[need]}: {len(points):,}"
        x, y = np.array(points, float).reshape(-1, 2).T
        axes.plot(x, y, linestyle="", markersize=size, markeredgewidth=0, zorder=size, label=label, **style)
    axes.axhline(AGREEMENT_NM, color="0.5", linewidth=0.8, linestyle="--", zorder=1, label=f"{AGREEMENT_NM} nm")
    legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    for handle in legend.get_lines():
        handle.set_markersize(_LARGEST_MARKER)


def _show_dates(axes: Axes, first: float, last: float) -> None:
    margin = max(0.04 * (last - first), _MIN_MARGIN_DAYS)
    axes.set(xlim=(first - margin, last + margin), xlabel="time of the orbit (UTC)")
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
