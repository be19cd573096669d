"""Tells products from what lies around them."""

import re
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from pathlib import PurePath
from typing import TypeVar

from .._core.errors import NotSearchedError, ProductError
from .._core.faults import is_systems_fault
from .._core.foreign_names import download_behind, is_incidental
from .._core.product_names import (
    DATA,
    EOPF_NAME,
    MANIFEST,
    NETCDF_ENDINGS,
    OTHER_MISSIONS_MANIFEST,
    OWN_FILE,
    RADIANCE_FILE,
    SAFE_NAME,
    is_flattened,
    is_named_as_product_folder,
    is_other_product_name,
    is_own_name,
    is_product_name,
    is_safe_file,
    named_as_export,
    safe_file_in,
)
from .._files import sniff
from .._files.checksums import ListedFile
from .._files.source import Listing, Source
from . import safe
from .eopf import has_olci_tables, read_root
from .safe.arriving_files import files_in_the_making
from .safe.manifest import MAX_BYTES as MAX_MANIFEST_BYTES
from .snap import container_of
from .snap.export import WAVELENGTH_RASTER
from .xml_files import markup_of

GIVE_A_PRODUCT = "Give a product's .SEN3 folder or zip, an EOPF Zarr store or a SNAP export."

# A search meets the manifests of all instruments, and damaged ones, which parse_manifest refuses.
_HREF = re.compile(rb"""href\s*=\s*["'](?:\./)?([^"']+)""")
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")


AnyPath = TypeVar("AnyPath", bound=PurePath)


class FolderKind(Enum):
    PLAIN = auto()
    PRODUCT = auto()  # it may hold further products, such as an extract
    LOOSE_FILES = auto()  # it has the two files that we change, but neither a product's name nor its other files
    PRODUCT_WITHOUT_EXTRACTS = auto()  # nothing in it is a product of its own
    BROKEN = auto()  # the remains of a product
    STRAY_FILES = auto()  # a few files of a product, among other things
    NAMED_LIKE_A_PRODUCT = auto()  # but with none of its files: a wrapper, somebody's results, or an empty download
    FOREIGN = auto()  # no product, and not worth searching


def own_files(listing: Listing) -> list[str]:
    return [name for name in listing.files if OWN_FILE.fullmatch(name)]


def foreign_files(folder: Source) -> list[str]:
    """The files in a product's folder that are not its own. The manifest is read only for an unknown netCDF file."""
    names = [name for name in folder.listing().files if name != MANIFEST and not is_own_name(name)]
    if any(name.lower().endswith(NETCDF_ENDINGS) for name in names):
        with suppress(ProductError, OSError):
            hrefs = _HREF.findall(markup_of(folder.read(MANIFEST, MAX_MANIFEST_BYTES)))
            return [name for name in names if name.encode(errors="replace") not in hrefs]
    return names


def other_entries(folder: Source) -> list[str]:
    """The files and folders that somebody would miss if this SAFE folder were replaced by a new download."""
    names = [*foreign_files(folder), *folder.listing().folders]
    in_the_making = files_in_the_making(folder, expected_files(folder))
    names = [name for name in names if not (is_incidental(name) or name in in_the_making)]
    return [name for name in names if not is_safe_file(download_behind(name) or name)]


def expected_files(folder: Source) -> list[ListedFile]:
    """A product's files that are in this folder or, by the names there, may be on their way. It needs no manifest."""
    names = set(filter(None, map(safe_file_in, folder.listing().files)))
    return [ListedFile(name, None, None) for name in sorted(names)]


def has_several_parts(listing: Listing) -> bool:
    """True if a folder has two of a product's three parts: the manifest, the instrument data, and the other files."""
    own = set(own_files(listing))
    return (MANIFEST in listing.names) + (DATA in own) + bool(own - {DATA}) >= 2


