"""Restores one product."""

from .._core.errors import NotRestorableError
from .._formats import safe
from .._search.candidates import Candidate
from .._storage.folders import StoredFolder
from .in_place_change import install_in_place, require_changeable, require_safe_format
from .options import Options
from .record import Record


def restore(candidate: Candidate, source: StoredFolder, options: Options, record: Record) -> None:
    """Put the backup in place of the patched files."""
    require_safe_format(source, "restore", record)
    plan = safe.plan_restore(source, record.set_scene)
    record.set_provenance(plan.provenance())
    if plan.refusal:
        raise plan.refusal
    is_patched, changes = plan.is_patched(), plan.repair + plan.changes
    require_changeable(candidate.place, source, changes, record)
    install_in_place(candidate.place, source, changes, record)
    if is_patched and not plan.changes:
        raise NotRestorableError(
            "there is no backup: `patch --no-backup` was used, or the product's hidden files were removed",
            "The product can be used as it is. Fetch it again if you need the original.",
        )
    if not options.dry_run:
        record.set_provenance(None)
    if plan.unfinished == "restore":
        record.status, record.note = "restored", "finished an interrupted restore"
    elif plan.changes:
        record.status = "restored"
    else:
        record.status, record.note = "unchanged", "it is not patched"
