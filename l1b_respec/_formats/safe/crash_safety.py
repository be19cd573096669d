"""How a SAFE product survives a crash in the middle of a patch or a restore.

Both replace the data file first and the manifest second, and the record is on disk before either. So the checksums
of the two files always tell how far a change got, and the next run can finish it.
"""

import json
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ..._core.errors import NotRestorableError, ProductError, require_known_format
from ..._core.faults import is_systems_fault
from ..._core.instrument import TABLES
from ..._core.product_names import BACKUPS, DATA, LOCK, MANIFEST, PREFIX, RECORD, ZIP_LAYOUT, is_temporary
from ..._files.changes import Change, KeepAsBackup, PutBack, Remove, Write
from ..._files.checksums import md5_of
from ..._files.source import Source
from ..product import Correction, State, Tables
from . import instrument_data
from .manifest import Manifest, parse_manifest

FORMAT_VERSION = 1
_MAX_RECORD_BYTES = 2**20


@dataclass(frozen=True)
class Original:
    md5: str
    link: str | None  # where it pointed, if it was a symbolic link


@dataclass(frozen=True)
class LatestPatch:
    """The checksums of the latest patch, from which one that stopped between its two renames is finished."""

    data_after: str
    data_size_before: int
    manifest_before: str
    manifest_after: str


@dataclass(frozen=True)
class BackupRecord:
    """The hidden file that describes the backup and the latest patch."""

    originals: dict[str, Original]  # by file name; empty without a backup
    written: tuple[str, ...]  # MD5s of the files made from those originals, the only ones that restore replaces
    step: LatestPatch

    def to_bytes(self) -> bytes:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, indent=1).encode() + b"\n"

    def is_original_or_ours(self, name: str, md5: str) -> bool:
        """True if the file is the original, or one that we wrote. Only then may `restore` replace it."""
        return bool(self.originals) and (md5 == self.originals[name].md5 or md5 in self.written)


def _parse_record(raw: bytes) -> BackupRecord | None:
    """The record in these bytes, or None if it is damaged."""
    try:
        fields = json.loads(raw)
        require_known_format(fields["format_version"], RECORD, FORMAT_VERSION)
        originals = {name: Original(**original) for name, original in fields["originals"].items()}
        record = BackupRecord(originals, tuple(fields["written"]), LatestPatch(**fields["step"]))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    return record if set(originals) in (set(), {DATA, MANIFEST}) else None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The two files that we change, and the record beside them, as they were read at one moment."""

    source: Source
    manifest: Manifest
    data: bytes
    record: BackupRecord | None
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
    def is_confirmed(self) -> bool:
        """True if the data file has the MD5 that the manifest lists."""
        return self.md5[DATA] == self.manifest.data_entry.md5

    def read_contents(self, quantities: tuple[str, ...] = ()) -> instrument_data.Contents:
        return instrument_data.read_contents(self.data, quantities, is_confirmed=self.is_confirmed)

    @property
    def is_damaged(self) -> bool:
        """True if the data file has the manifest's size, but not its MD5. HDF5 can loop for ever on such a file."""
        return self.checksum_mismatch is not None and len(self.data) == self.manifest.data_entry.size

    @property
    def has_backup(self) -> bool:
        """True if any part of a backup is there, sound or not."""
        listed = self.record is not None and bool(self.record.originals)
        return listed or not self.hidden.isdisjoint(BACKUPS.values())

    def is_original(self, name: str) -> bool:
        original = self.record.originals.get(name) if self.record else None
        return original is not None and original.md5 == self.md5[name]

    def is_original_or_ours(self, name: str) -> bool:
        return self.record is not None and self.record.is_original_or_ours(name, self.md5[name])

    def read_backup(self, name: str) -> bytes | None:
        return _read_ours(self.source, BACKUPS[name], instrument_data.MAX_BYTES)

    def original(self, name: str) -> bytes:
        """A file's original bytes. Raises if they are damaged, or if they would replace somebody's edits."""
        if self.is_original(name):
            return self.contents[name]
        if self.record is None or not self.record.originals:
            raise NotRestorableError(f"the backup is damaged: its record {RECORD} is missing or unreadable")
        if not self.is_original_or_ours(name):
            what = "damaged or edited" if name == DATA and self.is_damaged else "downloaded again or edited"
            raise NotRestorableError(f"the backup does not fit any more: {name} was {what} since it was patched")
        content = self.read_backup(name)
        if content is None or md5_of(content) != self.record.originals[name].md5:
            raise NotRestorableError(f"the backup is damaged: {BACKUPS[name]} is missing or fails its checksum")
        return content


