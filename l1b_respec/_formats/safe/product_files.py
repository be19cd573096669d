"""The files of a SAFE product: the changed ones, those of a copy, and the check of them all."""

from dataclasses import dataclass

from ..._core import netcdf
from ..._core.changes import Change, CopyPlan
from ..._core.checksums import ListedFile, md5_of
from ..._core.errors import ProductError
from ..._core.hidden_files import LOCK, PREFIX, ZIP_LAYOUT, is_temporary
from ..._core.instrument import TABLES
from ..._core.source import Source, inside_parts
from ..product import Correction
from . import instrument_data, steps
from .instrument_data import Contents
from .names import BACKUPS, DATA, MANIFEST, RECORD, is_named_as_product_folder, is_own_name
from .snapshot import Snapshot

_PLACE_FILES = ("geo_coordinates.nc", "time_coordinates.nc")
_SMALL_FILE_BYTES = 2**20


@dataclass(frozen=True, eq=False)
class SafeFiles:
    snapshot: Snapshot
    contents: Contents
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
        return manifest.product_name, manifest.orbit, self._other_entries(), self.original_md5

    def _other_entries(self) -> tuple[ListedFile, ...]:
        return tuple(entry for entry in self.snapshot.manifest.entries if entry.name != DATA)

    def corrected(self, correction: Correction) -> list[Change]:
        start, contents = self.snapshot.data, self.contents
        if correction.from_backup:
            contents = instrument_data.read_contents(start := self.snapshot.original(DATA), TABLES)
        bands = correction.provenance.bands
        stored = {name: table.stored_with(bands, correction.values[name]) for name, table in contents.tables.items()}
        data = instrument_data.rewritten(start, stored, correction.provenance)
        return steps.patching(self.snapshot, data, correction, are_originals=self.are_originals)

    def restored(self) -> list[Change]:
        return steps.restoring(self.snapshot)

    def copy_plan(self) -> CopyPlan:
        names, left_out = self._names_to_copy()
        # Touching a linked marker of a workflow manager would touch the source's too.
        unlisted = set(names) - {entry.name for entry in self.snapshot.manifest.entries}
        small = [name for name in unlisted if self.snapshot.source.size(name) < _SMALL_FILE_BYTES]
        return CopyPlan(
            destination=self._destination(names),
            names=names,
            never_linked=frozenset([DATA, MANIFEST, RECORD, *BACKUPS.values(), *small]),
            checksums=() if self.is_extract else self._other_entries(),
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
        source, own_name = self.snapshot.source, self.snapshot.manifest.product_name
        usable = inside_parts(own_name) == [own_name] and not own_name.startswith(".")
        name = own_name if usable and not source.name.endswith(".SEN3") else source.name
        name = f"{name.removesuffix('.SEN3')}.SEN3"
        if not self.is_extract:
            return name
        # All extracts of a scene have its name, so each gets a folder around it that follows from its pixels.
        checksums = [self.original_md5, *(source.md5(file) for file in _PLACE_FILES if file in names)]
        return f"extract-{md5_of(''.join(checksums).encode())[:8]}/{name}"

    def faults(self) -> list[str]:
        return [fault for entry in self._other_entries() if (fault := self._fault(self.snapshot.source, entry))]

    def _fault(self, source: Source, entry: ListedFile) -> str | None:
        try:
            size = source.size(entry.name)
        except ProductError as error:
            return error.cause
        mismatch = entry.mismatch(size, None) or entry.mismatch(size, source.md5(entry.name))
        if mismatch and self.is_extract:  # its manifest lists the files of the whole scene
            return None if is_readable(source.read(entry.name, instrument_data.MAX_BYTES)) else mismatch
        return mismatch


def is_readable(image: bytes) -> bool:
    """Whether every value of a netCDF file decodes: the best check there is of a file with no checksum."""
    try:
        with netcdf.open_image(image, "the file", ProductError) as file:
            for variable in file.variables.values():
                variable[...]
    except ProductError:
        return False
    return True
