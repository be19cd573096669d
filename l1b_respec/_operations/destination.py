"""Where a product's copy goes, and what to say if something lies there already."""

import os
from pathlib import Path, PurePath, PurePosixPath

from .._core.errors import ProductError
from .._core.foreign_names import is_incidental
from .._core.product_names import MANIFEST
from .._files.changes import CopyPlan
from .._files.paths import is_same_place, lies_within, require_writable_names
from .._files.source import Source
from .._formats.product import Product, State
from .._storage.copied_files import differing_file, has_links
from .._storage.copies import CHOOSE_ANOTHER, ObstacleError
from .._storage.folders import StoredFolder
from .._storage.place import Place
from .options import Options


def folder_for_copy(place: Place, options: Options) -> Path:
    """The output folder or, with --relative-to, the folder in it that matches the one around the source."""
    assert options.output is not None
    if options.relative_to is None:
        return options.output
    parts = _folders_around(place, options.relative_to)
    if parts is None:
        raise ProductError(
            f"it does not lie below {options.relative_to.shown}",
            "Give --relative-to a folder that holds all the sources.",
            kind="usage",
        )
    require_writable_names(parts)
    folder = options.output.joinpath(*parts)
    if not lies_within(folder, options.output):
        raise ProductError(f"a link leads {folder} out of the output folder", CHOOSE_ANOTHER, kind="usage")
    return folder


def _folders_around(place: Place, top: Place) -> list[str] | None:
    """The folders from `top` down to the source, with an archive of several products as one. None if it is outside."""
    if place.is_remote != top.is_remote:
        return None
    # Links are not resolved, since an archive that is made of links is sorted by where those lie.
    outermost = PurePosixPath(place.path) if place.is_remote else Path(os.path.abspath(place.path))
    source = outermost.joinpath(*place.inside[: place.multi_product_archives])
    way_down = [*reversed(source.parents), source]
    for depth, folder in enumerate(way_down):
        if folder.as_posix() == top.path if top.is_remote else is_same_place(folder, top.path):
            return [_name_in_output(each, place) for each in way_down[depth + 1 : -1]]
    return None


def _name_in_output(folder: PurePath, place: Place) -> str:
    """What lies in a product's folder goes beside that product's copy. Inside, it would meet its own original."""
    is_plain_folder = not place.is_remote and os.path.isdir(folder) and not os.path.lexists(folder / MANIFEST)
    return folder.name if is_plain_folder else folder.name.removesuffix(".SEN3")


def holds_source(target: Path, place: Place, source: Source, plan: CopyPlan) -> bool:
    """True if removing `target` would remove the source, or files that the source links to."""
    paths = [Path(place.path), *filter(None, map(source.local_path, plan.names))]
    return not place.is_remote and any(lies_within(path, target) for path in paths)


def is_our_untouched_copy(
    target: Path, copy: Product, files: StoredFolder, product: Product, source: StoredFolder, plan: CopyPlan
) -> bool:
    """True if we made `copy` from this `product`, and nobody has added to it. Then removing `target` loses nothing.

    `require_same_bytes` must have passed.
    """
    is_ours = copy.state is State.PATCHED and copy.files.identity == product.files.identity
    if not is_ours or target.is_symlink() or not copy.variables <= product.variables:
        return False
    if copy.backup and product.provenance and not product.backup:
        return False  # it holds the only original
    if files.disk_path is None:  # only a zipped Zarr store has a zip for its copy
        if not plan.stays_zipped or not _outside_members(files) <= _outside_members(source):
            return False
    elif files.disk_path / (files.main_file or "") != target:
        return False  # the copy lies somewhere below `target`
    names = copy.files.copy_plan().names if files.main_file else files.all_names()
    names = [name for name in names if not is_incidental(name.rpartition("/")[2])]
    if not set(names) <= {*plan.may_differ, *plan.names}:
        return False
    markers = [name for name in names if name in plan.markers and name not in plan.may_differ]
    return differing_file(source, files, markers, target) is None


def _outside_members(folder: StoredFolder) -> set[str]:
    names = folder.archive_root.all_names() if folder.archive_root else []
    return {name for name in names if not name.startswith(folder.prefix)}


class StaleCopyError(ProductError):
    """A file of our copy differs from its source. Nothing tells which of the two has changed."""

    kind = "usage"


def require_same_bytes(
    target: Path, copy: Product, files: StoredFolder, product: Product, source: StoredFolder, plan: CopyPlan
) -> None:
    """Raise if a file that both have differs, but for those that a correction or a workflow manager changes."""
    present = set(copy.files.copy_plan().names) - plan.may_differ - plan.markers
    name = differing_file(source, files, [name for name in plan.names if name in present], target)
    if name or copy.files.md5_of_other_values() != product.files.md5_of_other_values():
        raise StaleCopyError(name or "one of its images")


def has_every_file(source: Source, copy: Source, plan: CopyPlan, options: Options) -> bool:
    """True if the copy has each unchanged file, and as a real one unless links were asked for."""
    names = [name for name in plan.names if name not in plan.may_differ and name not in plan.markers]
    return len(copy.present_files(set(names))) == len(names) and (options.symlink or not has_links(source, copy, names))


def stale_copy(target: Path, what: str) -> ObstacleError:
    return ObstacleError(
        f"{target} already exists, but {what} differs between that copy and its source",
        f"It is never overwritten, since it may hold somebody's edits. `verify` tells which is whole. {CHOOSE_ANOTHER}",
    )


def foreign_obstacle(target: Path) -> ObstacleError:
    return ObstacleError(
        f"{target} already exists, and is not just our own copy of this product",
        f"It is never overwritten. {CHOOSE_ANOTHER} If sources share a name, --relative-to keeps their copies apart.",
    )
