"""SAFE products, as ESA and EUMETSAT distribute them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..._core.caveats import Caveat
from ..._core.errors import NotRestorableError, ProductError, RespecError
from ..._core.faults import as_fault, shows_damage
from ..._core.instrument import TABLES
from ..._core.product_names import (
    BACKUPS,
    DATA,
    LOCK,
    MANIFEST,
    PREFIX,
    RECORD,
    ZIP_LAYOUT,
    is_named_as_product_folder,
    is_own_name,
    is_temporary,
)
from ..._files.changes import Change, CopyPlan
from ..._files.checksums import md5_of
from ..._files.paths import inside_parts
from ..._files.source import Source
from ..agreement import agreed
from ..product import Correction, Hints, Interruption, OnScene, Product, Scene, State, View, ignore_scene
from ..provenance import Provenance
from ..xml_files import ill_formed
from . import instrument_data, listed_files
from .arriving_files import require_finished
from .crash_safety import SafeBackup, Snapshot, patch_steps, plan_repair, restore_steps, state_of, take_snapshot
from .instrument_data import Contents, StoredIndex
from .listed_files import Owner
from .manifest import Manifest, read_manifest

NAME = "a SAFE product"
IS_CHANGED_IN_PLACE = True


_CUT_FROM_PATCHED = "it is an extract that was cut from a patched product"
_EXTRACT = Caveat(
    "extract",
    f"this is an extract, as SeaDAS makes them: {DATA} has fewer rows or columns than the manifest states, "
    "so the manifest's checksum could not be used.",
)

_WRITTEN = (DATA, MANIFEST, RECORD, *BACKUPS.values())
_PLACE_FILES = ("geo_coordinates.nc", "time_coordinates.nc")
_SMALL_FILE_BYTES = 2**20


def require_olci(source: Source) -> None:
    """Nothing to do: `read` starts with the manifest, which tells."""


def export_metadata(source: Source) -> None:
    return None


def read(source: Source, hints: Hints, on_scene: OnScene = ignore_scene) -> Product:
    manifest = read_manifest(source)
    on_scene(manifest.scene)
    require_finished(source, manifest.entries)
    snapshot, repair, interrupted, unfinished = plan_repair(take_snapshot(source, manifest))
    matches_manifest = snapshot.checksum_mismatch is None
    _require_whole_data(snapshot, hints)
    contents = snapshot.read_contents(TABLES)
    _require_sound_manifest(manifest, contents, hints)
    listed_files.require_none_cut_off(source, manifest.other_entries)
    is_extract = _is_extract(manifest, contents)
    state = state_of(snapshot, has_provenance=contents.provenance is not None, is_extract=is_extract)
    is_cut_from_patched = _is_cut_from_patched(snapshot, contents)
    warnings = [_EXTRACT] if is_extract and not matches_manifest else []
    are_originals = state in (State.ORIGINAL, State.DOWNLOADED_AGAIN)
    return Product(
        scene=_scene(manifest, contents, warnings),
        state=State.INTERRUPTED if interrupted else state,
        tables=contents.values,
        files=SafeFiles(snapshot, contents, hints, are_originals, is_extract, is_cut_from_patched),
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
    manifest = read_manifest(source, accept_level2=True)
    require_finished(source, [manifest.data_entry])
    snapshot = plan_repair(take_snapshot(source, manifest)).snapshot
    _require_whole_data(snapshot, hints)
    contents = snapshot.read_contents(quantities)
    _require_sound_manifest(manifest, contents, hints)
    more_warnings = [_EXTRACT] if snapshot.checksum_mismatch and _is_extract(manifest, contents) else []
    index = StoredIndex(snapshot.data, source.name, is_confirmed=snapshot.is_confirmed) if with_index else None
    return View(_scene(manifest, contents, more_warnings), contents.values, index, contents.provenance)


class Restoration(NamedTuple):
    """The plan of a restore. It needs only checksums, so a data file that cannot be read does not stop it."""

    snapshot: Snapshot
    has_original_data: bool
    repair: list[Change]
    unfinished: str | None
    changes: list[Change]  # none if there is no backup
    refusal: RespecError | None

    def is_patched(self) -> bool:
        """Raises if the data file is too damaged to tell."""
        return bool(self.changes) or (not self.has_original_data and _provenance_of(self.snapshot) is not None)

    def provenance(self) -> Provenance | None:
        with suppress(ProductError):
            return _provenance_of(self.snapshot)
        return None


def plan_restore(source: Source, on_scene: OnScene = ignore_scene) -> Restoration:
    """Plan the changes that restore the product. No table is read, so a refused one does not stop it."""
    manifest = read_manifest(source)
    on_scene(manifest.scene)
    require_finished(source, [manifest.data_entry])
    found = take_snapshot(source, manifest)
    snapshot, repair, _, unfinished = plan_repair(found)
    changes, refusal = [], None
    is_whole = _has_whole_data(snapshot)
    if is_whole and snapshot.checksum_mismatch and _is_cut_from_patched(snapshot, snapshot.read_contents()):
        remedy = "Restore that product, and cut the extract again."
        refusal = ProductError(_CUT_FROM_PATCHED, remedy, kind="unsupported")
    elif snapshot.has_backup:
        try:
            changes = restore_steps(snapshot)
        except NotRestorableError as error:
            refusal = error if is_whole else ProductError(error.cause, error.remedy, kind="damaged")
    return Restoration(snapshot, found.is_original(DATA), repair, unfinished, changes, refusal)


def _provenance_of(snapshot: Snapshot) -> Provenance | None:
    if snapshot.is_damaged:
        _require_whole_data(snapshot, Hints())
    return snapshot.read_contents().provenance


def _require_sound_manifest(manifest: Manifest, contents: Contents, hints: Hints) -> None:
    if manifest.syntax_fault and contents.provenance is None:
        raise ill_formed(MANIFEST, manifest.syntax_fault)
    agreed("platform", {**manifest.platforms, "its name": manifest.scene.platform, "--platform": hints.platform})
    agreed("orbit", {"the manifest": manifest.scene.orbit, DATA: contents.orbit, "--orbit": hints.orbit})


def _scene(manifest: Manifest, contents: Contents, more_warnings: list[Caveat]) -> Scene:
    return replace(manifest.scene, synthetic=contents.synthetic, warnings=(*manifest.scene.warnings, *more_warnings))


def _is_extract(manifest: Manifest, contents: Contents) -> bool:
    own, whole = contents.image_size, manifest.image_size
    return own is not None and whole is not None and own != whole and own[0] <= whole[0] and own[1] <= whole[1]


def _is_cut_from_patched(snapshot: Snapshot, contents: Contents) -> bool:
    """True for an extract that has our attributes and its manifest from the product that it was cut from.

    If we patched the extract itself, its manifest lists its own checksum, which then counts like any other.
    """
    has_our_manifest = snapshot.record is not None and snapshot.md5[MANIFEST] == snapshot.record.step.manifest_after
    has_other_manifest = snapshot.checksum_mismatch is not None and not has_our_manifest
    return contents.provenance is not None and has_other_manifest and _is_extract(snapshot.manifest, contents)


def _require_whole_data(snapshot: Snapshot, hints: Hints) -> None:
    """Apply the rule of `listed_files` to the data file, which has been read already."""
    mismatch, owner = snapshot.checksum_mismatch, _owner(snapshot, None, hints)
    if mismatch is None or hints.ignore_checksum:
        return
    if snapshot.is_damaged:
        raise owner.fault(mismatch)
    listed_files.require_own_file(snapshot.data, DATA, mismatch, owner)


def _has_whole_data(snapshot: Snapshot) -> bool:
    """True too for a sound file that does not say whose it is, since only damage counts against it."""
    try:
        _require_whole_data(snapshot, Hints())
    except ProductError as error:
        return not shows_damage(as_fault(error))
    return True


def _owner(snapshot: Snapshot, image_size: tuple[int, int] | None, hints: Hints) -> Owner:
    return Owner(snapshot.manifest.scene.name, image_size, can_ignore_checksum=hints.ignore_checksum is not None)


@dataclass(frozen=True, eq=False)
class SafeFiles:
    """Makes the changed files of a SAFE product, and lists those of its copy."""

    snapshot: Snapshot
    contents: Contents
    hints: Hints
    are_originals: bool
    is_extract: bool
    is_cut_from_patched: bool  # so that its attributes name the original of another product

    @property
    def original_md5(self) -> str:
        provenance = None if self.is_cut_from_patched else self.contents.provenance
        return provenance.original_md5 if provenance else self.snapshot.md5[DATA]

    @property
    def identity(self) -> object:
        manifest = self.snapshot.manifest
        return manifest.scene.name, manifest.scene.orbit, manifest.other_entries, self.original_md5

    @property
    def has_checksums(self) -> bool:
        manifest = self.snapshot.manifest
        return not self.is_extract and all(entry.md5 for entry in (manifest.data_entry, *manifest.entries))

    def corrected(self, correction: Correction) -> list[Change]:
        start, contents = self.snapshot.data, self.contents
        if correction.from_backup:
            start = self.snapshot.original(DATA)
            contents = instrument_data.read_contents(start, TABLES, is_confirmed=True)
        bands = correction.provenance.bands
        stored = {name: table.stored_with(bands, correction.values[name]) for name, table in contents.tables.items()}
        data = instrument_data.rewritten(start, stored, correction.provenance)
        return patch_steps(self.snapshot, data, correction, are_originals=self.are_originals)

    def copy_plan(self) -> CopyPlan:
        names, left_out = self._names_to_copy()
        unlisted = set(names) - {entry.name for entry in self.snapshot.manifest.entries}
        small = [name for name in unlisted if self.snapshot.source.size(name) < _SMALL_FILE_BYTES]
        return CopyPlan(
            destination=self._destination(names),
            names=names,
            may_differ=frozenset(_WRITTEN),
            markers=frozenset(small),
            with_checksum=frozenset(entry.name for entry in self.snapshot.manifest.other_entries if entry.md5),
            left_out=tuple(left_out),
        )

    def _names_to_copy(self) -> tuple[list[str], list[str]]:
        """The files that a copy takes, and the other files and folders that lie beside them."""
        source = self.snapshot.source
        if is_named_as_product_folder(source.name):
            names = source.all_names()
            # An extract inside the product is a product of its own, and gets its own copy.
            nested = tuple(name.removesuffix(MANIFEST) for name in names if name.endswith(f"/{MANIFEST}"))
            names = [name for name in names if not (name.startswith(nested) or name in (LOCK, ZIP_LAYOUT))]
            return [name for name in names if not is_temporary(name)], []
        # Under any other name the folder may be the user's own, with the product's files loose in it.
        listed = {MANIFEST, RECORD, *BACKUPS.values(), *(entry.name for entry in self.snapshot.manifest.entries)}
        files, folders = source.listing()
        own_folders = [folder for folder in folders if any(name.startswith(f"{folder}/") for name in listed)]
        below = [f"{folder}/{name}" for folder in own_folders for name in source.child(folder).all_names()]
        names = [name for name in (*files, *below) if name in listed or is_own_name(name)]
        others = [name for name in (*files, *below, *folders) if name not in (*names, *own_folders)]
        return names, [name for name in others if not name.startswith(PREFIX)]

    def _destination(self, names: list[str]) -> str:
        # Some readers take the product's facts from the folder's name, so a renamed folder gets its own back.
        source, own_name = self.snapshot.source, self.snapshot.manifest.scene.name
        usable = inside_parts(own_name) == [own_name] and not own_name.startswith(".")
        name = own_name if usable and not source.name.endswith(".SEN3") else source.name
        name = f"{name.removesuffix('.SEN3')}.SEN3"
        if not self.is_extract:
            return name
        # All extracts of a scene have its name, so each gets a folder around it that follows from its pixels.
        checksums = [self.original_md5, *(source.md5(file) for file in _PLACE_FILES if file in names)]
        return f"extract-{md5_of(''.join(checksums).encode())[:8]}/{name}"

    def faults(self, *, only_by_checksum: bool) -> list[RespecError]:
        only_by_checksum = only_by_checksum and not self.is_extract  # its manifest lists the files of the whole scene
        owner, mismatch = self._owner, self.snapshot.checksum_mismatch
        of_data: list[RespecError] = [owner.fault(mismatch)] if mismatch and only_by_checksum else []
        source, entries = self.snapshot.source, self.snapshot.manifest.other_entries
        if self.snapshot.manifest.data_entry.md5 is None and not mismatch:  # then only its tables have been read
            entries += (self.snapshot.manifest.data_entry,)
        return of_data + listed_files.faults_of(source, entries, owner, {}, only_by_checksum=only_by_checksum)

    def faults_of_copy(self, copy: Source, md5s: Mapping[str, str]) -> list[RespecError]:
        entries = self.snapshot.manifest.other_entries
        return listed_files.faults_of(copy, entries, self._owner, md5s, only_by_checksum=False)

    def md5_of_other_values(self) -> None:
        return None

    @property
    def _owner(self) -> Owner:
        return _owner(self.snapshot, self.contents.image_size, self.hints)
