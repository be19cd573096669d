"""Restores one product from its backup."""

from .._core.errors import CopyOnlyError, ProductError, knowing
from .._formats import format_of, safe
from .._storage import in_place
from .._storage.places import Place, open_source
from .result import Result


def restore(place: Place) -> Result:
    with open_source(place) as source:
        if kind := format_of(source).copy_only(source):
            raise CopyOnlyError(f"{kind} is never changed in place, so there is nothing to restore.")
        plan = safe.plan_restore(source)
        with knowing(**plan.scene.facts):
            warnings = in_place.install(place, source, plan.repair + plan.changes)
    with knowing(**plan.scene.facts):
        if plan.is_patched and not plan.changes:
            raise ProductError(
                "there is no backup: the product was patched with --no-backup, or its hidden files were removed. "
                "Fetch it again to get the original."
            )
    status, note = ("restored", None) if plan.changes else ("unchanged", "it is not patched")
    if plan.unfinished == "restore":
        status, note = "restored", "finished an interrupted restore"
    return Result(path=place.result_path, status=status, note=note, warnings=warnings, **plan.scene.facts)
