"""Makes a product's copy in an output folder, where it appears whole or not at all."""

import errno
import os
import shutil
import stat
from collections.abc import Callable
from pathlib import Path

from .._errors import ProductError
from . import durable, names
from .folder import Folder, Source
from .lock import locked
from .product import Product, md5_of


def destination_of(product: Product, output: Path) -> Path:
    source = product.source
    if isinstance(source, Folder) and output.resolve().is_relative_to(source.path.resolve()):
        raise ProductError(f"the output folder {output} lies inside the product. Choose another --output.")
    # Some readers take the product's facts from the folder's name, so a renamed folder gets its own back.
    own_name = product.manifest.product_name
    usable = names.inside_parts(own_name) == [own_name] and not own_name.startswith(".")
    name = own_name if usable and not source.name.endswith(".SEN3") else source.name
    return output / f"{name.removesuffix('.SEN3')}.SEN3"


def files_to_copy(source: Source) -> list[str]:
    return [name for name in source.all_names() if name != names.LOCK and not names.is_temporary(name)]


def export(source: Source, destination: Path, finish: Callable[[Folder], None]) -> bool:
    """Copy `source`, let `finish` work on the hidden copy, and reveal it. False if `destination` exists."""
    # The names follow from the destination's, so that the next run finds what a killed one left.
    stem = names.PREFIX + md5_of(os.fsencode(destination.name))[:16]
    staging, lock = destination.with_name(f"{stem}.tmp"), destination.with_name(f"{stem}.lock")
    if os.path.lexists(destination) and not (os.path.lexists(staging) or os.path.lexists(lock)):
        return False
    destination.parent.mkdir(parents=True, exist_ok=True)
    with locked(lock):
        if os.path.lexists(staging):
            shutil.rmtree(staging)
        if os.path.lexists(destination):
            return False
        try:
            _copy_files(source, staging)
            finish(Folder(staging))
            (staging / names.LOCK).unlink(missing_ok=True)  # no later run would come back for it
            durable.sync(staging)
            os.rename(staging, destination)
        except BaseException:
            shutil.rmtree(staging, ignore_errors=True)
            raise
        durable.sync(destination.parent)
    return True


def _copy_files(source: Source, staging: Path) -> None:
    staging.mkdir()
    subfolders: set[Path] = set()
    for name in files_to_copy(source):
        source.size(name)  # refuses pipes and broken links
        target = staging / name
        target.parent.mkdir(parents=True, exist_ok=True)
        subfolders.update(staging / parent for parent in Path(name).parents[:-1])
        origin = source.path / name if isinstance(source, Folder) else None
        may_change = name in names.BACKUPS or name.startswith(names.PREFIX)
        if origin and not may_change and durable.try_hard_link(origin.resolve(), target):
            continue
        with source.open(name) as reader, open(target, "xb") as writer:
            shutil.copyfileobj(reader, writer, 2**20)
            writer.flush()
            if origin:
                _copy_mode_and_time(origin, target)
            with durable.optional():
                os.fsync(writer.fileno())
    for subfolder in subfolders:
        durable.sync(subfolder)


def _copy_mode_and_time(origin: Path, target: Path) -> None:
    status = origin.stat()
    with durable.optional(errno.EPERM):
        os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))
        os.chmod(target, stat.S_IMODE(status.st_mode) | stat.S_IWUSR)  # the copy of a read-only archive is ours
