"""A product and its model, for work that only reads: tables, pixels, response functions and plots."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace

from .._core.errors import naming
from .._core.instrument import BandsLike, parse_orbit, parse_platform
from .._core.source import PathLike, Source
from .._formats import format_of
from .._formats.product import DetectorIndex, Hints, Scene, Tables
from .._model.lut import Model
from .._model.lut_finder import LutsLike
from .._operations.options import ModelChoice
from .._search.discovery import locate
from .._storage.opener import Opener


@dataclass(frozen=True)
class Reading:
    shown: str
    scene: Scene
    tables: Tables
    index: DetectorIndex | None
    model: Model  # with the warnings about this product too


def find_model(platform: str, orbit: int, lut: LutsLike, method: str, bands: BandsLike | None) -> Model:
    choice = ModelChoice.parse(lut, method, bands)
    return choice.luts.model(parse_platform(platform), parse_orbit(orbit), method, choice.bands)


@contextmanager
def opened(path: PathLike) -> Iterator[tuple[str, Source]]:
    """The one product at `path`, and its name for messages. Any error in the block starts with that name."""
    with closing(Opener()) as opener:
        finding = locate(path, opener)
        with naming(finding.place.shown):
            finding.require_product()
            with opener.open(finding.place) as source:
                yield finding.place.shown, source


def view_product(
    path: PathLike, choice: ModelChoice, hints: Hints, quantities: tuple[str, ...] = (), *, with_index: bool = False
) -> Reading:
    """Read these tables of an OLCI product of Level 1B or 2, and find the model for it."""
    with opened(path) as (shown, source):
        scene, tables, index = format_of(source).view(source, hints, quantities, with_index=with_index)
        model = choice.for_scene(scene, tables)
    return Reading(shown, scene, tables, index, replace(model, warnings=(*scene.warnings, *model.warnings)))
