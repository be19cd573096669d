"""The fixed facts about OLCI and its satellites."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Bands: TypeAlias = tuple[int, ...]


BAND_COUNT = 21
CAMERAS = 5
COLUMNS = 740
DETECTORS = CAMERAS * COLUMNS
ALL_BANDS: Bands = tuple(range(1, BAND_COUNT + 1))
TABLES = ("lambda0", "FWHM")
PRECISION_NM = 1e-4  # to which a stored value must equal the model; float32 holds 6e-5 nm at 1000 nm

# Where the bands lie as built, in nm: enough to tell them apart, never a source of values.
APPROXIMATE_CENTRES = (
    400.3, 411.8, 443.0, 490.4, 510.4, 560.4, 620.4, 665.2, 674.0, 681.5, 709.1,
    754.1, 761.7, 764.8, 767.9, 779.2, 865.4, 884.3, 899.3, 939.0, 1015.8,
)  # fmt: skip

ORBITS_PER_CYCLE = 385  # the relative orbit counts these
ORBIT_PERIOD = timedelta(days=27) / ORBITS_PER_CYCLE
MAX_ORBIT = 9_999_999
MAX_MISSION_YEARS = 25  # a later orbit or time is a slip, and no model reaches that far
LAST_ORBIT = timedelta(days=365.25 * MAX_MISSION_YEARS) // ORBIT_PERIOD
ASTRONOMICAL_UNIT_M = 149_597_870_700


class Platform(NamedTuple):
    nssdc_identifier: str
    first_orbit_start: datetime
    first_reliable_orbit: int

    def orbit_at(self, time: datetime) -> int:
        return (time - self.first_orbit_start) // ORBIT_PERIOD + 1

    def orbits_at(self, times: Array) -> Array:
        """As `orbit_at`, for an array of datetime64 in UTC."""
        start = np.datetime64(self.first_orbit_start.replace(tzinfo=None))
        return (times - start) // np.timedelta64(ORBIT_PERIOD) + 1

    def start_of(self, orbit: float) -> datetime:
        return self.first_orbit_start + (orbit - 1) * ORBIT_PERIOD


PLATFORM_LETTERS = "ABCD"
# Those whose orbits can be dated. Any other works too, once there is a LUT for it.
# The start of orbit 1 is counted back from the ascending nodes in manifests, and is good to a minute.
PLATFORMS = {
    "A": Platform("2016-011A", datetime(2016, 2, 16, 19, 24, 25, tzinfo=UTC), 380),
    "B": Platform("2018-039A", datetime(2018, 4, 25, 20, 11, tzinfo=UTC), 180),
}


PLATFORM_MENTION = re.compile(r"(?<![A-Z0-9])(?:S3|SENTINEL[-_ ]?3|OLCI)[-_ ]?([A-D])(?![A-Z0-9])")


def platform_mentioned(text: str) -> str | None:
    """The letter in a text such as "OLCI A", "Sentinel-3B" or "S3A_OL_1_EFR"."""
    found = PLATFORM_MENTION.search(text.upper())
    return found[1] if found else None


def format_bands(bands: Iterable[int]) -> str:
    """The short form that `parse_bands` reads, such as "12-16,19"."""
    runs = [[band for _, band in run] for _, run in groupby(enumerate(bands), lambda pair: pair[1] - pair[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def band_name(band: int) -> str:
    return f"Oa{band:02d}"


def band_rows(bands: Iterable[int]) -> list[int]:
    """The rows of a 21-band table that hold `bands`."""
    return [band - 1 for band in bands]


def columns_to_detectors(values: Array) -> Array:
    """(..., camera, CCD column) to (..., detector): columns run against detectors in each camera."""
    return values[..., ::-1].reshape(*values.shape[:-2], DETECTORS)


def by_camera(values: Array) -> Array:
    """(..., detector) to (..., camera, detector within the camera)."""
    return values.reshape(*values.shape[:-1], CAMERAS, COLUMNS)
