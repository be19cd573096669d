"""The record of one command on one product, which each step fills in."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import NamedTuple

from .._core.caveats import Caveat
from .._core.errors import RespecError
from .._core.instrument import Bands
from .._formats.product import Product, Scene
from .._formats.provenance import Provenance
from .._model.lut import Model
from .result import Result


class Claim(NamedTuple):
    """The place that a product's copy has taken, or has found taken."""

    copy: Path
    product: str  # a checksum that is equal for two sources that hold the same product


@dataclass(kw_only=True, repr=False)
class Record(Result):
    """A result in the making. If a step fails, it still holds what the earlier steps have learnt.

    Its further fields are for a batch and its report. Users get it without them.
    """

    cause: str | None = None  # the error without its place and remedy, so equal for all products that share it
    bands_off: Bands = ()  # from `inspect`: those that need the correction
    claim: Claim | None = None
    leaves_doubt: bool = False  # it was skipped, but may be an uncorrected product, or hold one

    def start_again(self) -> None:
        vars(self).update(vars(Record(path=self.path, dry_run=self.dry_run)))

    def set_scene(self, scene: Scene) -> None:
        self.platform, self.orbit, self.product_type = scene.platform, scene.orbit, scene.product_type
        self.sensing_start, self.missing_files = scene.sensing_start, list(scene.missing_files)

    def set_provenance(self, provenance: Provenance | None) -> None:
        self.patched_lut = provenance.lut if provenance else None
        self.patched_lut_sha256 = provenance.lut_sha256 if provenance else None
        self.original_md5 = provenance.original_md5 if provenance else None

    def set_product(self, product: Product) -> None:
        self.set_scene(product.scene)
        self.set_provenance(product.provenance)

    def set_model(self, model: Model) -> None:
        self.lut, self.lut_sha256 = model.lut.name, model.lut.sha256
        self.method, self.bands = model.method, list(model.bands)

    def warn(self, *caveats: Caveat) -> None:
        self.warnings += [caveat.text for caveat in caveats]
        self.warning_kinds += [caveat.kind for caveat in caveats]

    @property
    def caveats(self) -> list[Caveat]:
        return list(map(Caveat, self.warning_kinds, self.warnings))

    def fail(self, error: RespecError) -> None:
        self.status, self.need, self.note, self.output = "failed", None, None, None
        self.error, self.error_kind, self.cause = str(error), error.kind, error.cause

    def as_result(self) -> Result:
        return Result(**{each.name: getattr(self, each.name) for each in fields(Result)})


def join_notes(*notes: str | None) -> str | None:
    return "; ".join(filter(None, notes)) or None
