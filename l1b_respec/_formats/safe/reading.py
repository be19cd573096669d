"""Reads a SAFE product, and tells its state."""

from dataclasses import replace

from ..._core.caveats import Caveat
from ..._core.instrument import TABLES
from ..._core.product_names import DATA, MANIFEST
from ..._files.source import Source
from ..agreement import agreed
from ..product import Hints, Interruption, OnScene, Product, Scene, State, View, ignore_scene
from ..xml_files import ill_formed
from . import listed_files
from .arriving_files import require_finished
from .crash_safety import SafeBackup, plan_repair, state_of, take_snapshot
from .data_checks import CUT_FROM_PATCHED, require_whole_data, shows_cut_from_patched, shows_extract
from .instrument_data import Contents, StoredIndex
from .manifest import Manifest, read_manifest
from .product_files import SafeFiles

NAME = "a SAFE product"
IS_CHANGED_IN_PLACE = True


_EXTRACT = Caveat(
    "extract",
    f"this is an extract, as SeaDAS makes them: {DATA} has fewer rows or columns than the manifest states, "
    "so the manifest's checksum could not be used.",
)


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
    require_whole_data(snapshot, hints)
    contents = snapshot.read_contents(TABLES)
    _require_sound_manifest(manifest, contents, hints)
    listed_files.require_none_cut_off(source, manifest.other_entries)
    is_extract = shows_extract(manifest, contents)
    state = state_of(snapshot, has_provenance=contents.provenance is not None, is_extract=is_extract)
    is_cut_from_patched = shows_cut_from_patched(snapshot, contents)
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
        no_backup_cause=CUT_FROM_PATCHED if is_cut_from_patched else None,
        can_be_restored=True,
        interruption=Interruption(unfinished, state) if interrupted else None,
        repair=repair,
    )


def view(source: Source, hints: Hints, quantities: tuple[str, ...], *, with_index: bool) -> View:
    """Read the scene and these tables. No pixel is decoded."""
    manifest = read_manifest(source, accept_level2=True)
    require_finished(source, [manifest.data_entry])
    snapshot = plan_repair(take_snapshot(source, manifest)).snapshot
    require_whole_data(snapshot, hints)
    contents = snapshot.read_contents(quantities)
    _require_sound_manifest(manifest, contents, hints)
    more_warnings = [_EXTRACT] if snapshot.checksum_mismatch and shows_extract(manifest, contents) else []
    index = StoredIndex(snapshot.data, source.name, is_confirmed=snapshot.is_confirmed) if with_index else None
    return View(_scene(manifest, contents, more_warnings), contents.values, index, contents.provenance)


def _require_sound_manifest(manifest: Manifest, contents: Contents, hints: Hints) -> None:
    if manifest.syntax_fault and contents.provenance is None:
        raise ill_formed(MANIFEST, manifest.syntax_fault)
    agreed("platform", {**manifest.platforms, "its name": manifest.scene.platform, "--platform": hints.platform})
    agreed("orbit", {"the manifest": manifest.scene.orbit, DATA: contents.orbit, "--orbit": hints.orbit})


def _scene(manifest: Manifest, contents: Contents, more_warnings: list[Caveat]) -> Scene:
    return replace(manifest.scene, synthetic=contents.synthetic, warnings=(*manifest.scene.warnings, *more_warnings))
