"""Restores one product from its backup."""

from .._core.errors import CopyOnlyError, ProductError
from .._formats import format_of, safe
from .._search.findings import Finding
from .._storage.opener import Opener
from .correction import install_in_place
from .result import Draft


def restore(finding: Finding, opener: Opener, draft: Draft) -> None:
    with opener.open(finding.place) as source:
        if kind := format_of(source).copy_only_kind(source):
            raise CopyOnlyError(f"{kind} is never changed in place, so there is nothing to restore.")
        plan = safe.plan_restore(source, draft.add_scene)
        install_in_place(finding, source, plan.repair + plan.changes, draft, strict=False)
        if plan.is_patched and not plan.changes:  # in this block, so that another run's patch is not taken for it
            raise ProductError(
                "there is no backup: `patch --no-backup` was used, or the product's hidden files were removed",
                "Fetch it again to get the original.",
            )
    draft.status, draft.note = ("restored", None) if plan.changes else ("unchanged", "it is not patched")
    if plan.unfinished == "restore":
        draft.status, draft.note = "restored", "finished an interrupted restore"
