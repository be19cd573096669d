"""The names of a product's files, and of ours beside them.

L2 readers pick files by pattern, so ours are hidden, end in neither `.nc` nor `.xml`, and contain
neither `instrument_data` nor `xfdumanifest`. None is longer than a product's own longest name
(`tie_geo_coordinates.nc`), so they fit wherever a product fits within Windows' path limit.
"""

import os

DATA = "instrument_data.nc"
MANIFEST = "xfdumanifest.xml"
OTHER_MISSIONS_MANIFEST = "manifest.safe"

PREFIX = ".respec-"
BACKUPS = {DATA: f"{PREFIX}data.orig", MANIFEST: f"{PREFIX}safe.orig"}
RECORD = f"{PREFIX}record"
LOCK = f"{PREFIX}lock"


def temporary() -> str:
    return f"{PREFIX}{os.urandom(4).hex()}.tmp"


def is_temporary(name: str) -> bool:
    return name.startswith(PREFIX) and name.endswith(".tmp")


def inside_parts(path: str) -> list[str] | None:
    """The parts of a relative path that a file states, or None if it could leave its folder on any system."""
    parts = path.replace("\\", "/").split("/")
    if not parts[0] or ":" in path or any(part != "." and part and not part.strip(". ") for part in parts):
        return None
    return [part for part in parts if part not in ("", ".")]
