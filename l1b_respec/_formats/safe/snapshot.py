"""The bytes of a SAFE product at one moment, and what its backup can stand in for."""

from dataclasses import dataclass
from functools import cached_property

from ..._core.checksums import md5_of
from ..._core.errors import ProductError
from ..._core.hidden_files import LOCK, PREFIX
from ..._core.instrument import TABLES
from ..._core.source import Source
from ..product import Tables
from . import instrument_data, record
from .manifest import Manifest
from .names import BACKUPS, DATA, MANIFEST, RECORD
from .record import Record


@dataclass(frozen=True, eq=False)
class Snapshot:
    source: Source
    manifest: Manifest
    data: bytes
    record: Record | None
    hidden: frozenset[str]  # the names of our files, but for the lock
    links: dict[str, str | None]  # where each of the two files points, if it is a symbolic link

    @property
    def contents(self) -> dict[str, bytes]:
        return {DATA: self.data, MANIFEST: self.manifest.raw}

    @cached_property
    def md5(self) -> dict[str, str]:
        return {name: md5_of(content) for name, content in self.contents.items()}

    @property
    def checksum_mismatch(self) -> str | None:
        return self.manifest.data_entry.mismatch(len(self.data), self.md5[DATA])

    @property
    def is_damaged(self) -> bool:
        """True if the data file has the manifest's size, but not its MD5. HDF5 can loop for ever on such a file."""
        return self.checksum_mismatch is not None and len(self.data) == self.manifest.data_entry.size

    @property
    def has_backup(self) -> bool:
        """Whether there is anything of a backup, sound or not."""
        listed = self.record is not None and bool(self.record.originals)
        return listed or not self.hidden.isdisjoint(BACKUPS.values())

    def is_original(self, name: str) -> bool:
        original = self.record.originals.get(name) if self.record else None
        return original is not None and original.md5 == self.md5[name]

    def backup_covers(self, name: str) -> bool:
        return self.record is not None and self.record.covers(name, self.md5[name])

    def read_backup(self, name: str) -> bytes | None:
        return _read_ours(self.source, BACKUPS[name], instrument_data.MAX_BYTES)

    def original(self, name: str) -> bytes:
        """A file's original bytes. Raises if they are damaged, or if they would replace somebody's edits."""
        if self.is_original(name):
            return self.contents[name]
        if self.record is None or not self.record.originals:
            raise ProductError(f"the backup is damaged: its record {RECORD} is missing or unreadable")
        if not self.backup_covers(name):
            what = "damaged or edited" if name == DATA and self.is_damaged else "downloaded again or edited"
            raise ProductError(f"the backup belongs to other bytes: {name} was {what} since it was patched")
        content = self.read_backup(name)
        if content is None or md5_of(content) != self.record.originals[name].md5:
            raise ProductError(f"the backup is damaged: {BACKUPS[name]} is missing or fails its checksum")
        return content


def take_snapshot(source: Source, manifest: Manifest) -> Snapshot:
    hidden = frozenset(name for name in source.listing().files if name.startswith(PREFIX)) - {LOCK}
    data = source.read(DATA, instrument_data.MAX_BYTES)
    raw = _read_ours(source, RECORD, record.MAX_BYTES) if RECORD in hidden else None
    links = {name: source.link_target(name) for name in BACKUPS}
    return Snapshot(source, manifest, data, None if raw is None else record.parse_record(raw), hidden, links)


def _read_ours(source: Source, name: str, limit: int) -> bytes | None:
    try:
        return source.read(name, limit)
    except (ProductError, FileNotFoundError):
        return None


@dataclass(frozen=True, eq=False)
class SafeBackup:
    snapshot: Snapshot

    def _fault(self, name: str) -> str | None:
        try:
            self.snapshot.original(name)
        except ProductError as error:
            return error.cause
        return None

    @cached_property
    def tables_fault(self) -> str | None:
        return self._fault(DATA)

    @property
    def restore_fault(self) -> str | None:
        return self.tables_fault or self._fault(MANIFEST)

    @cached_property
    def tables(self) -> Tables:
        return instrument_data.read_contents(self.snapshot.original(DATA), TABLES).values
