"""A synthetic product and LUT in the real formats, for the demo and the tests. Nothing here is measured."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ._core.instrument import (
    ALL_BANDS,
    APPROXIMATE_CENTRES,
    ASTRONOMICAL_UNIT_M,
    CAMERAS,
    COLUMNS,
    DETECTORS,
    PLATFORMS,
    Array,
    band_name,
    columns_to_detectors,
)
from ._core.product_names import DATA, MANIFEST
from ._files.checksums import md5_of
from ._netcdf import netcdf

CAMPAIGNS = (400, 2000, 10000, 40000)
_LAUNCH_ORBIT = 500
_DRIFT_NM = (0.0625, 0.09375, 0.03125, 0.015625, -0.078125)  # for each camera, per unit of ln(orbit)
_WIDTHS_NM = (14, 10, 10, 10, 10, 10, 10, 10, 7.5, 7.5, 10, 7.5, 2.5, 3.75, 2.5, 15, 20, 10, 10, 20, 27)

_ORBIT = 30000
_ROWS, _COLUMNS, _COLUMNS_PER_TIE_POINT = 48, 257, 64
_SUN_DISTANCE_AU = 0.99
_IMAGE, _TIE = ("rows", "columns"), ("tie_rows", "tie_columns")


def make_demo_files(folder: Path) -> tuple[Path, Path]:
    """The product and the LUT in `folder`. Those that an earlier demo made are kept."""
    product, lut = folder / product_name(), folder / "synthetic_lut_olci_A.nc"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".respec-", dir=folder) as scratch:
        if not product.exists():
            os.rename(write_product(Path(scratch)), product)
        if not lut.exists():
            os.rename(write_lut(Path(scratch) / lut.name), lut)
    return product, lut


def _coefficients() -> dict[str, Array]:
    """(coef, camera, band, column), in coarse steps, so that the files compress well."""
    across = np.linspace(-1, 1, COLUMNS)
    smile = np.round((0.4 * across + 0.3 * across**2) * 256) / 256
    centres = np.array(APPROXIMATE_CENTRES)[:, None]
    drift = np.array(_DRIFT_NM)[:, None, None]
    terms = {
        "cwvl": (centres + smile - 7 * drift, drift, -drift / 64),
        "fwhm": (np.array(_WIDTHS_NM)[:, None] + smile / 16, drift / 8, 0),
        "ira": (np.round(1950 - 2 * np.abs(centres - 470)) - 2 * smile, -2 * drift, 0),
    }
    shape = (CAMERAS, len(ALL_BANDS), COLUMNS)
    return {name: np.array([np.broadcast_to(term, shape) for term in each], "f4") for name, each in terms.items()}


def _at(coefficients: Array, orbit: int) -> Array:
    return np.asarray(np.polynomial.polynomial.polyval(np.log(orbit), coefficients.astype("f8")))


def launch_table(stem: str) -> Array:
    """(band, detector), before the drift."""
    return columns_to_detectors(_at(_coefficients()[stem], _LAUNCH_ORBIT).swapaxes(0, 1))


def write_lut(path: Path, platform: str = "A") -> Path:
    labels = {"orbit": CAMPAIGNS, "coef": range(3), "camera": range(1, 6), "band": ALL_BANDS, "column": range(COLUMNS)}
    with netcdf.writable_path_for(path) as writable, netcdf.opened(writable, "w") as file:
        file.setncatts(
            {
                netcdf.SYNTHETIC_MARK: "true",
                "instrument": f"OLCI {platform}",
                "created": "Mon Jan  1 00:00:00 2024",
                "credits": "Synthetic LUT made by l1b-respec; it describes no real instrument",
            }
        )
        for name, values in labels.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "i4", (name,))[:] = list(values)
        for stem, coefficients in _coefficients().items():
            samples = np.array([_at(coefficients, orbit) for orbit in CAMPAIGNS])
            for name, leading, array in ((f"{stem}_coef", "coef", coefficients), (stem, "orbit", samples)):
                file.createVariable(name, "f4", (leading, "camera", "band", "column"), "zlib")[:] = array
    return path


def product_name(platform: str = "A", orbit: int = _ORBIT) -> str:
    start = PLATFORMS[platform].start_of(orbit + 0.25)
    times = "_".join(f"{start + timedelta(seconds=later):%Y%m%dT%H%M%S}" for later in (0, 2, 7200))
    return f"S3{platform}_OL_1_EFR____{times}_0002_000_000_0000_SYN_D_NT_002.SEN3"


def write_product(parent: Path, platform: str = "A", orbit: int = _ORBIT) -> Path:
    folder = parent / product_name(platform, orbit)
    folder.mkdir(parents=True)
    down, across = np.meshgrid(np.linspace(0, 1, _ROWS), np.linspace(0, 1, _COLUMNS), indexing="ij")
    index = np.floor((across * 1.02 - 0.01) * DETECTORS + 3 * down).astype(int)
    index[(index < 0) | (index >= DETECTORS)] = -1
    flux = launch_table("ira") / _SUN_DISTANCE_AU**2
    sun_zenith = 35 + 10 * across + down
    place = {"latitude": (45 - 0.13 * down, "degrees_north"), "longitude": (5 + across, "degrees_east")}

    with _new_file(folder / DATA, orbit) as file:
        _add(file, "detector_index", "i2", _IMAGE, index, fill=-1)
        _add(file, "frame_offset", "i2", ("detectors",), np.zeros(DETECTORS))
        for name, table, units in (
            ("lambda0", launch_table("cwvl"), "nm"),
            ("FWHM", launch_table("fwhm"), "nm"),
            ("solar_flux", flux, "mW.m-2.nm-1"),
        ):
            _add(file, name, "f4", ("bands", "detectors"), table, fill=-1, units=units)
        _add(file, "relative_spectral_covariance", "f4", ("bands", "bands"), np.eye(len(ALL_BANDS)))
    for band in ALL_BANDS:
        reflectance = 0.25 - 0.008 * band + 0.05 * np.sin(9 * across) * np.cos(5 * down)
        radiance = reflectance * flux[band - 1, index] * np.cos(np.radians(sun_zenith)) / np.pi
        counts = np.where(index < 0, 65535, np.rint(radiance * 100))
        name = f"{band_name(band)}_radiance"
        with _new_file(folder / f"{name}.nc", orbit) as file:
            _add(file, name, "u2", _IMAGE, counts, fill=65535, scale_factor=np.float32(0.01), units="mW.m-2.sr-1.nm-1")
    with _new_file(folder / "geo_coordinates.nc", orbit) as file:
        for name, (values, units) in place.items():
            _add(file, name, "f8", _IMAGE, values, units=units, standard_name=name)
        _add(file, "altitude", "i2", _IMAGE, np.zeros_like(down), units="m")
    with _new_file(folder / "tie_geometries.nc", orbit) as file:
        for name, angle in {
            "SZA": sun_zenith,
            "SAA": 150 + across,
            "OZA": 5 + 40 * across,
            "OAA": 100 + across,
        }.items():
            _add(file, name, "f8", _TIE, angle[:, ::_COLUMNS_PER_TIE_POINT], units="degrees")
    with _new_file(folder / "qualityFlags.nc", orbit) as file:
        flags = np.where(index < 0, 2**25, 0)
        _add(file, "quality_flags", "u4", _IMAGE, flags, flag_masks=np.uint32(2**25), flag_meanings="invalid")
    (folder / MANIFEST).write_bytes(manifest_text(folder, platform, orbit, _SUN_DISTANCE_AU).encode())
    return folder


@contextmanager
def _new_file(path: Path, orbit: int) -> Iterator[netCDF4.Dataset]:
    with netcdf.writable_path_for(path) as writable, netcdf.opened(writable, "w") as file:
        file.setncatts(
            {
                netcdf.SYNTHETIC_MARK: "true",
                "title": "Synthetic OLCI Level 1b data made by l1b-respec",
                "product_name": path.parent.name,
                "history": " ",
                "absolute_orbit_number": np.uint32(orbit),
                "ac_subsampling_factor": np.uint16(_COLUMNS_PER_TIE_POINT),
                "al_subsampling_factor": np.uint16(1),
            }
        )
        yield file


def _add(
    file: netCDF4.Dataset,
    name: str,
    dtype: str,
    dimensions: tuple[str, ...],
    stored: Array,
    fill: int | None = None,
    **attributes: Any,
) -> None:
    for dimension, size in zip(dimensions, stored.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    variable = file.createVariable(name, dtype, dimensions, "zlib", complevel=2, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    variable[:] = stored.astype(dtype)


def manifest_text(folder: Path, platform: str, orbit: int, sun_distance_au: float) -> str:
    files = sorted(folder.glob("*.nc"))
    start = f"{PLATFORMS[platform].start_of(orbit + 0.25):%Y-%m-%dT%H:%M:%S.%fZ}"
    sections = {
        "acquisitionPeriod": (
            "sentinel-safe:acquisitionPeriod",
            f"<sentinel-safe:startTime>{start}</sentinel-safe:startTime>",
        ),
        "platform": (
            "sentinel-safe:platform",
            f"<sentinel-safe:nssdcIdentifier>{PLATFORMS[platform].nssdc_identifier}</sentinel-safe:nssdcIdentifier>",
            f"<sentinel-safe:number>{platform}</sentinel-safe:number>",
        ),
        "generalProductInformation": (
            "sentinel3:generalProductInformation",
            f"<sentinel3:productName>{folder.name}</sentinel3:productName>",
            "<sentinel3:productType>OL_1_EFR___</sentinel3:productType>",
            "<sentinel3:baselineCollection>002</sentinel3:baselineCollection>",
            f"<sentinel3:productSize>{sum(file.stat().st_size for file in files)}</sentinel3:productSize>",
        ),
        "olciProductInformation": (
            "olci:olciProductInformation",
            f"<olci:earthSunDistance>{round(sun_distance_au * ASTRONOMICAL_UNIT_M)}</olci:earthSunDistance>",
        ),
        "measurementOrbitReference": (
            "sentinel-safe:orbitReference",
            f'<sentinel-safe:orbitNumber type="start">{orbit}</sentinel-safe:orbitNumber>',
        ),
    }
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<!-- A synthetic product made by l1b-respec. It holds no measurement. -->
<xfdu:XFDU xmlns:xfdu="urn:ccsds:schema:xfdu:1" xmlns:sentinel-safe="http://www.esa.int/safe/sentinel/1.1"
    xmlns:sentinel3="http://www.esa.int/safe/sentinel/sentinel-3/1.0"
    xmlns:olci="http://www.esa.int/safe/sentinel/sentinel-3/olci/1.0">
  <metadataSection>{"".join(_metadata_object(name, *section) for name, section in sections.items())}
  </metadataSection>
  <dataObjectSection>{"".join(map(_data_object, files))}
  </dataObjectSection>
</xfdu:XFDU>
"""


def _metadata_object(identifier: str, tag: str, *children: str) -> str:
    lines = "".join(f"\n        {child}" for child in children)
    return f"""
    <metadataObject ID="{identifier}"><metadataWrap><xmlData>
      <{tag}>{lines}
      </{tag}>
    </xmlData></metadataWrap></metadataObject>"""


def _data_object(file: Path) -> str:
    content = file.read_bytes()
    return f"""
    <dataObject ID="{"instrumentData" if file.name == DATA else file.stem}Data">
      <byteStream mimeType="application/x-netcdf" size="{len(content)}">
        <fileLocation locatorType="URL" href="./{file.name}"/>
        <checksum checksumName="MD5">{md5_of(content)}</checksum>
      </byteStream>
    </dataObject>"""
