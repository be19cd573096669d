"""The recipe of docs/oxygen.md for each band and border: the step that its crude spectrum leaves unexplained."""

from functools import cache

import numpy as np
import xarray as xr

import l1b_respec

from . import antarctica, oxygen
from .image import BORDERS
from .inputs import BAND_NAMES, BANDS, OXYGEN_BANDS, by_band, markdown, rms
from .swath_steps import relative_step

_NM = np.arange(757, 772, 0.0005)
_SURFACE_HPA, _KELVIN = 720, 235


@cache
def _optical_depth() -> np.ndarray:
    """Of one cold layer, with Lorentz lines at half the surface pressure."""
    centres, strengths, widths, energies = np.genfromtxt(
        oxygen.LINES, delimiter=[3, 12, 10, 10, 5, 5, 10], usecols=[1, 2, 4, 6]
    ).T
    strengths *= 296 / _KELVIN * np.exp(-1.4388 * energies * (1 / _KELVIN - 1 / 296))
    widths *= _SURFACE_HPA / 2 / 1013 * (296 / _KELVIN) ** 0.7
    lines = zip(centres, strengths, widths, strict=True)
    per_molecule = sum(
        strength * width / np.pi / ((1e7 / _NM - centre) ** 2 + width**2) for centre, strength, width in lines
    )
    return _SURFACE_HPA * 4.44e21 * per_molecule


def unexplained_step(tables: np.ndarray, border: int) -> np.ndarray:
    """In per cent, for bands 13 to 15."""
    swath = antarctica.swath()
    sides = swath.sides(border, swath.valid)
    near = sides.any(axis=0)
    air_mass = (1 / np.cos(np.radians(swath.sun[near])) + 1 / np.cos(np.radians(swath.view[near]))).mean()
    spectrum = np.exp(-air_mass * _optical_depth())
    table = xr.Dataset(
        {name: (("bands", "detectors"), values) for name, values in zip(("lambda0", "FWHM"), tables, strict=True)},
        coords={"bands": list(BANDS), "detectors": range(tables.shape[-1])},
        attrs={"platform": swath.platform},
    )
    curves = l1b_respec.align_srf(
        oxygen.SRF["B"], table.sel(bands=list(OXYGEN_BANDS), detectors=np.unique(swath.detector[near]))
    )

    def transmittance(wavelength: np.ndarray, response: np.ndarray) -> float:
        return np.average(spectrum, weights=np.interp(_NM, wavelength, response, left=0, right=0))

    computed = xr.apply_ufunc(
        transmittance, curves.wavelength, curves.response, input_core_dims=[["samples"]] * 2, vectorize=True
    )
    ratios = np.full((*near.shape, len(OXYGEN_BANDS)), np.nan)
    measured = swath.reflectances[near][:, 1:4] / swath.reflectances[near][:, :1]
    ratios[near] = measured / computed.sel(detectors=swath.detector[near]).values.T
    return relative_step(ratios, sides)


def all_steps() -> np.ndarray:
    """As (product's table or model, border, band)."""
    return np.array(
        [[unexplained_step(each, border) for border in BORDERS.values()] for each in antarctica.tables().values()]
    )


def table() -> str:
    steps = all_steps()
    rows = [(name, *(by_band(each, "+z.1f") for each in steps[:, number])) for number, name in enumerate(BORDERS)]
    rows.append(("rms of all twelve", *(f"{rms(each):.1f}" for each in steps)))
    return markdown([f"step left unexplained, %, {' / '.join(BAND_NAMES)}", *antarctica.tables()], rows)
