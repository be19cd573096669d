"""Checksums, and the files that they are listed for."""

import hashlib
from typing import NamedTuple


def md5_of(content: bytes) -> str:
    return hashlib.md5(content, usedforsecurity=False).hexdigest()


class ListedFile(NamedTuple):
    """A file as a product's manifest lists it."""

    name: str
    size: int | None
    md5: str | None

    def mismatch(self, size: int, md5: str | None) -> str | None:
        """How a file of this size and checksum differs from the listed one, if it does."""
        if self.size is not None and size != self.size:
            return f"{self.name} is {size:,} bytes, but the manifest lists {self.size:,}"
        if md5 and self.md5 and md5 != self.md5:
            return f"{self.name} has the MD5 checksum {md5}, but the manifest lists {self.md5}"
        return None
