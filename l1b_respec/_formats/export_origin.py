"""What Zarr stores and SNAP exports share: they may have lost their facts, and only a copy is corrected."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

from .._core import netcdf
from .._core.errors import Caveat, ProductError
from .._core.instrument import ALL_BANDS, MAX_ORBIT, PLATFORMS, Bands, platforms_in_name, relative_orbit_warning
from .._core.times import processing_time_in
from .product import Hints, Product, ProductFiles, Scene, State, Tables
from .provenance import Provenance, read_provenance

FORMAT_VERSION = 3
_PLATFORM_ATTRIBUTE = "l1b_respec_platform"
_ORBIT_ATTRIBUTE = "l1b_respec_orbit"
_COLLOCATION = "it is a collocation, whose name, time and metadata may be the other scene's"


class ExportMetadata(NamedTuple):
    """What an export says about its own origin."""

    platform: str | None  # from its own OLCI manifest
    orbit: int | None
    names: list[str]  # its present one, and any earlier ones
    start: datetime | None
    processing_time: datetime | None
    attributes: Mapping[str, Any]  # where our provenance would stand
    is_collocation: bool = False

    @property
    def is_corrected_copy(self) -> bool:
        return _PLATFORM_ATTRIBUTE in self.attributes


def scene_of(name: str, product_type: str, metadata: ExportMetadata, hints: Hints, distance_m: int | None) -> Scene:
    if metadata.is_collocation:
        metadata = metadata._replace(names=[], start=None)
    platform, platform_origin = _platform(metadata, hints)
    orbit, orbit_origin = _orbit(metadata, hints, platform)
    hints.confirm(platform, orbit)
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
        warnings=(*relative_orbit_warning(hints.orbit), *_warnings(metadata, platform, orbit)),
    )


def _platform(metadata: ExportMetadata, hints: Hints) -> tuple[str, str]:
    """The letter, and where it came from."""
    if metadata.platform:
        return metadata.platform, "the metadata"
    if metadata.is_corrected_copy:
        return str(metadata.attributes[_PLATFORM_ATTRIBUTE]), "the provenance"
    if hints.platform:
        return hints.platform, "--platform"
    if named := _platform_by_name(metadata):
        return named, "the name"
    if metadata.start and PLATFORMS["A"].first_orbit_start < metadata.start < PLATFORMS["B"].first_orbit_start:
        return "A", "the date (before Sentinel-3B)"
    if metadata.is_collocation:
        raise ProductError(_COLLOCATION, "Add --platform and --orbit for the OLCI scene.", kind="usage")
    raise ProductError(
        "neither its metadata nor its name tells which Sentinel-3 it is from", "Add --platform A or B.", kind="usage"
    )


def _platform_by_name(metadata: ExportMetadata) -> str | None:
    named = {letter for name in metadata.names for letter in platforms_in_name(name)}
    return named.pop() if len(named) == 1 else None


def _orbit(metadata: ExportMetadata, hints: Hints, platform: str) -> tuple[int, str]:
    """The absolute orbit, and where it came from."""
    stated = {
        "the metadata": metadata.orbit,
        "the provenance": netcdf.whole_number(metadata.attributes.get(_ORBIT_ATTRIBUTE)),
        "--orbit": hints.orbit,
    }
    for origin, orbit in stated.items():
        if orbit is not None and 1 <= orbit <= MAX_ORBIT:
            return orbit, origin
    if metadata.start and platform in PLATFORMS:
        orbit = PLATFORMS[platform].orbit_at(metadata.start)
        if orbit < 1:
            raise ProductError(
                f"it starts on {metadata.start:%Y-%m-%d}, before Sentinel-3{platform} flew",
                "Check its name and time.",
                kind="unsupported",
            )
        return orbit, "the start time"
    if metadata.is_collocation:
        raise ProductError(_COLLOCATION, "Add --orbit N for the OLCI scene.", kind="usage")
    raise ProductError("neither its metadata nor a start time gives its orbit", "Add --orbit N.", kind="usage")


def _warnings(metadata: ExportMetadata, platform: str, orbit: int) -> Iterator[Caveat]:
    """Warnings about the platform or the orbit. An option applies to a whole batch, so it may overrule by mistake."""
    if metadata.is_corrected_copy:
        made_by_guess = metadata.attributes.get("l1b_respec_version") == "0.1.0" and metadata.platform is None
        if metadata.is_collocation and made_by_guess:
            text = "l1b-respec 0.1.0 may have given this collocation the other scene's model. Make the copy again."
            yield Caveat("platform_in_doubt", text)
        return
    named = _platform_by_name(metadata)
    if metadata.platform is None and named not in (None, platform):
        yield Caveat("platform_in_doubt", f"its name says S3{named}, but --platform {platform} was used.")
    if metadata.orbit is None and metadata.start and platform in PLATFORMS:
        by_time = PLATFORMS[platform].orbit_at(metadata.start)
        if abs(by_time - orbit) > 1:  # a subset may start in the orbit after that of its frame
            yield Caveat("orbit_in_doubt", f"its start time lies in orbit {by_time}, but --orbit {orbit} was used.")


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
