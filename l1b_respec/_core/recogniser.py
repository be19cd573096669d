"""What storage asks the formats while it searches for products."""

from collections.abc import Callable
from enum import Enum, auto
from pathlib import PurePath
from typing import Protocol, TypeVar

from .source import Listing, Source

AnyPath = TypeVar("AnyPath", bound=PurePath)


class FolderKind(Enum):
    PLAIN = auto()
    PRODUCT = auto()  # it may hold further products, such as an extract
    LOOSE_FILES = auto()  # it has the two files that we change, but neither a product's name nor its other files
    PRODUCT_WITHOUT_EXTRACTS = auto()  # nothing in it is a product of its own
    BROKEN = auto()  # the remains of a product
    NAMED_LIKE_A_PRODUCT = auto()  # named like a product, so it is broken unless one lies below it
    FOREIGN = auto()  # no product, and not worth searching


class Recogniser(Protocol):
    def kind_of(self, folder: Source, listing: Listing) -> FolderKind: ...

    def foreign_files(self, folder: Source) -> list[str]:
        """The files in a product's folder that are not its own."""

    def is_product_file(self, folder: Source, name: str) -> bool: ...

    def is_patched(self, folder: Source) -> bool: ...

    def may_change(self, name: str) -> bool:
        """Whether a patch in place changes this file of a product."""

    def is_product_name(self, name: str) -> bool:
        """Whether a folder or download with this name, less its archive's ending, should hold an OLCI L1B product."""

    def starts_like_product_name(self, name: str) -> bool: ...

    def is_other_product_name(self, name: str) -> bool: ...

    def owner_of(self, path: AnyPath, exists: Callable[[AnyPath], bool], *, is_folder: bool) -> AnyPath:
        """The product that `path` is a part of, or else `path`."""
