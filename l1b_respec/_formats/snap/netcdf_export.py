"""SNAP's NetCDF exports, in the CF and the BEAM profile, classic or NetCDF4."""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..._core import progress
from ..._core.errors import NothingToCorrectError, ProductError, SkippableError
from ..._core.faults import reading_back
from ..._core.instrument import DETECTORS, Array
from ..._files.changes import Change, WriteLargeFiles
from ..._files.copying import copy_file, require_space
from ..._files.source import BLOCK_BYTES, Source
from ..._netcdf import netcdf
from ..._netcdf.chunk_index import open_with_repair
from ..._netcdf.netcdf import Variable
from ..._netcdf.values import Packing, row_blocks, without_cache
from ..export_origin import ExportMetadata
from ..provenance import Provenance, history_of
from ..tables import require_read_back
from .export import WAVELENGTH_RASTER, Export, MetadataItem, Raster, is_olci_export, item
from .rasters import RasterTable, corrected_blocks, read_tables

MAX_BYTES = 2**40
_CF_GROUP, _BEAM_VARIABLE = "Metadata_Group", "metadata"
Handle = tuple[str, str]  # the path of a group or variable, and the name of its attribute


class NetcdfExport:
    def __init__(self, source: Source, name: str) -> None:
        self._source, self._name = source, name

    def is_olci_export(self) -> bool:
        """Raises a SkippableError for a file that was merged from a product."""
        with self._reading(netcdf.open_for_reading) as file:
            return is_olci_export(str(netcdf.attributes(file).get("product_type", "")), file.variables)

    @property
    def md5(self) -> str:
        return self._source.md5(self._name)

    @property
    def metadata(self) -> ExportMetadata:
        with self._reading(netcdf.open_for_reading) as file:  # no raster is read, so none needs a repair
            return _export_of(file, self._name).metadata

    @contextmanager
    def opened(self) -> Iterator[Export]:
        with self._reading(open_with_repair) as file:
            yield _export_of(file, self._name)

    @contextmanager
    def _reading(self, opening: Callable[..., AbstractContextManager[netCDF4.Dataset]]) -> Iterator[netCDF4.Dataset]:
        with (
            self._source.on_disk([self._name]) as folder,
            opening(_content_of(folder / self._name), "this file", ProductError) as file,
        ):
            _refuse_merged_product(file)
            yield file

    def names(self) -> list[str]:
        return [self._name]

    def md5_of_other_values(self) -> str:
        digest = hashlib.md5(usedforsecurity=False)
        with self._reading(open_with_repair) as file:
            images = sorted(_export_of(file, self._name).raster_names)
            for count, name in enumerate(images):
                for rows in row_blocks(without_cache(file.variables[name])):
                    progress.advance("decoding the rasters", count, len(images))
                    values = _read(file.variables[name], rows)
                    digest.update(b"" if WAVELENGTH_RASTER.search(name) else values.tobytes())
        return digest.hexdigest()

    def corrected(
        self,
        rasters: list[tuple[RasterTable, Array]],
        tables: Iterable[tuple[Handle, Array]],
        attributes: dict[str, str | int],
        provenance: Provenance,
    ) -> list[Change]:
        def write(folder: Path) -> None:
            with (
                self._source.on_disk([self._name]) as origin,
                open_with_repair(_content_of(origin / self._name), "this file", ProductError) as old,
                netcdf.writable_path_for(folder / self._name) as path,
            ):
                # New values may compress less well, and netCDF-C recovers badly from a full disk.
                require_space(path.parent, self._source.size(self._name) * 5 // 4 + BLOCK_BYTES)
                with _copy_of(old, origin / self._name, path, {table.name for table, _ in rasters}) as new:
                    history = provenance.history(history_of(old))
                    netcdf.set_attributes(new, {"history": history, **attributes})
                    for (owner, attribute), values in tables:
                        new[owner].setncattr(attribute, values)
                    for name, rows, block in corrected_blocks(_export_of(old, self._name), rasters):
                        new[name][rows] = block
            _read_back(folder / self._name, rasters)

        return [WriteLargeFiles((self._name,), write)]


def _refuse_merged_product(file: netCDF4.Dataset) -> None:
    """Raise for a file with a product's table of wavelengths. The files of `table` and `srf` have the model's."""
    table = file.variables.get("lambda0", file.variables.get("lambda_0"))
    is_table = table is not None and (DETECTORS in table.shape or "detectors" in table.dimensions)
    if not is_table or "lut_sha256" in file.ncattrs():
        return
    if "l1b_respec_lut" in file.ncattrs():
        raise NothingToCorrectError("it holds the lambda0 table of a patched product, so there is nothing to correct.")
    # xarray's merge keeps the attributes of the first file only, so their absence tells nothing.
    raise SkippableError(
        "it holds a product's lambda0 table, as a file merged with xarray does, and this form cannot be corrected",
        "It is corrected only if it was made from a corrected product. If not, patch the product and merge again.",
        kind="unsupported",
    )


@contextmanager
def _copy_of(old: netCDF4.Dataset, origin: Path, path: Path, to_change: set[str]) -> Iterator[netCDF4.Dataset]:
    if old.data_model.startswith("NETCDF3"):
        with open(path, "wb") as file:
            copy_file(origin, file, lambda count: progress.keep_going())
        with netcdf.opened(path, "r+") as new:
            yield new
    else:
        with netcdf.opened(path, "w", format=old.data_model) as new:
            _clone_structure(old, new)
            _clone_values(old, new, to_change)
            yield new


def _content_of(path: Path) -> netcdf.BytesOrPath:
    return netcdf.bytes_or_path(path, "this file", MAX_BYTES, ProductError)


def _read(variable: netcdf.Variable, rows: Any) -> Array:
    try:
        return np.asarray(variable[rows])
    except netcdf.LIBRARY_ERRORS as error:
        raise netcdf.UnreadableValuesError(f"the raster {variable.name}", error) from error


def _read_back(path: Path, rasters: list[tuple[RasterTable, Array]]) -> None:
    with reading_back(), netcdf.open_for_reading(_content_of(path), "this file", ProductError) as file:
        export = _export_of(file, path.name)
        found = {table.name: table for table in read_tables(export, ("lambda0", "FWHM")).values()}
        may_be_lossy = {name: netcdf.may_be_lossy(file[name]) for name in found}
    for table, new_bits in rasters:
        found_bits = found[table.name].bits[table.known]
        require_read_back(table.name, found_bits, new_bits[table.known], may_be_lossy=may_be_lossy[table.name])


def _export_of(file: netCDF4.Dataset, name: str) -> Export:
    found = netcdf.attributes(file)

    def raster(name: str) -> Raster:
        variable = without_cache(file.variables[name])
        chunks = variable.chunking()
        rows_per_chunk = int(chunks[0]) if isinstance(chunks, list) else 1
        return Raster(variable.shape, Packing.of(variable), rows_per_chunk, partial(_read, variable))

    rasters = [key for key, v in file.variables.items() if v.ndim == 2 and v.size and netcdf.is_numeric(v)]
    stated_type, title, start = (str(found.get(key, "")) for key in ("product_type", "title", "start_date"))
    dimensions = {key: variable.dimensions for key, variable in file.variables.items()}
    return Export([name], stated_type, title, start, found, list(_metadata(file)), rasters, raster, dimensions)


def _metadata(file: netCDF4.Dataset) -> Iterator[MetadataItem]:
    if _BEAM_VARIABLE in file.variables:
        for key, value in netcdf.attributes(file[_BEAM_VARIABLE]).items():
            yield item(re.split(":|%3a", key), value, (_BEAM_VARIABLE, key))
    groups = [file.groups[_CF_GROUP]] if _CF_GROUP in file.groups else []
    for group in groups:
        groups += group.groups.values()
        for key, value in netcdf.attributes(group).items():
            yield item([*group.path.split("/")[2:], key], value, (group.path, key))


def _clone_structure(old: netCDF4.Dataset, new: netCDF4.Dataset) -> None:
    """Give a new NetCDF4 file the old one's structure and storage.

    SNAP's writer marks its headers as constant, so HDF5 can add no attribute to a mere copy of the bytes.
    """
    _clone_attributes(old, new)
    for name, dimension in old.dimensions.items():
        new.createDimension(name, None if dimension.isunlimited() else len(dimension))
    for name, variable in old.variables.items():
        if isinstance(variable.datatype, netCDF4.CompoundType | netCDF4.EnumType):
            raise ProductError(
                f"{name} has a type of its own, which SNAP never writes",
                "Give the export as it was made.",
                kind="unsupported",
            )
        clone = new.createVariable(name, variable.dtype, variable.dimensions, **_storage_of(variable))
        _clone_attributes(variable, clone)
        for each in (variable, clone):
            each.set_auto_maskandscale(False)
            each.set_auto_chartostring(False)
            each.set_var_chunk_cache(size=1)  # blocks are whole chunks, and a cache for each would fill the memory
    for name, group in old.groups.items():
        _clone_structure(group, new.createGroup(name))


def _storage_of(variable: Variable) -> dict[str, Any]:
    filters: Any = variable.filters()
    chunks = variable.chunking()
    return {
        "compression": next((name for name in ("zlib", "zstd", "bzip2") if filters.get(name)), None),
        **{name: filters[name] for name in ("complevel", "shuffle", "fletcher32")},
        **({"chunksizes": chunks} if isinstance(chunks, list) else {"contiguous": True}),
        "endian": variable.endian(),
        "fill_value": variable.getncattr("_FillValue") if "_FillValue" in variable.ncattrs() else None,
    }


def _clone_attributes(old: "netCDF4.Dataset | Variable", new: "netCDF4.Dataset | Variable") -> None:
    for name in old.ncattrs():
        value = old.getncattr(name, encoding="latin-1")  # so that text keeps its bytes
        if isinstance(value, list):
            new.setncattr_string(name, old.getncattr(name))
        elif name != "_FillValue" or isinstance(old, netCDF4.Dataset):  # a variable got its own when it was created
            new.setncattr(name, value.encode("latin-1") if isinstance(value, str) else value)


def _clone_values(old: netCDF4.Dataset, new: netCDF4.Dataset, but_for: set[str]) -> None:
    pairs = [pair for pair in _variables(old, new) if pair[0].group().path != "/" or pair[0].name not in but_for]
    for count, (variable, clone) in enumerate(pairs):
        progress.advance("copying the other rasters", count, len(pairs))
        for rows in row_blocks(variable):
            clone[rows] = _read(variable, rows)


def _variables(old: netCDF4.Dataset, new: netCDF4.Dataset) -> Iterator[tuple[Variable, Variable]]:
    yield from ((variable, new.variables[name]) for name, variable in old.variables.items())
    for name, group in old.groups.items():
        yield from _variables(group, new.groups[name])
