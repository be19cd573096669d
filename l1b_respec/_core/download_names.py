"""The names that downloads get: NAME.SEN3.zip, order.tar.gz, NAME.zip.1, NAME.zip.part."""

import re
from typing import NamedTuple

from .sniff import NETCDF_ENDINGS
from .unfinished import final_name

_DOWNLOAD_NAME = re.compile(
    r"(?P<stem>.*?)(?P<packing>(\.(zip|tar|tgz|tbz2?|txz|gz|bz2|xz|zst|7z|rar))*)(?P<repeat>\.\d)?",
    re.IGNORECASE | re.DOTALL,
)


class DownloadName(NamedTuple):
    stem: str
    packing: str  # such as ".tar.gz", in lower case


def parse_download_name(name: str) -> DownloadName:
    found = _DOWNLOAD_NAME.fullmatch(final_name(name) or name)
    assert found is not None
    return DownloadName(found["stem"], found["packing"].lower())


def named_as_archive(name: str) -> bool:
    return re.search(r"\.(zip|tar|tgz|tbz|txz)", parse_download_name(name).packing) is not None


def named_as_export(name: str) -> bool:
    return name.lower().endswith((".dim", *NETCDF_ENDINGS))


def has_product_ending(name: str) -> bool:
    return name.lower().endswith((".sen3", ".zarr", ".xml")) or named_as_export(name) or named_as_archive(name)
