"""Downloads a file whose checksum is known, over a link that may be poor."""

import hashlib
import netrc
import os
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

import requests
import urllib3
from requests.auth import HTTPBasicAuth

from .._core.faults import find_cause
from .._files import durable

TIMEOUT_SECONDS = 30  # for which the server may send nothing
PIECE_BYTES, SECONDS_FOR_A_PIECE = 64_000, 60  # a link that is slower is given up
RETRIES, FIRST_PAUSE_SECONDS, MAX_PAUSE_SECONDS = 4, 1, 30

_BUSY = (429, 500, 502, 503, 504)
_PROXY_REFUSED = "the proxy refused the connection", "Check its address, and your login there, in HTTPS_PROXY."
_TRUST_IT = (
    "If a proxy or a firewall of yours signs it, name a file with that certificate in REQUESTS_CA_BUNDLE. If you have "
    "done so, show this reason to whoever issued it: Python 3.13 and later are stricter about certificates."
)


class DownloadError(Exception):
    """The file did not arrive. The text is our own, since a library's may hold the proxy's password."""

    def __init__(self, cause: str, remedy: str = "", *, retries: int = 0) -> None:
        super().__init__(cause)
        self.remedy, self.retries = remedy, retries


class WrongFileError(DownloadError):
    """The server answered, but not with the file. Its other files may be sound."""


class _RetryWhileBusy(urllib3.Retry):
    def parse_retry_after(self, retry_after: str) -> float:
        with suppress(urllib3.exceptions.InvalidHeader):
            pause = super().parse_retry_after(retry_after)
            if pause > MAX_PAUSE_SECONDS:
                raise DownloadError(f"the server is busy, and asks to wait {pause:.0f} seconds")
            return pause
        return 0


class Session(requests.Session):
    """Sends only a login that is meant for the host. requests would also send the `default` entry of .netrc."""

    def __init__(self) -> None:
        super().__init__()
        self.auth = _with_own_login
        # urllib3 would log the address if it repeated a failed connection, so `download` repeats those.
        retry = _RetryWhileBusy(
            RETRIES,
            connect=0,
            read=False,
            other=0,
            status_forcelist=_BUSY,
            backoff_factor=FIRST_PAUSE_SECONDS,
            raise_on_status=False,
        )
        for scheme in ("http://", "https://"):
            self.mount(scheme, requests.adapters.HTTPAdapter(max_retries=retry))

    def rebuild_auth(self, prepared_request: requests.PreparedRequest, response: requests.Response) -> None:
        if self.should_strip_auth(response.url, prepared_request.url):  # type: ignore[no-untyped-call]
            prepared_request.headers.pop("Authorization", None)


def _with_own_login(request: requests.PreparedRequest) -> requests.PreparedRequest:
    """The login in the address, or else the host's own entry in .netrc."""
    user, password = requests.utils.get_auth_from_url(request.url or "")
    if not (user or password):
        with suppress(OSError, netrc.NetrcParseError, KeyError):
            hosts = netrc.netrc(os.path.expanduser(os.environ.get("NETRC", "~/.netrc"))).hosts
            user, _, password = hosts[urlsplit(str(request.url)).hostname or ""]
    return HTTPBasicAuth(user, password)(request) if user or password else request


def download(
    session: requests.Session, url: str, target: Path, sha256: str, max_bytes: int, on_bytes: Callable[[int], object]
) -> None:
    """`target` appears whole or not at all, and follows the umask. `on_bytes` gets the running total."""
    for retries_so_far in range(RETRIES + 1):
        try:
            with durable.replacing(target) as temporary, open(temporary, "wb") as file:
                for block in _blocks(session, url, sha256, max_bytes):
                    file.write(block)
                    on_bytes(file.tell())
            return
        except DownloadError as error:
            if retries_so_far >= error.retries:
                raise
            time.sleep(FIRST_PAUSE_SECONDS * 2 * retries_so_far)


def _blocks(session: requests.Session, url: str, sha256: str, max_bytes: int) -> Iterator[bytes]:
    """The file's bytes. Raises at the end if its checksum is wrong."""
    digest, size = hashlib.sha256(), 0
    cut_off = DownloadError("the transfer was cut off, or stalled", retries=RETRIES)
    with _request(session, url) as response:
        start = time.monotonic()
        try:
            for block in response.iter_content(1000):
                digest.update(block)
                size += len(block)
                if size > max_bytes:
                    raise WrongFileError("the reply is longer than the file")
                if time.monotonic() - start > SECONDS_FOR_A_PIECE * (1 + size // PIECE_BYTES):
                    slowness = f"{PIECE_BYTES // 1000} kB took over {SECONDS_FOR_A_PIECE} seconds"
                    raise DownloadError(f"the link is too slow: {slowness}")
                yield block
        except requests.RequestException:
            raise cut_off from None
    if digest.hexdigest() != sha256:
        # A reply that states no length ends when the connection does, so a cut shows only here.
        states_length = "Content-Length" in response.headers or "Transfer-Encoding" in response.headers
        is_cut_off = size < max_bytes and not states_length
        raise cut_off if is_cut_off else WrongFileError("it is corrupt: its SHA-256 is wrong")


def _request(session: requests.Session, url: str) -> requests.Response:
    """The reply, if the server is about to send the file."""
    try:
        response = session.get(url, stream=True, timeout=TIMEOUT_SECONDS)
    except (requests.RequestException, ValueError) as error:
        raise _explain_failure(error) from None
    if response.ok:
        return response
    response.close()
    if response.status_code == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
        raise DownloadError(*_PROXY_REFUSED)
    answered = f"the server answered {response.status_code}"  # its own words may repeat the address
    raise DownloadError(answered) if response.status_code in _BUSY else WrongFileError(answered)


def _explain_failure(error: Exception) -> DownloadError:
    if isinstance(error, requests.exceptions.ProxyError):
        return DownloadError(*_PROXY_REFUSED)
    if refusal := find_cause(error, ssl.SSLCertVerificationError):
        return DownloadError(f"the server's certificate could not be verified ({refusal.verify_message})", _TRUST_IT)
    if isinstance(error, ValueError):
        return DownloadError("the address of the server or the proxy is not usable", "Check it, and HTTPS_PROXY.")
    if find_cause(error, ConnectionResetError):
        return DownloadError("the connection broke off", retries=RETRIES)
    # Waiting for a silent server takes long, and a machine without a network should not be kept waiting.
    what = "timed out" if isinstance(error, requests.Timeout) else "could not be made"
    return DownloadError(f"the connection {what}", "Behind a proxy, set HTTPS_PROXY.", retries=1)
