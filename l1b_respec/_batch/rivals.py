"""Finds the sources of one batch that would get the same copy. No worker can, since each sees only its own."""

from collections import defaultdict
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from .._core.errors import ProductError
from .._operations.result import Attempt, Claim

Source = Path | str


def naming_rivals(attempts: Generator[Attempt, None, None]) -> Generator[Attempt, None, None]:
    """The same attempts. One that found its copy's place taken waits to the end, since its rival may come later."""
    owners: dict[Path, tuple[Source, Claim]] = {}
    blocked: dict[Path, list[Attempt]] = defaultdict(list)
    with closing(attempts):
        for attempt in attempts:
            result, claim = attempt.result, attempt.claim
            if claim is None:
                yield attempt
            elif result.error:
                blocked[claim.copy].append(attempt)
            else:
                # Only in a dry run can two products both find the place free.
                owner, first_claim = owners.setdefault(claim.copy, (result.path, claim))
                yield attempt if claim == first_claim else _failed(attempt, owner, claim.copy)
    for copy, waiting in blocked.items():
        sources = [owners[copy][0]] if copy in owners else [attempt.result.path for attempt in waiting]
        for attempt in waiting:
            rivals = [source for source in sources if source != attempt.result.path]
            yield _failed(attempt, rivals[0], copy) if rivals else attempt


def _failed(attempt: Attempt, rival: Source, copy: Path) -> Attempt:
    error = ProductError(
        f"it would get the same copy as {rival}, namely {copy}",
        "With --relative-to DIR, each copy keeps the folders that its source has below DIR. "
        "Or choose another --output for one of them.",
        str(attempt.result.path),
        kind="usage",
    )
    result = replace(
        attempt.result, status="failed", need=None, output=None, note=None, error=str(error), error_kind=error.kind
    )
    return attempt._replace(result=result, cause=error.cause)
