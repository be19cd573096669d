"""A product as every format hands it over: plain data, and an object that makes its changed files."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum
from typing import NamedTuple, Protocol

import numpy as np

from .._core.caveats import Caveat
from .._core.errors import RespecError
from .._core.instrument import ALL_BANDS, Array, Bands
from .._files.changes import Change, CopyPlan
from .._files.source import Source
from .provenance import Provenance

Tables = dict[str, Array]  # by quantity: (21 bands, 3700 detectors), with NaN where there is no value


class Hints(NamedTuple):
    """What the user says about the products."""

    platform: str | None = None
    orbit: int | None = None
    ignore_checksum: bool | None = None  # None where the command has no such option


@dataclass(frozen=True)
class Scene:
    """Which observation a product holds."""

    name: str
    product_type: str
    platform: str
    orbit: int
    collection: int | None = None
    earth_sun_distance_m: int | None = None
    synthetic: bool = False
    sensing_start: datetime | None = None
    processing_time: datetime | None = None  # when the ground processor made it
    origin: str | None = None  # where platform and orbit came from, for formats in which that varies
    platform_needs_check: bool = False  # True unless the product's own manifest settles the platform
    platform_is_only_given: bool = False  # nothing but --platform states it
    missing_files: tuple[str, ...] = ()  # those that its manifest lists, and it lacks
    warnings: tuple[Caveat, ...] = ()


# A format calls this as soon as it knows the scene, so that a product that then fails is still reported with its orbit.
OnScene = Callable[[Scene], object]


def ignore_scene(scene: Scene) -> None:
    """For a caller that keeps no record."""


class State(Enum):
    ORIGINAL = "original"  # we have not patched it
    PATCHED = "patched"
    INTERRUPTED = "interrupted"  # a patch or restore stopped half way, or is running now
    DOWNLOADED_AGAIN = "downloaded again"  # original, beside the backup of an earlier download
    EDITED = "edited"  # patched, and then changed by someone else


class Interruption(NamedTuple):
    work: str | None  # "patch" or "restore"; None if it left only stray files
    leads_to: State


class Backup(Protocol):
    """A patched product's original files. They are read only when one of these properties is asked for."""

    @property
    def tables_fault(self) -> str | None:
        """Why the original tables cannot be had."""

    @property
    def restore_fault(self) -> str | None: ...

    @property
    def tables(self) -> Tables: ...


class Correction(NamedTuple):
    values: Tables  # (the provenance's bands, detector)
    provenance: Provenance
    from_backup: bool
    keep_backup: bool
    in_place: bool


class ProductFiles(Protocol):
    """The part of a product that only its format understands."""

    @property
    def original_md5(self) -> str: ...

    @property
    def identity(self) -> object:
        """A value that is equal for a product and any corrected copy of it."""

    @property
    def has_checksums(self) -> bool:
        """True if each of its files has a checksum that it must match."""

    def corrected(self, correction: Correction) -> list[Change]: ...

    def copy_plan(self) -> CopyPlan: ...

    def faults(self, *, only_by_checksum: bool) -> list[RespecError]:
        """What is wrong with any of the files that are present. This reads every byte."""

    def faults_of_copy(self, copy: Source, md5s: Mapping[str, str]) -> list[RespecError]:
        """The same for a new copy. `md5s` are those of its files that were hashed as they were copied."""

    def md5_of_other_values(self) -> str | None:
        """A checksum of the images that share a file with the wavelengths, and so cannot be compared as a file."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Product:
    """A product as it was read. An interrupted one is shown as it will be once `repair` is done."""

    scene: Scene
    state: State
    tables: Tables
    files: ProductFiles
    bands: Bands = ALL_BANDS  # those that it has values for
    variables: frozenset[str] = frozenset()  # of an export, to which a user can add more without a new file
    provenance: Provenance | None = None
    matches_manifest: bool = True  # or has a good reason not to
    backup: Backup | None = None
    no_backup_cause: str | None = None  # if the format knows it
    can_be_restored: bool = False  # whether its format has backups
    interruption: Interruption | None = None
    repair: list[Change] = field(default_factory=list)


class DetectorIndex(ABC):
    """The detector of each pixel, as an array that dask can slice in any process. Pixels with none have -1."""

    dtype = np.dtype("i2")
    ndim = 2
    shape: tuple[int, ...]
    stored_chunks: tuple[int, ...]

    @abstractmethod
    def __getitem__(self, window: tuple[slice, ...]) -> Array: ...


class View(NamedTuple):
    """A product of Level 1B or 2, for work that only reads."""

    scene: Scene
    tables: Tables
    detector_index: DetectorIndex | None
    provenance: Provenance | None
