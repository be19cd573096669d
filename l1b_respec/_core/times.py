"""The times that products and LUTs state, all in UTC."""

import re
from contextlib import suppress
from datetime import UTC, datetime

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_CLOCK = r"(?P<hour>\d+):(?P<minute>\d+):(?P<second>\d+)"
_ENGLISH_TIMES = (
    rf"(?P<day>\d\d?)-(?P<month>\w{{3}})-(?P<year>\d{{4}}) {_CLOCK}",  # as SNAP writes them
    rf"\w+ +(?P<month>\w{{3}}) +(?P<day>\d+) +{_CLOCK} +(?P<year>\d{{4}})$",  # as in the LUTs
)


def parse_time(text: object) -> datetime | None:
    """From ISO 8601, such as 20211021T091357 or 2021-10-21T09:13:57Z. None for anything else."""
    try:
        time = datetime.fromisoformat(str(text).strip())
    except ValueError:
        return None
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def parse_english_time(text: str) -> datetime | None:
    """From a time such as 08-JAN-2018 12:59:43.506412 or Tue Jan 21 15:44:26 2025. None for anything else.

    strptime would read the month in the user's language.
    """
    for pattern in _ENGLISH_TIMES:
        if found := re.match(pattern, text.strip()):
            day, hour, minute, second = (int(found[name]) for name in ("day", "hour", "minute", "second"))
            with suppress(ValueError):
                month = _MONTHS.index(found["month"].title()) + 1
                return datetime(int(found["year"]), month, day, hour, minute, second, tzinfo=UTC)
    return None


def processing_time_in(*names: str) -> datetime | None:
    """From the first Sentinel-3 product name among `names`, in which it is the third time."""
    found = re.search(r"(?:_\d{8}T\d{6}){2}_(\d{8}T\d{6})", " ".join(names))
    return parse_time(found[1]) if found else None
