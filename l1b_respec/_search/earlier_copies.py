"""Tells our copies from originals, in an output folder that lies inside the tree that is searched."""

import posixpath
from contextlib import suppress
from pathlib import PurePath

from .._core.errors import RespecError
from .._core.foreign_names import parse_download_name
from .._core.product_names import named_as_export
from .._formats import recognition
from .._storage.opener import Opener
from .._storage.place import Place
from .candidates import Candidate


def without_copies(candidates: list[Candidate], in_output: set[Place], opener: Opener) -> list[Candidate]:
    """Leave out what lies in the output folder and is patched, or has the name that a source's copy gets."""
    if not in_output:
        return candidates
    sources = [each.place for each in candidates if each.place not in in_output or each.place.inside]
    names = {name for place in sources for name in _names_of_copy(place, is_in_output=place in in_output)}

    def is_copy(place: Place) -> bool:
        return PurePath(place.path).name in names or (not place.is_file and _is_patched(place, opener))

    return [each for each in candidates if each.place not in in_output or not is_copy(each.place)]


def _names_of_copy(source: Place, *, is_in_output: bool) -> set[str]:
    """An export's copy has the export's name. That of any other product is a .SEN3 folder."""
    own = {PurePath(source.path).name, *map(posixpath.basename, source.inside)}
    of_exports = {name for name in own if named_as_export(name) or ".zarr" in name}
    of_folders = {f"{parse_download_name(name).stem.removesuffix('.SEN3')}.SEN3" for name in own}
    return of_folders if is_in_output else of_folders | of_exports


def _is_patched(place: Place, opener: Opener) -> bool:
    with suppress(RespecError, OSError), opener.open(place) as folder:  # otherwise it fails later, with a result
        return recognition.is_patched(folder)
    return False
