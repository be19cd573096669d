"""Installs changed files where a product lies, in its folder or its zip.

A product is read without a lock, so that a run with nothing to do writes nothing at all. The lock is
taken only to write, and if another process came first, an OvertakenError makes the caller start again.
"""

import os
import stat
from pathlib import Path

from ..._core.caveats import Caveat
from ..._core.changes import Change, Generate, PutBack, Remove
from ..._core.errors import ProductError
from ..._core.hidden_files import ZIP_LAYOUT
from ..sources.paths import real_path
from ..sources.place import Place
from ..sources.stored_folder import StoredFolder
from . import durable, folder_in_place, sharing, zip_in_place
from .zip_rewrite import rewritten

_ADD_OUTPUT = "`patch --output DIR` makes a corrected copy. To restore it, unpack or download it first."


class ReadOnlyError(ProductError):
    """The product could be changed in place, but for its permissions."""


def require_local(place: Place) -> None:
    if place.is_remote:
        raise ProductError("an object store is only read, never written to", _ADD_OUTPUT)


def require_changeable(place: Place, source: StoredFolder, changes: list[Change], *, is_in_order: bool) -> None:
    require_local(place)
    folder = Path(place.path)
    replaced = [folder / change.name for change in changes if not isinstance(change, Generate)]
    if place.inside:
        # A zip that we have patched can always be restored, whatever else has been found in it since.
        is_own_zip = not is_in_order or ZIP_LAYOUT in source.listing().files
        if source.zip_archive is None or len(place.inside) > 1 or not is_own_zip:
            raise ProductError("only a zip of one product can be changed in place, not a tar or an order", _ADD_OUTPUT)
        replaced = [real_path(place.path)]
        folder = replaced[0].parent
        # Releases up to 0.3.0 patched through such a link, and only putting the original back mends the store.
        if _is_link_to_read_only_file(place) and not (_restores(changes) and durable.is_writable(folder)):
            raise ProductError(
                f"it is a link to the read-only file {replaced[0]}, as DVC and git-annex keep their data, and "
                "replacing that file would corrupt their store",
                "`patch --output DIR` writes a corrected copy.",
            )
    if not durable.is_writable(folder):
        raise ReadOnlyError(
            "the product's folder is read-only",
            "Make it writable, or let `patch --output DIR --symlink` write a corrected copy that links to the "
            "unchanged files.",
        )
    if foreign := next((path for path in replaced if not sharing.may_replace(path)), None):
        raise ReadOnlyError(
            f"{foreign.name} is another user's, and in a sticky folder only its owner may replace or remove it",
            "Ask that user to run the command, or let `patch --output DIR` write a corrected copy.",
        )


def _is_read_only(place: Place) -> bool:
    return not place.is_remote and not os.stat(place.path).st_mode & stat.S_IWUSR


def _is_link_to_read_only_file(place: Place) -> bool:
    return os.path.islink(place.path) and _is_read_only(place)


def _restores(changes: list[Change]) -> bool:
    return any(isinstance(change, PutBack) for change in changes)


def warnings_for(place: Place, source: StoredFolder, changes: list[Change]) -> list[Caveat]:
    """What the user should know before these changes are made."""
    if not (changes and source.zip_archive and _is_read_only(place)):
        return []
    if os.path.islink(place.path) and not _restores(changes):
        return []  # it is refused
    return [Caveat("read_only", "the zip is read-only, but is replaced all the same. The new one is read-only too.")]


def forecast(place: Place, source: StoredFolder, changes: list[Change], *, is_in_order: bool) -> list[Caveat]:
    """The warnings and errors of `install`, as far as they show without writing. Missing permission is a warning."""
    if all(isinstance(change, Remove) for change in changes):
        return []
    try:
        require_changeable(place, source, changes, is_in_order=is_in_order)
    except ReadOnlyError as error:
        return [Caveat("read_only", str(error))]
    return rewritten(source.zip_archive, source.prefix, changes).warnings if source.zip_archive else []


def install(place: Place, source: StoredFolder, changes: list[Change], *, is_in_order: bool) -> list[Caveat]:
    """Carry out the changes, and return any warnings. With no changes, it only removes what a killed run left."""
    try:
        require_changeable(place, source, changes, is_in_order=is_in_order)
    except ProductError:
        if all(isinstance(change, Remove) for change in changes):
            return []  # stray files are no reason to fail
        raise
    if source.zip_archive is None:
        return folder_in_place.install(Path(place.path), source, changes)
    # Like a link to a product's folder, a link to its zip stands for the product itself.
    return zip_in_place.install(real_path(place.path), source.zip_archive, source.prefix, changes)
