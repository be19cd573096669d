"""Finds the sources of one batch that would get the same copy. No worker can, since each sees only its own."""

from collections import defaultdict
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from .._core.errors import ProductError
from .._operations.record import Claim, Record

Source = Path | str


def naming_rivals(records: Generator[Record, None, None]) -> Generator[Record, None, None]:
    """The same records. One that found its copy's place taken waits to the end, since its rival may come later."""
    owners: dict[Path, tuple[Source, Claim]] = {}
    blocked: dict[Path, list[Record]] = defaultdict(list)
    with closing(records):
        for record in records:
            claim = record.claim
            if claim is None:
                yield record
            elif record.error:
                blocked[claim.copy].append(record)
            else:
                # Only in a dry run can two products both find the place free.
                owner, first_claim = owners.setdefault(claim.copy, (record.path, claim))
                yield record if claim == first_claim else _failed(record, owner, claim.copy)
    for copy, waiting in blocked.items():
        sources = [owners[copy][0]] if copy in owners else [record.path for record in waiting]
        for record in waiting:
            rivals = [source for source in sources if source != record.path]
            yield _failed(record, rivals[0], copy) if rivals else record


def _failed(record: Record, rival: Source, copy: Path) -> Record:
    error = ProductError(
        f"it would get the same copy as {rival}, namely {copy}",
        "With --relative-to DIR, each copy keeps the folders that its source has below DIR. "
        "Or choose another --output for one of them.",
        str(record.path),
        kind="usage",
    )
    record.fail(error)
    return record
