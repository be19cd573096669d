"""Whether instrument_data.nc is the file that its manifest lists, or belongs to an extract."""

from ..._core.product_names import DATA, MANIFEST
from ..product import Hints
from . import listed_files
from .crash_safety import Snapshot
from .instrument_data import Contents
from .listed_files import Owner
from .manifest import Manifest

CUT_FROM_PATCHED = "it is an extract that was cut from a patched product"


def shows_extract(manifest: Manifest, contents: Contents) -> bool:
    own, whole = contents.image_size, manifest.image_size
    return own is not None and whole is not None and own != whole and own[0] <= whole[0] and own[1] <= whole[1]


def shows_cut_from_patched(snapshot: Snapshot, contents: Contents) -> bool:
    """True for an extract that has our attributes and its manifest from the product that it was cut from.

    If we patched the extract itself, its manifest lists its own checksum, which then counts like any other.
    """
    has_our_manifest = snapshot.record is not None and snapshot.md5[MANIFEST] == snapshot.record.step.manifest_after
    has_other_manifest = snapshot.checksum_mismatch is not None and not has_our_manifest
    return contents.provenance is not None and has_other_manifest and shows_extract(snapshot.manifest, contents)


def require_whole_data(snapshot: Snapshot, hints: Hints) -> None:
    """Apply the rule of `listed_files` to the data file, which has been read already."""
    mismatch, owner = snapshot.checksum_mismatch, owner_of(snapshot, None, hints)
    if mismatch is None or hints.ignore_checksum:
        return
    if snapshot.is_damaged:
        raise owner.fault(mismatch)
    listed_files.require_own_file(snapshot.data, DATA, mismatch, owner)


def owner_of(snapshot: Snapshot, image_size: tuple[int, int] | None, hints: Hints) -> Owner:
    return Owner(snapshot.manifest.scene.name, image_size, can_ignore_checksum=hints.ignore_checksum is not None)
