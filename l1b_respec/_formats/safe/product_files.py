"""The files of a SAFE product: those that a patch changes, those of its copy, and their faults."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..._core.errors import RespecError
from ..._core.instrument import TABLES
from ..._core.product_names import (
    BACKUPS,
    DATA,
    LOCK,
    MANIFEST,
    PREFIX,
    RECORD,
    ZIP_LAYOUT,
    is_named_as_product_folder,
    is_own_name,
    is_temporary,
)
from ..._files.changes import Change, CopyPlan
from ..._files.checksums import md5_of
from ..._files.paths import inside_parts
from ..._files.source import Source
from ..product import Correction, Hints
from . import instrument_data, listed_files
from .crash_safety import Snapshot, patch_steps
from .data_checks import owner_of
from .instrument_data import Contents
from .listed_files import Owner

_WRITTEN = (DATA, MANIFEST, RECORD, *BACKUPS.values())
_PLACE_FILES = ("geo_coordinates.nc", "time_coordinates.nc")
_SMALL_FILE_BYTES = 2**20


@dataclass(frozen=True, eq=False)
class SafeFiles:
    """Makes the changed files of a SAFE product, and lists those of its copy."""

    snapshot: Snapshot
    contents: Contents
    hints: Hints
    are_originals: bool
    is_extract: bool
    is_cut_from_patched: bool  # so that its attributes name the original of another product

    @property
    def original_md5(self) -> str:
        provenance = None if self.is_cut_from_patched else self.contents.provenance
        return provenance.original_md5 if provenance else self.snapshot.md5[DATA]

    @property
    def identity(self) -> object:
        manifest = self.snapshot.manifest
        return manifest.scene.name, manifest.scene.orbit, manifest.other_entries, self.original_md5

    @property
    def has_checksums(self) -> bool:
        manifest = self.snapshot.manifest
        return not self.is_extract and all(entry.md5 for entry in (manifest.data_entry, *manifest.entries))

    def corrected(self, correction: Correction) -> list[Change]:
        start, contents = self.snapshot.data, self.contents
        if correction.from_backup:
            start = self.snapshot.original(DATA)
            contents = instrument_data.read_contents(start, TABLES, is_confirmed=True)
        bands = correction.provenance.bands
        stored = {name: table.stored_with(bands, correction.values[name]) for name, table in contents.tables.items()}
        data = instrument_data.rewritten(start, stored, correction.provenance)
        return patch_steps(self.snapshot, data, correction, are_originals=self.are_originals)

    def copy_plan(self) -> CopyPlan:
        names, left_out = self._names_to_copy()
        unlisted = set(names) - {entry.name for entry in self.snapshot.manifest.entries}
        small = [name for name in unlisted if self.snapshot.source.size(name) < _SMALL_FILE_BYTES]
        return CopyPlan(
            destination=self._destination(names),
            names=names,
            may_differ=frozenset(_WRITTEN),
            markers=frozenset(small),
            with_checksum=frozenset(entry.name for entry in self.snapshot.manifest.other_entries if entry.md5),
            left_out=tuple(left_out),
        )

    def _names_to_copy(self) -> tuple[list[str], list[str]]:
        """The files that a copy takes, and the other files and folders that lie beside them."""
        source = self.snapshot.source
        if is_named_as_product_folder(source.name):
            names = source.all_names()
            # An extract inside the product is a product of its own, and gets its own copy.
            nested = tuple(name.removesuffix(MANIFEST) for name in names if name.endswith(f"/{MANIFEST}"))
            names = [name for name in names if not (name.startswith(nested) or name in (LOCK, ZIP_LAYOUT))]
            return [name for name in names if not is_temporary(name)], []
        # Under any other name the folder may be the user's own, with the product's files loose in it.
        listed = {MANIFEST, RECORD, *BACKUPS.values(), *(entry.name for entry in self.snapshot.manifest.entries)}
        files, folders = source.listing()
        own_folders = [folder for folder in folders if any(name.startswith(f"{folder}/") for name in listed)]
        below = [f"{folder}/{name}" for folder in own_folders for name in source.child(folder).all_names()]
        names = [name for name in (*files, *below) if name in listed or is_own_name(name)]
        others = [name for name in (*files, *below, *folders) if name not in (*names, *own_folders)]
        return names, [name for name in others if not name.startswith(PREFIX)]

    def _destination(self, names: list[str]) -> str:
        # Some readers take the product's facts from the folder's name, so a renamed folder gets its own back.
        source, own_name = self.snapshot.source, self.snapshot.manifest.scene.name
        usable = inside_parts(own_name) == [own_name] and not own_name.startswith(".")
        name = own_name if usable and not source.name.endswith(".SEN3") else source.name
        name = f"{name.removesuffix('.SEN3')}.SEN3"
        if not self.is_extract:
            return name
        # All extracts of a scene have its name, so each gets a folder around it that follows from its pixels.
        checksums = [self.original_md5, *(source.md5(file) for file in _PLACE_FILES if file in names)]
        return f"extract-{md5_of(''.join(checksums).encode())[:8]}/{name}"

    def faults(self, *, only_by_checksum: bool) -> list[RespecError]:
        only_by_checksum = only_by_checksum and not self.is_extract  # its manifest lists the files of the whole scene
        owner, mismatch = self._owner, self.snapshot.checksum_mismatch
        of_data: list[RespecError] = [owner.fault(mismatch)] if mismatch and only_by_checksum else []
        source, entries = self.snapshot.source, self.snapshot.manifest.other_entries
        if self.snapshot.manifest.data_entry.md5 is None and not mismatch:  # then only its tables have been read
            entries += (self.snapshot.manifest.data_entry,)
        return of_data + listed_files.faults_of(source, entries, owner, {}, only_by_checksum=only_by_checksum)

    def faults_of_copy(self, copy: Source, md5s: Mapping[str, str]) -> list[RespecError]:
        entries = self.snapshot.manifest.other_entries
        return listed_files.faults_of(copy, entries, self._owner, md5s, only_by_checksum=False)

    def md5_of_other_values(self) -> None:
        return None

    @property
    def _owner(self) -> Owner:
        return owner_of(self.snapshot, self.contents.image_size, self.hints)
