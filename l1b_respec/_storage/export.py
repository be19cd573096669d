"""Makes a product's copy in an output folder, where it appears whole or not at all."""

import errno
import os
import shutil
import stat
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from .._core.errors import ProductError
from .._formats.safe import names
from .._formats.safe.product import Product, md5_of
from . import durable
from .folder import Folder, Source
from .lock import locked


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
    work, doomed, lock = (destination.with_name(f"{stem}.{ending}") for ending in ("tmp", "old", "lock"))
    if os.path.lexists(destination) and not any(map(os.path.lexists, (work, doomed, lock))):
        return False
    destination.parent.mkdir(parents=True, exist_ok=True)
    with locked(lock):
        _discard(work, doomed)
        if os.path.lexists(destination):
            return False
        copy = work / os.urandom(4).hex()
        try:
            copy.mkdir(parents=True)
            _copy_files(source, copy)
            finish(Folder(copy))
            (copy / names.LOCK).unlink(missing_ok=True)  # no later run would come back for it
            durable.sync(copy)
            os.rename(copy, destination)
            durable.sync(destination.parent)
        finally:
            with suppress(OSError):  # the next run tries again
                _discard(work, doomed)
    return True


def _discard(work: Path, doomed: Path) -> None:
    # Without locks, another run may be using it. Once it is renamed, that run fails, and reveals no half copy.
    if os.path.lexists(doomed):
        shutil.rmtree(doomed)
    if os.path.lexists(work):
        os.rename(work, doomed)
        shutil.rmtree(doomed)


def _copy_files(source: Source, copy: Path) -> None:
    files = files_to_copy(source)
    subfolders = sorted({copy / parent for name in files for parent in Path(name).parents[:-1]})
    for subfolder in subfolders:
        subfolder.mkdir()
    for name in files:
        source.size(name)  # refuses pipes and broken links
        target = copy / name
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
