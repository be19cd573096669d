"""Opens the place where a product lies as a folder of named files."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._core.errors import OvertakenError, RespecError
from .._core.faults import explain, shows_damage
from .folders import ArchiveFolder, DiskFolder, StoredFolder
from .open_archives import OpenArchives
from .place import Place
from .s3 import S3Folder, S3Store


class Opener(threading.local):
    """One run's access to storage. Each thread and each process has its own connections and open files."""

    def __init__(self) -> None:
        self.store = S3Store()
        self.archives = OpenArchives()

    def __reduce__(self) -> tuple[Any, ...]:
        return Opener, ()  # a worker gets a new one, so the user's AWS keys are never sent

    def close(self) -> None:
        self.archives.close()

    @contextmanager
    def open(self, place: Place) -> Iterator[StoredFolder]:
        """The product's folder. The block ends in an OvertakenError if another process changed what it read."""
        with ExitStack() as stack:
            folder = self.outermost_folder(place)
            for depth, path in enumerate(place.inside):
                assert folder.main_file is not None
                around = replace(place, inside=place.inside[:depth])
                archive = stack.enter_context(self.archives.open(around, folder, folder.main_file))
                if depth < place.multi_product_archives:
                    self.archives.keep(around, archive)
                folder = _product_in(archive.root, path, is_archive=depth + 1 < len(place.inside))
            try:
                yield folder
            except OvertakenError:
                raise
            except (RespecError, FileNotFoundError) as error:
                folder.require_unchanged()
                if shows_damage(explain(error)):
                    folder.require_true_sizes()
                raise
            folder.require_unchanged()

    def outermost_folder(self, place: Place) -> StoredFolder:
        """The folder at `place.path`. If that is a file, the folder around it, with it as the main file."""
        folder, main_file = os.path.split(place.path) if place.is_file else (place.path, None)
        return S3Folder(self.store, folder, main_file) if place.is_remote else DiskFolder(Path(folder), main_file)


def _product_in(root: ArchiveFolder, path: str, *, is_archive: bool) -> ArchiveFolder:
    """The product at `path`, or the archive there that holds it."""
    if path in root.archive.sizes:
        parent, _, name = path.rpartition("/")
        folder = root.at(parent, main_file=name)
        prefix = path.removesuffix("dim")  # X.dim goes with X.data
    else:
        folder = root.at(path)
        prefix = folder.prefix
    root.archive.require_safe(prefix)
    if not is_archive:
        root.archive.require_usual_size(prefix)
    return folder
