"""The steps that `patch` and `restore` share, to change a product where it lies."""

from contextlib import closing, suppress

from .._core.errors import ProductError, SkippableError
from .._files.changes import Change
from .._formats import safe
from .._formats.choice import format_of
from .._formats.export_origin import provenance_if_sound
from .._storage import in_place
from .._storage.folders import StoredFolder
from .._storage.opener import Opener
from .._storage.place import Place
from .record import Record

USE_OUTPUT = "Use `patch --output DIR` to get a corrected copy."


def require_safe_format(source: StoredFolder, command: str, record: Record) -> None:
    """Raise for an export, since only a SAFE product is changed in place."""
    form = format_of(source)
    if form.IS_CHANGED_IN_PLACE:
        return
    form.require_olci(source)
    if not source.is_remote:  # there, a look could fetch the whole file
        record.set_provenance(provenance_if_sound(form.export_metadata(source)))
    cause = f"{form.NAME} is never changed in place"
    if command == "restore":
        raise SkippableError(f"{cause}, so there is nothing to restore.", kind="unsupported")
    raise SkippableError(cause, USE_OUTPUT, kind="needs_output")


def require_changeable(place: Place, source: StoredFolder, changes: list[Change], record: Record) -> None:
    in_place.require_changeable(place, source, changes)
    if record.dry_run:
        record.warn(*in_place.foreseen_warnings(source, changes))


def install_in_place(place: Place, source: StoredFolder, changes: list[Change], record: Record) -> None:
    if record.dry_run:
        return
    try:
        record.warn(*in_place.install(place, source, changes))
    except OSError:
        # The new data file may be in place already, so only another look tells which LUT the product carries.
        record.set_provenance(None)
        with suppress(ProductError, OSError), closing(Opener()) as opener, opener.open(place) as now:
            record.set_provenance(safe.plan_restore(now).provenance())
        raise
