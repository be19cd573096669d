"""Fits the temporal model to campaign samples, and writes it as a LUT in the author's layout."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.polynomial import polynomial

from .._core.errors import LutError, UsageError
from .._core.instrument import CAMERAS, COLUMNS, TABLES, Array, by_camera
from .._core.version import __version__
from .._netcdf import netcdf
from .._netcdf.chunk_index import open_with_repair
from .default_luts import sha256_of
from .layouts import MAX_FILE_BYTES, REFIT_MARK, STEMS, credit_of, identify_bands, platform_of, read_campaigns, read_set

MAX_ORDER = 6  # beyond it, the powers of ln(orbit) are too alike to be told apart
_REFIT_CREDIT = "refitted from those campaign samples with l1b-respec, not by their author"


@dataclass(frozen=True, eq=False)
class Fit:
    """Arrays are keyed by quantity, and shaped (campaign or power, band, detector)."""

    orbits: Array
    bands: list[int]
    samples: dict[str, Array]
    coefficients: dict[str, Array]
    attributes: dict[str, Any]

    def residuals(self, quantity: str) -> Array:
        """Samples minus fit, as (camera, all else)."""
        fitted = np.moveaxis(polynomial.polyval(np.log(self.orbits), self.coefficients[quantity]), -1, 0)
        residuals: Array = np.moveaxis(by_camera(self.samples[quantity] - fitted), -2, 0)
        return residuals.reshape(CAMERAS, -1)


def fit(path: Path, order: int, until_orbit: int | None) -> Fit:
    """Fit each band and detector on its own, by unweighted least squares in ln(orbit)."""
    if not 1 <= order <= MAX_ORDER:
        raise UsageError(f"the order must be from 1 to {MAX_ORDER}, not {order}.")
    content = netcdf.bytes_or_path(path, "the file", MAX_FILE_BYTES, LutError)
    with open_with_repair(content, "the file", LutError) as file:
        found, orbits = netcdf.attributes(file), np.array(read_campaigns(file))
        samples = read_set(file, "", "orbit") if orbits.size else {}
    if not set(TABLES) <= samples.keys() or len({array.shape for array in samples.values()}) > 1:
        raise LutError(
            "it has no campaign samples: that takes cwvl and fwhm on (orbit, camera, band, column), and the variable "
            "orbit",
            "Give one of ESA's full LUTs. The LUTs that SNAP ships have no campaign samples.",
        )
    platform = platform_of(found, path)
    used = orbits <= (np.inf if until_orbit is None else until_orbit)
    orbits, samples = orbits[used], {quantity: array[used] for quantity, array in samples.items()}
    count = len(set(orbits))
    if count < order + 2:  # with one less, the fit is exact and its residuals say nothing
        raise LutError(
            f"a polynomial of order {order} needs at least {order + 2} campaigns, but there are {count}",
            "Lower --order, or include more campaigns.",
        )
    for quantity, array in samples.items():
        bad = ~((array > 0) & (array < 1e4)).all(axis=(1, 2))
        if bad.any():
            raise LutError(
                f"{STEMS[quantity]} holds fill or impossible values in the campaign of orbit {orbits[bad][0]}",
                "Remove that campaign from the file, or stop before it with --until-orbit.",
            )
    # The widths hardly drift, and the published models give them a straight line.
    coefficients = {
        quantity: _least_squares(orbits, array, 1 if quantity == "FWHM" else order, order + 1)
        for quantity, array in samples.items()
    }
    attributes = {
        "instrument": f"OLCI {platform}",
        "created": time.asctime(time.gmtime()),
        "credits": f"{credit_of(found).removesuffix(f'; {_REFIT_CREDIT}')}; {_REFIT_CREDIT}",
        REFIT_MARK: (
            f"A refit, not a published LUT: l1b-respec {__version__} fitted a polynomial of order {order} in "
            f"ln(orbit) (for fwhm, a line) to the {len(orbits)} campaigns from orbit {orbits[0]} to {orbits[-1]} "
            f"in {path.name} (SHA-256 {sha256_of(path)})."
        ),
        **({netcdf.SYNTHETIC_MARK: "true"} if netcdf.SYNTHETIC_MARK in found else {}),
    }
    return Fit(orbits, identify_bands(samples["lambda0"][-1:]), samples, coefficients, attributes)


def _least_squares(orbits: Array, samples: Array, order: int, terms: int) -> Array:
    coefficients = np.zeros((terms, samples[0].size))
    coefficients[: order + 1] = polynomial.polyfit(np.log(orbits), samples.reshape(len(orbits), -1).astype("f8"), order)
    return coefficients.reshape(terms, *samples.shape[1:])


def write_fit(result: Fit, file: netCDF4.Dataset) -> None:
    labels: dict[str, Any] = {
        "orbit": result.orbits,
        "coef": range(len(result.coefficients["lambda0"])),
        "camera": range(1, CAMERAS + 1),
        "band": result.bands,
        "column": range(COLUMNS),
    }
    netcdf.set_attributes(file, result.attributes)
    for name, values in labels.items():
        file.createDimension(name, len(values))
        file.createVariable(name, "i4", (name,))[:] = list(values)
    for leading, suffix, arrays in (("orbit", "", result.samples), ("coef", "_coef", result.coefficients)):
        for quantity, array in arrays.items():
            dimensions = (leading, "camera", "band", "column")
            variable = file.createVariable(STEMS[quantity] + suffix, array.dtype, dimensions, "zlib")
            variable[:] = by_camera(array)[..., ::-1].swapaxes(1, 2)
