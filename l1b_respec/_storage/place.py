"""Where one product lies: on a disk or in an object store, and perhaps in archives there."""

import os
from dataclasses import dataclass, replace
from pathlib import Path


@dataclass(frozen=True)
class Place:
    shown: str  # as the user would write it
    path: str  # an absolute path, or a key in an object store
    is_file: bool = False
    is_remote: bool = False
    inside: tuple[str, ...] = ()  # a path in the archive at `path`, then one in the archive at that, and so on
    multi_product_archives: int = 0  # how many of those archives, from the outermost on, hold other products too
    in_compressed_tar: bool = False

    @property
    def result_path(self) -> Path | str:
        return self.shown if self.is_remote else Path(self.shown)

    @property
    def in_multi_product_archive(self) -> bool:
        return self.multi_product_archives > 0

    def below(self, name: str, *, is_file: bool) -> "Place":
        """The place of a file or folder in this folder."""
        shown = self._join(self.shown, name)
        if self.inside:
            *outer, folder = self.inside
            return replace(self, shown=shown, inside=(*outer, f"{folder}/{name}" if folder else name))
        return replace(self, shown=shown, path=self._join(self.path, name), is_file=is_file)

    def archive_root(self, *, is_compressed: bool) -> "Place":
        """The top folder in the archive that lies here."""
        return replace(self, inside=(*self.inside, ""), in_compressed_tar=self.in_compressed_tar or is_compressed)

    def _join(self, folder: str, name: str) -> str:
        return f"{folder}/{name}" if self.is_remote else os.path.join(folder, name)
