"""One operation with its options, ready to run on any product in any process."""

import os
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from .._core.errors import (
    Caveat,
    CopyOnlyError,
    NotSearchedError,
    OtherProductError,
    OvertakenError,
    RespecError,
    naming,
    strict_error,
)
from .._core.source import PathLike
from .._model.lut_finder import LutFinder
from .._search.discovery import discover, locate
from .._search.findings import Finding, Outcome
from .._storage.opener import Opener
from . import checks, correction, restoration
from .options import InspectOptions, PatchOptions, VerifyOptions
from .result import Draft, Result

_MAX_ATTEMPTS = 500  # a product is tried again only when another process has just changed it


@dataclass(frozen=True)
class Job:
    operation: Callable[[Finding, Opener, Draft], None]
    luts: LutFinder | None = None
    platform: str | None = None  # from --platform
    output: Path | None = None
    dry_run: bool = False
    reads_every_file: bool = False
    strict: bool = False
    opener: Opener = field(default_factory=Opener)

    def find(self, paths: PathLike | Iterable[PathLike]) -> list[Finding]:
        """Search products, trees, patterns and URLs."""
        paths = [paths] if isinstance(paths, str | os.PathLike) else paths
        return discover(paths, self.opener, exclude=self.output)

    def run(self, path: PathLike) -> Result:
        """Work on the one product at `path`. Raises a RespecError if it fails."""
        with closing(self.opener):
            finding = locate(path, self.opener)
            draft, error = self._work_on(finding)
        if error:
            raise error
        return draft.finished()

    def attempt(self, finding: Finding) -> Draft:
        """Work on one finding of a batch. A failure is a result too."""
        try:
            draft, error = self._work_on(finding)
        except Exception as fault:  # whatever one product does, the others go on
            return self._failure(finding, f"unexpected {fault!r}", "Check the product with `verify`, and report this.")
        if error and self._is_skipped(finding, error):
            self._skip(draft, finding, error)
        elif error:
            draft.fail(error)
        return draft

    def lost(self, finding: Finding, cause: str) -> Draft:
        """The failure of a product whose worker never answered."""
        return self._failure(finding, cause, "Run the command again for this product; if it recurs, fetch it again.")

    @property
    def _restores(self) -> bool:
        return self.operation is restoration.restore

    def _draft(self, finding: Finding) -> Draft:
        return Draft(path=finding.place.result_path, dry_run=self.dry_run)

    def _failure(self, finding: Finding, cause: str, remedy: str) -> Draft:
        draft = self._draft(finding)
        draft.fail(RespecError(cause, remedy, finding.place.shown))
        return draft

    def _work_on(self, finding: Finding) -> tuple[Draft, RespecError | None]:
        """What the operation found out, and the error that stopped it, if any."""
        draft = self._draft(finding)
        try:
            with naming(finding.place.shown):
                finding.require_product()
                # A folder may have been patched before it lost a file, so `restore` reaches it.
                if finding.reason and not (self._restores and finding.outcome is Outcome.PARTLY_UNPACKED):
                    raise finding.reason
                for _ in range(_MAX_ATTEMPTS - 1):
                    with suppress(OvertakenError):
                        self.operation(finding, self.opener, draft)
                        return draft, None
                    draft = self._draft(finding)
                self.operation(finding, self.opener, draft)
        except RespecError as error:
            return draft, error
        return draft, None

    def _is_skipped(self, finding: Finding, error: RespecError) -> bool:
        """Whether the error only says that a search came across something that this job is not for."""
        if finding.is_named or finding.outcome is Outcome.FAILED or not isinstance(error, OtherProductError):
            return False
        is_export = isinstance(error, CopyOnlyError) and finding.reason is None
        return not (is_export and self.output is not None)  # that copy would be missing

    def _skip(self, draft: Draft, finding: Finding, error: RespecError) -> None:
        """The note has the remedy only if there is something to correct."""
        is_export = isinstance(error, CopyOnlyError)
        draft.status, draft.note = "skipped", error.explanation if is_export or finding.reason else error.cause
        if is_export and draft.need is None and not self._restores:
            draft.need = "unknown"
        if isinstance(error, NotSearchedError):
            draft.warn(Caveat("not_searched", error.explanation))
            if self.strict:
                draft.fail(strict_error(draft.caveats).at(finding.place.shown))


def patch_job(options: PatchOptions) -> Job:
    output = options.output.path if options.output else None
    copies = output is not None and not options.dry_run
    operation = partial(correction.correct, options=options)
    return Job(
        operation, options.model.luts, options.hints.platform, output, options.dry_run, copies, options.policy.strict
    )


def restore_job(*, dry_run: bool) -> Job:
    return Job(restoration.restore, dry_run=dry_run)


def inspect_job(options: InspectOptions) -> Job:
    return Job(partial(checks.inspect, options=options), options.model.luts, options.hints.platform)


def verify_job(options: VerifyOptions) -> Job:
    operation = partial(checks.verify, options=options)
    return Job(
        operation, options.model.luts, options.hints.platform, reads_every_file=options.all_files, strict=options.strict
    )
