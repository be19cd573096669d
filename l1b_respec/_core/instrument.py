"""The fixed facts about OLCI and its satellites."""

import re
from collections.abc import Iterable, Set
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from .errors import UsageError

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Bands: TypeAlias = tuple[int, ...]


class ArrayLike(Protocol):
    """A value of numpy or xarray, such as one of our own coordinates."""

    def __array__(self) -> Array: ...


BandsLike: TypeAlias = str | int | ArrayLike | Iterable[int | str | ArrayLike]
PlatformLike: TypeAlias = str | ArrayLike
OrbitLike: TypeAlias = int | ArrayLike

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


_MENTION = re.compile(r"(?<![A-Z0-9])(?:S3|SENTINEL[-_ ]?3|OLCI)[-_ ]?([A-D])(?![A-Z0-9])")
_LONE_LETTER = re.compile(r"(?<![A-Z0-9])3?([A-D])(?![A-Z0-9])")  # as the B in "Sentinel-3A/B"


def platform_mentioned(text: str) -> str | None:
    """The letter in a text such as "OLCI A", "Sentinel-3B" or "S3A_OL_1_EFR"."""
    found = _MENTION.search(text.upper())
    return found[1] if found else None


def _plain_values(given: object) -> list[Any]:
    """Python's own values for one value or a collection, of Python, numpy, pandas or xarray."""
    if hasattr(given, "__array__"):
        values = np.asarray(given).ravel().tolist()
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes):
        values = [value for item in given for value in _plain_values(item)]
    else:
        values = [given]
    return list(map(_simplest, values))


def _simplest(value: Any) -> Any:
    """netCDF may hold text as bytes, and pandas makes floats of a column of numbers with a gap."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _one_value(given: object, what: str) -> Any:
    values = _plain_values(given)
    if len(values) != 1:
        raise UsageError(f"give one {what}, not {len(values)}.")
    return values[0]


def parse_platform(platform: PlatformLike) -> str:
    text = str(_one_value(platform, "platform"))
    letters = _platforms_named_by(text.upper()) or {text.strip().upper()}
    if len(letters) > 1:
        raise UsageError(f"{text!r} names more than one satellite", "Give one letter, such as A or B.")
    if not re.fullmatch("[A-Z]", letter := letters.pop()):
        raise UsageError(f"{text!r} is no platform", "Give a letter, such as A or B.")
    return letter


def _platforms_named_by(text: str) -> set[str]:
    parts = re.split(r"[/\\]", text)
    if products := [position for position, part in enumerate(parts) if re.search(r"S3[A-D]_OL_\d", part)]:
        # The folders above a product say nothing of it.
        return set(_MENTION.findall("/".join(parts[products[-1] :])))
    first = _MENTION.search(text)
    return {*_MENTION.findall(text), *_LONE_LETTER.findall(text, first.end())} if first else set()


def parse_orbit(orbit: OrbitLike) -> int:
    value = _one_value(orbit, "orbit")
    try:
        number = int(value)
    except (TypeError, ValueError, OverflowError):
        number = None
    if number is None or number != value:
        raise UsageError(f"the orbit must be a whole number, not {value!r}.")
    if not 1 <= number <= MAX_ORBIT:
        raise UsageError(f"orbit {number} does not exist", f"Give an absolute orbit from 1 to {MAX_ORBIT:,}.")
    return number


def require_absolute_orbit(given: int) -> None:
    """For an orbit that the user gave, and that nothing confirms."""
    if given <= ORBITS_PER_CYCLE:
        raise UsageError(
            f"orbit {given} may be the relative orbit, which runs from 1 to {ORBITS_PER_CYCLE} and stands in a "
            "product's name",
            "Give the absolute orbit: the manifest's orbitNumber.",
        )


def parse_bands(bands: BandsLike) -> Bands:
    return tuple(sorted(bands_as_given(bands)))


def bands_as_given(bands: BandsLike) -> Bands:
    """Band numbers, each once, from `13`, `"Oa13"`, `"12-16,19"` or a collection of these."""
    text = ",".join(map(str, _plain_values(bands)))
    numbers: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*(?:oa)?(\d{1,3})\s*(?:-\s*(?:oa)?(\d{1,3})\s*)?", part, re.IGNORECASE)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 1 <= first <= last <= BAND_COUNT:
            raise UsageError(f"{text!r} is no list of bands", "They run from 1 to 21: write 13, Oa13 or 12-16,19.")
        numbers += range(first, last + 1)
    return tuple(sorted(set(numbers)) if isinstance(bands, Set) else dict.fromkeys(numbers))  # a set has no order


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
