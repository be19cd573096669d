"""What Zarr stores and SNAP exports share: they may have lost their facts, and only a copy is corrected."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from .._core.arguments import require_absolute_orbit
from .._core.errors import ProductError
from .._core.instrument import ALL_BANDS, MAX_ORBIT, PLATFORMS, Bands
from .._core.product_names import platforms_in_name
from .._core.times import processing_time_in
from .._netcdf import netcdf
from .agreement import agreed, disagreement
from .product import Hints, Product, ProductFiles, Scene, State, Tables
from .provenance import Provenance, read_provenance

FORMAT_VERSION = 3
_PLATFORM_ATTRIBUTE = "l1b_respec_platform"
_ORBIT_ATTRIBUTE = "l1b_respec_orbit"
_COLLOCATION = "it is a collocation, whose name, time and metadata may be the other scene's"


class ExportMetadata(NamedTuple):
    """What an export says about its own origin."""

    platform: str | None  # from its own OLCI manifest
    orbits: list[int]  # likewise, and from the attributes of the product's files
    names: list[str]  # its present one, and any earlier ones
    start: datetime | None
    processing_time: datetime | None
    attributes: Mapping[str, Any]  # where our provenance would stand
    is_collocation: bool = False

    @property
    def is_corrected_copy(self) -> bool:
        return _PLATFORM_ATTRIBUTE in self.attributes


class ExportFiles(ProductFiles):
    """An export has no manifest, so only the checksum of its original tells it from another."""

    @property
    def identity(self) -> object:
        return self.original_md5

    @property
    def has_checksums(self) -> bool:
        return False


def scene_of(name: str, product_type: str, metadata: ExportMetadata, hints: Hints, distance_m: int | None) -> Scene:
    if metadata.is_collocation:
        metadata = metadata._replace(names=[], start=None)
    platforms = _platforms_stated(metadata)
    platform, platform_origin = _platform(metadata, platforms, hints)
    orbit, orbit_origin = _orbit(metadata, hints, platform)
    return Scene(
        name,
        product_type,
        platform,
        orbit,
        earth_sun_distance_m=distance_m,
        synthetic=netcdf.SYNTHETIC_MARK in metadata.attributes,
        sensing_start=metadata.start,
        processing_time=metadata.processing_time or processing_time_in(*metadata.names),
        origin=f"platform from {platform_origin}, orbit from {orbit_origin}",
        platform_needs_check=metadata.platform is None or metadata.is_collocation,
        platform_is_only_given=not any(platforms.values()),
    )


def _platforms_stated(metadata: ExportMetadata) -> dict[str, str | None]:
    """By source. A name with both satellites in it tells nothing."""
    named = {name: platforms_in_name(name) for name in metadata.names}
    is_early = metadata.start and PLATFORMS["A"].first_orbit_start < metadata.start < PLATFORMS["B"].first_orbit_start
    return {
        "the metadata": metadata.platform,
        "the provenance": str(metadata.attributes[_PLATFORM_ATTRIBUTE]) if metadata.is_corrected_copy else None,
        **{
            "the name" if name == metadata.names[0] else f"the earlier name {name}": min(letters)
            for name, letters in named.items()
            if len(letters) == 1
        },
        "the date (before Sentinel-3B)": "A" if is_early else None,
    }


def _platform(metadata: ExportMetadata, stated: dict[str, str | None], hints: Hints) -> tuple[str, str]:
    """The letter, and where it came from."""
    if found := agreed("platform", {**stated, "--platform": hints.platform}):
        return found
    if metadata.is_collocation:
        raise ProductError(_COLLOCATION, "Add --platform and --orbit for the OLCI scene.", kind="usage")
    raise ProductError(
        "neither its metadata nor its name tells which Sentinel-3 it is from", "Add --platform A or B.", kind="usage"
    )


def _orbit(metadata: ExportMetadata, hints: Hints, platform: str) -> tuple[int, str]:
    """The absolute orbit, and where it came from."""
    own = dict(zip(("the metadata", "another part of the metadata"), dict.fromkeys(metadata.orbits), strict=False))
    own["the provenance"] = netcdf.whole_number(metadata.attributes.get(_ORBIT_ATTRIBUTE)) or 0
    stated = {source: orbit for source, orbit in own.items() if 1 <= orbit <= MAX_ORBIT}
    found, by_time = agreed("orbit", {**stated, "--orbit": hints.orbit}), _orbit_by_time(metadata, platform)
    if found and by_time and abs(by_time - found[0]) > 1:  # a subset may start in the orbit after that of its frame
        raise disagreement("orbit", (by_time, "its start time"), found)
    if found and not (by_time or metadata.orbits):  # then the provenance too only repeats what a user gave
        require_absolute_orbit(found[0])
    if found:
        return found
    if by_time:
        return by_time, "the start time"
    if metadata.is_collocation:
        raise ProductError(_COLLOCATION, "Add --orbit N for the OLCI scene.", kind="usage")
    raise ProductError("neither its metadata nor a start time gives its orbit", "Add --orbit N.", kind="usage")


def _orbit_by_time(metadata: ExportMetadata, platform: str) -> int | None:
    if metadata.start is None or platform not in PLATFORMS:
        return None
    orbit = PLATFORMS[platform].orbit_at(metadata.start)
    if orbit < 1:
        cause = f"it starts on {metadata.start:%Y-%m-%d}, before Sentinel-3{platform} flew"
        raise ProductError(cause, "Check its name and time.", kind="unsupported")
    return orbit


def provenance_of(metadata: ExportMetadata, bands: Bands = ALL_BANDS) -> Provenance | None:
    """Our provenance, limited to these bands: a subset of a corrected copy keeps it, but maybe not all bands."""
    found = read_provenance(metadata.attributes, "it", FORMAT_VERSION) if metadata.is_corrected_copy else None
    left = tuple(band for band in found.bands if band in bands) if found else ()
    return replace(found, bands=left) if found and left else None


def provenance_if_sound(metadata: ExportMetadata | None) -> Provenance | None:
    """Our provenance, for work that can do without it."""
    with suppress(ProductError):
        return provenance_of(metadata) if metadata else None
    return None


def provenance_attributes(provenance: Provenance, scene: Scene) -> dict[str, str | int]:
    return provenance.attributes(FORMAT_VERSION) | {_PLATFORM_ATTRIBUTE: scene.platform}


def product_of(
    scene: Scene, tables: Tables, files: ProductFiles, provenance: Provenance | None, bands: Bands = ALL_BANDS
) -> Product:
    """The Product for an export. It is original or patched, since a copy appears whole and has no backup."""
    state = State.PATCHED if provenance else State.ORIGINAL
    return Product(scene=scene, state=state, tables=tables, files=files, bands=bands, provenance=provenance)
