"""Gets the default LUTs, and knows them by their checksums."""

import hashlib
import os
from collections.abc import Hashable
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import platformdirs

from .._core import progress
from .._core.errors import LutError, LutUnavailableError
from .._core.faults import errors_about
from .._files.file_status import fingerprint
from .._files.paths import with_home


class DefaultLut(NamedTuple):
    name: str
    size: int  # in bytes
    sha256: str
    folder_url: str


_SNAP_13 = (
    "https://raw.githubusercontent.com/senbox-org/optical-toolbox/a45d68608f4c016e56ec781d993c804a87c1ca34/"
    "opttbx-olci-preprocessing/src/main/resources/auxdata/luts/"
)
BY_PLATFORM = {
    "A": DefaultLut(
        name="subset_0_of_temporal_characterisation_olci_A_20250121.nc",
        size=3_813_360,
        sha256="53e801b22a9147e8891446faba20f5bcd18c5498695578d4e4a6db1eb971ae8b",
        folder_url=_SNAP_13,
    ),
    "B": DefaultLut(
        name="subset_0_of_temporal_characterisation_olci_B_20250121.nc",
        size=3_813_360,
        sha256="07ee355bf06d0f159f061292c98b5c756eb1496ae1e0ae957aa30e8f2b2546fa",
        folder_url=_SNAP_13,
    ),
}


def platform_by_name(path: Path) -> str | None:
    """The platform whose default LUT has this file's name."""
    return next((platform for platform, default in BY_PLATFORM.items() if default.name == path.name), None)


def cache_folder() -> Path:
    if chosen := os.environ.get("L1B_RESPEC_CACHE"):
        return with_home(chosen).absolute()
    return platformdirs.user_cache_path("l1b-respec", appauthor=False)


def snap_folder() -> Path:
    return Path(os.path.expanduser("~/.snap/auxdata/harmonisation"))


def pinned_platform(path: Path) -> str | None:
    """The platform whose default LUT `path` is, byte for byte. Raises if the disk fails, since it may then be one."""
    sizes = {default.size for default in BY_PLATFORM.values()}
    try:
        digest = sha256_of(path) if path.stat().st_size in sizes else None
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return None
    return next((platform for platform, default in BY_PLATFORM.items() if default.sha256 == digest), None)


def require_as_published(path: Path) -> None:
    """Raise if the file has a default LUT's name, but other bytes. A damaged one may well open."""
    platform = platform_by_name(path)
    if platform and sha256_of(path) != BY_PLATFORM[platform].sha256:
        raise LutError(
            "it has the default LUT's name, but not its SHA-256",
            "Download it again, as `l1b-respec lut fetch` does. If you changed it on purpose, give it another name.",
        )


def _url(platform: str) -> str:
    """No message may show this, since a mirror's address can hold a secret in any of its parts."""
    default = BY_PLATFORM[platform]
    folder, mark, query = (os.environ.get("L1B_RESPEC_LUT_URL") or default.folder_url).partition("?")
    return f"{folder.rstrip('/')}/{default.name}{mark}{query}"


def _unavailable(platform: str, cache: Path, cause: str, remedy: str = "") -> LutUnavailableError:
    default = BY_PLATFORM[platform]
    first = f"{remedy} Or" if remedy else "Run `l1b-respec lut fetch` with a network, or"
    return LutUnavailableError(
        f"no LUT for OLCI-{platform} is at hand: {cause}",
        f"{first} get {default.folder_url}{default.name} (SHA-256 {default.sha256}) and put it in {cache}.",
    )


def _require_readable(platform: str, cache: Path) -> None:
    """Raise if the cached LUT is another user's and may not be read, which is not the same as having none."""
    try:
        open(cache / BY_PLATFORM[platform].name, "rb").close()
    except PermissionError as error:
        raise LutUnavailableError(
            f"you may not read the cached LUT {error.filename} (permission denied)",
            "Ask its owner to run `chmod a+r` on it, or choose a cache of your own with L1B_RESPEC_CACHE.",
        ) from error
    except OSError:
        return


def fetch(platform: str, cache: Path, *, download: bool = True) -> Path:
    """The default LUT in the cache, downloaded unless a sound copy is there."""
    if platform not in BY_PLATFORM:
        raise LutUnavailableError(f"no LUT is known for Sentinel-3{platform}, so there is none to download.")
    _require_readable(platform, cache)
    target = cache / BY_PLATFORM[platform].name
    with errors_about(f"LUT {target}", LutError):
        if pinned_platform(target) == platform:
            return target
    lacking = "the cached one is damaged" if target.exists() else "it has not been downloaded yet"
    if not download:
        raise _unavailable(platform, cache, lacking)
    if os.environ.get("L1B_RESPEC_OFFLINE", "").strip().lower() not in ("", "0", "false", "no", "off"):
        raise _unavailable(platform, cache, f"{lacking}, and L1B_RESPEC_OFFLINE forbids a download")
    return _download(platform, cache)


def _download(platform: str, cache: Path) -> Path:
    from .download import DownloadError, Session, download  # requests is slow to load

    default = BY_PLATFORM[platform]
    target = cache / default.name
    progress.logger.info("downloading %s", target.name)
    try:
        with Session() as session:
            show = partial(progress.advance, "downloading the LUT", total=default.size)
            download(session, _url(platform), target, default.sha256, default.size, show)
    except DownloadError as error:
        raise _unavailable(platform, cache, f"the download failed: {error}", error.remedy) from error
    except OSError as error:
        if not error.strerror:  # requests' own, for a wrong REQUESTS_CA_BUNDLE
            raise _unavailable(platform, cache, f"the download failed: {error}") from error
        cause = f"the cache cannot be written ({error.strerror}; L1B_RESPEC_CACHE chooses another folder)"
        raise _unavailable(platform, cache, cause) from error
    return target


def version_of(path: Path) -> Hashable:
    """For the caches of this process. The time of the last change of status also shows an edit that kept its time."""
    status = path.stat()
    return fingerprint(status), status.st_dev, status.st_ctime_ns


def sha256_of(path: Path) -> str:
    return _sha256(path.absolute(), version_of(path))


@lru_cache(maxsize=64)
def _sha256(path: Path, version: Hashable) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
