"""One command with its options, ready to run on any product in any process."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core.errors import OtherProductError, ProductError, RespecError, UsageError, naming
from .._core.instrument import Bands, BandsLike, parse_bands
from .._formats.safe.manifest import Manifest
from .._model.lut import Model, parse_method
from .._model.sources import LutFinder, LutsLike, PathLike
from .._storage.discovery import Target
from .._storage.folder import Source
from .._storage.locate import open_source, product_path
from .result import Result


@dataclass(frozen=True)
class Job:
    operation: "Callable[[Source, Job, Result], None]"
    luts: LutFinder | None = None
    method: str | None = None
    bands: Bands | None = None
    output: Path | None = None
    dry_run: bool = False
    backup: bool = True
    ignore_checksum: bool = False
    force: bool = False
    strict: bool = False
    all_files: bool = False
    base: Path = Path()  # what relative paths start from, for a worker with another working directory

    def run(self, path: PathLike) -> Result:
        """Raises a RespecError if the product fails."""
        result = Result(path=product_path(as_path(path)), dry_run=self.dry_run)
        self._run(result)
        return result

    def attempt(self, target: Target) -> Result:
        """Returns a failure as a Result."""
        result = Result(path=Path(target.path), dry_run=self.dry_run)
        try:
            self._run(result)
        except RespecError as error:
            if isinstance(error, OtherProductError) and not target.named:
                reason = str(error).removeprefix(f"{result.path}: ").partition(". ")[0]
                result.status, result.note = "skipped", reason
            else:
                result.status, result.error, result.note = "failed", str(error), None
        except Exception as error:  # whatever one product does, the others go on
            result.status, result.note = "failed", None
            result.error = f"{result.path}: unexpected {error!r}. Check the product with `verify`, and report this."
        return result

    def _run(self, result: Result) -> None:
        with naming(result.path), open_source(self.base / result.path) as source:
            self.operation(source, self, result)

    def model_for(self, manifest: Manifest, result: Result) -> Model:
        assert self.luts is not None
        model = self.luts.model(manifest.platform, manifest.orbit, self.method or "polynomial", self.bands)
        result.lut, result.method, result.bands = model.lut.name, model.method, list(model.bands)
        return model

    def enforce_strict(self, result: Result) -> None:
        if self.strict and result.warnings:
            raise ProductError(f"{' Also, '.join(result.warnings)} Leave out --strict to accept this.")


def make_job(
    operation: Callable[[Source, Job, Result], None],
    lut: LutsLike,
    method: str | None,
    bands: BandsLike | None,
    output: PathLike | None = None,
    **switches: Any,
) -> Job:
    """A job that needs a model, from arguments as users write them."""
    return Job(
        operation,
        # Without a method, each product's own applies, and that may be interpolation.
        LutFinder(lut, with_samples=method != "polynomial"),
        method=None if method is None else parse_method(method),
        bands=None if bands is None else parse_bands(bands),
        output=None if output is None else as_path(output),
        **switches,
    )


def as_path(path: PathLike) -> Path:
    if not os.fspath(path):
        raise UsageError("a path is empty. Write . for the current folder.")  # an unset shell variable, as a rule
    return Path(path if os.path.lexists(path) else os.path.expanduser(path))


def describe(manifest: Manifest, result: Result) -> None:
    result.platform, result.orbit, result.product_type = manifest.platform, manifest.orbit, manifest.product_type
