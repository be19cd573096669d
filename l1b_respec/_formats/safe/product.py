"""A product as it stood at one moment, and what state that is."""

import hashlib
from typing import NamedTuple

from ..._core import sniff
from ..._core.background import in_background
from ..._core.errors import ProductError
from ..._storage.folder import Source, read
from . import instrument_data, manifest, names, record
from .names import BACKUPS, DATA, LOCK, MANIFEST, RECORD


def md5_of(content: bytes) -> str:
    return hashlib.md5(content, usedforsecurity=False).hexdigest()


class Snapshot(NamedTuple):
    manifest: bytes
    data: bytes
    record: bytes | None
    hidden: frozenset[str]  # the names of our files, but for the lock


def take_snapshot(source: Source) -> tuple[Snapshot, bool]:
    """The bytes that decide a product's state, and whether it has a lock file."""
    hidden = frozenset(name for name in source.top_names() if name.startswith(names.PREFIX))
    raw_manifest = read(source, MANIFEST, manifest.MAX_BYTES)
    try:
        data = read(source, DATA, instrument_data.MAX_BYTES)
    except ProductError:
        manifest.parse_manifest(raw_manifest, source.name)  # for another instrument, that is the better reason
        raise
    raw_record = _read_ours(source, RECORD, record.MAX_BYTES) if RECORD in hidden else None
    return Snapshot(raw_manifest, data, raw_record, hidden - {LOCK}), LOCK in hidden


def _read_ours(source: Source, name: str, limit: int) -> bytes | None:
    try:
        return read(source, name, limit)
    except (ProductError, FileNotFoundError):
        return None


class Product:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.snapshot, self.has_lock_file = take_snapshot(source)
        self.data = self.snapshot.data
        self.contents = {DATA: self.data, MANIFEST: self.snapshot.manifest}
        with in_background(lambda: md5_of(self.data)) as data_md5:
            self.md5 = {MANIFEST: md5_of(self.snapshot.manifest)}
            self.record = None if self.snapshot.record is None else record.parse_record(self.snapshot.record)
            known = self.is_vouched_for(MANIFEST)
            self.manifest = manifest.parse_manifest(self.snapshot.manifest, source.name, known_sound=known)
            self.md5[DATA] = data_md5()

    def has_changed(self) -> bool:
        return take_snapshot(self.source)[0] != self.snapshot

    @property
    def half_patched(self) -> bool:
        """The data file is new, and the manifest is not yet."""
        if self.record is None:
            return False
        step = self.record.step
        return self.md5[DATA] == step.data_after and self.md5[MANIFEST] == step.manifest_before != step.manifest_after

    @property
    def half_restored(self) -> bool:
        """The data file is the original again, and the manifest is not yet."""
        return self.is_original(DATA) and not self.is_original(MANIFEST) and self.is_vouched_for(MANIFEST)

    @property
    def half_done(self) -> bool:
        return self.half_patched or self.half_restored

    @property
    def interrupted(self) -> bool:
        journal_only = self.record is not None and not self.record.originals
        return self.half_done or journal_only or any(map(names.is_temporary, self.snapshot.hidden))

    @property
    def has_backup(self) -> bool:
        """Whether there is anything of a backup, sound or not."""
        listed = self.record is not None and bool(self.record.originals)
        return listed or not self.snapshot.hidden.isdisjoint(BACKUPS.values())

    def is_original(self, name: str) -> bool:
        original = self.record.originals.get(name) if self.record else None
        return original is not None and original.md5 == self.md5[name]

    def is_vouched_for(self, name: str) -> bool:
        return self.record is not None and self.record.vouches_for(name, self.md5[name])

    def leftovers(self) -> list[str]:
        """Files of ours that hold nothing of value, in the order in which they can be removed."""
        spare = sorted(filter(names.is_temporary, self.snapshot.hidden))
        if self.record is None:
            spare += [
                backup
                for name, backup in BACKUPS.items()
                if backup in self.snapshot.hidden and self._read_backup(name) == self.contents[name]
            ]
        elif self.is_original(DATA) and self.is_original(MANIFEST):
            spare += [*BACKUPS.values(), RECORD]
        elif not self.record.originals and not self.half_patched:
            spare.append(RECORD)
        return [name for name in spare if name in self.snapshot.hidden]

    def _read_backup(self, name: str) -> bytes | None:
        return _read_ours(self.source, BACKUPS[name], instrument_data.MAX_BYTES)

    def original(self, name: str) -> bytes:
        """A file's original bytes, checked, if they may replace the present ones."""
        if self.is_original(name):
            return self.contents[name]
        if self.record is None or not self.record.originals:
            raise ProductError(f"the backup is damaged: its record {RECORD} is missing or unreadable")
        if not self.is_vouched_for(name):
            raise ProductError(
                f"the backup belongs to other bytes: {name} was downloaded again or edited since it was patched"
            )
        content = self._read_backup(name)
        if content is None or md5_of(content) != self.record.originals[name].md5:
            raise ProductError(f"the backup is damaged: {BACKUPS[name]} is missing or fails its checksum")
        return content

    def checksum_mismatch(self) -> str | None:
        return self.manifest.data_entry.mismatch(len(self.data), self.md5[DATA])

    def require_checksum(self) -> None:
        if (mismatch := self.checksum_mismatch()) is None or self.half_done:
            return
        if cause := sniff.impostor(self.data[: sniff.HEAD_BYTES]):
            raise ProductError(f"{DATA} {cause}")
        short = len(self.data) < (self.manifest.data_entry.size or 0)
        raise ProductError(
            f"{mismatch}. It looks {'truncated' if short else 'damaged or edited'}: fetch the product again, "
            "or pass --ignore-checksum if you changed the file on purpose."
        )
