"""Chooses the format that reads a folder or file, or says why there is none."""

from typing import Protocol

from .._core.errors import ProductError, SkippableError
from .._core.product_names import (
    DATA,
    MANIFEST,
    OTHER_MISSIONS_MANIFEST,
    is_flattened,
    is_other_product_name,
    is_product_name,
)
from .._files import sniff
from .._files.source import Source
from . import eopf, recognition, safe, snap
from .export_origin import ExportMetadata
from .product import Hints, OnScene, Product, View, ignore_scene
from .recognition import GIVE_A_PRODUCT


class Format(Protocol):
    """What the package of each format offers."""

    NAME: str  # with its article, for messages
    IS_CHANGED_IN_PLACE: bool

    def require_olci(self, source: Source) -> None:
        """Raise if a quick look shows another kind of product, which no copy would correct. Damage is let through."""

    def export_metadata(self, source: Source) -> ExportMetadata | None:
        """What an export says of its origin, if that can be read."""

    def read(self, source: Source, hints: Hints, on_scene: OnScene = ignore_scene) -> Product: ...

    def view(self, source: Source, hints: Hints, quantities: tuple[str, ...], *, with_index: bool) -> View: ...


def format_of(source: Source) -> Format:
    name = source.main_file
    if name is not None:
        if is_flattened(name):
            is_other = is_other_product_name(name)
            raise (SkippableError if is_other else ProductError)(
                "a zip from Windows was unpacked without its folders: the names of its files hold backslashes",
                "Give the zip itself, or unpack it with `unzip`.",
                kind="other_product" if is_other else "unsupported",
            )
        if name.lower().endswith(".dim"):
            return snap
        head = source.head(name)
        if sniff.is_netcdf(head):
            return snap
        no_product = sniff.WrongFile("is no product", GIVE_A_PRODUCT, kind="other_product")
        raise (sniff.why_not_binary(name, head) or no_product).error("this file")
    return _format_of_folder(source)


def _format_of_folder(source: Source) -> Format:
    listing = source.listing()
    if MANIFEST in listing.names:
        return safe
    if recognition.is_znap_export(listing):
        raise SkippableError(
            "this is a SNAP export in ZNAP, which cannot be read",
            "Save it as BEAM-DIMAP or NetCDF.",
            kind="unsupported",
        )
    if recognition.is_zarr_store(source, listing):
        return eopf
    if OTHER_MISSIONS_MANIFEST in listing.names:
        raise SkippableError("this is a product of another Sentinel mission", "Give an OLCI L1B product.")
    if is_other_product_name(source.name):
        raise SkippableError(f"{MANIFEST} is missing, and the name is that of another kind of product", GIVE_A_PRODUCT)
    if recognition.own_files(listing) or is_product_name(source.name):
        chosen = "If you fetched only chosen files, fetch the manifest too. " if DATA in listing.files else ""
        raise ProductError(
            f"{MANIFEST} is missing", f"{chosen}If the download is incomplete, fetch the product again.", kind="damaged"
        )
    raise ProductError(f"no product found: there is no {MANIFEST} here", GIVE_A_PRODUCT, kind="not_found")
