"""The times that products state, all in UTC."""

import re
from datetime import UTC, datetime


def parse_time(text: object) -> datetime | None:
    """From ISO 8601, such as 20211021T091357 or 2021-10-21T09:13:57Z. None for anything else."""
    try:
        time = datetime.fromisoformat(str(text).strip())
    except ValueError:
        return None
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def processing_time_in(*names: str) -> datetime | None:
    """From the first Sentinel-3 product name among `names`, in which it is the third time."""
    found = re.search(r"(?:_\d{8}T\d{6}){2}_(\d{8}T\d{6})", " ".join(names))
    return parse_time(found[1]) if found else None
