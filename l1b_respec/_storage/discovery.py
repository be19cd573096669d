"""Turns the paths, trees and patterns that a user gives into a list of products."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from .._core import sniff
from .._core.errors import OtherProductError, ProductError
from .._formats.safe.names import DATA
from .locate import MANIFESTS, open_source, product_path

_ARCHIVE_ENDINGS = (".zip", ".sen3", ".sen3.tar", ".sen3.tar.gz", ".sen3.tgz")


class Target(NamedTuple):
    """A product, or a path that should have been one and will fail with the reason."""

    path: str
    named: bool  # False if it was found in a tree, where other kinds of product are no fault


def discover(paths: Iterable[str | os.PathLike[str]], exclude: Path | None = None) -> list[Target]:
    """Each product once, in the order found. Trees are searched but for the folder `exclude`."""
    targets: dict[str, Target] = {}
    walked: dict[str, bool] = {}
    excluded = _identity(exclude) if exclude else None
    for given in paths:
        for path in _expand(os.fspath(given)):
            for target in _products_at(product_path(Path(path)), walked, excluded):
                identity = _identity(target.path)
                if target.named or identity not in targets:
                    targets[identity] = target
    return list(targets.values())


def _identity(path: str | Path) -> str:
    # Inode numbers would be smaller, but some network and FUSE mounts repeat them.
    return os.path.normcase(os.path.realpath(path))


def _expand(path: str) -> list[str]:
    if os.path.lexists(path):
        return [path]
    path = os.path.expanduser(path)
    # Brackets in the name of a real folder are more common than character classes.
    for pattern in (path.replace("[", "[[]"), path):
        if matches := glob.glob(pattern, recursive=True):
            return sorted(matches)
    return [path]


def _products_at(path: Path, walked: dict[str, bool], excluded: str | None) -> Iterator[Target]:
    root = str(path)
    if not os.path.isdir(root):
        yield Target(root, named=True)
        return
    found = False
    pending = [root]
    while pending:
        folder = pending.pop()
        identity = _identity(folder)
        if folder != root and (identity in walked or identity == excluded):
            found = found or identity in walked
            continue
        try:
            with os.scandir(folder) as listing:
                entries = sorted((entry for entry in listing if entry.name[0] != "."), key=lambda e: e.name)
        except OSError:
            entries = None
        if entries is None or any(entry.name in MANIFESTS for entry in entries):
            found = True
            yield Target(folder, named=folder == root)
            continue
        walked[identity] = True
        subfolders = [entry.path for entry in entries if os.path.isdir(entry.path)]
        files = [entry.path for entry in entries if _is_packed_product(entry.path)]
        begun = folder.upper().endswith(".SEN3") or any(entry.name == DATA for entry in entries)
        if begun and not subfolders and not files:
            files = [folder]  # a download that never got as far as the manifest
        found = found or bool(files)
        yield from (Target(file, named=False) for file in files)
        pending += reversed(subfolders)
    if not found:
        yield Target(root, named=True)


def _is_packed_product(path: str) -> bool:
    if os.path.isdir(path):
        return False
    # What is named like a product is reported even if it is broken; other files must look like one inside.
    if path.lower().endswith(_ARCHIVE_ENDINGS):
        return True
    try:
        if not os.path.isfile(path):
            return False
        head = sniff.read_head(Path(path))
        if not sniff.is_zip(head):
            return head[257:262] == b"ustar" and b".SEN3" in head[:100]
        with open_source(Path(path)):
            return True
    except (OtherProductError, OSError):
        return False
    except ProductError:
        return True
