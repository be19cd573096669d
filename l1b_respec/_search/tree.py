"""Searches a folder or an archive, however deep, for what is a product or by its name should be one."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from .._core import progress
from .._core.errors import (
    FETCH_AGAIN,
    NothingToCorrectError,
    NotSearchedError,
    ProductError,
    RespecError,
    SkippableError,
)
from .._core.faults import explain, is_systems_fault, shows_damage
from .._core.foreign_names import final_name, is_incidental, is_never_searched, named_as_archive, parse_download_name
from .._core.product_names import (
    DATA,
    MANIFEST,
    NETCDF_ENDINGS,
    is_named_as_l1b_export,
    is_other_product_name,
    is_product_name,
    named_as_export,
    starts_like_product_name,
)
from .._core.text import as_text
from .._files import sniff
from .._files.paths import PathLike, real_path
from .._files.unfinished import UNFINISHED_DOWNLOAD
from .._formats import recognition
from .._formats.recognition import FolderKind
from .._formats.snap.export import INDEX
from .._storage.archive import IF_YOU_TRUST_IT
from .._storage.folders import StoredFolder
from .._storage.open_archives import NotAnArchiveError, OpenArchives, may_be_archive
from .._storage.place import Place
from .candidates import Candidate, LookalikeError

MAX_NESTING = 4
_STRAY_FILES = (
    "this folder is no product: it only holds stray files of one, among other things",
    f"To use those files, put them into a folder of their own, with {MANIFEST} and {DATA}.",
)
_ONLY_THE_NAME = ("this folder has a product's name, but holds none of a product's files.",)
_LINK_IN_PRODUCT = "a link in a product's folder is not followed", "If it leads to products, give its path too."


def identity_of(path: PathLike) -> str:
    """The same text for every path that leads to one file or folder."""
    # Inode numbers would be smaller, but some network and FUSE mounts repeat them.
    return os.path.normcase(real_path(path))


class Search:
    """Without `finds_all` one product is sought, and not its extracts."""

    def __init__(
        self,
        archives: OpenArchives,
        *,
        finds_all: bool = True,
        on_product: Callable[[], None] = lambda: None,
    ) -> None:
        self._finds_all = finds_all
        self._archives, self._on_product = archives, on_product
        self._visited: set[str] = set()

    def _product_at(self, place: Place) -> Candidate:
        self._on_product()
        return Candidate(place)

    def in_folder(self, folder: StoredFolder, place: Place, *, in_product: bool = False) -> Iterator[Candidate]:
        try:
            yield from self._in_folder(folder, place, in_product=in_product)
        except Exception as error:  # no entry may stop the search, whichever library fails on it
            yield Candidate.of_error(place, error)

    def _in_folder(self, folder: StoredFolder, place: Place, *, in_product: bool) -> Iterator[Candidate]:
        kind = recognition.kind_of(folder, folder.listing())
        entries = self._in_entries(folder, place, kind, in_product=in_product or kind is FolderKind.PRODUCT)
        match kind:
            case FolderKind.PLAIN:
                yield from entries
            case FolderKind.PRODUCT | FolderKind.LOOSE_FILES:
                yield self._product_at(place)
                yield from entries if self._finds_all else ()
            case FolderKind.PRODUCT_WITHOUT_EXTRACTS:
                yield self._product_at(place)
            case FolderKind.BROKEN:
                yield self._product_at(place)
                yield from entries
            case FolderKind.STRAY_FILES:
                yield from entries
                yield Candidate.of_error(place, LookalikeError(*_STRAY_FILES))
            case FolderKind.NAMED_LIKE_A_PRODUCT:
                below = list(entries)
                yield from below
                if all(each.is_unsearched for each in below):
                    yield self._without_product_files(folder, place)
            case FolderKind.FOREIGN:
                pass

    def _without_product_files(self, folder: StoredFolder, place: Place) -> Candidate:
        """The candidate for a folder that has a product's name, but neither its files nor a product below it."""
        if recognition.other_entries(folder) and not is_other_product_name(folder.name):
            return Candidate.of_error(place, LookalikeError(*_ONLY_THE_NAME))
        return self._product_at(place)

    def _in_entries(
        self, folder: StoredFolder, place: Place, kind: FolderKind, *, in_product: bool
    ) -> Iterator[Candidate]:
        """In a product no link is followed, since naming one product must never change anything outside it."""
        files, folders = folder.listing()
        files = files if kind is FolderKind.PLAIN else recognition.foreign_files(folder)
        files, folders = _worth_searching(files, folder), _worth_searching(folders, folder)
        if folders and not self._is_first_visit(folder):
            return
        for name in folders:
            child, at = folder.child(name), place.below(name, is_file=False)
            if in_product and folder.link_target(name):
                yield Candidate.of_error(at, NotSearchedError(*_LINK_IN_PRODUCT))
            else:
                yield from self.in_folder(child, at, in_product=in_product)
        for name in files:
            at = place.below(name, is_file=True)
            try:
                with progress.working_on(as_text(at.shown)):
                    found = self._in_file(folder, name, at)
            except Exception as error:  # no file may stop the search
                found = self._unreadable_file(folder, name, at, error)
            if found and in_product and folder.link_target(name) and os.path.exists(at.path):
                found = [Candidate.of_error(at, NotSearchedError(*_LINK_IN_PRODUCT))]
            yield from found

    def _is_first_visit(self, folder: StoredFolder) -> bool:
        """False for a folder that a link has led to before, which ends any loop of links."""
        if folder.disk_path is None:
            return True
        identity = identity_of(folder.disk_path)
        is_first = identity not in self._visited
        self._visited.add(identity)
        return is_first

    def _in_file(self, folder: StoredFolder, name: str, place: Place) -> list[Candidate]:
        download = parse_download_name(name)
        should_hold_product = is_product_name(download.stem)
        if final := final_name(name, folder.name):
            if should_hold_product or starts_like_product_name(download.stem):
                return [Candidate.of_error(place, ProductError(*UNFINISHED_DOWNLOAD, kind="unfinished"))]
            if named_as_archive(final) and not is_other_product_name(name):  # it may be an order
                raise NotSearchedError(*UNFINISHED_DOWNLOAD, kind="unfinished")
            if _starts_like_archive_of_product(folder, name):
                return [Candidate.of_error(place, ProductError(*UNFINISHED_DOWNLOAD, kind="unfinished"))]
            return []
        if not (should_hold_product or named_as_archive(name)):
            return self._in_other_file(folder, name, place)
        return self.in_archive(folder, name, place)

    def _in_other_file(self, folder: StoredFolder, name: str, place: Place) -> list[Candidate]:
        """Search a file that is named neither like a product nor like a zip or tar."""
        target = folder.link_target(name)
        if target and not os.path.exists(place.path):
            cause = f"it is a link to {target}, which leads nowhere, so products may be missing"
            raise NotSearchedError(cause, "Mount that disk, or mend the link.", kind="not_found")
        if recognition.is_product_file(folder, name):
            return [self._product_at(place)]
        if parse_download_name(name).packing.endswith((".7z", ".rar")):
            raise NotSearchedError("7-Zip and RAR archives are not searched", "Unpack it first.")
        found = self.in_archive(folder, name, place) if may_be_archive(_head_on_disk(folder, name)) else []
        if not found and is_named_as_l1b_export(name):
            raise _why_no_export(folder, name)
        return found

    def _unreadable_file(self, folder: StoredFolder, name: str, place: Place, error: Exception) -> list[Candidate]:
        """The result for a file that could not be searched. It depends on what the file seems to be."""
        if isinstance(error, NothingToCorrectError) and not self._finds_all:
            return []  # it is no rival to the one product that is sought
        if isinstance(error, SkippableError):
            return [Candidate.of_error(place, error)]
        fault = explain(error)
        if named_as_export(name):
            cause = f"it may be an OLCI export, but cannot be read: {fault.cause}"
            remedy = "If it is one, fetch or export it again." if shows_damage(fault) else fault.remedy
            return [Candidate.of_error(place, NotSearchedError(cause, remedy, kind=fault.kind))]
        if is_other_product_name(name):
            other = SkippableError("it cannot be read, but its name is that of another product.")
            return [Candidate.of_error(place, other)]
        is_download = named_as_archive(name) or is_product_name(parse_download_name(name).stem)
        if is_download:
            return [Candidate.of_error(place, error)]
        with suppress(OSError):
            if _starts_like_archive_of_product(folder, name):
                return [Candidate.of_error(place, error)]
        if is_systems_fault(fault):
            cause = f"it may hold products, but could not be read: {fault.cause}"
            return [Candidate.of_error(place, NotSearchedError(cause, fault.remedy, kind="system"))]
        return []

    def in_archive(self, folder: StoredFolder, name: str, place: Place) -> list[Candidate]:
        """The candidates in the file `name`. Raises if it is no sound archive."""
        if len(place.inside) >= MAX_NESTING:
            raise NotAnArchiveError(
                f"archives are nested more than {MAX_NESTING} deep here", IF_YOU_TRUST_IT, kind="unsupported"
            )
        with self._archives.open(place, folder, name) as archive:
            root = place.archive_root(is_compressed=archive.root.archive.is_compressed)
            found = list(self.in_folder(archive.root, root))
            if not found and is_product_name(parse_download_name(name).stem):
                raise _no_product_in(archive.root)
            products = [each for each in found if not _is_no_second_product(each, found[0])] or found
            # A zip of one product is quick to list, and may be about to be replaced.
            if len(products) > 1 or (found and not place.inside and archive.root.zip_archive is None):
                self._archives.keep(place, archive)
        if len(products) == 1:  # the archive stands for its only product
            whole = replace(products[0], place=replace(products[0].place, shown=place.shown))
            return [whole, *(each for each in found if each is not products[0])]
        return [each.as_one_of_several(depth=len(root.inside)) for each in found]


