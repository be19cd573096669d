"""The one rule that says whether a file that the manifest lists is whole.

- With its listed size and MD5, it is whole.
- With its listed size and another MD5, it is damaged. It is not opened, since HDF5 may loop on it.
- With another size, somebody may have saved it again or cut an extract. It is then whole only if all of it decodes, and
  it says that it is this file of this product.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import netCDF4

from ..._core import progress
from ..._core.errors import FETCH_AGAIN, ErrorKind, ProductError, RespecError
from ..._core.faults import as_fault, one_error_for
from ..._core.product_names import names_within
from ..._files import sniff
from ..._files.checksums import ListedFile
from ..._files.file_threads import for_each_file
from ..._files.source import Source
from ..._netcdf import netcdf
from ..._netcdf.header import has_appendix
from ..._netcdf.netcdf import BytesOrPath
from ..._netcdf.values import row_blocks, without_cache
from .arriving_files import is_cut_off_netcdf
from .instrument_data import MAX_BYTES


class Owner(NamedTuple):
    """The product, as each of its files must state it."""

    name: str
    image_size: tuple[int, int] | None  # rows and columns
    can_ignore_checksum: bool = False  # whether the command has that option

    def fault(self, cause: str, kind: ErrorKind = "damaged") -> ProductError:
        or_accept = " If you changed that file on purpose, pass --ignore-checksum." * self.can_ignore_checksum
        return ProductError(cause, FETCH_AGAIN + or_accept, kind=kind)


def require_none_cut_off(source: Source, entries: Iterable[ListedFile]) -> None:
    """A cheap look, for work that relies on none of these files. It opens only those below their listed size."""
    faults = []
    for entry in _present(source, entries):
        if entry.name.endswith(".nc") and source.listed_size(entry.name) < (entry.size or 0):
            try:
                _require_whole_header(source, entry.name)
            except ProductError as error:
                faults.append(as_fault(error))
    # A link that leads nowhere stands for an absent file, such as a band that git-annex has not fetched.
    faults = [fault for fault in faults if fault.kind != "not_found"]
    if faults:
        raise one_error_for(faults)


def faults_of(
    source: Source, entries: Iterable[ListedFile], owner: Owner, md5s: Mapping[str, str], *, only_by_checksum: bool
) -> list[RespecError]:
    """Apply the rule to those of the files that are present. `md5s` are those that are known already."""
    present = _present(source, entries)
    to_hash = [each.name for each in present if each.name not in md5s and _is_comparable(each, source.size(each.name))]
    md5s = {**md5s, **for_each_file("checking the files", source, to_hash, source.md5)}
    faults = []
    for entry in present:
        size, md5 = source.size(entry.name), md5s.get(entry.name)
        mismatch = entry.mismatch(size, md5)
        try:
            if mismatch and (size == entry.size or only_by_checksum or not entry.name.endswith(".nc")):
                raise owner.fault(mismatch)
            if entry.name.endswith(".nc") and (mismatch or entry.md5 is None):
                with source.on_disk([entry.name]) as folder:
                    content = netcdf.bytes_or_path(folder / entry.name, entry.name, MAX_BYTES, ProductError)
                    require_own_file(content, entry.name, mismatch, owner)
        except ProductError as error:
            faults.append(as_fault(error))
    return faults


def require_own_file(content: BytesOrPath, name: str, mismatch: str | None, owner: Owner) -> None:
    """The rule for a netCDF file that no checksum can confirm. `mismatch` says how it differs from the listed one."""
    start = f"{mismatch}, and it" if mismatch else f"{name} has no checksum, and"
    with netcdf.as_file(content) as raw:
        if has_appendix(raw):
            raise owner.fault(f"{start} goes on after its own end")
    with netcdf.open_for_reading(content, name, ProductError) as file:
        stated_product = str(netcdf.attributes(file).get("product_name", "")).strip()
        if not (stated_product and owner.name):
            raise owner.fault(f"{start} does not show by a product_name that it is this product's", "unsupported")
        if stated_product.removesuffix(".SEN3") != owner.name.removesuffix(".SEN3"):
            raise owner.fault(f"{start} belongs to {stated_product}")
        if lacking := names_within(name) - {*file.variables, *file.dimensions}:
            raise owner.fault(f"{start} has no {min(lacking)}, so it is another file")
        for dimension, size in zip(("rows", "columns"), owner.image_size or (), strict=False):
            if dimension in file.dimensions and len(file.dimensions[dimension]) != size:
                raise owner.fault(f"{start} has {len(file.dimensions[dimension]):,} {dimension}, not {size:,}")
        _decode(file)


def _decode(file: netCDF4.Dataset) -> None:
    for variable in map(without_cache, file.variables.values()):
        for rows in row_blocks(variable):
            progress.keep_going()
            variable[rows]


def _present(source: Source, entries: Iterable[ListedFile]) -> list[ListedFile]:
    """In the order in which an archive reads fastest."""
    by_name = {entry.name: entry for entry in entries}
    return [by_name[name] for name in source.present_files(by_name)]


def _is_comparable(entry: ListedFile, size: int) -> bool:
    return entry.md5 is not None and entry.size in (size, None)


def _require_whole_header(source: Source, name: str) -> None:
    """Raise unless the file starts as netCDF, and is as long as its header says."""
    head = source.head(name)
    if is_cut_off_netcdf(source, name, head):
        raise netcdf.cut_off_error(name, source.size(name))
    if not sniff.is_netcdf(head):
        raise (sniff.why_not_binary(name, head) or sniff.WrongFile("is not a netCDF file")).error(name)
