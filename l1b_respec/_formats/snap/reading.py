"""Reads a SNAP export as a product, and makes the files of its corrected copy."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.errors import NothingToCorrectError, ProductError, RespecError, SkippableError
from ..._core.instrument import PRECISION_NM, TABLES
from ..._files.changes import Change, CopyPlan
from ..._files.source import Source
from .. import export_origin
from ..product import Correction, Hints, OnScene, Product, Scene, Tables, View, ignore_scene
from ..provenance import Provenance
from ..tables import TABLE_SHAPE
from .dimap import Dimap
from .export import INDEX, NO_WAVELENGTHS, USE_PIXELS, WAVELENGTH_RASTER, Export, StatedTable, raster_name
from .netcdf_export import NetcdfExport
from .rasters import REMEDY, RasterTable, blended_error, load_index, read_tables

NAME = "a SNAP export"
IS_CHANGED_IN_PLACE = False


RasterTables = dict[tuple[str, int], RasterTable]


def container_of(source: Source, name: str | None) -> Dimap | NetcdfExport:
    assert name is not None
    return Dimap(source, name) if name.lower().endswith(".dim") else NetcdfExport(source, name)


def require_olci(source: Source) -> None:
    try:
        if not source.is_remote:  # where a look would fetch the whole file
            container_of(source, source.main_file).is_olci_export()
    except SkippableError:
        raise
    except ProductError:
        pass


def export_metadata(source: Source) -> export_origin.ExportMetadata | None:
    with suppress(ProductError):
        return container_of(source, source.main_file).metadata
    return None


def read(source: Source, hints: Hints, on_scene: OnScene = ignore_scene) -> Product:
    container = container_of(source, source.main_file)
    with container.opened() as export:
        export.require_olci()
        export.require_level1()
        export.require_one_scene()
        _require_wavelengths(export)
        _require_index(export)
        scene, stated = _scene(export, hints), list(export.stated_tables())
        on_scene(scene)
        rasters = read_tables(export, TABLES)
        tables = _tables(rasters, stated)
        bands = tuple(sorted({band for _, band in rasters} | {table.band for table in stated}))
        provenance = export_origin.provenance_of(export.metadata, bands)
        if isinstance(container, Dimap):
            scene = replace(scene, missing_files=container.absent_rasters())
    files = _SnapFiles(container, scene, rasters, stated, provenance)
    product = export_origin.product_of(scene, tables, files, provenance, bands)
    return replace(product, variables=frozenset(export.dimensions))


def view(source: Source, hints: Hints, quantities: tuple[str, ...], *, with_index: bool) -> View:
    with container_of(source, source.main_file).opened() as export:
        export.require_olci()
        if with_index:
            if not any(map(export.bands_of, TABLES)):
                export.require_one_scene()  # renamed wavelengths are a sign that the index is another scene's
            _require_index(export)
        scene = _scene(export, hints)
        has_rasters = INDEX in export.raster_names and any(map(export.bands_of, quantities))
        stated = [table for table in export.stated_tables() if table.quantity in quantities]
        tables = _tables(read_tables(export, quantities) if has_rasters else {}, stated)
        index = load_index(export) if with_index else None
        return View(scene, tables, index, export_origin.provenance_if_sound(export.metadata))


def _scene(export: Export, hints: Hints) -> Scene:
    return export_origin.scene_of(
        export.names[0], export.product_type, export.metadata, hints, export.earth_sun_distance_m
    )


def _require_wavelengths(export: Export) -> None:
    export.require_plain_images()
    if not any(map(export.bands_of, TABLES)):
        if INDEX in export.raster_names:
            raise NothingToCorrectError(NO_WAVELENGTHS, USE_PIXELS)
        raise ProductError(NO_WAVELENGTHS, REMEDY, kind="unsupported")


def _require_index(export: Export) -> None:
    export.require_plain_images()
    if INDEX not in export.raster_names:
        raise ProductError(
            f"it has no {INDEX}, so the detector of each pixel is unknown (SNAP's smile correction drops it)",
            "Correct the L1B product first, and make this file again from that.",
            kind="unsupported",
        )


def _tables(rasters: RasterTables, stated: list[StatedTable]) -> Tables:
    """The export's tables. The rasters give the detectors in the subset, and the metadata any others."""
    quantities = {quantity for quantity, _ in rasters} | {table.quantity for table in stated}
    tables = {quantity: np.full(TABLE_SHAPE, np.nan) for quantity in quantities}
    for (quantity, band), raster in rasters.items():
        tables[quantity][band - 1] = raster.values
    for quantity, band, values, _ in stated:
        row = tables[quantity][band - 1]
        if ((values > 0) & (np.abs(row - values) > 2 * PRECISION_NM)).any():
            raise blended_error(f"{raster_name(quantity, band)} differs from the table in its metadata")
        np.copyto(row, values, where=np.isnan(row) & (values > 0))
    return tables


@dataclass(frozen=True, eq=False)
class _SnapFiles(export_origin.ExportFiles):
    container: Dimap | NetcdfExport
    scene: Scene
    rasters: RasterTables
    stated: list[StatedTable]
    provenance: Provenance | None

    @cached_property
    def original_md5(self) -> str:
        return self.provenance.original_md5 if self.provenance else self.container.md5

    def corrected(self, correction: Correction) -> list[Change]:
        provenance = correction.provenance
        new = {
            (name, band): row
            for name in TABLES
            for band, row in zip(provenance.bands, correction.values[name], strict=True)
        }
        rasters = [(table, table.new_bits(new[key])) for key, table in self.rasters.items() if key in new]
        tables = [
            (handle, np.where(values > 0, new[quantity, band], values))
            for quantity, band, values, handle in self.stated
            if (quantity, band) in new
        ]
        return self.container.corrected(
            rasters, tables, export_origin.provenance_attributes(provenance, self.scene), provenance
        )

    def copy_plan(self) -> CopyPlan:
        names = self.container.names()
        metadata = frozenset(name for name in names if not name.endswith(".img"))
        wavelengths = [name for name in names if name.endswith(".img") and WAVELENGTH_RASTER.search(name)]
        return CopyPlan(self.scene.name, names, frozenset([self.scene.name, *wavelengths]), metadata=metadata)

    def faults(self, *, only_by_checksum: bool) -> list[RespecError]:
        """There are no checksums. A NetCDF file is decoded, and `read` has checked the sizes in BEAM-DIMAP."""
        self.md5_of_other_values()
        return []

    def faults_of_copy(self, copy: Source, md5s: Mapping[str, str]) -> list[RespecError]:
        return []  # to copy a NetCDF file is to decode it

    def md5_of_other_values(self) -> str | None:
        return self.container.md5_of_other_values() if isinstance(self.container, NetcdfExport) else None
