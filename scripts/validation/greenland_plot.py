"""The apparent pressure across the swath, with the product's table and with the model."""

import textwrap
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from l1b_respec._datasets.detector_estimate import BORDERS

from . import greenland, measures
from .inputs import BAND_NAMES, model

_BINS_PER_CAMERA = 8


def draw(target: Path) -> None:
    rows = greenland.observations()
    scan = rows["scan"].to_numpy()
    edges = [scan.min(), *BORDERS, scan.max()]
    figure = Figure(figsize=(9, 6.2), dpi=100, layout="constrained")
    panels = figure.subplots(len(BAND_NAMES), sharex=True, sharey=True)
    for label, wavelengths, colour, marker in (
        ("with the product's table", greenland.from_product(), "#D55E00", "s"),
        ("with the model", greenland.from_model(), "#0072B2", "o"),
    ):
        anomalies = measures.anomalies(rows, greenland.pressures(wavelengths))
        for camera, limits in enumerate(pairwise(edges)):
            bins = [(scan >= a) & (scan <= b) for a, b in pairwise(np.linspace(*limits, _BINS_PER_CAMERA + 1))]
            angles, medians = ([np.median(values[each], axis=0) for each in bins] for values in (scan, anomalies))
            for axes, values in zip(panels, np.transpose(medians), strict=True):
                axes.plot(angles, values, color=colour, marker=marker, markersize=3.5, label=None if camera else label)
    for axes, name in zip(panels, BAND_NAMES, strict=True):
        axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
        axes.set_ylabel(f"{name} (hPa)")
        for border in BORDERS:
            axes.axvline(border, color="0.4", linewidth=0.8)
    cameras = panels[0].secondary_xaxis("top")
    cameras.set_ticks([np.mean(limits) for limits in pairwise(edges)], [f"camera {number}" for number in range(1, 6)])
    cameras.tick_params(length=0)
    panels[0].legend(ncols=2, loc="upper left", framealpha=1)
    panels[-1].set_xlabel("scan angle (degrees), west to east")
    figure.suptitle(f"Anomaly of apparent pressure over Greenland: {len(rows):,} OLCI-A spectra, 2017 to 2019")
    credit = (
        f"Spectra: GEUS, at the PROMICE stations; Copernicus Sentinel data. HITRAN, TSIS-1. {model('A', 9000).credit}"
    )
    figure.supxlabel(textwrap.fill(credit, 150), fontsize=8, color="0.25")
    figure.savefig(target)
