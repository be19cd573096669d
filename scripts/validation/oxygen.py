"""The transmittance of the oxygen bands, line by line, and the pressure that their depth suggests."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from reference_data import FOLDER
from scipy import constants
from scipy.interpolate import RegularGridInterpolator
from scipy.special import voigt_profile

import l1b_respec

from .inputs import BAND_NAMES, OXYGEN_BANDS, markdown

SRF = {"A": FOLDER / "srf/S3A_OL_SRF_20160713_mean_rsr.nc4", "B": FOLDER / "srf/S3B_OL_SRF_0_20180109_mean_rsr.nc4"}
LINES, SUN = FOLDER / "o2/O2.data", FOLDER / "o2/tsis_f0_0p1.txt"
SEA_LEVEL_HPA = 1013.25
# They run on below the ground, since wrong wavelengths give such apparent pressures.
LEVELS_HPA = np.array([0, 10, 25, *range(50, 2001, 50)], float)
AIR_MASSES = np.geomspace(2, 13.52, 17)  # up to a Sun 85 degrees from the zenith
LOW_SUN = AIR_MASSES[12]

_WAVENUMBERS = np.arange(12620, 13480, 0.01)  # per cm; they span Oa12 to Oa16
_WING = np.sinh(np.linspace(-1, 1, 301) * np.arcsinh(25 / 0.02)) * 0.02  # 25 per cm either side, dense at the core
_BIN = 10  # steps of wavenumber that are averaged before the response is applied
_O2_PER_CM2_AND_HPA = 0.2095 * 100 / (constants.g * 28.964e-3 / constants.N_A) / 1e4
_SECOND_RADIATION_CONSTANT = constants.h * constants.c / constants.k * 100  # cm K
_MASS = {"1": 32, "2": 34, "3": 33}  # of HITRAN's isotopologues


class Profile(NamedTuple):
    """The air's temperature, from the top down. Beyond its ends, the nearest value holds."""

    hpa: tuple[float, ...]
    kelvin: tuple[float, ...]


def _optical_depths(profile: Profile | None) -> np.ndarray:
    """From the top of the atmosphere to each level, as (level, wavenumber)."""
    pressure = (LEVELS_HPA[1:] + LEVELS_HPA[:-1]) / 2 / SEA_LEVEL_HPA
    temperature = np.maximum(216.65, 288.15 * pressure**0.1903)  # the standard atmosphere
    if profile:
        temperature = np.interp(pressure * SEA_LEVEL_HPA, profile.hpa, profile.kelvin)
    layers = np.zeros((len(pressure), len(_WAVENUMBERS)))
    for line in LINES.read_text().splitlines():
        columns = ((3, 15), (15, 25), (35, 40), (45, 55), (55, 59), (59, 67))
        centre, strength, broadening, energy, exponent, shift = (float(line[a:b]) for a, b in columns)
        population = 296 / temperature * np.exp(-_SECOND_RADIATION_CONSTANT * energy * (1 / temperature - 1 / 296))
        doppler = centre / constants.c * np.sqrt(constants.k * temperature / (_MASS[line[2]] * constants.atomic_mass))
        lorentz = broadening * pressure * (296 / temperature) ** exponent
        shapes = voigt_profile(_WING, doppler[:, None], lorentz[:, None])
        near = slice(*np.searchsorted(_WAVENUMBERS, centre + _WING[[0, -1]]))
        for layer, shape in enumerate(shapes * (strength * population)[:, None]):
            layers[layer, near] += np.interp(_WAVENUMBERS[near], centre + shift * pressure[layer] + _WING, shape)
    return np.cumsum(layers * (_O2_PER_CM2_AND_HPA * np.diff(LEVELS_HPA))[:, None], axis=0)


