"""The names that downloads get: NAME.SEN3.zip, order.tar.gz, NAME.zip.1, NAME.zip.part."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .sniff import NETCDF_ENDINGS

# aria2c, axel and lftp's pget give a file its final name and size at once, and keep one of these beside it meanwhile.
CONTROL_FILE_ENDINGS = (".aria2", ".st", ".lftp-pget-status")

# The AWS command adds eight hexadecimal digits until the download ends. People add a date.
_AWS_NAME = re.compile(r"(?P<final>.+)\.(?!(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d$)[0-9a-fA-F]{8}", re.DOTALL)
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


def without_aws_ending(name: str) -> str | None:
    """The final name, if this is the one that the AWS command gives a file while it downloads."""
    return found["final"] if (found := _AWS_NAME.fullmatch(name)) else None


def final_name(name: str) -> str | None:
    """The name of the file that is being downloaded, if this is its partial file or its control file."""
    if name.endswith(CONTROL_FILE_ENDINGS):
        return name.rpartition(".")[0]
    found = _DOWNLOAD_NAME.fullmatch(name)
    return name.removesuffix(found["unfinished"]) if found and found["unfinished"] else without_aws_ending(name)


def unfinished_files(names: Iterable[str]) -> dict[str, str]:
    """Which files of a folder with these names are still being downloaded, each with the name that shows it."""
    present = set(names)
    finals = {name: final for name in sorted(present) if (final := final_name(name))}
    # A partial file beside the whole one is left from an earlier attempt.
    return {
        final: name for name, final in finals.items() if final not in present or name.endswith(CONTROL_FILE_ENDINGS)
    }


def is_rclone_partial(name: str) -> bool:
    return re.search(f"{_RCLONE_ENDING}$", name) is not None


def named_as_archive(name: str) -> bool:
    return re.search(r"\.(zip|tar|tgz|tbz|txz)", parse_download_name(name).packing) is not None


def named_as_export(name: str) -> bool:
    return name.lower().endswith((".dim", *NETCDF_ENDINGS))


def has_product_ending(name: str) -> bool:
    return name.lower().endswith((".sen3", ".zarr", ".xml")) or named_as_export(name) or named_as_archive(name)
