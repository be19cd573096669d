"""One command with its options, ready to run on any product in any process."""

import os
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Literal

from .._core.caveats import Caveat, refuse_warnings
from .._core.errors import NothingToCorrectError, RespecError, SkippableError
from .._core.faults import errors_about
from .._files.paths import PathLike
from .._search.candidates import Candidate
from .._search.discovery import discover, locate
from .._search.twins import PartlyUnpackedError
from .._storage.folders import StoredFolder
from .._storage.opener import Opener
from .checks import inspect, verify
from .opening import work_on
from .options import Options
from .patch import patch
from .record import Record
from .restore import restore
from .result import Result

_COMMANDS = {"patch": patch, "restore": restore, "inspect": inspect, "verify": verify}


@dataclass(frozen=True)
class Job:
    command: Literal["patch", "restore", "inspect", "verify"]
    options: Options
    opener: Opener = field(default_factory=Opener)

    def find(self, paths: PathLike | Iterable[PathLike]) -> list[Candidate]:
        """Search products, trees, patterns and URLs."""
        paths = [paths] if isinstance(paths, str | os.PathLike) else paths
        return discover(paths, self.opener, output=self.options.output)

    def run(self, path: PathLike, on_failure: Callable[[Result], object] = lambda result: None) -> Result:
        """Work on the one product at `path`. If that fails, `on_failure` gets the result before the error is raised."""
        with closing(self.opener):
            candidate = locate(path, self.opener)
            record = self._new_record(candidate)
            try:
                with errors_about(candidate.place.shown):
                    self._carry_out(candidate, record)
            except RespecError as error:
                record.fail(error)
                on_failure(self._closed(record).as_result())
                raise
            return self._closed(record).as_result()

    def attempt(self, candidate: Candidate) -> Record:
        """Work on one candidate of a batch. A skip or a failure is a result too."""
        record = self._new_record(candidate)
        try:
            with errors_about(candidate.place.shown):
                try:
                    self._carry_out(candidate, record)
                except SkippableError as error:
                    self._skip_or_raise(candidate, error, record)
        except RespecError as error:
            record.fail(error)
        except Exception as fault:  # whatever one product does, the others go on
            remedy = "Check the product with `verify`, and report this."
            record.fail(RespecError(f"unexpected {fault!r}", remedy, candidate.place.shown, kind="unexpected"))
        return self._closed(record)

    def report_lost(self, candidate: Candidate, cause: str) -> Record:
        """The failure of a product whose worker never answered."""
        record = self._new_record(candidate)
        remedy = "Run the command again for this product; if it recurs, fetch it again."
        record.fail(RespecError(cause, remedy, candidate.place.shown, kind="system"))
        return self._closed(record)

    def _new_record(self, candidate: Candidate) -> Record:
        return Record(path=candidate.place.result_path, dry_run=self.options.dry_run)

    def _closed(self, record: Record) -> Record:
        record.time = datetime.now(UTC)
        if self.command == "verify":
            record.all_files = bool(record.all_files)
        return record

    def _carry_out(self, candidate: Candidate, record: Record) -> None:
        """Open the product and run the command on it."""
        # A folder may have been patched before it lost a file, so `restore` reaches it.
        may_be_restored = (
            isinstance(candidate.error, PartlyUnpackedError) and not candidate.place.in_multi_product_archive
        )
        if self.command == "restore" and may_be_restored:
            candidate = replace(candidate, error=None)

        def command(source: StoredFolder) -> None:
            record.start_again()  # this may be the second reading, of a product that has changed
            _COMMANDS[self.command](candidate, source, self.options, record)

        work_on(candidate, self.opener, command)

    def _skip_or_raise(self, candidate: Candidate, error: SkippableError, record: Record) -> None:
        """The error stands for what the user named, and for an export whose copy `--output` would then lack."""
        may_need_correction = error.kind != "other_product" and not candidate.is_unsearched
        is_export = may_need_correction and candidate.error is None
        if candidate.is_named or (is_export and self.options.output is not None):
            raise error
        record.status, record.note = "skipped", error.explanation if is_export or candidate.error else error.cause
        if may_need_correction and self.command != "restore":
            record.need = record.need or "unknown"
        may_be_uncorrected = may_need_correction and not isinstance(error, NothingToCorrectError)
        record.leaves_doubt = may_be_uncorrected or candidate.is_unsearched
        if candidate.is_unsearched:
            record.warn(Caveat("not_searched", error.explanation))
            if self.options.strict:
                refuse_warnings(record.caveats)