@lru_cache(maxsize=4)
def _spectra(profile: Profile | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Wavelengths in nm, the sunlight in each, and its transmittance as (air mass, level, wavelength)."""

    def binned(values: np.ndarray) -> np.ndarray:
        whole = values[..., : values.shape[-1] // _BIN * _BIN]
        return whole.reshape(*values.shape[:-1], -1, _BIN).mean(axis=-1)

    depths, wavelengths = _optical_depths(profile).astype("f4"), binned(1e7 / _WAVENUMBERS)
    sun = np.interp(wavelengths, *np.loadtxt(SUN).T) * wavelengths**2
    return wavelengths, sun, np.array([binned(np.exp(-float(mass) * depths)) for mass in AIR_MASSES])


def air_mass(zenith: np.ndarray) -> np.ndarray:
    """Of one path, by Kasten and Young (1989), which holds down to the horizon. `zenith` is in degrees."""
    return 1 / (np.cos(np.radians(zenith)) + 0.50572 * (96.07995 - zenith) ** -1.6364)


def mean_band(platform: str, band: int) -> tuple[float, float]:
    """The centre and the width of the mean response."""
    with xr.open_dataset(SRF[platform]) as file:
        return float(file["srf_centre_wavelength"][band - 1]), float(file["bandwidth_fwhm"][band - 1])


def transmittance(
    platform: str, band: int, centres: np.ndarray, widths: np.ndarray, profile: Profile | None
) -> np.ndarray:
    """For each pair of centre and width, as (pair, air mass, level)."""
    tables = {"lambda0": centres, "FWHM": widths}
    model = xr.Dataset(
        {name: (("bands", "detectors"), [values]) for name, values in tables.items()},
        coords={"bands": [band], "detectors": range(len(centres))},
        attrs={"platform": platform},
    )
    aligned = l1b_respec.align_srf(SRF[platform], model).isel(bands=0)
    wavelengths, sun, spectra = _spectra(profile)
    curves = zip(aligned["wavelength"].values, aligned["response"].values, strict=True)
    weights = np.array([np.interp(wavelengths, *curve, left=0, right=0) * sun for curve in curves])
    return np.tensordot(weights / weights.sum(axis=1, keepdims=True), spectra, (1, 2))


def _at_mean(platform: str, band: int, profile: Profile | None, shifts: tuple[float, ...] = (0,)) -> np.ndarray:
    centre, width = mean_band(platform, band)
    return transmittance(platform, band, centre + np.array(shifts), np.full(len(shifts), width), profile)


@lru_cache(maxsize=12)
def _apparent_transmittance(platform: str, band: int, profile: Profile | None) -> RegularGridInterpolator:
    """Its logarithm at each level, by centre, width and the logarithm of the air mass."""
    centre, width = mean_band(platform, band)
    centres, widths = centre + np.linspace(-1.2, 1.2, 81), width + np.linspace(-0.3, 0.3, 7)
    all_centres, all_widths = np.meshgrid(centres, widths, indexing="ij")
    values = transmittance(platform, band, all_centres.ravel(), all_widths.ravel(), profile)
    # Oxygen also dims the two bands that the continuum is drawn between, by a few tenths of a per cent.
    (low, _), (high, _) = mean_band(platform, 12), mean_band(platform, 16)
    share = (centre - low) / (high - low)
    values /= (1 - share) * _at_mean(platform, 12, profile) + share * _at_mean(platform, 16, profile)
    grid = (centres, widths, np.log(AIR_MASSES))
    return RegularGridInterpolator(grid, np.log(values).reshape(*map(len, grid), -1), bounds_error=False)


def _invert(curves: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return np.array([np.interp(-value, -curve, LEVELS_HPA[1:]) for value, curve in zip(observed, curves, strict=True)])


def apparent_pressures(
    platform: str,
    reflectances: np.ndarray,
    centres: np.ndarray,
    widths: np.ndarray,
    air_masses: np.ndarray,
    rayleigh: np.ndarray | float = 0,
    profile: Profile | None = None,
) -> np.ndarray:
    """Where a mirror would have to lie to give each oxygen band its depth, in hPa, as (observation, band 13 to 15).

    The three tables are (observation, band 12 to 16). The continuum is the line from Oa12 to Oa16.
    `rayleigh` is the part of its reflectance that the air has scattered once, evenly from every level.
    Without a `profile`, the temperatures are those of the standard atmosphere.
    """
    found = []
    for column, band in enumerate(OXYGEN_BANDS, 1):
        share = (centres[:, column] - centres[:, 0]) / (centres[:, -1] - centres[:, 0])
        continuum = (1 - share) * reflectances[:, 0] + share * reflectances[:, -1]
        curves = _apparent_transmittance(platform, band, profile)(
            np.column_stack([centres[:, column], widths[:, column], np.log(np.maximum(air_masses, AIR_MASSES[0]))])
        )
        air = LEVELS_HPA[1:] <= SEA_LEVEL_HPA
        through_air = np.average(np.exp(curves[:, air]), axis=1, weights=np.gradient(LEVELS_HPA[1:][air]))
        observed = (reflectances[:, column] - rayleigh * through_air) / (continuum - rayleigh)
        found.append(_invert(curves, np.log(np.maximum(observed, 1e-6))))
    return np.column_stack(found)


def sensitivity(band: int, air_mass: float = 2) -> dict[str, float]:
    """For a band of OLCI-A that lies 0.1 nm above where the retrieval assumes it, at the nearest of AIR_MASSES."""
    assumed, shifted = np.log(_at_mean("A", band, None, (0, 0.1))[:, np.abs(AIR_MASSES - air_mass).argmin()])

    def at(curve: np.ndarray, pressure: float) -> float:
        return float(np.interp(pressure, LEVELS_HPA[1:], curve))

    return {
        "transmittance": np.exp(at(assumed, SEA_LEVEL_HPA)),
        "change": 100 * np.expm1(at(shifted, SEA_LEVEL_HPA) - at(assumed, SEA_LEVEL_HPA)),
        **{
            name: _invert([assumed], [at(shifted, pressure)])[0] - pressure
            for name, pressure in (("surface", SEA_LEVEL_HPA), ("cloud", 500))
        },
    }


def table() -> str:
    found = [sensitivity(band) | {"low_sun": sensitivity(band, LOW_SUN)["surface"]} for band in OXYGEN_BANDS]
    rows = {
        "transmittance at 1013 hPa": "{transmittance:.3f}",
        "its change for +0.1 nm": "{change:+.1f} %",
        "change of the apparent surface pressure": "{surface:+.0f} hPa",
        f"the same under a low Sun, at air mass {LOW_SUN:.0f}": "{low_sun:+.0f} hPa",
        "the same for a cloud at 500 hPa": "{cloud:+.0f} hPa",
    }
    return markdown(["air mass 2", *BAND_NAMES], ((name, *map(form.format_map, found)) for name, form in rows.items()))
