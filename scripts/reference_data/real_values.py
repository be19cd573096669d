"""Reads tables and pixel values out of the published files, with none of l1b_respec."""

import json
import re
import shutil
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import netCDF4
import numpy as np
import pandas as pd

from . import FOLDER

ORBIT = timedelta(days=27) / 385
FIRST_ORBIT_START = {"A": datetime(2016, 2, 16, 19, 24, 25), "B": datetime(2018, 4, 25, 20, 11)}
_QUANTITIES = ("lambda0", "FWHM", "solar_flux")
_DIM_WITH_TABLES = {"A 001": "tables/test_product.dim", "A 002": "snap/S3A_*.dim"}
_NADIR_DETECTOR = 2549  # 0.78 degrees west of the centre of camera 4
_STRETCHES = np.linspace(0.95, 1.05, 201)
_BORDER_MARGIN = 25  # detectors; nearer than that, an estimate may land in the wrong camera
_REDUCED_BORDER_MARGIN = 60  # such a product spans half an orbit, along which the borders move


def published_lut(platform: str, year: int) -> Path:
    return next((FOLDER / "lut").glob(f"*olci_{platform}_*{year}*"))


def distributed_file() -> Path:
    """An instrument_data.nc as it is distributed, of OLCI-B at orbit 4401."""
    return next(FOLDER.glob("samples/S3B_OL_2_LFR*")) / "instrument_data.nc"


def relabelled_product(parent: Path) -> Path:
    """A product in `parent` with that file. It comes from Level 2, which carries the tables of its L1B."""
    sample = distributed_file().parent
    (product := parent / sample.name.replace("OL_2_LFR", "OL_1_EFR")).mkdir()
    shutil.copyfile(distributed_file(), product / distributed_file().name)
    level2 = (sample / "xfdumanifest.xml").read_bytes()
    level1, count = re.subn(rb"(productName>S3B_|productType>)OL_2_LFR", rb"\1OL_1_EFR", level2)
    assert count, "the manifest names no Level-2 product"
    (product / "xfdumanifest.xml").write_bytes(level1)
    return product


def complete_product() -> Path:
    """The zip of a complete L1B product as it is distributed: three rows of OLCI-B over Antarctica, at orbit 25397."""
    return next(FOLDER.glob("antarctica/*.zip"))


@cache
def fixed_tables(which: str) -> dict[str, np.ndarray]:
    """The three tables of "A 001", "A 002" or "B 002" (platform and collection), as float32 (band, detector)."""
    if which == "B 002":
        with netCDF4.Dataset(distributed_file()) as file:
            return {name: file[name][:].filled(np.nan) for name in _QUANTITIES}
    document = ElementTree.parse(next(FOLDER.glob(_DIM_WITH_TABLES[which])))
    tables = {}
    for name in _QUANTITIES:
        rows = document.iterfind(f".//MDElem[@name='{name}']//MDATTR[@elems='3700']")
        tables[name] = np.array([row.text.split(",") for row in rows], "f4")
    return tables


@cache
def ground_values(date: str) -> pd.DataFrame:
    """The samples that SNAP's reader tests list for the operational product of this date, such as 20231214.

    They name no detector. It is estimated from a row of the distributed index. The swath widens with the satellite's
    height, so that row is stretched about the nadir until it fits the product's two samples of its own index.
    """
    path = next(FOLDER.glob(f"ground/*_{date}T*.json"))
    listed = json.loads(path.read_text("utf-8"))["expectedContent"]
    pixels = {band["name"]: band["expectedPixels"] for band in listed["bands"]}
    is_reduced = listed["sceneWidth"] < 2000
    if is_reduced:  # every fourth column of the full resolution
        pixels = {name: [each | {"x": 4 * each["x"]} for each in of_band] for name, of_band in pixels.items()}
    known_columns, known_detectors = np.array(
        [(each["x"], each["value"]) for each in pixels["detector_index"]], float
    ).T
    stretch = min(_STRETCHES, key=lambda by: np.sum((_detectors_at(known_columns, by) - known_detectors) ** 2))
    samples = pd.DataFrame(
        {"variable": found[1], "band": int(found[2]), "column": pixel["x"], "value": float(pixel["value"])}
        for name, of_band in pixels.items()
        if (found := re.fullmatch(r"(lambda0|FWHM|solar_flux)_band_(\d+)", name))
        for pixel in of_band
    )
    start = pd.to_datetime(listed["startTime"]).to_pydatetime()
    samples["orbit"] = (start - FIRST_ORBIT_START[path.name[2]]) // ORBIT + 1
    samples["detector"] = _detectors_at(samples["column"].to_numpy(), stretch).round().astype(int)
    from_border = np.abs(samples["detector"].to_numpy()[:, None] - np.arange(739.5, 3000, 740)).min(axis=1)
    return samples[(samples["value"] > 0) & (from_border > (_REDUCED_BORDER_MARGIN if is_reduced else _BORDER_MARGIN))]


def _detectors_at(columns: np.ndarray, stretch: float) -> np.ndarray:
    row = _distributed_row()
    seen = np.flatnonzero(row >= 0)
    nadir = np.interp(_NADIR_DETECTOR, row[seen], seen)
    return np.interp(nadir + (columns - nadir) / stretch, seen, row[seen])


@cache
def _distributed_row() -> np.ndarray:
    with netCDF4.Dataset(distributed_file()) as file:
        return file["detector_index"][len(file.dimensions["rows"]) // 2].filled(-1)
