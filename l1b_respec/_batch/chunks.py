"""Cuts a batch into chunks. Each chunk is one dask task, on this machine and on a cluster alike."""

import math
import os
from collections.abc import Iterator

from .._operations.job import Job
from .._search.candidates import Candidate

Chunk = list[Candidate]

NO_WORKERS = "worker processes cannot be started here", "Use --jobs 1."
_FOLDERS_PER_CHUNK = 8  # enough to hide the cost of a task, and few enough for results to come every second


def is_slow(job: Job, candidate: Candidate) -> bool:
    """True if the work reads or writes a whole product, or waits for a network, rather than two small files."""
    makes_copy = job.options.output is not None and not job.options.dry_run
    return makes_copy or job.command == "verify" or candidate.place.is_file or candidate.place.is_remote


def units_of_work(candidates: list[Candidate]) -> list[Chunk]:
    """Each product by itself, but those of a compressed tar together, or every worker would decompress all of it."""
    units: list[Chunk] = []
    for candidate in candidates:
        if candidate.place.in_compressed_tar and units and units[-1][0].place.path == candidate.place.path:
            units[-1].append(candidate)
        else:
            units.append([candidate])
    return units


def split(job: Job, candidates: list[Candidate], workers: int) -> Iterator[Chunk]:
    """Chunks in the given order. Slow work gets one of its own, and the last ones shrink to finish together."""
    units = units_of_work(candidates)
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
