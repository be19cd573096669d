"""From a path that stands for one product to the place where its files lie."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._core import sniff
from .._core.errors import OtherProductError, ProductError
from .._formats.safe.names import DATA, MANIFEST, OTHER_MISSIONS_MANIFEST
from .folder import Folder, Source

MANIFESTS = (MANIFEST, OTHER_MISSIONS_MANIFEST)
_GIVE = "Give a product's .SEN3 folder or zip."


def is_product_folder(path: Path) -> bool:
    return any(os.path.lexists(path / name) for name in MANIFESTS)


def product_path(path: Path) -> Path:
    """The product's folder, if `path` is one of its two files or a wrapper such as X.SEN3/X.SEN3."""
    # Links are not resolved: a linked manifest stands for the folder that holds the link.
    if path.name in (MANIFEST, DATA) and os.path.lexists(path) and not os.path.isdir(path):
        return path.parent
    if path.suffix.upper() == ".SEN3" and os.path.isdir(path) and not is_product_folder(path):
        inner = [child for child in path.glob("*") if child.name[0] != "." and is_product_folder(child)]
        if len(inner) == 1:
            return inner[0]
    return path


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    if path.is_dir():
        if not os.path.lexists(path / MANIFEST):
            raise _folder_without_manifest(path)
        yield Folder(path)
        return
    if not os.path.lexists(path):
        raise ProductError("no such file or folder. Check the path.")
    sniff.regular_size(path, "this", ProductError)
    head = sniff.read_head(path)
    if not sniff.is_zip(head):
        raise _other_file(path, head)
    from .zips import open_zip

    with open_zip(path) as archive:
        yield archive


def _folder_without_manifest(path: Path) -> ProductError:
    found = os.listdir(path)
    if OTHER_MISSIONS_MANIFEST in found:
        return OtherProductError("this is a product of another Sentinel mission. Give an OLCI L1B product.")
    if DATA in found or path.suffix.upper() == ".SEN3":
        return ProductError(f"{MANIFEST} is missing. The download looks incomplete: fetch the product again.")
    return ProductError(f"no product found: there is no {MANIFEST} here. {_GIVE}")


def _other_file(path: Path, head: bytes) -> ProductError:
    if sniff.is_netcdf(head) or path.suffix == ".dim":
        return ProductError(
            "this is a single file, such as a SNAP export, not a SAFE product: only the original's "
            f"tables can be corrected. {_GIVE}"
        )
    return ProductError(f"this file {sniff.impostor(head) or f'is no product. {_GIVE}'}")
