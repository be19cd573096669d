"""Lets no product be called `damaged` without proof, since a script will replace whatever lies at its path.

Any reader may raise that kind, for bytes that contradict their checksum or structure. It reaches the user only if:

- a second reading fails too, with memory to spare, since some libraries report the system's trouble as bad bytes;
- the path is still there, has no downloader's name, and has not been modified for ten minutes;
- the path is one product, export or archive, and holds nothing else that somebody would miss.
"""

import os
from contextlib import suppress
from pathlib import Path

from .._core.errors import ProductError, RespecError
from .._core.faults import explain, require_spare_memory, shows_damage
from .._core.foreign_names import download_behind, is_download_name, is_incidental, is_note, parse_download_name
from .._core.product_names import MANIFEST, is_named_as_product_folder, is_product_name, is_safe_file, named_as_export
from .._core.text import some_of
from .._files import sniff, unfinished
from .._files.paths import real_path
from .._files.source import Source
from .._formats import eopf, recognition
from .._formats.safe.arriving_files import require_finished
from .._storage.folders import StoredFolder
from .._storage.open_archives import may_be_archive
from .._storage.opener import Opener
from .._storage.place import Place
from .._storage.s3 import NO_SUCH_KEY
from .tree import Search


def found_again(error: RespecError, place: Place, opener: Opener) -> RespecError:
    """The search's error as it is now. In a long batch, a download that was cut off then may have ended since."""
    if not place.is_file or place.inside or named_as_export(place.path):
        return explain(error)
    try:
        Search(opener.archives).in_archive(opener.outermost_folder(place), os.path.basename(place.path), place)
    except Exception as again:
        return explain(again)
    return ProductError(
        "it could not be read during the search, but can now", "Run the command again.", kind="in_the_way"
    )


def require_proof(damage: RespecError, place: Place, opener: Opener) -> None:
    """Raise another kind of error if the damage is in doubt."""
    try:
        require_spare_memory()
        _require_still_there(place, opener)
        if place.is_file and not place.in_multi_product_archive:
            _require_download_name(damage, opener.outermost_folder(place), holds_product=bool(place.inside))
        require_at_rest(damage, place)
        if place.inside or not place.is_file:
            with opener.open(place) as source:
                _require_nothing_else(damage, source, stands_for_archive=not place.in_multi_product_archive)
    except (RespecError, OSError, MemoryError) as error:
        doubt = explain(error)
        if not shows_damage(doubt):
            raise type(damage)(doubt.cause, doubt.remedy, kind=doubt.kind) from damage


def _require_still_there(place: Place, opener: Opener) -> None:
    if not place.is_remote:
        os.stat(place.path)
    elif not place.is_file and not opener.store.entries(place.path):
        raise ProductError(*NO_SUCH_KEY, kind="not_found")


def require_at_rest(fault: RespecError, place: Place) -> None:
    """Raise if a download may still be running. In an object store, a file appears only once it is whole."""
    for path in () if place.is_remote else _parts_on_disk(place):
        with suppress(FileNotFoundError):
            if unfinished.is_recent(path.stat().st_mtime_ns):
                raise ProductError(
                    f"{fault.cause}. It was modified in the last ten minutes, so it may still be arriving",
                    f"If so, let that end. Otherwise: {fault.remedy}",
                    kind="unfinished",
                ) from fault


def _parts_on_disk(place: Place) -> list[Path]:
    """The files and folders that make up the product or its archive. A log in its folder is none of them."""
    path = real_path(place.path)
    if place.is_file:
        parts = [path.with_suffix(".data")] if path.suffix == ".dim" else []
    else:
        zarr_parts = (*eopf.METADATA_FILES, *eopf.GROUPS)
        parts = [part for part in path.glob("*") if is_safe_file(part.name) or part.name in zarr_parts]
    return [path, *parts, *(below for part in parts if part.is_dir() for below in part.rglob("*"))]


def _require_download_name(damage: RespecError, folder: Source, *, holds_product: bool) -> None:
    """Raise unless the file's name says that it was meant to be a product, an export or an archive."""
    name = folder.main_file
    assert name is not None
    download = download_behind(name)
    if download and is_download_name(download):
        raise ProductError(*unfinished.UNFINISHED_DOWNLOAD, kind="unfinished")
    unfinished.require_no_holes(folder, name)
    unfinished.require_no_placeholder(folder, name)
    if is_download_name(name) or holds_product:
        return
    head = folder.head(name)
    if not (sniff.is_netcdf(head) or may_be_archive(head)):
        raise ProductError("this file is no product", recognition.GIVE_A_PRODUCT, kind="other_product")
    if "." in name:
        cause = f"{damage.cause}, but its name is not that of a product or an archive"
        raise ProductError(cause, "If it is a download, fetch it again.", kind="unsupported")


def _require_nothing_else(damage: RespecError, source: StoredFolder, *, stands_for_archive: bool) -> None:
    """Raise if replacing the folder, or the archive that is reported for it, would lose anything but the product."""
    if source.main_file is None:
        require_finished(source, recognition.expected_files(source))
    others = [] if source.main_file else _others_in_folder(source)
    if stands_for_archive and source.archive_root is not None:
        others += _others_in_archive(source.archive_root, source)
    if others:
        raise ProductError(
            f"{damage.cause}, but other things lie there too: {some_of(others)}",
            f"Keep those, and mend only the product. {damage.remedy}",
            kind="unsupported",
        )


def _others_in_folder(folder: Source) -> list[str]:
    """Under a product's name, the notes that lie directly in the folder count as a part of it."""
    listing = folder.listing()
    if MANIFEST not in listing.names and recognition.is_zarr_store(folder, listing):
        others = [name for name in listing.files if name not in eopf.METADATA_FILES]
        others += [name for name in listing.folders if name not in eopf.GROUPS]
        others = [name for name in others if not is_incidental(name)]
        is_named_so = ".zarr" in folder.name
    else:
        others = recognition.other_entries(folder)
        is_named_so = is_named_as_product_folder(parse_download_name(folder.name).stem)
    notes = [name for name in listing.files if is_named_so and is_note(name)]
    return [name for name in others if name not in notes]


def _others_in_archive(archive: Source, product: StoredFolder) -> list[str]:
    """The members that lie outside the product, but for the notes at the top of an archive with a product's name."""
    own = product.prefix + (product.main_file or "").removesuffix("dim")  # X.dim goes with X.data
    outside = [name for name in archive.all_names() if not name.startswith(own)]
    if is_product_name(parse_download_name(archive.name).stem):
        outside = [name for name in outside if "/" in name or not is_note(name)]
    return [name for name in outside if not any(map(is_incidental, name.split("/")))]