def _why_no_export(folder: StoredFolder, name: str) -> RespecError:
    """The error for a file that is named like an OLCI export, and is none."""
    head = folder.head(name)
    if sniff.is_netcdf(head) or b"Dimap_Document" in head:
        return LookalikeError(
            "it is named like an OLCI export, but has no wavelength rasters", f"If it has {INDEX}, try `pixels`."
        )
    wrong = sniff.why_not_binary(name, head) or sniff.WrongFile("is neither netCDF nor BEAM-DIMAP")
    return wrong.error("this file")


def _no_product_in(archive: StoredFolder) -> ProductError:
    """The error for an archive that has a product's name, and holds none."""
    if all(is_incidental(name.rpartition("/")[2]) for name in archive.all_names()):
        return ProductError("the download is empty: the archive holds no product", FETCH_AGAIN, kind="damaged")
    return SkippableError("the archive has a product's name, but holds none of a product's files.")


def _is_no_second_product(candidate: Candidate, first: Candidate) -> bool:
    """True for an entry that does not count as a second product: one that is skipped, or an export in the first."""
    *outer, member = candidate.place.inside
    folder, _, name = member.rpartition("/")
    is_in_first = first.place.inside == (*outer, folder) and name.lower().endswith(NETCDF_ENDINGS)
    return is_in_first or candidate.is_only_mentioned


def _worth_searching(names: list[str], folder: StoredFolder) -> list[str]:
    return [name for name in names if not (folder.is_hidden(name) or is_never_searched(name))]


def _starts_like_archive_of_product(folder: StoredFolder, name: str) -> bool:
    head = _head_on_disk(folder, name)
    return may_be_archive(head) and b".SEN3" in head  # the name of its first member


def _head_on_disk(folder: StoredFolder, name: str) -> bytes:
    """A file's first bytes, since downloads come under any name, such as `$value`. Elsewhere a look costs too much."""
    if folder.disk_path is None or not os.path.isfile(folder.disk_path / name):
        return b""
    with suppress(PermissionError, FileNotFoundError), folder.open(name) as file:  # a colleague's, or just removed
        return file.read(sniff.HEAD_BYTES)
    return b""
