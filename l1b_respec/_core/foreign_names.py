"""The names that other programs give: to downloads, to unfinished downloads, and to their litter."""

import re
from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

from .product_names import PREFIX, is_product_name, named_as_export

# Such as NAME.SEN3.zip, order.tar.gz or NAME.zip.1.
_DOWNLOAD_NAME = re.compile(
    r"(?P<stem>.*?)(?P<packing>(\.(zip|tar|tgz|tbz2?|txz|gz|bz2|xz|zst|7z|rar))*)(?P<repeat>\.\d)?",
    re.IGNORECASE | re.DOTALL,
)
_NAMES_FROM_URLS = ("$value", "download")  # wget and curl name a download after the end of its URL

# Archivers and file servers put these beside any file. They describe that file, and hold nothing of their own.
_SIDE_FOLDERS = r"__MACOSX|@eaDir|PaxHeaders?(\.\d+)?"
# Bins and snapshots do hold somebody's files.
_BINS = r"\$RECYCLE\.BIN|System Volume Information|lost\+found|@Recycle|#recycle|#snapshot"
_OF_FILE_MANAGERS = r"Thumbs\.db|desktop\.ini|\.DS_Store|\._.*"
_OF_EUMETSAT = r"EOPMetadata\.xml|manifest\.xml"
_NOTES = r".*\.(txt|md|log|out|err|md5|sha\d+|jpe?g|png)|README|NOTES|(MD5|SHA\d+)SUMS"


class Sign(Enum):
    """What a downloader's name for a file tells."""

    CONTROL = auto()  # the file lies beside the download, which has its final name and size from the start
    PARTIAL = auto()  # it is the download, but may be complete: a script can check its own before renaming it
    WITH_HOLES = auto()  # it is the download, and may look sound although parts are missing


CONTROL_FILE_ENDINGS = (".aria2", ".st", ".lftp-pget-status")
# Each pattern is for FOLDER/FILE. Its groups, joined, give the name that the download has in the end.
_DOWNLOADERS = {
    "aria2c, axel, lftp": (rf".*/(.+)(?:{'|'.join(map(re.escape, CONTROL_FILE_ENDINGS))})", Sign.CONTROL),
    "rclone": (r".*/(.+)\.[0-9a-z]{8}\.partial", Sign.WITH_HOLES),
    "Safari": (r"(.+)\.download/\1", Sign.WITH_HOLES),
    "eumdac": (r"tmp\w{8}\.tmp/(chunk\.\d+)", Sign.WITH_HOLES),
    "Firefox": (r".*/([^.]+)\.[\w-]{8}(\..+)\.part", Sign.PARTIAL),
    "most others": (r".*/(.+)\.(?:part|partial|filepart|incomplete|crdownload|download|tmp)", Sign.PARTIAL),
    "the AWS command": (r".*/(.+)\.(?!(?:19|20)\d\d[01]\d[0-3]\d$)[0-9a-f]{8}", Sign.PARTIAL),  # but no date
    "s5cmd": (r".*/(.+\.(?:zip|tar|tgz|gz))\d{5,10}", Sign.PARTIAL),
}
_PATTERNS = [(re.compile(pattern, re.IGNORECASE | re.DOTALL), sign) for pattern, sign in _DOWNLOADERS.values()]


def final_names(name: str, signs: Collection[Sign], folder: str = "") -> list[str]:
    matches = (pattern.fullmatch(f"{folder}/{name}") for pattern, sign in _PATTERNS if sign in signs)
    return ["".join(match.groups()) for match in matches if match]


def final_name(name: str, folder: str = "") -> str | None:
    """The name that a file will get, if it has a downloader's temporary name. `folder` is the name of its folder."""
    return next(iter(final_names(name, (Sign.PARTIAL, Sign.WITH_HOLES), folder)), None)


def download_behind(name: str) -> str | None:
    """The name of the download that this file belongs to, if it is a partial file or a control file."""
    return next(iter(final_names(name, list(Sign))), None)


class DownloadName(NamedTuple):
    stem: str
    packing: str  # such as ".tar.gz", in lower case


def parse_download_name(name: str) -> DownloadName:
    found = _DOWNLOAD_NAME.fullmatch(final_name(name) or name)
    assert found is not None
    return DownloadName(found["stem"], found["packing"].lower())


def named_as_archive(name: str) -> bool:
    return re.search(r"\.(zip|tar|tgz|tbz|txz)", parse_download_name(name).packing) is not None


def has_product_ending(name: str) -> bool:
    return name.lower().endswith((".sen3", ".zarr", ".xml")) or named_as_export(name) or named_as_archive(name)


def is_download_name(name: str) -> bool:
    stem = parse_download_name(name).stem
    if is_product_name(stem) or stem in _NAMES_FROM_URLS:
        return True
    return named_as_archive(name) or named_as_export(name)


def is_side_folder(name: str) -> bool:
    return re.fullmatch(_SIDE_FOLDERS, name, re.IGNORECASE) is not None


def is_never_searched(name: str) -> bool:
    return re.fullmatch(f"{_SIDE_FOLDERS}|{_BINS}", name, re.IGNORECASE) is not None


def is_incidental(name: str) -> bool:
    """True for what nobody would miss if its folder were replaced by a new download. Our own backup is such."""
    is_litter = re.fullmatch(f"{_SIDE_FOLDERS}|{_OF_FILE_MANAGERS}|{_OF_EUMETSAT}", name) is not None
    return is_litter or name.startswith(PREFIX)


def is_note(name: str) -> bool:
    """True for a note, a log, a checksum or a quicklook."""
    return re.fullmatch(_NOTES, name, re.IGNORECASE) is not None
