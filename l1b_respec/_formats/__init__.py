"""What is inside a product: SAFE, EOPF Zarr or a SNAP export. Knows neither the model nor where the bytes lie."""

from typing import Protocol

from .._core import sniff
from .._core.errors import CopyOnlyError, OtherProductError, ProductError
from .._core.source import Source
from . import eopf, recognition, safe, snap
from .product import Hints, Product, View
from .safe.names import MANIFEST, OTHER_MISSIONS_MANIFEST

_GIVE = "Give a product's .SEN3 folder or zip, an EOPF Zarr store or a SNAP export."


class Format(Protocol):
    """What the package of each format offers."""

    def copy_only_kind(self, source: Source) -> str | None:
        """What to call the product, if it is never changed in place."""

    def is_corrected_copy(self, source: Source) -> bool: ...

    def read(self, source: Source, hints: Hints) -> Product: ...

    def view(self, source: Source, hints: Hints, quantities: tuple[str, ...], *, with_index: bool) -> View: ...


def format_of(source: Source) -> Format:
    if (name := source.main_file) is not None:
        if recognition.is_flattened(name):
            raise (OtherProductError if recognition.is_other_product_name(name) else ProductError)(
                "a zip from Windows was unpacked without its folders: the names of its files hold backslashes",
                "Remove these files, and give the zip itself or unpack it with `unzip`.",
            )
        if name.lower().endswith(".dim") or sniff.is_netcdf(head := source.head(name)):
            return snap
        raise (sniff.why_not_binary(name, head) or sniff.WrongFile("is no product", _GIVE)).error("this file")
    listing = source.listing()
    if MANIFEST in listing.names:
        return safe
    if recognition.is_znap_export(listing):
        raise CopyOnlyError(
            "this is a SNAP export in ZNAP, which cannot be read",
            "Save it as BEAM-DIMAP or NetCDF, and use `patch --output`.",
        )
    if recognition.is_zarr_store(source, listing):
        return eopf
    if OTHER_MISSIONS_MANIFEST in listing.names:
        raise OtherProductError("this is a product of another Sentinel mission", "Give an OLCI L1B product.")
    if recognition.is_other_product_name(source.name):
        raise OtherProductError(f"{MANIFEST} is missing, and the name is that of another kind of product", _GIVE)
    if recognition.own_files(listing) or recognition.is_product_name(source.name):
        raise ProductError(f"{MANIFEST} is missing", "The download looks incomplete: fetch the product again.")
    raise ProductError(f"no product found: there is no {MANIFEST} here", _GIVE)
