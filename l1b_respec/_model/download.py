"""Downloads a file whose checksum is known, over a link that may be poor."""

import hashlib
import ssl
import time
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path

import requests
import urllib3

from .._core import durable

TIMEOUT_SECONDS = 30  # of silence
PAUSES_SECONDS = (0, 2, 4, 8)  # before each further try, unless the server asks for another
MAX_PAUSE_SECONDS = 30

_PASSING_STATUSES = (429, 500, 502, 503, 504)
_PROXY_REFUSED = "the proxy refused the connection", "Check its address, and your login there, in HTTPS_PROXY."
_NOT_TRUSTED = (
    "the server's certificate could not be verified",
    "If a proxy or a firewall of yours signs it, name a file with that certificate in REQUESTS_CA_BUNDLE.",
)


class DownloadError(Exception):
    """The file did not arrive. The text is our own, since a library's may hold the proxy's password."""

    def __init__(self, cause: str, remedy: str = "", *, retries: int = 0, pause: float | None = None) -> None:
        super().__init__(cause)
        self.remedy, self.retries, self.pause = remedy, retries, pause


class WrongFileError(DownloadError):
    """The server answered, but not with the file. Its other files may be sound."""


def download(
    session: requests.Session, url: str, target: Path, sha256: str, max_bytes: int, on_bytes: Callable[[int], object]
) -> None:
    """`target` appears whole or not at all, and follows the umask. `on_bytes` gets the running total."""
    for retries_so_far in range(len(PAUSES_SECONDS) + 1):
        try:
            with durable.replacing(target) as temporary, _request(session, url) as response:
                _receive(response, temporary, sha256, max_bytes, on_bytes)
            return
        except DownloadError as error:
            if retries_so_far >= error.retries:
                raise
            time.sleep(PAUSES_SECONDS[retries_so_far] if error.pause is None else error.pause)


def _request(session: requests.Session, url: str) -> requests.Response:
    """The reply, if the server is about to send the file."""
    try:
        response = session.get(url, stream=True, timeout=TIMEOUT_SECONDS)
    except (requests.RequestException, ValueError) as error:
        raise _explain_failure(error) from None
    if not response.ok:
        with response:
            raise _explain_status(response)
    return response


def _explain_failure(error: Exception) -> DownloadError:
    if isinstance(error, requests.exceptions.ProxyError):
        return DownloadError(*_PROXY_REFUSED)
    if _is_caused_by(error, ssl.SSLCertVerificationError):
        return DownloadError(*_NOT_TRUSTED)
    if isinstance(error, ValueError):
        return DownloadError("the address of the server or the proxy is not usable", "Check it, and HTTPS_PROXY.")
    if _is_caused_by(error, ConnectionResetError):
        return DownloadError("the connection broke off", retries=len(PAUSES_SECONDS))
    # Waiting for a silent server takes long, and a machine without a network should not be kept waiting.
    what = "timed out" if isinstance(error, requests.Timeout) else "could not be made"
    return DownloadError(f"the connection {what}", "Behind a proxy, set HTTPS_PROXY.", retries=1)


def _is_caused_by(error: BaseException | None, cause: type[BaseException]) -> bool:
    return error is not None and (isinstance(error, cause) or _is_caused_by(error.__context__, cause))


def _explain_status(response: requests.Response) -> DownloadError:
    answered = f"the server answered {response.status_code} {response.reason}"
    if response.status_code == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
        return DownloadError(*_PROXY_REFUSED)
    if response.status_code not in _PASSING_STATUSES:
        return WrongFileError(answered)
    try:
        pause = urllib3.Retry().get_retry_after(response.raw)
    except urllib3.exceptions.InvalidHeader:
        pause = None
    if pause and pause > MAX_PAUSE_SECONDS:
        return DownloadError(f"the server is busy, and asks to wait {pause:.0f} seconds")
    return DownloadError(answered, retries=len(PAUSES_SECONDS), pause=pause)


def _receive(
    response: requests.Response, path: Path, sha256: str, max_bytes: int, on_bytes: Callable[[int], object]
) -> None:
    digest, size = hashlib.sha256(), 0
    cut_off = DownloadError("the transfer was cut off, or stalled", retries=len(PAUSES_SECONDS))
    with open(path, "wb") as file:
        try:
            for block in response.iter_content(2**16):
                digest.update(block)
                if (size := size + file.write(block)) > max_bytes:
                    raise WrongFileError("the reply is longer than the file")
                on_bytes(size)
        except requests.RequestException:
            raise cut_off from None
    if digest.hexdigest() != sha256:
        # A reply that states no length ends when the connection does, so a cut shows only here.
        may_be_cut = size < max_bytes and not {"content-length", "transfer-encoding"} & set(
            map(str.lower, response.headers)
        )
        raise cut_off if may_be_cut else WrongFileError("it is corrupt: its SHA-256 is wrong")