def kind_of(folder: Source, listing: Listing) -> FolderKind:
    has_manifest, own = MANIFEST in listing.names, own_files(listing)
    if not has_manifest and OTHER_MISSIONS_MANIFEST in listing.names:
        return FolderKind.PRODUCT_WITHOUT_EXTRACTS
    if not has_manifest and is_zarr_store(folder, listing):
        is_product = is_znap_export(listing) or _is_eopf(folder)
        return FolderKind.PRODUCT_WITHOUT_EXTRACTS if is_product else FolderKind.FOREIGN
    is_named_so = is_named_as_product_folder(folder.name)
    has_main_file = has_manifest or DATA in own or any(map(RADIANCE_FILE.fullmatch, listing.files))
    if has_main_file or (is_named_so and own):
        is_meant_as_product = (is_named_so and has_main_file) or is_other_product_name(folder.name)
        if not (is_meant_as_product or has_several_parts(listing)) and other_entries(folder):
            return FolderKind.STRAY_FILES
        if not has_manifest:
            return FolderKind.BROKEN
        return FolderKind.PRODUCT if is_named_so or set(own) - {DATA} else FolderKind.LOOSE_FILES
    # Chains often name their output folders after the product without `.SEN3`, and do not leave them empty.
    if SAFE_NAME.fullmatch(folder.name) or (is_product_name(folder.name) and not other_entries(folder)):
        return FolderKind.NAMED_LIKE_A_PRODUCT
    return FolderKind.PLAIN


def is_zarr_store(folder: Source, listing: Listing) -> bool:
    return any(name in listing.files for name in _ZARR_MARKS) or EOPF_NAME.fullmatch(folder.name) is not None


def is_znap_export(listing: Listing) -> bool:
    """True if a folder is an OLCI export in SNAP's own Zarr format, which has an array for each raster."""
    return ".zgroup" in listing.files and any(map(WAVELENGTH_RASTER.search, listing.folders))


def _stands_for_flattened_product(folder: Source, name: str) -> bool:
    """True if this is the one file that gets the result of such a product: its manifest, or else its first."""
    product = name[: name.index(".zarr\\") + 6] if ".zarr\\" in name else name[: name.rindex("\\") + 1]
    files = [file for file in folder.listing().files if file.startswith(product) and is_flattened(file)]
    return name == (product + MANIFEST if product + MANIFEST in files else files[0])


def is_patched(folder: Source) -> bool:
    if MANIFEST not in folder.listing().files:
        return False
    plan = safe.plan_restore(folder)
    return plan.refusal is not None or plan.is_patched()


def _is_eopf(folder: Source) -> bool:
    try:
        return "stac_discovery" in read_root(folder).attributes or has_olci_tables(folder)
    except ProductError as error:
        if is_systems_fault(error):
            raise
    return EOPF_NAME.fullmatch(folder.name) is not None or has_olci_tables(folder)


def is_product_file(folder: Source, name: str) -> bool:
    """True if a file is a product by itself. Raises a SkippableError if it may be one, but is not read."""
    if is_flattened(name):
        return _stands_for_flattened_product(folder, name)
    if not named_as_export(name) or is_own_name(name):
        return False
    if folder.is_remote and not name.lower().endswith(".dim"):
        raise NotSearchedError(
            "a search fetches no netCDF file from an object store", "If it is an export, give its full address."
        )
    try:
        return container_of(folder, name).is_olci_export()
    except ProductError:
        head = folder.head(name)
        if sniff.is_netcdf(head) or b"Dimap_Document" in head:
            raise
        return False  # it only has such a name


def owner_of(path: AnyPath, exists: Callable[[AnyPath], bool], *, is_folder: bool) -> AnyPath:
    """The product that `path` is a part of, or else `path`."""
    for whole in (path, *path.parents):
        if whole.suffix == ".zarr" and (is_folder or whole != path):
            return whole
        if whole.suffix == ".data" and exists(whole.with_suffix(".dim")):
            return whole.with_suffix(".dim")
    if is_folder or path.suffix == ".dim":
        return path
    # Links are not resolved: a linked file stands for the folder that holds the link.
    if path.name in (MANIFEST, *_ZARR_MARKS) or OWN_FILE.fullmatch(path.name) or exists(path.parent / MANIFEST):
        return path.parent
    return path
