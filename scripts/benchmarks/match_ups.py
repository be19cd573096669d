"""`characterise_pixels` on long tables of synthetic rows."""

import tracemalloc
from statistics import median

import numpy as np

import l1b_respec
from l1b_respec._model.lut_finder import LutFinder

from .bench import Bench, timed


def match_ups(bench: Bench) -> None:
    coefficients = LutFinder(bench.lut).get("A").coefficients
    random = np.random.default_rng(0)
    detectors, orbits = random.integers(0, 3700, 10**6), random.integers(10_000, 30_000, 10**6)

    def plain() -> None:
        for name in ("lambda0", "FWHM"):
            stack = coefficients[name][:, :, detectors]
            np.polynomial.polynomial.polyval(np.log(orbits), stack, tensor=False).astype("f4")

    def ours() -> None:
        l1b_respec.characterise_pixels("A", detectors, orbit=orbits, lut=bench.lut)

    pairs = [(timed(plain), timed(ours)) for _ in range(bench.rounds)]
    low, own = (median(column) for column in zip(*pairs, strict=True))
    bench.report("a million rows in 21 bands / plain numpy", f"{own:.2f} s / {low:.2f} s", own / low, "<=", 1.0)
    tracemalloc.start()
    result = l1b_respec.characterise_pixels("A", detectors, orbit=orbits, lut=bench.lut)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    figures = f"{peak / 1e6:.0f} MB / {result.nbytes / 1e6:.0f} MB"
    bench.report("a million rows in 21 bands: memory / result", figures, peak / result.nbytes, "<=", 1.5)


def detector_estimates(bench: Bench) -> None:
    zenith = np.random.default_rng(0).uniform(2, 55, 10**6)
    view, sun = np.full((2, len(zenith)), [[100.0], [140.0]])
    seconds = median(timed(lambda: l1b_respec.estimate_detector_index(zenith, view, sun)) for _ in range(bench.rounds))
    bench.report("the detectors of a million rows, in seconds", f"{seconds:.2f} s", seconds, "<=", 0.5)
