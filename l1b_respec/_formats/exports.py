"""What Zarr stores and SNAP exports share: they may have lost their facts, and only a copy is corrected."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from .._core import netcdf
from .._core.errors import ProductError
from .._core.instrument import ALL_BANDS, MAX_ORBIT, PLATFORMS, Bands, platform_mentioned
from .product import Files, Hints, Product, Scene, State, Tables
from .provenance import Provenance, read_provenance

FORMAT_VERSION = 3
_PLATFORM_ATTRIBUTE = "l1b_respec_platform"
_ORBIT_ATTRIBUTE = "l1b_respec_orbit"


class Clues(NamedTuple):
    platform: str | None  # from the metadata
    orbit: int | None
    names: list[str]
    start: datetime | None
    attributes: Mapping[str, Any]  # where our provenance would stand

    @property
    def is_corrected_copy(self) -> bool:
        return _PLATFORM_ATTRIBUTE in self.attributes


def scene_of(name: str, product_type: str, clues: Clues, hints: Hints, distance_m: int | None) -> Scene:
    platform, platform_origin = _platform(clues, hints)
    orbit, orbit_origin = _orbit(clues, hints, platform)
    # The orbit of a start time may be the one after that of the frame from which a subset was cut.
    hints.confirm(platform, orbit, orbit_tolerance=int(orbit_origin == "the start time"))
    return Scene(
        name,
        product_type,
        platform,
        orbit,
        earth_sun_distance_m=distance_m,
        synthetic=netcdf.SYNTHETIC_MARK in clues.attributes,
        origin=f"platform from {platform_origin}, orbit from {orbit_origin}",
    )


def _platform(clues: Clues, hints: Hints) -> tuple[str, str]:
    if clues.platform:
        return clues.platform, "the metadata"
    if clues.is_corrected_copy:
        return str(clues.attributes[_PLATFORM_ATTRIBUTE]), "the provenance"
    named = {letter for name in clues.names for part in name.split("_") if (letter := platform_mentioned(part))}
    if len(named) == 1:
        return named.pop(), "the name"
    if clues.start and PLATFORMS["A"].first_orbit_start < clues.start < PLATFORMS["B"].first_orbit_start:
        return "A", "the date (before Sentinel-3B)"
    if hints.platform:
        return hints.platform, "--platform"
    raise ProductError("neither its metadata nor its name tells which Sentinel-3 it is from. Add --platform A or B.")


def _orbit(clues: Clues, hints: Hints, platform: str) -> tuple[int, str]:
    stated = {
        "the metadata": clues.orbit,
        "the provenance": netcdf.whole_number(clues.attributes.get(_ORBIT_ATTRIBUTE)),
    }
    for origin, orbit in stated.items():
        if orbit is not None and 1 <= orbit <= MAX_ORBIT:
            return orbit, origin
    if clues.start and platform in PLATFORMS:
        if (orbit := PLATFORMS[platform].orbit_at(clues.start)) < 1:
            raise ProductError(
                f"it starts on {clues.start:%Y-%m-%d}, before Sentinel-3{platform} flew. Check its name and time."
            )
        return orbit, "the start time"
    if hints.orbit:
        return hints.orbit, "--orbit"
    raise ProductError("neither its metadata nor a start time gives its orbit. Add --orbit N.")


def provenance_of(clues: Clues, bands: Bands = ALL_BANDS) -> Provenance | None:
    """A subset of a corrected copy keeps the provenance, but maybe not all of its bands."""
    found = read_provenance(clues.attributes, "it", FORMAT_VERSION) if clues.is_corrected_copy else None
    left = tuple(band for band in found.bands if band in bands) if found else ()
    return replace(found, bands=left) if found and left else None


def provenance_attributes(provenance: Provenance, scene: Scene) -> dict[str, str | int]:
    return provenance.attributes(FORMAT_VERSION) | {_PLATFORM_ATTRIBUTE: scene.platform}


def product_of(
    scene: Scene, tables: Tables, files: Files, provenance: Provenance | None, bands: Bands = ALL_BANDS
) -> Product:
    """A copy appears whole and has no backup, so it knows only two states."""
    state = State.PATCHED if provenance else State.ORIGINAL
    return Product(scene=scene, state=state, tables=tables, files=files, bands=bands, provenance=provenance)