def take_snapshot(source: Source, manifest: Manifest) -> Snapshot:
    hidden = frozenset(name for name in source.listing().files if name.startswith(PREFIX)) - {LOCK}
    data = source.read(DATA, instrument_data.MAX_BYTES)
    raw = _read_ours(source, RECORD, _MAX_RECORD_BYTES) if RECORD in hidden else None
    links = {name: source.link_target(name) for name in BACKUPS}
    return Snapshot(source, manifest, data, None if raw is None else _parse_record(raw), hidden, links)


def _read_ours(source: Source, name: str, limit: int) -> bytes | None:
    try:
        return source.read(name, limit)
    except FileNotFoundError:
        return None
    except ProductError as error:
        if is_systems_fault(error):  # it may well be there
            raise
        return None


@dataclass(frozen=True, eq=False)
class SafeBackup:
    """The original files of a patched product. They are read only when they are needed."""

    snapshot: Snapshot

    def _fault(self, name: str) -> str | None:
        try:
            self.snapshot.original(name)
        except NotRestorableError as error:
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
        return instrument_data.read_contents(self.snapshot.original(DATA), TABLES, is_confirmed=True).values


def patch_steps(snapshot: Snapshot, data: bytes, correction: Correction, *, are_originals: bool) -> list[Change]:
    """The steps that install `data` and a manifest to match.

    If the present files `are_originals`, any backup beside them is of another download, and is replaced.
    """
    data_md5 = md5_of(data)
    manifest = snapshot.manifest.updated_for(len(data), data_md5, len(snapshot.data))
    step = LatestPatch(data_md5, len(snapshot.data), snapshot.md5[MANIFEST], md5_of(manifest))
    steps: list[Change] = []
    if are_originals:
        kept = BACKUPS if correction.keep_backup else {}
        steps += _backup_removal(snapshot)
        steps += [KeepAsBackup(backup, snapshot.contents[name], like=name) for name, backup in kept.items()]
        links = snapshot.links if correction.in_place else {}
        originals = {name: Original(snapshot.md5[name], links.get(name)) for name in kept}
        written = [step.data_after, step.manifest_after]
    else:
        originals = snapshot.record.originals if snapshot.record else {}
        written = list(snapshot.record.written if snapshot.record else ())
        # `restore` may replace only what holds none of anybody's edits.
        written += [step.data_after] if correction.from_backup else []
        written += [step.manifest_after] if snapshot.is_original_or_ours(MANIFEST) else []
    record = BackupRecord(originals, tuple(dict.fromkeys(written)), step)
    steps += [Write(RECORD, record.to_bytes(), MANIFEST), Write(DATA, data, DATA), Write(MANIFEST, manifest, MANIFEST)]
    return steps if originals else [*steps, Remove(RECORD)]


def restore_steps(snapshot: Snapshot) -> list[Change]:
    try:
        steps = [_put_back(snapshot, name) for name in (DATA, MANIFEST) if not snapshot.is_original(name)]
    except NotRestorableError as error:
        raise NotRestorableError(
            error.cause,
            f"Nothing was restored. Fetch the product again; or, if you trust the backup, move {BACKUPS[DATA]} to "
            f"{DATA} and {BACKUPS[MANIFEST]} to {MANIFEST} yourself.",
        ) from None
    return [*steps, *_backup_removal(snapshot)]


