"""Reads a product of any format, and keeps formats that need a copy from failing a whole tree."""

from .._core.errors import CopyOnlyError, ProductError
from .._core.source import Source
from .._formats import format_of
from .._formats.product import Hints, OnScene, Product
from .._search.findings import Finding
from .._storage.in_place import require_local
from .._storage.opener import Place

USE_OUTPUT = "Use `patch --output DIR` to get a corrected copy."


def read_product(source: Source, hints: Hints, on_scene: OnScene) -> Product:
    return format_of(source).read(source, hints, on_scene)


def require_in_place(place: Place, source: Source) -> None:
    require_local(place)
    if kind := format_of(source).copy_only_kind(source):
        raise CopyOnlyError(f"{kind} is never changed in place", USE_OUTPUT)


def read_for_check(finding: Finding, source: Source, hints: Hints, on_scene: OnScene) -> Product:
    """Read a product for `inspect` or `verify`. In a tree, an unreadable export is skipped, unless we made it."""
    form = format_of(source)
    try:
        return form.read(source, hints, on_scene)
    except ProductError as error:
        kind = None if finding.is_named or type(error) is not ProductError else form.copy_only_kind(source)
        if kind is None or form.is_corrected_copy(source):
            raise
        raise CopyOnlyError(error.cause, f"{error.remedy} Only `patch --output DIR` corrects {kind}.") from error
