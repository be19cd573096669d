"""The names that downloads get: NAME.SEN3.zip, order.tar.gz, NAME.zip.1, NAME.zip.part."""

import re
from typing import NamedTuple

from .._core.sniff import NETCDF_ENDINGS

_RCLONE_ENDING = r"\.[0-9a-f]{8}\.partial"
_DOWNLOAD_NAME = re.compile(
    r"(?P<stem>.*?)(?P<packing>(\.(zip|tar|tgz|tbz2?|txz|gz|bz2|xz|zst|7z|rar))*)(?P<repeat>\.\d)?"
    rf"(?P<unfinished>{_RCLONE_ENDING}|\.(part|partial|filepart|incomplete|crdownload|download|tmp))?",
    re.IGNORECASE | re.DOTALL,
)


class DownloadName(NamedTuple):
    stem: str
    packing: str  # such as ".tar.gz", in lower case
    is_unfinished: bool


def parse_download_name(name: str) -> DownloadName:
    found = _DOWNLOAD_NAME.fullmatch(name)
    assert found is not None
    return DownloadName(found["stem"], found["packing"].lower(), found["unfinished"] is not None)


def is_rclone_partial(name: str) -> bool:
    return re.search(f"{_RCLONE_ENDING}$", name) is not None


def named_as_archive(name: str) -> bool:
    return re.search(r"\.(zip|tar|tgz|tbz|txz)", parse_download_name(name).packing) is not None


def has_product_ending(name: str) -> bool:
    return name.lower().endswith((".sen3", ".zarr", ".dim", *NETCDF_ENDINGS, ".xml")) or named_as_archive(name)
