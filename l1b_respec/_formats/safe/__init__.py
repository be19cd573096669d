"""SAFE products, as ESA and EUMETSAT distribute them."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..._core import sniff
from ..._core.caveats import Caveat
from ..._core.changes import Change
from ..._core.errors import ProductError, RespecError
from ..._core.instrument import TABLES
from ..._core.source import Source
from ..product import Hints, Interruption, OnScene, Product, Scene, State, View
from . import manifest, steps
from .instrument_data import Contents, StoredIndex, read_contents
from .manifest import Manifest
from .names import DATA, MANIFEST
from .product_files import SafeFiles, is_readable
from .snapshot import SafeBackup, Snapshot, take_snapshot
from .state import settle, state_of

_CUT_FROM_PATCHED = "it is an extract that was cut from a patched product"
_EXTRACT = Caveat(
    "extract",
    f"this is an extract, as SeaDAS makes them: {DATA} has fewer rows or columns than the manifest states, "
    "so the manifest's checksum could not be used.",
)


def copy_only_kind(source: Source) -> None:
    return None


def is_corrected_copy(source: Source) -> bool:
    return False


def read(source: Source, hints: Hints, on_scene: OnScene) -> Product:
    facts = _read_manifest(source)
    on_scene(facts.scene)
    hints.confirm(facts.platform, facts.orbit)
    snapshot, repair, interrupted, unfinished = settle(take_snapshot(source, facts))
    matches_manifest = snapshot.checksum_mismatch is None
    if not (matches_manifest or hints.ignore_checksum or _is_sound_extract(snapshot)):
        raise _damage(snapshot, hints)
    contents = read_contents(snapshot.data, TABLES)
    is_extract = _is_extract(facts, contents)
    state = state_of(snapshot, has_provenance=contents.provenance is not None, is_extract=is_extract)
    is_cut_from_patched = _is_cut_from_patched(snapshot, contents)
    warnings = source.warnings() + ([_EXTRACT] if is_extract and not matches_manifest else [])
    are_originals = state in (State.ORIGINAL, State.DOWNLOADED_AGAIN)
    return Product(
        scene=_scene(facts, contents, warnings),
        state=State.INTERRUPTED if interrupted else state,
        tables=contents.values,
        files=SafeFiles(snapshot, contents, are_originals, is_extract, is_cut_from_patched),
        provenance=contents.provenance,
        matches_manifest=matches_manifest or is_cut_from_patched,
        backup=SafeBackup(snapshot) if snapshot.has_backup and not is_cut_from_patched else None,
        no_backup_cause=_CUT_FROM_PATCHED if is_cut_from_patched else None,
        can_be_restored=True,
        interruption=Interruption(unfinished, state) if interrupted else None,
        repair=repair,
    )


def view(source: Source, hints: Hints, quantities: tuple[str, ...], *, with_index: bool) -> View:
    """Read the scene and these tables. No pixel is decoded."""
    facts = _read_manifest(source, accept_level2=True)
    hints.confirm(facts.platform, facts.orbit)
    snapshot = settle(take_snapshot(source, facts)).snapshot
    if snapshot.is_damaged and not hints.ignore_checksum:
        raise _damage(snapshot, hints)
    contents = read_contents(snapshot.data, quantities)
    mismatch = snapshot.manifest.data_entry.mismatch(len(snapshot.data), None)
    more_warnings = (
        [_EXTRACT if _is_extract(facts, contents) else Caveat("wrong_size", f"{mismatch}.")] if mismatch else []
    )
    index = StoredIndex(source.local_path(DATA) or snapshot.data, source.name) if with_index else None
    return View(_scene(facts, contents, more_warnings), contents.values, index)


class Restoration(NamedTuple):
    repair: list[Change]
    unfinished: str | None
    is_patched: bool
    changes: list[Change]  # none if there is no backup


def plan_restore(source: Source, on_scene: OnScene) -> Restoration:
    """Plan the changes that restore the product. No table is read, so a refused one does not stop it."""
    facts = _read_manifest(source)
    on_scene(facts.scene)
    snapshot, repair, _, unfinished = settle(found := take_snapshot(source, facts))
    if snapshot.checksum_mismatch and _is_sound_extract(snapshot) and _has_provenance(snapshot):
        raise ProductError(_CUT_FROM_PATCHED, "Restore that product, and cut the extract again.")
    changes = steps.restoring(snapshot) if snapshot.has_backup else []
    is_patched = bool(changes) or (not found.is_original(DATA) and _has_provenance(snapshot))
    return Restoration(repair, unfinished, is_patched, changes)


def _has_provenance(snapshot: Snapshot) -> bool:
    if snapshot.is_damaged:
        raise _damage(snapshot, Hints())
    return read_contents(snapshot.data).provenance is not None


def _read_manifest(source: Source, *, accept_level2: bool = False) -> Manifest:
    if repeated := source.repeated_names():
        raise ProductError(f"the archive holds {repeated[0]} twice", "Unpack it yourself if you trust it.")
    return manifest.parse_manifest(source.read(MANIFEST, manifest.MAX_BYTES), source.name, accept_level2=accept_level2)


def _scene(facts: Manifest, contents: Contents, more_warnings: list[Caveat]) -> Scene:
    warnings = [*facts.warnings, *more_warnings]
    if contents.orbit not in (None, facts.orbit):
        stated = f"absolute_orbit_number in {DATA} is {contents.orbit}"
        warnings.append(
            Caveat("orbit_in_doubt", f"{stated}, but the manifest's orbit, which was used, is {facts.orbit}.")
        )
    return replace(facts.scene, synthetic=contents.synthetic, warnings=tuple(warnings))


def _is_extract(facts: Manifest, contents: Contents) -> bool:
    own, whole = contents.image_size, facts.image_size
    return own is not None and whole is not None and own != whole and own[0] <= whole[0] and own[1] <= whole[1]


def _is_cut_from_patched(snapshot: Snapshot, contents: Contents) -> bool:
    """True for an extract that has our attributes and its manifest from the product that it was cut from.

    If we patched the extract itself, its manifest lists its own checksum, which then counts like any other.
    """
    has_our_manifest = snapshot.record is not None and snapshot.md5[MANIFEST] == snapshot.record.step.manifest_after
    has_other_manifest = snapshot.checksum_mismatch is not None and not has_our_manifest
    return contents.provenance is not None and has_other_manifest and _is_extract(snapshot.manifest, contents)


def _is_sound_extract(snapshot: Snapshot) -> bool:
    """True for a sound SeaDAS extract, whose checksum cannot match its manifest's."""
    if snapshot.is_damaged:
        return False
    with suppress(ProductError):
        contents, facts = read_contents(snapshot.data), snapshot.manifest
        is_unpatched_here = contents.provenance is None or _is_cut_from_patched(snapshot, contents)
        of_this_scene = contents.orbit in (None, facts.orbit)
        return _is_extract(facts, contents) and of_this_scene and is_unpatched_here and is_readable(snapshot.data)
    return False


def _damage(snapshot: Snapshot, hints: Hints) -> RespecError:
    """The error for a data file that differs from its manifest."""
    if wrong := sniff.describe_wrong_file(snapshot.data[: sniff.HEAD_BYTES]):
        return wrong.error(DATA)
    short = len(snapshot.data) < (snapshot.manifest.data_entry.size or 0)
    or_accept = "" if hints.ignore_checksum is None else ", or pass --ignore-checksum if you changed it on purpose"
    return ProductError(
        str(snapshot.checksum_mismatch),
        f"It looks {'truncated' if short else 'damaged or edited'}: fetch the product again{or_accept}.",
    )
