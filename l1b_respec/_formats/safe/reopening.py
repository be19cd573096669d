"""Lets a lazy dataset read instrument_data.nc later, and only if it still belongs to the product that was opened."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ..._core.errors import ProductError, explain, is_systems_fault
from ..._core.source import Source, md5_of
from .crash_safety import Snapshot, plan_repair, take_snapshot
from .instrument_data import MAX_BYTES, Contents
from .manifest import read_manifest
from .names import DATA


def way_back_to_data(snapshot: Snapshot, contents: Contents) -> Callable[[], bytes]:
    """A function that gives the data file later. One on disk is read again, so that an open dataset stays small."""
    reopen = snapshot.source.way_back()
    if reopen is None:
        return partial(bytes, snapshot.data)
    return partial(_data_as_opened, reopen, zlib.crc32(snapshot.data), _lineage(snapshot, contents))


def _data_as_opened(reopen: Callable[[], Source], checksum: int, lineage: str) -> bytes:
    """The data file, if it is the one that was opened or differs only by a patch or a restore."""
    while True:
        source = reopen()
        try:
            data = source.read(DATA, MAX_BYTES)
            if zlib.crc32(data) == checksum:
                return data
            snapshot = plan_repair(take_snapshot(source, read_manifest(source, accept_level2=True))).snapshot
            if not snapshot.is_damaged and _lineage(snapshot, snapshot.read_contents()) == lineage:
                return snapshot.data
        except (ProductError, FileNotFoundError) as error:
            if is_systems_fault(explain(error)):
                raise
        with suppress(FileNotFoundError):
            if source.has_changed():  # a patch or restore came between two of our reads
                continue
        raise ProductError(
            "the product that was opened has since been removed, replaced or edited",
            "Compute or load the values while it is there.",
            kind="not_found",
        )


def _lineage(snapshot: Snapshot, contents: Contents) -> str:
    """A checksum that neither a patch nor a restore changes, but that differs for any other product or extract."""
    is_as_we_wrote_it = snapshot.is_original_or_ours(DATA) if snapshot.has_backup else not snapshot.checksum_mismatch
    original = contents.provenance.original_md5 if contents.provenance and is_as_we_wrote_it else snapshot.md5[DATA]
    return md5_of(repr((original, contents.image_size, snapshot.manifest.other_entries)).encode())
