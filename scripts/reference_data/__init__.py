"""The public files that the tests and the validation read, and where they lie. `scripts/fetch-data` gets them."""

import os
import tomllib
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(os.environ.get("L1B_RESPEC_DATA") or Path(__file__).parents[2] / "reference-data").expanduser().resolve()
# GitHub may refuse an anonymous client after 60 files. So what most tests need comes first, and the many rasters last.
ESSENTIAL, _LAST = ("lut/*", "antarctica/*"), "snap/ppetest.data/*"
HOW_TO_GET = "Run `python scripts/fetch-data`, or name its folder in L1B_RESPEC_DATA."


class PublishedFile(NamedTuple):
    name: str  # below FOLDER
    origin: str  # OWNER/REPOSITORY/COMMIT/PATH on GitHub
    sha256: str
    credit: str


def registry() -> list[PublishedFile]:
    """In the order in which they are fetched."""
    sources = tomllib.loads(Path(__file__).with_name("registry.toml").read_text("utf-8"))["source"]
    files = [
        PublishedFile(
            f"{source['into']}/{name}",
            "/".join([source["repository"], source["commit"], source["folder"], source.get("published_as", name)]),
            sha256,
            source["credit"],
        )
        for source in sources
        for name, sha256 in source["sha256"].items()
    ]
    return sorted(files, key=lambda file: (not _matches(file, *ESSENTIAL), _matches(file, _LAST)))


def _matches(file: PublishedFile, *patterns: str) -> bool:
    return any(fnmatchcase(file.name, pattern) for pattern in patterns)


@cache
def missing_files(*patterns: str) -> list[str]:
    """Those that match any of the patterns, in which * matches a slash too."""
    names = (file.name for file in registry() if _matches(file, *patterns))
    return [name for name in names if not (FOLDER / name).is_file()]
