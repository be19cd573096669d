"""Every real sample that has both the viewing angles and the detector of its pixels."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from reference_data import FOLDER
from reference_data.real_values import complete_product

from . import baltic_scene
from .swath import opened

ANGLES = ("OZA", "OAA", "SAA")
_ROW_STEP = 10  # the rows of a frame nearly repeat


class Sample(NamedTuple):
    name: str
    platform: str
    angles: np.ndarray  # in degrees, as (OZA, OAA or SAA; pixel)
    detectors: np.ndarray


def _sample(name: str, platform: str, angles: list[np.ndarray], detectors: np.ndarray) -> Sample:
    has_detector = np.ravel(detectors) >= 0
    pixels = np.reshape(angles, (len(ANGLES), -1))[:, has_detector]
    return Sample(name, platform, pixels, np.ravel(detectors)[has_detector].astype(int))


def _from_tie_points(ties: np.ndarray, first_column: float, step: float, width: int) -> np.ndarray:
    """Linearly along each row, as SNAP does it. That rounds off the kink which the zenith angle has at nadir."""
    columns = first_column + step * np.arange(ties.shape[1])
    angles = np.array([np.interp(np.arange(width), columns, row) for row in np.unwrap(ties, period=360)])
    return (angles + 180) % 360 - 180


def _product(name: str, platform: str, product: Path, row_step: int) -> Sample:
    with opened(product, "instrument_data.nc") as file:
        detectors = np.ma.filled(file["detector_index"][:], -1)[::row_step]
    with opened(product, "tie_geometries.nc") as file:
        ties, step = [np.asarray(file[angle][:])[::row_step] for angle in ANGLES], int(file.ac_subsampling_factor)
    return _sample(name, platform, [_from_tie_points(each, 0, step, detectors.shape[1]) for each in ties], detectors)


def _export(name: str, pattern: str) -> Sample:
    export = xr.load_dataset(next(FOLDER.glob(pattern)))
    detectors = export["detector_index"].values

    def at_pixels(angle: xr.DataArray) -> np.ndarray:
        if angle.shape == detectors.shape:
            return angle.values
        # SNAP counts from the image's edge, so the first pixel's centre lies at 0.5.
        ties = angle.values[: len(detectors)]
        return _from_tie_points(ties, angle.offset_x - 0.5, angle.subsampling_x, detectors.shape[1])

    return _sample(name, "A", [at_pixels(export[angle]) for angle in ANGLES], detectors)


def _pixel_tables() -> Sample:
    table = pd.concat(pd.read_csv(file, sep="\t", comment="#") for file in sorted(FOLDER.glob("pixex/*")))
    table = table[table["OZA"] < 90]  # in 36 rows the angles have slipped into the next column
    return _sample("four PixEx tables, 20 to 40° N", "A", [table[angle] for angle in ANGLES], table["detector_index"])


def _baltic() -> Sample:
    detectors = baltic_scene.raster("detector_index")
    angles = [np.degrees(baltic_scene.angle(name, detectors.shape)) for name in ANGLES]
    return _sample("the Baltic image, 57° N", "A", angles, detectors)


@cache
def fitted_frame() -> Sample:
    return _product("the frame of the fit, 30 to 42° N", "A", next(FOLDER.glob("frames/*____20180709T*")), _ROW_STEP)


def samples() -> Iterator[Sample]:
    yield fitted_frame()
    yield _product("another frame, 19 to 32° N", "A", next(FOLDER.glob("frames/*____20180702T*")), _ROW_STEP)
    yield _product("OLCI-B over Antarctica", "B", complete_product(), 1)
    yield _baltic()
    yield _pixel_tables()
    yield _export("an export of a thinned frame, 19 to 31° N", "samples/S3A_OL_1_EFR*.nc")
    yield _export("an export of 20 by 20 pixels, 35° S", "snap/ppetest.nc")
    yield _export("an export of ERR, 45° N", "snap/subset_0_of_S3A_OL_1_ERR*")
