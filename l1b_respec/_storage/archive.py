"""What zips and tars have in common: a flat list of members, seen as folders."""

import threading
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import IO, ClassVar, NamedTuple

from .._core.errors import ProductError
from .._core.product_names import ZIP_LAYOUT
from .._files.source import FileTimes, Listing

MAX_MEMBERS = 10_000
_MEMBERS_OF_A_PATCH = 4  # the two backups, their record, and the layout of the zip
_MAX_PRODUCT_BYTES = 32 * 2**30
# Products hardly shrink, since netCDF has compressed them. Only an export's wavelength rasters do, to a few GB.
_MAX_EXPANSION, _FREE_BYTES = 100, 4 * 2**30
IF_YOU_TRUST_IT = "Unpack it yourself if you trust it."


def member_parts(stated: str) -> list[str]:
    """The parts of a member's path, without those that would lead anywhere but down."""
    return [part for part in stated.replace("\\", "/").split("/") if part not in ("", ".", "..")]


class ArchiveFile(NamedTuple):
    """The open file that holds an archive."""

    name: str
    stream: IO[bytes]
    size: int
    times: FileTimes
    is_remote: bool = False
    # Announces the range of bytes that is read next, so that an object store can send it in one request.
    will_read: Callable[[int, int], None] = lambda start, end: None


class Archive(ABC):
    kind: ClassVar[str]
    has_seekable_members = False  # False if a step back in a member means reading it again from its start
    is_compressed = False  # as a whole, so that it is best read from start to end by one process

    def __init__(self, file: ArchiveFile) -> None:
        self.file = file
        self.one_reader = threading.Lock()  # all members are read through one stream
        self.sizes: dict[str, int] = {}  # by path, in the archive's order
        self.repeated: list[str] = []
        self._unpacked_size = 0
        self.folders: dict[str, Listing] = defaultdict(lambda: Listing([], []))
        # An archive that holds no product may be as odd as it likes, so these wait until a product is read.
        self._faults: list[tuple[str, str, str]] = []  # the member, the cause and the remedy

    @abstractmethod
    def open(self, path: str) -> AbstractContextManager[IO[bytes]]: ...

    @property
    def file_count(self) -> int:
        return len(self.sizes) + len(self.repeated)

    @classmethod
    def too_many_members(cls) -> ProductError:
        return ProductError(
            f"the {cls.kind} is over the limit of {MAX_MEMBERS:,} members", IF_YOU_TRUST_IT, kind="unsupported"
        )

    def add(self, stated: str, size: int, *, is_folder: bool) -> str | None:
        """Register a member. Returns its path if it is a file."""
        self._unpacked_size += size
        parts, slashed = member_parts(stated), stated.replace("\\", "/")
        if parts and not is_folder and (slashed.startswith("/") or ".." in slashed.split("/")):
            # It is still listed, so that a search finds its product and reports this fault.
            fault = f"has the member {stated!r}, whose path leaves its folder"
            self.add_fault(fault, "Fetch it from a trusted source.", only_for="/".join(parts))
        for depth in range(1, len(parts) + is_folder):
            folder = "/".join(parts[:depth])
            if folder not in self.folders:
                self.folders[folder] = Listing([], [])
                self.folders["/".join(parts[: depth - 1])].folders.append(parts[depth - 1])
        if is_folder or not parts:
            return None
        path = "/".join(parts)
        if path in self.sizes:
            self.repeated.append(path)
        else:
            self.folders["/".join(parts[:-1])].files.append(parts[-1])
        self.sizes[path] = size
        return path

    def add_fault(self, fault: str, remedy: str = IF_YOU_TRUST_IT, only_for: str = "") -> None:
        """Note a reason to refuse every product in the archive, or the one that holds the member `only_for`."""
        self._faults.append((only_for, f"the {self.kind} {fault}", remedy))

    def require_usual_expansion(self) -> None:
        """Raise if the members that are listed so far unpack to far more than any real archive of this size."""
        if self._unpacked_size > _FREE_BYTES + _MAX_EXPANSION * self.file.size:
            raise ProductError(
                f"the {self.kind} unpacks to {self._unpacked_size:,} bytes, over {_MAX_EXPANSION} times its size",
                IF_YOU_TRUST_IT,
                kind="unsupported",
            )

    def require_safe(self, prefix: str) -> None:
        """Raise unless the product whose members start with `prefix` can be read without harm."""
        # Releases up to 0.5.0 could patch a zip past the limit, and such a zip must still be restored.
        if self.file_count > MAX_MEMBERS + (_MEMBERS_OF_A_PATCH if prefix + ZIP_LAYOUT in self.sizes else 0):
            raise self.too_many_members()
        self.require_usual_expansion()
        for member, cause, remedy in self._faults:
            if not member or member.startswith(prefix):
                raise ProductError(cause, remedy, kind="unsupported")

    def require_usual_size(self, prefix: str) -> None:
        """Raise if the product whose members start with `prefix` is far larger than any real one."""
        size = sum(size for path, size in self.sizes.items() if path.startswith(prefix))
        if size > _MAX_PRODUCT_BYTES:
            raise ProductError(
                f"the product unpacks to {size:,} bytes, over the limit of {_MAX_PRODUCT_BYTES:,}",
                IF_YOU_TRUST_IT,
                kind="unsupported",
            )
