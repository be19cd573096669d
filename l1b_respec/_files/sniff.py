"""Tells from a file's first bytes what it is, so that an error can say why it is the wrong one."""

import os
import stat
from pathlib import Path
from typing import NamedTuple

from .._core.errors import FETCH_AGAIN, ErrorKind, ProductError, RespecError
from .path_lists import looks_like_a_list

HEAD_BYTES = 1024

_TEXT_ENDINGS = (".xml", ".json", ".txt", ".csv", ".log", ".md5", ".sha256")


def is_netcdf(head: bytes) -> bool:
    return head.startswith((b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05"))


def is_zip(head: bytes) -> bool:
    """A member, the end of an empty zip, or one of the two marks of a zip that was to be split."""
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08", b"PK00PK"))


def is_tar(head: bytes) -> bool:
    """True if it starts with a tar's header. GNU tar's labels and very old tars have no mark but the checksum."""
    stated = head[148:156].strip(b" \0")
    return head[257:262] == b"ustar" or stated.lstrip(b"0") == b"%o" % sum(head[:148] + b" " * 8 + head[156:512])


class WrongFile(NamedTuple):
    what: str  # the end of a sentence about the file
    remedy: str = FETCH_AGAIN
    kind: ErrorKind = "damaged"

    def error(self, name: str, error_class: type[RespecError] = ProductError) -> RespecError:
        return error_class(f"{name} {self.what}", self.remedy, kind=self.kind)


def _describe_list(head: bytes) -> WrongFile | None:
    if not looks_like_a_list(head):
        return None
    return WrongFile(
        "looks like a list of paths", "Give it on standard input, as in `l1b-respec inspect - < LIST`.", kind="usage"
    )


def _describe_server_reply(head: bytes) -> WrongFile | None:
    """For a file that holds XML, JSON or a line of text where it should be binary."""
    text = " ".join(head.decode("utf-8-sig", errors="replace").split())
    if text.startswith(("<", "{", "[")) or (text and text.isascii() and text.isprintable()):
        return WrongFile(f"is text, probably a server's error reply: {text[:160]!r}")
    return None


def describe_wrong_file(head: bytes) -> WrongFile | None:
    """What a file with these first bytes is, if it is a well-known kind of wrong file."""
    text = head[:HEAD_BYTES].removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if not text:
        return WrongFile("is empty")
    if text.startswith(b"version https://git-lfs"):
        return WrongFile("is a Git LFS pointer, not the file itself", "Run `git lfs pull`.", kind="unfinished")
    if text.startswith(b"<") and (b"<html" in text or b"<!doctype html" in text):
        what = "is an HTML page, probably a server's error or login page"
        return WrongFile(what, "Check your login and fetch it again.")
    if is_tar(head):
        return WrongFile("is a tar archive", "Unpack it first (tar -xf).", kind="unsupported")
    if head.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")):
        return WrongFile(
            "is a compressed file or tar archive (gzip, bzip2, xz or zstd)", "Unpack it first.", kind="unsupported"
        )
    if head.startswith((b"7z\xbc\xaf", b"Rar!")):
        return WrongFile("is a 7-Zip or RAR archive", "Unpack it first.", kind="unsupported")
    if is_zip(head):
        return WrongFile("is a zip archive", "Unpack it first.", kind="unsupported")
    if not text.strip(b"\0"):
        return WrongFile("starts with nothing but zeros, as an unfinished download does")
    return None


def why_not_binary(name: str, head: bytes) -> WrongFile | None:
    """What the file is, if it is no archive or netCDF file. Text is no server's reply where the name promises text."""
    reply = None if name.lower().endswith(_TEXT_ENDINGS) else _describe_server_reply(head)
    return describe_wrong_file(head) or _describe_list(head) or reply


def check_size(name: str, size: int, limit: int, error_class: type[RespecError]) -> None:
    if size > limit:
        raise error_class(
            f"{name} is {size:,} bytes, over the limit of {limit:,}",
            "No real file of this kind is that large. Check that it is the right file.",
            kind="unsupported",
        )


def regular_size(path: Path, name: str, error_class: type[RespecError]) -> int:
    """A file's size. Pipes and devices are refused unopened, since opening one can block for ever."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        if path.is_symlink():
            raise error_class(
                f"{name} is a link to {os.readlink(path)}, which is missing", "Mend the link.", kind="not_found"
            ) from None
        raise error_class(f"{name} is missing", "Check the path, or fetch it again.", kind="damaged") from None
    if not stat.S_ISREG(status.st_mode):
        raise error_class(f"{name} is not a regular file", "Check the path.", kind="not_found")
    return status.st_size
