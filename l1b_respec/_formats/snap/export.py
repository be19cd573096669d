"""A SNAP export as both of its file formats present it: rasters, and a tree of metadata."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from ..._core.errors import OtherProductError
from ..._core.instrument import ALL_BANDS, DETECTORS, MONTHS, Array, platform_mentioned
from ..._core.netcdf import whole_number
from ..._core.packing import Packing
from ..exports import Clues

INDEX = "detector_index"
_TABLE_ELEMENTS = {
    "lambda0": re.compile(r"central_wavelengths?_for_band_(\d+)"),
    "FWHM": re.compile(r"bandwidths?_for_band_(\d+)"),
}


class Raster(NamedTuple):
    shape: tuple[int, ...]
    packing: Packing
    rows_per_chunk: int
    read: Callable[[slice], Array]


class Item(NamedTuple):
    """One value in the metadata."""

    path: tuple[str, ...]
    value: Any
    handle: Any  # with which its format finds it again


def item(path: Iterable[str], value: Any, handle: Any) -> Item:
    """The formats spell the same name with different punctuation."""
    return Item(tuple(re.sub(r"\W", "_", part.lower()) for part in path), value, handle)


class StatedTable(NamedTuple):
    quantity: str
    band: int
    values: Array
    handle: Any


@dataclass(frozen=True, eq=False)
class Export:
    names: list[str]  # the file's, and any that it had before
    stated_type: str
    start_time: str
    attributes: Mapping[str, Any]
    metadata: list[Item]
    raster_names: list[str]
    raster: Callable[[str], Raster]

    def bands_of(self, quantity: str) -> list[int]:
        return [band for band in ALL_BANDS if raster_name(quantity, band) in self.raster_names]

    @property
    def product_type(self) -> str:
        found = re.search(r"OL_[12]_[A-Z]{3}", " ".join([self.stated_type, *self.names]))
        return found[0] if found else "OL_1"

    def require_level1(self) -> None:
        if self.stated_type.startswith("OL_2"):
            raise OtherProductError(
                f"{self.stated_type} is an OLCI Level-2 product, whose values were already retrieved with the old "
                "wavelengths. Give an export of an L1B product."
            )

    def _stated(self, *ending: str) -> Any:
        """The processing tree describes other products."""
        fitting = (i for i in self.metadata if i.path[-len(ending) :] == ending and "processing" not in i.path)
        return next((item.value for item in fitting), None)

    @property
    def earth_sun_distance_m(self) -> int | None:
        return whole_number(self._stated("earthsundistance"))

    @property
    def clues(self) -> Clues:
        platform = platform_mentioned(f"S3{str(self._stated('platform', 'number') or '').strip()}")
        orbits = (self._stated("orbitnumber", "orbitnumber"), self._stated("absolute_orbit_number"))
        earlier = (self._stated("sourceproduct_name"), self._stated("generalproductinformation", "productname"))
        names = [*self.names, *(str(name) for name in earlier if name)]
        orbit = next(filter(None, map(whole_number, orbits)), None)
        return Clues(platform, orbit, names, _parse_time(self.start_time), self.attributes)

    def stated_tables(self) -> Iterator[StatedTable]:
        for path, value, handle in self.metadata:
            for quantity, element in _TABLE_ELEMENTS.items():
                found = element.fullmatch(path[-2]) if len(path) > 1 else None
                if found and int(found[1]) in ALL_BANDS and (values := _numbers(value)).size == DETECTORS:
                    yield StatedTable(quantity, int(found[1]), values, handle)


def raster_name(quantity: str, band: int) -> str:
    return f"{quantity}_band_{band}"


def is_olci_export(stated_type: str, raster_names: Iterable[str]) -> bool:
    """Some chains pass the wavelengths on, but their products have a type of their own, and no radiances."""
    names = " ".join(raster_names)
    of_olci = not stated_type or "OL_" in stated_type or re.search(r"Oa\d\d_radiance", names)
    return bool(of_olci and re.search(r"\b(lambda0|FWHM)_band_\d", names))


def _numbers(value: Any) -> Array:
    try:
        return np.array(value.split(",") if isinstance(value, str) else value, "f4")
    except ValueError:
        return np.empty(0, "f4")


def _parse_time(text: str) -> datetime | None:
    """Such as 08-JAN-2018 12:59:43.506412. strptime would read the month in the user's language."""
    found = re.match(r"\s*(\d\d?)-(\w{3})-(\d{4}) (\d\d):(\d\d):(\d\d)", text)
    if found is None or found[2].title() not in MONTHS:
        return None
    day, year, hour, minute, second = (int(found[number]) for number in (1, 3, 4, 5, 6))
    try:
        return datetime(year, MONTHS.index(found[2].title()) + 1, day, hour, minute, second, tzinfo=UTC)
    except ValueError:
        return None