def _put_back(snapshot: Snapshot, name: str) -> PutBack:
    content = snapshot.original(name)
    assert snapshot.record is not None
    return PutBack(name, content, BACKUPS[name], snapshot.record.originals[name].link)


def _backup_removal(snapshot: Snapshot) -> list[Remove]:
    """The steps that remove the backup. The record goes last, since it tells the next run that the rest is spare."""
    return [Remove(name) for name in (*BACKUPS.values(), ZIP_LAYOUT, RECORD) if name in snapshot.hidden]


class RepairPlan(NamedTuple):
    snapshot: Snapshot  # as it will be after `repair`
    repair: list[Change]
    interrupted: bool
    unfinished: str | None  # "patch" or "restore"


def plan_repair(found: Snapshot) -> RepairPlan:
    """Plan to finish a half-done change, and to remove what an earlier run left behind."""
    temporaries = [Remove(name) for name in sorted(found.hidden) if is_temporary(name)]
    unfinished, finishing, snapshot = _finish(found)
    removal = _leftover_files(snapshot)
    if removal:
        snapshot = replace(snapshot, record=None, hidden=snapshot.hidden - {step.name for step in removal})
    journal_only = found.record is not None and not found.record.originals
    interrupted = bool(unfinished or temporaries or journal_only)
    return RepairPlan(snapshot, [*temporaries, *finishing, *removal], interrupted, unfinished)


def state_of(settled: Snapshot, *, has_provenance: bool, is_extract: bool) -> State:
    """The state that the product has once any repair is done."""
    matches_manifest = settled.checksum_mismatch is None
    written_by_us = settled.is_original_or_ours(DATA) and settled.is_original_or_ours(MANIFEST)
    if not has_provenance and (matches_manifest or is_extract or settled.is_original(DATA) or not settled.has_backup):
        return State.DOWNLOADED_AGAIN if settled.has_backup and not written_by_us else State.ORIGINAL
    return (
        State.PATCHED
        if has_provenance and matches_manifest and (written_by_us or settled.record is None)
        else State.EDITED
    )


def _finish(found: Snapshot) -> tuple[str | None, list[Change], Snapshot]:
    """Returns the work that stopped half way, the change that finishes it, and the product as it then is."""

    def with_manifest(raw: bytes) -> Snapshot:
        return replace(found, manifest=parse_manifest(raw, found.source.name))

    if found.record is None:
        return None, [], found
    step = found.record.step
    if found.md5[DATA] == step.data_after and found.md5[MANIFEST] == step.manifest_before != step.manifest_after:
        raw = found.manifest.updated_for(len(found.data), found.md5[DATA], step.data_size_before)
        return "patch", [Write(MANIFEST, raw, like=MANIFEST)], with_manifest(raw)
    if found.is_original(DATA) and not found.is_original(MANIFEST) and found.is_original_or_ours(MANIFEST):
        try:
            last_step = _put_back(found, MANIFEST)
        except NotRestorableError:  # the manifest's backup is damaged, which `restore` will say
            return None, [], found
        restored = replace(with_manifest(last_step.content), links=found.links | {MANIFEST: last_step.link})
        return "restore", [last_step], restored
    return None, [], found


def _leftover_files(snapshot: Snapshot) -> list[Remove]:
    """Plan to remove those of our hidden files that are no longer needed."""
    if snapshot.record is None:
        return [
            Remove(backup)
            for name, backup in BACKUPS.items()
            if backup in snapshot.hidden and snapshot.read_backup(name) == snapshot.contents[name]
        ]
    if snapshot.is_original(DATA) and snapshot.is_original(MANIFEST):
        return _backup_removal(snapshot)
    return [] if snapshot.record.originals else [Remove(RECORD)]
