"""From a path, pattern or URL that the user gave to the file or folder where a search starts."""

import glob
import os
import re
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from .._core.errors import ProductError, RespecError, UsageError
from .._core.foreign_names import named_as_archive
from .._core.product_names import NETCDF_ENDINGS, is_product_name
from .._files.paths import PathLike, as_path, is_url
from .._files.sniff import is_tar, is_zip
from .._formats import recognition
from .._storage.folders import DiskFolder
from .._storage.place import Place
from .._storage.s3 import S3Store

NO_SUCH_FILE = "no such file or folder", "Check the path."
_S3 = "s3://"
_DOWNLOAD = "Download the product with another tool, and give its local path."


class GivenPath(NamedTuple):
    place: Place
    member: str = ""  # the rest of a path that goes on inside an archive
    by_one_of_its_files: bool = False  # the user named a part of the product at `place`
    fault: RespecError | None = None  # why there is nothing to search


def expand(given: PathLike, store: S3Store) -> list[str]:
    """The paths or URLs that match a glob pattern. Anything else comes back as it is."""
    if is_url(given):
        key = key_of(str(given))
        matches = store.glob(key) if glob.has_magic(key) else []
        return [_S3 + match for match in matches] or [str(given)]
    path = str(as_path(given))
    if os.path.lexists(path):
        return [path]
    # Brackets in the name of a real folder are more common than character classes.
    for pattern in (path.replace("[", "[[]"), path):
        if matches := glob.glob(pattern, recursive=True):
            return sorted(matches)
    return [path]


def resolve(given: PathLike, store: S3Store) -> GivenPath:
    return _resolve_url(str(given), store) if is_url(given) else _resolve_path(as_path(given))


def _resolve_path(path: Path) -> GivenPath:
    def place(at: Path) -> Place:
        return Place(str(at), str(at.absolute()), is_file=not os.path.isdir(at))

    if os.path.lexists(path):
        owner = recognition.owner_of(path, os.path.lexists, is_folder=os.path.isdir(path))
        if owner != path and _stands_for_itself(path):
            owner = path
        return GivenPath(place(owner), by_one_of_its_files=owner != path)
    if archive := next((parent for parent in path.parents if os.path.isfile(parent)), None):
        return GivenPath(place(archive), member=path.relative_to(archive).as_posix())
    return GivenPath(place(path), fault=ProductError(*NO_SUCH_FILE, kind="not_found"))


def _stands_for_itself(path: Path) -> bool:
    """True if a file in a product's folder may be a product too: an archive, or a netCDF file that is not its own."""
    folder = DiskFolder(path.parent)
    if named_as_archive(path.name) or is_product_name(path.name):
        return True
    with suppress(OSError, ProductError):
        if path.suffix.lower() in NETCDF_ENDINGS:
            return path.name in recognition.foreign_files(folder)
        head = folder.head(path.name)
        return is_zip(head) or is_tar(head)
    return False


def _resolve_url(url: str, store: S3Store) -> GivenPath:
    def place(at: PurePosixPath, *, is_file: bool) -> Place:
        return Place(_S3 + str(at), str(at), is_file, is_remote=True)

    path = PurePosixPath(key_of(url))
    # Each question costs a request, so names decide where they can.
    is_folder = not path.suffix or path.suffix.lower() in (".sen3", ".zarr", ".data")
    owner = recognition.owner_of(path, lambda _: False, is_folder=is_folder)
    try:
        for parent in reversed(path.parents[:-2]):
            if named_as_archive(parent.name) and store.size(str(parent)) is not None:  # or it is a folder
                return GivenPath(place(parent, is_file=True), member=str(path.relative_to(parent)))
        is_file = owner == path and not is_folder and store.size(str(owner)) is not None
        if not is_file and not store.entries(str(owner)):
            is_file = len(owner.parts) > 1 and store.size(str(owner)) is not None
    except RespecError as error:
        return GivenPath(place(owner, is_file=False), fault=error)
    return GivenPath(place(owner, is_file=is_file), by_one_of_its_files=owner != path)


def key_of(url: str) -> str:
    """BUCKET/KEY."""
    key = url[len(_S3) :].strip("/")
    if not url.lower().startswith(_S3):
        raise UsageError(f"{url.partition(':')[0]}:// addresses cannot be read", _DOWNLOAD)
    if re.match("[^/]*@", key) or not key:
        raise UsageError(
            "write the address as s3://BUCKET/KEY",
            "The endpoint and the keys come from the AWS variables, not the URL.",
        )
    if re.match(r"[^/]*:\d+(/|$)", key):
        raise UsageError("write s3://BUCKET/KEY, and put the host and its port in AWS_ENDPOINT_URL.")
    if re.match("[^/]*:", key):
        raise UsageError("a bucket named TENANT:BUCKET cannot be read", _DOWNLOAD)
    return key
