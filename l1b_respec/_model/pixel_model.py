"""Evaluates a LUT for single pixels, each with its own orbit and detector."""

import math
from collections.abc import Iterator

import numpy as np

from .._core.caveats import Caveat
from .._core.instrument import Array, Bands
from .lut import EXTRAPOLATION_ORBITS, Lut, campaigns_around, interpolated, model_at, polynomial, require_possible


class PixelModel:
    """One LUT at many orbits, which are given sorted and each once. A pixel names its orbit by its position there."""

    def __init__(self, lut: Lut, orbits: Array, method: str, bands: Bands | None) -> None:
        self.lut, self._orbits, self._method = lut, orbits, method
        # What holds for the first and the last orbit holds for all between, so these two make every check.
        self._first, self._last = (model_at(lut, int(orbit), method, bands) for orbit in orbits[[0, -1]])
        self.bands = self._last.bands
        self.quantities = tuple(name for name in self._last.quantities if name in self._first.quantities)
        self._stacks = {name: (self._first.stack(name), self._last.stack(name)) for name in self.quantities}
        # The logarithms come from `math`, as in `Model`. Those of numpy can differ in the last bit.
        if method == "interpolate":
            around = [campaigns_around(lut.campaigns, orbit) for orbit in orbits.tolist()]
            self._before, self._after, self._weights = map(np.array, zip(*around, strict=True))
        else:
            self._log_orbits = np.array([math.log(orbit) for orbit in orbits.tolist()])

    def values(self, quantity: str, positions: Array, detectors: Array) -> Array:
        """float32 (band, pixel)."""
        with np.errstate(all="ignore"):
            evaluate = self._interpolated if self._method == "interpolate" else self._polynomial
            values = evaluate(quantity, positions, detectors).astype("f4")
        require_possible(self.lut, quantity, self.bands, values, "one of these orbits")
        return values

    def _polynomial(self, quantity: str, positions: Array, detectors: Array) -> Array:
        of_first, of_last = self._stacks[quantity]
        log_orbits = self._log_orbits[positions]
        values = polynomial(of_last.take(detectors, axis=-1), log_orbits)
        early = self._orbits[positions] < (self.lut.transition_orbit or 0)
        values[:, early] = polynomial(of_first.take(detectors[early], axis=-1), log_orbits[early])
        return values

    def _interpolated(self, quantity: str, positions: Array, detectors: Array) -> Array:
        samples = self._stacks[quantity][0]
        before, after = (samples[campaigns[positions], :, detectors].T for campaigns in (self._before, self._after))
        return interpolated(before, after, self._weights[positions])

    def warnings(self) -> Iterator[tuple[Caveat, Array]]:
        """Each warning, with a mask of the orbits that it concerns. Any figures in its text are for the last one."""
        is_extrapolated = self._orbits > (self.lut.last_orbit or 0) + EXTRAPOLATION_ORBITS
        for caveat in self._last.warnings:
            yield caveat, is_extrapolated if caveat.kind == "extrapolated" else np.ones_like(is_extrapolated)
