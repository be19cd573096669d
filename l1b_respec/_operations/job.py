"""One command with its options, ready to run on any product in any process."""

import os
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Literal

from .._core.errors import (
    Caveat,
    NothingToCorrectError,
    RespecError,
    SkippableError,
    errors_about,
    known_so_far,
    refuse_warnings,
    take_facts,
)
from .._core.source import PathLike
from .._formats.product import Scene
from .._search.discovery import discover, locate
from .._search.findings import Finding
from .._search.proof import work_on
from .._search.twins import PartlyUnpackedError
from .._storage.opener import Opener
from .checks import inspect, verify
from .correction import patch, restore
from .options import Options
from .result import Attempt, Outcome, Result

_COMMANDS = {"patch": patch, "restore": restore, "inspect": inspect, "verify": verify}


@dataclass(frozen=True)
class Job:
    command: Literal["patch", "restore", "inspect", "verify"]
    options: Options
    opener: Opener = field(default_factory=Opener)

    def find(self, paths: PathLike | Iterable[PathLike]) -> list[Finding]:
        """Search products, trees, patterns and URLs."""
        paths = [paths] if isinstance(paths, str | os.PathLike) else paths
        return discover(paths, self.opener, output=self.options.output)

    def run(self, path: PathLike, on_failure: Callable[[Result], object] = lambda result: None) -> Result:
        """Work on the one product at `path`. If that fails, `on_failure` gets the result before the error is raised."""
        with closing(self.opener):
            finding = locate(path, self.opener)
            try:
                return self._attempt_of(finding, self._work_on(finding, may_skip=False)).result
            except RespecError as error:
                # This also takes the facts off the error. They hold the whole LUT.
                on_failure(self._attempt_of(finding, _outcome_before(error), error).result)
                raise

    def attempt(self, finding: Finding) -> Attempt:
        """Work on one finding of a batch. A failure is a result too."""
        try:
            return self._attempt_of(finding, self._work_on(finding, may_skip=True))
        except RespecError as error:
            return self._attempt_of(finding, _outcome_before(error), error)
        except Exception as fault:  # whatever one product does, the others go on
            remedy = "Check the product with `verify`, and report this."
            unexpected = RespecError(f"unexpected {fault!r}", remedy, finding.place.shown, kind="unexpected")
            return self._attempt_of(finding, Outcome(), unexpected)

    def report_lost(self, finding: Finding, cause: str) -> Attempt:
        """The failure of a product whose worker never answered."""
        remedy = "Run the command again for this product; if it recurs, fetch it again."
        return self._attempt_of(finding, Outcome(), RespecError(cause, remedy, finding.place.shown, kind="system"))

    def _attempt_of(self, finding: Finding, outcome: Outcome, error: RespecError | None = None) -> Attempt:
        if self.command == "verify" and outcome.all_files is None:  # it stopped before it had checked the files
            outcome = replace(outcome, all_files=False)
        result = outcome.as_result(finding.place.result_path, dry_run=self.options.dry_run, error=error)
        cause = error.cause if error else None
        return Attempt(
            result,
            cause,
            outcome.bands_off,
            outcome.claim,
            outcome.leaves_doubt,
        )

    def _work_on(self, finding: Finding, *, may_skip: bool) -> Outcome:
        with errors_about(finding.place.shown):
            try:
                outcome = self._carry_out(finding)
                unheeded = outcome.warnings if self.command == "verify" else ()  # `patch` has its own gate
            except SkippableError as error:
                skipped = self._skipped(finding, error) if may_skip else None
                if skipped is None:
                    raise
                outcome, unheeded = skipped, skipped.warnings if finding.is_unsearched else ()
            if self.options.strict:
                with known_so_far(outcome):
                    refuse_warnings(unheeded)
            return outcome

    def _carry_out(self, finding: Finding) -> Outcome:
        """Open the product and run the command on it."""
        # A folder may have been patched before it lost a file, so `restore` reaches it.
        may_be_restored = isinstance(finding.error, PartlyUnpackedError) and not finding.place.in_multi_product_archive
        if self.command == "restore" and may_be_restored:
            finding = replace(finding, error=None)
        return work_on(finding, self.opener, lambda source: _COMMANDS[self.command](finding, source, self.options))

    def _skipped(self, finding: Finding, error: SkippableError) -> Outcome | None:
        """The rule for skip or fail. Returns the outcome of a skip, or None if the error stands.

        It stands for what the user named, and for an export whose copy `--output` would then lack.
        """
        may_need_correction = error.kind != "other_product" and not finding.is_unsearched
        is_export = may_need_correction and finding.error is None
        if finding.is_named or (is_export and self.options.output is not None):
            return None
        outcome = _outcome_before(error)
        note = error.explanation if is_export or finding.error else error.cause
        need = outcome.need or ("unknown" if may_need_correction and self.command != "restore" else None)
        warnings = [Caveat("not_searched", error.explanation)] if finding.is_unsearched else []
        may_be_uncorrected = may_need_correction and not isinstance(error, NothingToCorrectError)
        outcome = replace(outcome, leaves_doubt=may_be_uncorrected or finding.is_unsearched)
        return replace(outcome, status="skipped", note=note, need=need).with_warnings(warnings)


def _outcome_before(error: RespecError) -> Outcome:
    """What was known about the product when this error stopped the work."""
    facts = take_facts(error)
    return facts if isinstance(facts, Outcome) else Outcome(scene=facts if isinstance(facts, Scene) else None)
