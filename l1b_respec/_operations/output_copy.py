"""Writes a corrected copy into the output folder, unless the right one is there already."""

from collections.abc import Mapping
from pathlib import Path

from .._core.caveats import Caveat
from .._core.errors import ProductError
from .._core.faults import is_systems_fault, one_error_for
from .._core.foreign_names import has_product_ending
from .._core.text import some_of
from .._files.changes import Change, CopyPlan
from .._files.checksums import md5_of
from .._files.source import Source
from .._formats.choice import format_of
from .._formats.product import Product
from .._model.lut import Model
from .._storage import copies
from .._storage.copied_files import CopyOptions
from .._storage.folders import StoredFolder
from .._storage.place import Place
from . import destination
from .decision import Action, decide
from .opening import read_product
from .options import Options
from .record import Claim, Record, join_notes


def output_warnings(options: Options) -> list[Caveat]:
    if options.output is None or not has_product_ending(options.output.name):
        return []
    shown = options.output_as_given
    text = f"--output names the folder that holds the copies. So {shown} is a folder, and the copy lies inside it."
    return [Caveat("output_name", text)]


def make_copy(
    place: Place,
    source: StoredFolder,
    product: Product,
    model: Model,
    changes: list[Change],
    options: Options,
    record: Record,
) -> Product | None:
    """Returns the earlier copy, if that makes a new one needless."""
    assert options.output is not None
    plan = product.files.copy_plan()
    if place.in_multi_product_archive:
        plan = plan._replace(stays_zipped=False)
    target = copies.destination_of(source, plan, destination.folder_for_copy(place, options))
    claim = Claim(
        options.output_as_given / target.relative_to(options.output), md5_of(ascii(product.files.identity).encode())
    )
    try:
        if options.dry_run:
            is_new = copies.would_make_copy(source, plan, target)
        else:
            is_new = copies.make_copy(source, plan, changes, target, _copy_options(source, product, options))
        earlier = None if is_new else _earlier_copy(place, source, product, model, plan, target, options)
    except copies.ObstacleError:
        record.claim = claim
        raise
    record.output, record.claim = claim.copy, claim
    if record.status == "unchanged":
        record.status, record.note = "patched", "the source was already corrected, and is copied as it is"
    if options.symlink and source.disk_path is None:
        no_links = "links cannot point into an archive or an object store, so every file is copied"
        record.note = join_notes(record.note, no_links)
    if plan.left_out:
        record.note = join_notes(record.note, f"the copy takes only the product's files, not {some_of(plan.left_out)}")
    return earlier


def _copy_options(source: StoredFolder, product: Product, options: Options) -> CopyOptions:
    def require_whole(copy: Source, md5s: Mapping[str, str]) -> None:
        if faults := product.files.faults_of_copy(copy, md5s):
            raise one_error_for(faults)

    only_links = options.symlink and source.disk_path is not None
    is_checked = (options.is_for_chain or not only_links) and not options.ignore_checksum
    return CopyOptions(options.symlink, options.is_for_chain, require_whole if is_checked else None)


def _earlier_copy(
    place: Place, source: StoredFolder, product: Product, model: Model, plan: CopyPlan, target: Path, options: Options
) -> Product:
    """The copy at `target`, if it is what this run would have made. Raises otherwise, and never changes it."""

    def judge(files: StoredFolder) -> Product | None:
        """The copy if it is right, or None if it is ours and is not."""
        copy = format_of(files).read(files, options.hints)
        if copy.files.identity != product.files.identity:
            raise destination.foreign_obstacle(target)
        destination.require_same_bytes(target, copy, files, product, source, plan)
        if destination.has_every_file(source, files, plan, options):
            is_half_done = copy.interruption and copy.interruption.work
            if decide(copy, model, options).action is Action.LEAVE and not is_half_done:
                return copy
        if not destination.is_our_untouched_copy(target, copy, files, product, source, plan):
            raise destination.foreign_obstacle(target)
        return None

    obstacle = copies.ObstacleError(
        f"{target} already exists, and holds our copy of this product as it was made with other options or files",
        "It is never overwritten: remove it, or choose another --output.",
        kind="in_the_way",
    )
    try:
        if copy := read_product(target, judge):
            return copy
    except ProductError as error:
        if is_systems_fault(error):  # the copy may be right
            raise
        is_stale = isinstance(error, destination.StaleCopyError)
        obstacle = destination.stale_copy(target, error.cause) if is_stale else destination.foreign_obstacle(target)
    if destination.holds_source(target, place, source, plan):
        in_place_instead = ", or leave it out to patch the product in place" if product.can_be_restored else ""
        raise ProductError(
            f"--output puts the copy at {target}, where the product itself lies",
            f"Choose another --output{in_place_instead}.",
            kind="usage",
        )
    raise obstacle
