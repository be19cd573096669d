"""A SNAP export as both of its file formats present it: rasters, and a tree of metadata."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._core.errors import NothingToCorrectError, ProductError, SkippableError
from ..._core.instrument import ALL_BANDS, DETECTORS, TABLES, Array, platform_mentioned
from ..._core.text import some_of
from ..._core.times import parse_english_time, parse_time
from ..._netcdf.netcdf import whole_number
from ..._netcdf.values import Packing
from ..export_origin import ExportMetadata

INDEX = "detector_index"
OUR_ELEMENT = "l1b_respec"
WAVELENGTH_RASTER = re.compile(r"(lambda0|FWHM)_band_\d")
NO_WAVELENGTHS = "it has no wavelength rasters, such as lambda0_band_13, so there is nothing to correct"
USE_PIXELS = f"`l1b-respec pixels` gives it the model's wavelengths, by way of its {INDEX}."
CORRECT_FIRST = "Correct each product before collocating them."

_RADIANCE = re.compile(r"Oa\d\d_radiance")
_REFLECTANCE = re.compile(r"Oa\d\d_reflectance")  # in Level 2, and in the Level 1 that SNAP's Rad2Refl writes
_MERIS = re.compile(r"\b(M\d\d_(radiance|rho|reflectance)|ENV_ME_[12]_|ME_[12]_|MER_(RR|FR))")
_LEVEL2_RASTER = re.compile(r"^([WL]QSF|CHL_|TSM_NN|KD490|ADG443|OGVI|GIFAPAR|OTCI|IWV|RC\d{3})")
# What SNAP's Collocate adds, in its newer and older versions.
_OTHER_SCENES = ("secondarymetadata", "slavemetadata")
_COLLOCATION_FLAGS = re.compile(r"^collocation_?flags", re.IGNORECASE)
_RENAMED_OLCI_RASTER = re.compile(r"^(Oa\d\d_radiance|detector_index|solar_flux_band_\d+)_(?!err$|unc$)")
_TABLE_ELEMENTS = {
    "lambda0": re.compile(r"central_wavelengths?_for_band_(\d+)"),
    "FWHM": re.compile(r"bandwidths?_for_band_(\d+)"),
}


class Raster(NamedTuple):
    shape: tuple[int, ...]
    packing: Packing
    rows_per_chunk: int
    read: Callable[[slice], Array]


class MetadataItem(NamedTuple):
    """One value in the metadata."""

    path: tuple[str, ...]
    value: Any
    handle: Any  # what the export's format needs to replace the value


def item(path: Iterable[str], value: Any, handle: Any) -> MetadataItem:
    """An item whose path is in lower case and without punctuation, which differs between the formats."""
    return MetadataItem(tuple(re.sub(r"\W", "_", part.lower()) for part in path), value, handle)


class StatedTable(NamedTuple):
    quantity: str
    band: int
    values: Array
    handle: Any


@dataclass(frozen=True, eq=False)
class Export:
    names: list[str]  # the file's, and any that it had before
    stated_type: str
    description: str
    start_time: str
    global_attributes: Mapping[str, Any]
    items: list[MetadataItem]
    raster_names: list[str]
    raster: Callable[[str], Raster]
    dimensions: Mapping[str, tuple[str, ...]]  # of each variable, whether it is a raster or not

    def bands_of(self, quantity: str) -> list[int]:
        return [band for band in ALL_BANDS if raster_name(quantity, band) in self.raster_names]

    @property
    def product_type(self) -> str:
        found = re.search(r"OL_[12]_[A-Z]{3}", " ".join([self.stated_type, *self.names]))
        return found[0] if found else "OL_1"

    def require_olci(self) -> None:
        _refuse_meris([self.stated_type, self._manifest_type, *self.names], self.raster_names)

    def require_level1(self) -> None:
        level = self._level()
        if level == 2:
            raise SkippableError(
                "this is an export of an OLCI Level-2 product, whose values were already retrieved with the old "
                "wavelengths",
                "Give an export of an L1B product.",
            )
        if level is None and self._has_raster(_REFLECTANCE):
            raise SkippableError(
                "it has lost its product type, and nothing tells whether its reflectances are from SNAP's Rad2Refl or "
                "from a retrieval",
                "Correct the L1B product first, and make this file again from that.",
            )

    def _level(self) -> int | None:
        """The processing level: from the first text that names one or, if there is none, from the bands.

        NetCDF-CF has no type, and a collocation has one of its own.
        """
        texts = [self.stated_type, "OL_1" if self._has_raster(_RADIANCE) else ""]
        if not self._is_collocation:
            texts += [self._manifest_type, self.description, *self.names]
        for text in texts:
            if level := re.search(r"(?:OL_|OLCI Level )([12])", text):
                return int(level[1])
        if self._has_raster(_LEVEL2_RASTER):
            return 2
        return 1 if "quality_flags" in self.raster_names or "Rad2Refl" in self._operators else None

    @cached_property
    def _operators(self) -> list[str]:
        """The names of the SNAP operators that made this export, such as Subset."""
        in_graph = (each for each in self.items if (each.path[0], each.path[-1]) == ("processing_graph", "operator"))
        return [str(each.value).strip() for each in in_graph]

    def _has_raster(self, pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.search, self.raster_names))

    def _in_manifest(self, *ending: str) -> Any:
        """A value in the manifest at the top of the metadata. Its processing tree describes other products."""
        for path, value, _ in self.items:
            if path[0] == "manifest" and path[-len(ending) :] == ending and "processing" not in path:
                return value
        return None

    @cached_property
    def _manifest_type(self) -> str:
        return str(self._in_manifest("generalproductinformation", "producttype") or "").strip()

    @cached_property
    def _manifest_is_of_another_instrument(self) -> bool:
        instrument = str(self._in_manifest("instrument", "familyname", "abbreviation") or "OLCI").strip()
        return instrument != "OLCI" or not (self._manifest_type or "OL_").startswith("OL_")

    @cached_property
    def _is_collocation(self) -> bool:
        return (
            "COLLOCATED" in self.stated_type.upper()
            or "Collocate" in self._operators
            or any(path[0] in _OTHER_SCENES for path, _, _ in self.items)
            or self._has_raster(_COLLOCATION_FLAGS)
            or self._manifest_is_of_another_instrument
        )

    @cached_property
    def _metadata_is_own(self) -> bool:
        """True if the metadata describes the scene that the wavelength rasters came from.

        A collocation has its reference's. If it holds two OLCI scenes, nothing tells which of them that is.
        """
        if not self._is_collocation:
            return True
        is_olci_l1b = self._manifest_type.startswith("OL_1") and not self._manifest_is_of_another_instrument
        return is_olci_l1b and not self._has_raster(_RENAMED_OLCI_RASTER)

    @property
    def earth_sun_distance_m(self) -> int | None:
        return whole_number(self._in_manifest("earthsundistance")) if self._metadata_is_own else None

    @property
    def metadata(self) -> ExportMetadata:
        platform, orbits, created = None, [], None
        if self._metadata_is_own:
            platform = platform_mentioned(f"S3{str(self._in_manifest('platform', 'number') or '').strip()}")
            stated = [self._in_manifest("orbitnumber", "orbitnumber"), *self._own_values("absolute_orbit_number")]
            orbits = list(filter(None, map(whole_number, stated)))
            created = parse_time(self._in_manifest("generalproductinformation", "creationtime"))
        earlier_names = [
            *self._own_values("sourceproduct_name"),
            self._in_manifest("generalproductinformation", "productname"),
        ]
        names = [*self.names, *(str(name) for name in earlier_names if name)]
        start = parse_english_time(self.start_time)
        return ExportMetadata(platform, orbits, names, start, created, self._attributes(), self._is_collocation)

    def _own_values(self, name: str) -> list[Any]:
        own = (each for each in self.items if self._is_own(each.path) and "processing" not in each.path)
        return [each.value for each in own if each.path[-1] == name]

    def _attributes(self) -> dict[str, Any]:
        """The attributes of the whole export, wherever SNAP has moved them when it saved it in another format."""
        attributes: dict[str, Any] = {}
        for element in (("global_attributes",), (), (OUR_ELEMENT,)):
            attributes |= {path[-1]: value for path, value, _ in self.items if path[:-1] == element}
        return attributes | dict(self.global_attributes)

    def stated_tables(self) -> Iterator[StatedTable]:
        """The tables in the metadata that belong to the wavelength rasters."""
        return (table for path, table in self._all_tables() if self._is_own(path))

    def _is_own(self, path: tuple[str, ...]) -> bool:
        return self._metadata_is_own and path[0] not in _OTHER_SCENES

    def _all_tables(self) -> Iterator[tuple[tuple[str, ...], StatedTable]]:
        for path, value, handle in self.items:
            for quantity, element in _TABLE_ELEMENTS.items():
                found = element.fullmatch(path[-2]) if len(path) > 1 else None
                if found and int(found[1]) in ALL_BANDS:
                    values = _numbers(value)
                    if values.size == DETECTORS:
                        yield path, StatedTable(quantity, int(found[1]), values, handle)

    def require_plain_images(self) -> None:
        """Raise if the index or a wavelength raster has more dimensions than rows and columns."""
        for name, dimensions in self.dimensions.items():
            if len(dimensions) > 2 and (name == INDEX or WAVELENGTH_RASTER.search(name)):
                raise ProductError(
                    f"its rasters have a further dimension: {name} is on ({', '.join(dimensions)})",
                    f"Save one image at a time, with rows and columns only, as after xarray's isel({dimensions[0]}=0).",
                    kind="unsupported",
                )

    def require_one_scene(self) -> None:
        """Raise if it has wavelengths that a correction would leave as they are."""
        usual = {raster_name(quantity, band) for quantity in TABLES for band in ALL_BANDS}
        renamed = [name for name in self.raster_names if WAVELENGTH_RASTER.search(name) and name not in usual]
        if renamed:
            raise ProductError(
                f"it has renamed wavelength rasters ({some_of(renamed, 3)}), and nothing tells which scene "
                "they are from",
                CORRECT_FIRST,
                kind="unsupported",
            )
        if self._is_collocation and any(not self._is_own(path) for path, _ in self._all_tables()):
            raise ProductError(
                "its metadata has wavelength tables that may be another scene's", CORRECT_FIRST, kind="unsupported"
            )


def raster_name(quantity: str, band: int) -> str:
    return f"{quantity}_band_{band}"


def is_olci_export(stated_type: str, raster_names: Iterable[str]) -> bool:
    """True if a file with this type and these rasters is an OLCI export with wavelengths.

    Some chains pass the wavelengths on, but their products have a type of their own, and no radiances. Raises for an
    export of Level 1 that has kept only its detectors.
    """
    names = " ".join(raster_names)
    if not WAVELENGTH_RASTER.search(names):
        if INDEX in names.split() and ("OL_1" in stated_type or _RADIANCE.search(names)):
            raise NothingToCorrectError(NO_WAVELENGTHS, USE_PIXELS)
        return False
    _refuse_meris([stated_type], names.split())
    return bool(not stated_type or re.search("OL_|COLLOCATED", stated_type) or _RADIANCE.search(names))


def _refuse_meris(types_and_names: list[str], raster_names: list[str]) -> None:
    """Raise for MERIS, whose fourth reprocessing has wavelength rasters under the same names as OLCI's."""
    has_olci_bands = any(re.match(r"Oa\d\d_", name) for name in raster_names)
    if not has_olci_bands and _MERIS.search(" ".join([*types_and_names, *raster_names])):
        raise SkippableError("this is an export of MERIS, another instrument than OLCI", "Give an OLCI L1B product.")


def _numbers(value: Any) -> Array:
    try:
        return np.array(value.split(",") if isinstance(value, str) else value, "f4")
    except ValueError:
        return np.empty(0, "f4")
