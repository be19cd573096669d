"""Opens a file as a zip or a tar, whatever it is called."""

from contextlib import ExitStack, suppress

from ..._core import sniff
from ..._core.errors import ProductError
from .archive import ArchiveFile
from .archive_folder import ArchiveFolder, ZipFolder
from .stored_folder import StoredFolder
from .tar_archive import may_be_tar, open_tar
from .zip_archive import ZipArchive, ends_like_zip


class NotAnArchiveError(ProductError):
    """The file is neither a zip nor a tar. The message says what it is."""


def may_be_archive(head: bytes) -> bool:
    return sniff.is_zip(head) or b"PK\x03\x04" in head or may_be_tar(head)


class OpenArchive:
    """An archive that has been listed. It stays open until `close`."""

    def __init__(self, folder: StoredFolder, name: str) -> None:
        with ExitStack() as stack:
            self.root = _top_folder(stack.enter_context(folder.open_archive_file(name)))
            self.close = stack.pop_all().close


def _top_folder(file: ArchiveFile) -> ArchiveFolder:
    if file.is_remote and file.name.lower().endswith(".zip"):  # spares the request for its first bytes
        with suppress(ProductError):
            return ZipFolder(ZipArchive(file))
        file.stream.seek(0)
    head = file.stream.read(sniff.HEAD_BYTES)
    file.stream.seek(0)
    if sniff.is_zip(head):
        return ZipFolder(ZipArchive(file))
    if tar := open_tar(file, head):
        return ArchiveFolder(tar)
    if not (sniff.is_netcdf(head) or sniff.describe_wrong_file(head)) and ends_like_zip(file):  # it has a prefix
        return ZipFolder(ZipArchive(file))
    raise (sniff.why_not_binary(file.name, head) or sniff.WrongFile("is neither a zip nor a tar")).error(
        "this file", NotAnArchiveError
    )
