"""Reads a user's columns of satellites, detectors, orbits and times into plain arrays, and checks each row."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arguments import parse_platform
from .._core.errors import UsageError
from .._core.instrument import DETECTORS, LAST_ORBIT, MAX_MISSION_YEARS, ORBITS_PER_CYCLE, PLATFORMS, Array
from .columns import Column, columns_of

NO_PLATFORM, NO_DETECTOR, NO_ORBIT = "", -1, 0

# pandas would also take "2021" or "now" for a time, and guess between day and month. So it gets only these forms.
_TIME_FORMATS = {
    r"(\d{4}-\d\d?-\d\d?|\d{8})([T ][\d:. ]+)?": "ISO8601",
    # Times with a zone are read apart, since pandas 2 would lend that zone to the next time without one.
    r"(\d{4}-\d\d?-\d\d?|\d{8})[T ][\d:. ]+(Z|[+-][\d:]+)": "ISO8601",
    r"\d\d?-[A-Za-z]{3}-\d{4}( \d\d?:[\d:.]+)?": "mixed",  # SNAP's; "%b" would depend on the user's language
}
_HOW_TO_GIVE_TIMES = (
    "Give datetimes, or text with the year first, such as 2021-10-21T09:13:57. Where the day comes first, use "
    r'column.str.replace(r"^(\d+)\D(\d+)\D(\d{4})", r"\3-\2-\1", regex=True); where the month does, swap \2 and \1. '
    "For anything else, use pandas.to_datetime with the format, or with the unit and origin."
)


class PixelRows(NamedTuple):
    platforms: Array
    detectors: Array
    orbits: Array
    labels: "pd.Index | None"  # the index of the user's table


def read_rows(platform: Any, detector_index: Any, orbit: Any, time: Any) -> PixelRows:
    if (orbit is None) == (time is None):
        raise UsageError("give exactly one of orbit and time.")
    orbit_or_time = {"orbit": orbit} if time is None else {"time": time}
    _require_flat(platform=platform, detector_index=detector_index, **orbit_or_time)
    (satellites, index, when), shape = columns_of(platform=platform, detector_index=detector_index, **orbit_or_time)
    _require_unique(when.labels)
    platforms, detectors = _platforms(satellites), _detectors(index)
    orbits = _orbits(when) if time is None else _orbits_at(when, platforms)
    platforms, detectors, orbits = (np.broadcast_to(each, shape or 1).copy() for each in (platforms, detectors, orbits))
    return PixelRows(platforms, detectors, orbits, when.labels)


def _require_flat(**arguments: Any) -> None:
    for name, given in arguments.items():
        if getattr(given, "ndim", 1) > 1:
            dimensions = getattr(given, "dims", ("scene", "rows", "columns"))
            raise UsageError(
                f"{name} has {given.ndim} dimensions, not one",
                f"Flatten a dataset of windows with flat = windows.stack(points={dimensions}), give the variables of "
                'flat, and call .unstack("points") on the result. Each window then keeps its own platform and time.',
            )


def _require_unique(labels: "pd.Index | None") -> None:
    if labels is not None and labels.has_duplicates:
        raise UsageError(
            f"the table's index repeats the label {labels[labels.duplicated()][0]}, as it does after pandas.concat, "
            "so a join would give rows the values of other rows",
            "Number the rows first: table = table.reset_index(drop=True). In xarray, name the dimension there too.",
        )


def _platforms(column: Column) -> Array:
    codes, names = pd.factorize(column.values)
    letters, causes = [], {}
    for code, name in enumerate(names):
        try:
            letters.append(parse_platform(name) if str(name).strip() else NO_PLATFORM)
        except UsageError as error:
            causes[code] = error.cause
    remedy = "Give the letter of one satellite, such as A or B, or the product's name."
    column.refuse(np.isin(codes, list(causes)), lambda _: causes[min(causes)], remedy)
    return np.asarray(np.take([*letters, NO_PLATFORM], codes), "U1")  # a gap has the code -1


def _detectors(column: Column) -> Array:
    numbers, is_wrong = _whole_numbers(column, 0, DETECTORS - 1)
    remedy = f"Give whole numbers from 0 to {DETECTORS - 1}, from an index that was not averaged or interpolated."
    column.refuse(is_wrong, lambda value: f"there is no detector {value}", remedy)
    return np.where(numbers >= 0, numbers, NO_DETECTOR).astype("i2")


def _orbits(column: Column) -> Array:
    numbers, is_wrong = _whole_numbers(column, ORBITS_PER_CYCLE + 1, LAST_ORBIT)
    remedy = (
        f"Give absolute orbits from {ORBITS_PER_CYCLE + 1} to {LAST_ORBIT:,}, or the time. A product's name holds the "
        f"relative orbit, which runs from 1 to {ORBITS_PER_CYCLE}."
    )
    column.refuse(is_wrong, lambda value: f"the model takes no orbit {value}", remedy)
    return np.where(numbers >= 0, numbers, NO_ORBIT).astype("i4")


def _whole_numbers(column: Column, lowest: int, highest: int) -> tuple[Array, Array]:
    """The numbers, and a mask of those that are neither in this range nor fill. Fill is NaN or a negative number."""
    numbers = column.numbers()
    is_right = (numbers == np.rint(numbers)) & ((numbers < 0) | ((numbers >= lowest) & (numbers <= highest)))
    return numbers, ~(is_right | np.isnan(numbers))


def _times(column: Column) -> Array:
    """In UTC."""
    if column.values.dtype.kind == "M":
        return _in_utc(column.values)
    if column.values.dtype.kind in "iuf":
        column.refuse(column.values.notna(), lambda value: f"the number {value} is no time", _HOW_TO_GIVE_TIMES)
    text = column.text().str.removesuffix("UTC").str.rstrip().str.replace(",", ".")
    times = np.full(len(text), np.datetime64("NaT", "us"))
    for pattern, time_format in _TIME_FORMATS.items():
        rows = text.str.fullmatch(pattern).to_numpy(bool, na_value=False)
        times[rows] = _in_utc(text[rows], format=time_format, errors="coerce")
    is_wrong = np.isnat(times) & text.notna()
    column.refuse(is_wrong, lambda value: f"'{value}' is no time that can be read without a guess", _HOW_TO_GIVE_TIMES)
    return times


def _in_utc(values: "pd.Series", **options: str) -> Array:
    return np.asarray(pd.DatetimeIndex(pd.to_datetime(values, utc=True, **options)).tz_convert(None), "datetime64[us]")


def _orbits_at(column: Column, platforms: Array) -> Array:
    times, platforms = np.broadcast_arrays(_times(column), platforms)
    to_date = ~np.isnat(times) & (platforms != NO_PLATFORM)
    others = to_date & ~np.isin(platforms, list(PLATFORMS))
    undatable = "the orbits of Sentinel-3{} cannot be dated yet"
    column.refuse(others, lambda _: undatable.format(platforms[others][0]), "Give orbit in place of time.")
    orbits, first_orbits = np.full(len(times), NO_ORBIT), np.full(len(times), NO_ORBIT)
    for letter, platform in PLATFORMS.items():
        rows = to_date & (platforms == letter)
        orbits[rows], first_orbits[rows] = platform.orbits_at(times[rows]), platform.first_reliable_orbit
    is_wrong = (orbits < first_orbits) | (orbits > LAST_ORBIT)

    def cause(value: Any) -> str:
        row = is_wrong.argmax()
        late, early = f"more than {MAX_MISSION_YEARS} years after the launch", "before the first orbit in the model"
        return f"{value} is {late if orbits[row] > LAST_ORBIT else early} of Sentinel-3{platforms[row]}"

    column.refuse(is_wrong, cause, "Check the time and the platform. Where there is no time, give NaT.")
    return orbits.astype("i4")
