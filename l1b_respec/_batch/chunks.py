"""Cuts a batch into chunks. Each chunk is one dask task, on this machine and on a cluster alike."""

import math
import os
from collections.abc import Iterator

from .._operations.job import Job
from .._search.findings import Finding

Chunk = list[Finding]

NO_WORKERS = "worker processes cannot be started here", "Use --jobs 1."
_FOLDERS_PER_CHUNK = 8  # enough to hide the cost of a task, and few enough for results to come every second


def is_slow(job: Job, finding: Finding) -> bool:
    """True if the work reads or writes a whole product, or waits for a network, rather than two small files."""
    makes_copy = job.options.output is not None and not job.options.dry_run
    return makes_copy or job.command == "verify" or finding.place.is_file or finding.place.is_remote


def units_of_work(findings: list[Finding]) -> list[Chunk]:
    """Each product by itself, but those of a compressed tar together, or every worker would decompress all of it."""
    units: list[Chunk] = []
    for finding in findings:
        if finding.place.in_compressed_tar and units and units[-1][0].place.path == finding.place.path:
            units[-1].append(finding)
        else:
            units.append([finding])
    return units


def split(job: Job, findings: list[Finding], workers: int) -> Iterator[Chunk]:
    """Chunks in the given order. Slow work gets one of its own, and the last ones shrink to finish together."""
    units = units_of_work(findings)
    chunk: Chunk = []
    for number, unit in enumerate(units):
        if chunk and is_slow(job, unit[0]):
            yield chunk
            chunk = []
        chunk += unit
        fair_share = math.ceil((len(units) - number) / workers)
        if is_slow(job, unit[0]) or len(chunk) >= min(_FOLDERS_PER_CHUNK, fair_share):
            yield chunk
            chunk = []


def new_task_key() -> str:
    """A key that no other task has. dask takes equal keys for equal work, and may answer from a cache."""
    return f"l1b-respec-{os.urandom(16).hex()}"
