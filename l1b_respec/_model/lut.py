"""A temporal look-up table in memory, and its evaluation at an orbit."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from .._core.caveats import Caveat
from .._core.errors import LutError, UsageError
from .._core.instrument import (
    APPROXIMATE_CENTRES,
    LAST_ORBIT,
    MAX_MISSION_YEARS,
    ORBIT_PERIOD,
    PLATFORMS,
    TABLES,
    Array,
    Bands,
    band_name,
    band_rows,
    format_bands,
)

METHODS = ("polynomial", "interpolate")
PIXEL_METHODS = (*METHODS, "stored")  # "stored" takes the product's own values, and no model

# Far beyond any drift: these catch fill values that a file does not declare.
_MAX_CENTRE_ERROR_NM = 10.0
_MAX_VALUE = {"FWHM": 100.0, "ira": 1e4}

EXTRAPOLATION_ORBITS = 2600  # six months

# The rms error past the last campaign in Oa13 to Oa15, in nm, from the back-test in docs/validation.md.
# It is for OLCI-A. That of OLCI-B is a little smaller.
BACK_TEST_YEARS = 4
ERROR_AT_END_NM, ERROR_PER_YEAR_NM = 0.037, 0.0085
UNCORRECTED_ERROR_NM = 0.12


def parse_method(method: str, methods: tuple[str, ...] = METHODS) -> str:
    if method not in methods:
        raise UsageError(f"{method!r} is no method", f"Give {' or '.join(methods)}.")
    return method


@dataclass(frozen=True, eq=False)
class Lut:
    """Arrays are keyed by quantity, and shaped (power or campaign, band, detector)."""

    path: Path
    sha256: str
    platform: str
    bands: Bands
    created: datetime | None
    credit: str
    synthetic: bool
    coefficients: dict[str, Array]
    early_coefficients: dict[str, Array]
    transition_orbit: float | None
    campaigns: tuple[int, ...]
    samples: dict[str, Array]  # loaded for interpolation only
    warnings: tuple[Caveat, ...] = ()
    is_refit: bool = False  # made by `lut fit`, not published

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def last_orbit(self) -> int | None:
        """Where the measurements behind the model end, as far as the file tells."""
        if self.campaigns:
            return self.campaigns[-1]
        known = PLATFORMS.get(self.platform)
        return known.orbit_at(self.created) if known and self.created else None

    @property
    def date(self) -> datetime | None:
        """When it was made. A refit is only as new as its last campaign."""
        known = PLATFORMS.get(self.platform)
        last_campaign = known.start_of(self.campaigns[-1]) if known and self.campaigns else None
        return (last_campaign or self.created) if self.is_refit else (self.created or last_campaign)

    @property
    def first_orbit(self) -> int:
        known = PLATFORMS.get(self.platform)
        return known.first_reliable_orbit if known else min(self.campaigns, default=1)


@dataclass(frozen=True)
class Model:
    """A LUT at one orbit, for the chosen bands."""

    lut: Lut
    orbit: int
    method: str
    bands: Bands
    warnings: tuple[Caveat, ...]
    _evaluated: dict[str, Array] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def quantities(self) -> tuple[str, ...]:
        return (*TABLES, "ira") if "ira" in self._arrays() else TABLES

    def limited_to(self, bands: Bands) -> "Model":
        common = tuple(band for band in self.bands if band in bands)
        return self if common == self.bands else replace(self, bands=common)

    def values(self, quantity: str) -> Array:
        """float32 (band, detector), evaluated in float64. Every call gives the same array: do not change it."""
        if quantity not in self._evaluated:
            self._evaluated[quantity] = self._evaluate(quantity)
        return self._evaluated[quantity]

    def stack(self, quantity: str) -> Array:
        """The coefficients or samples that the values come from: (power or campaign, band, detector)."""
        stack = self._arrays()[quantity]
        return stack if self.bands == self.lut.bands else stack[:, [self.lut.bands.index(band) for band in self.bands]]

    def _evaluate(self, quantity: str) -> Array:
        stack = self.stack(quantity)
        with np.errstate(all="ignore"):
            if self.method == "interpolate":
                before, after, weight = campaigns_around(self.lut.campaigns, self.orbit)
                values = interpolated(stack[before], stack[after], weight).astype("f4")
            else:
                values = polynomial(stack, math.log(self.orbit)).astype("f4")
        require_possible(self.lut, quantity, self.bands, values, f"orbit {self.orbit}")
        return values

    def _arrays(self) -> dict[str, Array]:
        lut = self.lut
        if self.method == "interpolate":
            return lut.samples
        early = lut.transition_orbit is not None and self.orbit < lut.transition_orbit
        return lut.early_coefficients if early else lut.coefficients


def polynomial(coefficients: Array, log_orbit: float | Array) -> Array:
    """c0 + c1 ln(orbit) + c2 ln(orbit)^2 + ..., in float64. The powers run along the first axis."""
    total: Array = coefficients[-1].astype("f8")
    for coefficient in coefficients[-2::-1]:
        total *= log_orbit
        total += coefficient
    return total


def campaigns_around(campaigns: tuple[int, ...], orbit: int) -> tuple[int, int, float]:
    """The positions of the campaigns before and after the orbit, and the weight of the first, linear in ln(orbit)."""
    after = bisect_left(campaigns, orbit)
    if campaigns[after] == orbit:
        return after, after, 0.0
    weight = math.log(campaigns[after] / orbit) / math.log(campaigns[after] / campaigns[after - 1])
    return after - 1, after, weight


def interpolated(before: Array, after: Array, weight_of_before: float | Array) -> Array:
    result: Array = after.astype("f8")
    result += weight_of_before * (before - result)
    return result


def require_possible(lut: Lut, quantity: str, bands: Bands, values: Array, orbits: str) -> None:
    """Raise unless these values, which have a row for each band, can be right. `orbits` says where they are from."""
    lowest, highest = values.min(axis=1), values.max(axis=1)  # NaN carries through, and fails below
    if quantity == "lambda0":
        centres = np.take(APPROXIMATE_CENTRES, band_rows(bands))
        sound = (lowest > centres - _MAX_CENTRE_ERROR_NM) & (highest < centres + _MAX_CENTRE_ERROR_NM)
    else:
        sound = (lowest > 0) & (highest < _MAX_VALUE[quantity])
    if not sound.all():
        raise LutError(
            f"the LUT {lut.name} gives fill, non-finite or impossible values for {quantity} in "
            f"{band_name(bands[int(sound.argmin())])} at {orbits}",
            "Use another LUT, or leave that band out with --bands.",
        )


def model_at(lut: Lut, orbit: int, method: str = "polynomial", bands: Bands | None = None) -> Model:
    """Check that `lut` can answer for this orbit, method and bands. Nothing is evaluated yet."""
    _require_orbit_in_range(lut, orbit)
    if lacking := [band for band in bands or () if band not in lut.bands]:
        cause = f"the LUT {lut.name} covers bands {format_bands(lut.bands)}, not {format_bands(lacking)}"
        raise LutError(cause, "Choose other --bands or another LUT.")
    model = Model(lut, orbit, method, bands or lut.bands, (*lut.warnings, *_range_warnings(lut, orbit)))
    complete = set(TABLES) <= model._arrays().keys()
    if method == "interpolate":
        if not complete:
            raise LutError(
                f"the LUT {lut.name} has no campaign samples to interpolate between",
                "Use --method polynomial, or name a LUT that has samples with --lut.",
            )
        if not lut.campaigns[0] <= orbit <= lut.campaigns[-1]:
            raise LutError(
                f"orbit {orbit} is outside the campaigns of the LUT {lut.name} (orbits {lut.campaigns[0]} to "
                f"{lut.campaigns[-1]}), so it cannot be interpolated",
                "Use --method polynomial or a newer LUT.",
            )
    elif not complete:
        raise LutError(
            f"the LUT {lut.name} lacks the early-orbit coefficients that orbit {orbit} needs", "Use the complete file."
        )
    return model


def _require_orbit_in_range(lut: Lut, orbit: int) -> None:
    if orbit < lut.first_orbit:
        raise LutError(
            f"orbit {orbit} is below {lut.first_orbit}, from which the model of OLCI-{lut.platform} holds",
            "Use the product's own wavelengths for so early an orbit.",
        )
    if orbit > LAST_ORBIT:
        raise LutError(f"orbit {orbit} lies more than {MAX_MISSION_YEARS} years after launch", "Check the orbit.")


def _range_warnings(lut: Lut, orbit: int) -> list[Caveat]:
    if lut.last_orbit is None:
        text = f"the LUT {lut.name} does not tell its last campaign's orbit, so its valid range is unknown."
        return [Caveat("lut_range_unknown", text)]
    end = f"the {'last campaign' if lut.campaigns else 'creation date'} of the LUT {lut.name}"
    extrapolation = _extrapolation_warning(orbit - lut.last_orbit, end)
    return [Caveat("extrapolated", extrapolation)] if extrapolation else []


def expected_error_nm(years: float) -> float:
    return ERROR_AT_END_NM + ERROR_PER_YEAR_NM * years


def _extrapolation_warning(orbits_past: int, end: str) -> str | None:
    if orbits_past <= EXTRAPOLATION_ORBITS:
        return None
    years = orbits_past * ORBIT_PERIOD / timedelta(days=365.25)
    amount = "about" if years <= BACK_TEST_YEARS else "more than"
    error_nm = expected_error_nm(min(years, BACK_TEST_YEARS))
    return (
        f"the orbit is {years:.1f} years ({orbits_past:,} orbits) past {end}, so the values are extrapolated. "
        f"A back-test on OLCI-A and -B suggests an error of {amount} {error_nm:.2f} nm rms in the oxygen bands, "
        f"against about {UNCORRECTED_ERROR_NM} nm with no correction."
    )
