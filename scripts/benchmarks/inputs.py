"""A synthetic LUT and synthetic EFR products, as large as real ones and as hard to compress."""

import re
from pathlib import Path

import netCDF4
import numpy as np

from l1b_respec._synthetic import launch_table, manifest_text, product_name, write_lut

DATA, MANIFEST = "instrument_data.nc", "xfdumanifest.xml"
FRAME = (4091, 4865)


def _rough(values: np.ndarray, step: float) -> np.ndarray:
    """With a random walk added along the last axis, so that every digit is in use."""
    return values + np.random.default_rng(0).normal(0, step, values.shape).cumsum(axis=-1)


def make_lut(path: Path) -> Path:
    """Only the polynomials of `lambda0` and `FWHM`, uncompressed, as in the default LUT."""
    with netCDF4.Dataset(write_lut(path.with_name("smooth.nc"))) as smooth, netCDF4.Dataset(path, "w") as file:
        file.setncatts(smooth.__dict__)
        for name in smooth["cwvl_coef"].dimensions:
            file.createDimension(name, len(smooth.dimensions[name]))
        for name in ("cwvl_coef", "fwhm_coef"):
            coefficients = smooth[name][:]
            coefficients[0] = _rough(coefficients[0], 5e-5)
            file.createVariable(name, "f4", smooth[name].dimensions)[:] = coefficients
    return path


def make_product(parent: Path, orbit: int) -> Path:
    """The two files that a patch changes. The data file has about 1.1 MB, as a distributed one does."""
    (product := parent / product_name("A", orbit)).mkdir(parents=True)
    across = np.linspace(-0.02, 1.02, FRAME[1]) + np.linspace(0, 0.0008, FRAME[0])[:, None]
    index = np.where((across < 0) | (across >= 1), -1, 3700 * np.abs(across) ** 1.3).astype("i2")
    tables = {"lambda0": ("cwvl", 5e-5), "FWHM": ("fwhm", 5e-5), "solar_flux": ("ira", 0.003)}
    with netCDF4.Dataset(product / DATA, "w") as file:
        file.setncatts({"l1b_respec_synthetic": "true", "absolute_orbit_number": np.uint32(orbit), "history": " "})
        for name, size in zip(("rows", "columns", "bands", "detectors"), (*FRAME, 21, 3700), strict=True):
            file.createDimension(name, size)
        packed = {"compression": "zlib", "complevel": 2, "fill_value": -1}
        file.createVariable("detector_index", "i2", ("rows", "columns"), chunksizes=(1023, 1217), **packed)[:] = index
        for name, (stem, step) in tables.items():
            file.createVariable(name, "f4", ("bands", "detectors"), **packed)[:] = _rough(launch_table(stem), step)
    (product / MANIFEST).write_text(_lengthened(manifest_text(product, "A", orbit, 1)), "utf-8")
    return product


def _lengthened(manifest: str) -> str:
    """To the 280 kB of a real manifest, with about 400 elements beside a long history of its processing."""
    facts = '\n<sentinel3:band name="synthetic"><sentinel3:value>0.0</sentinel3:value></sentinel3:band>' * 200
    resource = f'\n{" " * 24}<sentinel-safe:resource name="{"SYNTHETIC_" * 10}" role="Auxiliary data"/>' * 1450
    history = f"<sentinel-safe:processing>{resource}</sentinel-safe:processing>"
    objects = (
        f'<metadataObject ID="{name}"><metadataWrap><xmlData>{content}</xmlData></metadataWrap></metadataObject>'
        for name, content in (("more", facts), ("processing", history))
    )
    manifest = re.sub(r"(?<=productSize>)\d+", "650000000", manifest)  # or it would repeat the only file's size
    return manifest.replace("</metadataSection>", f"{''.join(objects)}</metadataSection>")
