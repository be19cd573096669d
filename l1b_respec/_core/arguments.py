"""Bands, platforms and orbits, in every form in which users give them."""

import re
from collections.abc import Iterable, Set
from typing import Any, Protocol, TypeAlias

import numpy as np

from .errors import UsageError
from .instrument import BAND_COUNT, MAX_ORBIT, ORBITS_PER_CYCLE, PLATFORM_MENTION, Array, Bands


class ArrayLike(Protocol):
    """A value of numpy or xarray, such as one of our own coordinates."""

    def __array__(self) -> Array: ...


BandsLike: TypeAlias = str | int | ArrayLike | Iterable[int | str | ArrayLike]
PlatformLike: TypeAlias = str | ArrayLike
OrbitLike: TypeAlias = int | ArrayLike


_LONE_LETTER = re.compile(r"(?<![A-Z0-9])3?([A-D])(?![A-Z0-9])")  # as the B in "Sentinel-3A/B"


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
        return set(PLATFORM_MENTION.findall("/".join(parts[products[-1] :])))
    first = PLATFORM_MENTION.search(text)
    return {*PLATFORM_MENTION.findall(text), *_LONE_LETTER.findall(text, first.end())} if first else set()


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
