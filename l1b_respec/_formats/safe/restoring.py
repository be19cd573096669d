"""Plans the restore of a SAFE product."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from ..._core.errors import NotRestorableError, ProductError, RespecError
from ..._core.faults import as_fault, shows_damage
from ..._core.product_names import DATA
from ..._files.changes import Change
from ..._files.source import Source
from ..product import Hints, OnScene, ignore_scene
from ..provenance import Provenance
from .arriving_files import require_finished
from .crash_safety import Snapshot, plan_repair, restore_steps, take_snapshot
from .data_checks import CUT_FROM_PATCHED, require_whole_data, shows_cut_from_patched
from .manifest import read_manifest


@dataclass(frozen=True, eq=False)
class Restoration:
    """The plan of a restore. It needs only checksums, so a data file that cannot be read does not stop it."""

    snapshot: Snapshot
    has_original_data: bool
    repair: list[Change]
    unfinished: str | None
    changes: list[Change]  # none if there is no backup
    refusal: RespecError | None

    def is_patched(self) -> bool:
        """Raises if the data file is too damaged to tell."""
        return bool(self.changes) or (not self.has_original_data and self._provenance is not None)

    def provenance(self) -> Provenance | None:
        with suppress(ProductError):
            return self._provenance
        return None

    @cached_property
    def _provenance(self) -> Provenance | None:
        if self.snapshot.is_damaged:
            require_whole_data(self.snapshot, Hints())
        return self.snapshot.read_contents().provenance


def plan_restore(source: Source, on_scene: OnScene = ignore_scene) -> Restoration:
    """Plan the changes that restore the product. No table is read, so a refused one does not stop it."""
    manifest = read_manifest(source)
    on_scene(manifest.scene)
    require_finished(source, [manifest.data_entry])
    found = take_snapshot(source, manifest)
    snapshot, repair, _, unfinished = plan_repair(found)
    changes, refusal = [], None
    is_whole = _has_whole_data(snapshot)
    if is_whole and snapshot.checksum_mismatch and shows_cut_from_patched(snapshot, snapshot.read_contents()):
        remedy = "Restore that product, and cut the extract again."
        refusal = ProductError(CUT_FROM_PATCHED, remedy, kind="unsupported")
    elif snapshot.has_backup:
        try:
            changes = restore_steps(snapshot)
        except NotRestorableError as error:
            refusal = error if is_whole else ProductError(error.cause, error.remedy, kind="damaged")
    return Restoration(snapshot, found.is_original(DATA), repair, unfinished, changes, refusal)


def _has_whole_data(snapshot: Snapshot) -> bool:
    """True too for a sound file that does not say whose it is, since only damage counts against it."""
    try:
        require_whole_data(snapshot, Hints())
    except ProductError as error:
        return not shows_damage(as_fault(error))
    return True
