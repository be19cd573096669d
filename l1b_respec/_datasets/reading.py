"""A product and its model, for work that only reads: tables, pixels, response functions and plots."""

from dataclasses import dataclass, replace
from pathlib import Path

from .._core import netcdf
from .._core.errors import ProductError, naming
from .._core.instrument import BandsLike, parse_bands, parse_orbit, parse_platform
from .._formats.safe import instrument_data, manifest
from .._formats.safe.names import DATA, MANIFEST
from .._model.lut import Model, parse_method
from .._model.sources import LutFinder, LutsLike, PathLike
from .._operations.job import as_path
from .._operations.plan import check_pairing
from .._storage.folder import Folder, read
from .._storage.locate import open_source, product_path


@dataclass(frozen=True)
class Reading:
    path: Path
    manifest: manifest.Manifest
    data: Path | bytes  # instrument_data.nc: where it lies, or what it holds if it came from a zip
    contents: instrument_data.Contents
    model: Model  # with the warnings about this product too


def find_model(platform: str, orbit: int, lut: LutsLike, method: str, bands: BandsLike | None) -> Model:
    platform, orbit, method = parse_platform(platform), parse_orbit(orbit), parse_method(method)
    chosen = None if bands is None else parse_bands(bands)
    return LutFinder(lut, with_samples=method == "interpolate").model(platform, orbit, method, chosen)


def image_of(data: Path | bytes) -> netcdf.Image:
    return data if isinstance(data, bytes) else netcdf.map_file(data, DATA, instrument_data.MAX_BYTES, ProductError)


def read_product(
    path: PathLike, lut: LutsLike, method: str, bands: BandsLike | None, tables: tuple[str, ...] = ()
) -> Reading:
    """An OLCI product of Level 1B or 2. No pixel is read, so no checksum is either."""
    path = product_path(as_path(path))
    with naming(path), open_source(path) as source:
        facts = manifest.parse_manifest(read(source, MANIFEST, manifest.MAX_BYTES), source.name, accept_level2=True)
        data = path.absolute() / DATA if isinstance(source, Folder) else read(source, DATA, instrument_data.MAX_BYTES)
        image = image_of(data)
        contents = instrument_data.read_contents(image, tables)
        model = find_model(facts.platform, facts.orbit, lut, method, bands)
        warnings = check_pairing(facts, contents.header, model)
        if mismatch := facts.data_entry.mismatch(len(image), None):
            warnings.append(f"{mismatch}.")
        return Reading(path, facts, data, contents, replace(model, warnings=tuple(warnings)))
