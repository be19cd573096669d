"""Downloads a file whose checksum is known, over a link that may be poor."""

import hashlib
import netrc
import os
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

import requests
import urllib3
from requests.auth import HTTPBasicAuth

from .._core import durable
from .._core.errors import find_cause

TIMEOUT_SECONDS = 30  # for which the server may send nothing
PIECE_BYTES, SECONDS_FOR_A_PIECE = 64_000, 60  # a link that is slower is given up
PAUSES_SECONDS = (0, 2, 4, 8)  # before each further try, unless the server asks for another
MAX_PAUSE_SECONDS = 30

_PASSING_STATUSES = (429, 500, 502, 503, 504)
_PROXY_REFUSED = "the proxy refused the connection", "Check its address, and your login there, in HTTPS_PROXY."
_TRUST_IT = (
    "If a proxy or a firewall of yours signs it, name a file with that certificate in REQUESTS_CA_BUNDLE. If you have "
    "done so, show this reason to whoever issued it: Python 3.13 and later are stricter about certificates."
)


class DownloadError(Exception):
    """The file did not arrive. The text is our own, since a library's may hold the proxy's password."""

    def __init__(self, cause: str, remedy: str = "", *, retries: int = 0, pause: float | None = None) -> None:
        super().__init__(cause)
        self.remedy, self.retries, self.pause = remedy, retries, pause


class WrongFileError(DownloadError):
    """The server answered, but not with the file. Its other files may be sound."""


class Session(requests.Session):
    """Sends only a login that is meant for the host. requests would also send the `default` entry of .netrc."""

    def __init__(self) -> None:
        super().__init__()
        self.auth = _with_own_login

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
    for retries_so_far in range(len(PAUSES_SECONDS) + 1):
        try:
            with durable.replacing(target) as temporary, open(temporary, "wb") as file:
                pieces = _pieces(session, url, sha256, max_bytes)
                while piece := _next_in_time(pieces):
                    file.write(piece)
                    on_bytes(file.tell())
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
    if refusal := find_cause(error, ssl.SSLCertVerificationError):
        return DownloadError(f"the server's certificate could not be verified ({refusal.verify_message})", _TRUST_IT)
    if isinstance(error, ValueError):
        return DownloadError("the address of the server or the proxy is not usable", "Check it, and HTTPS_PROXY.")
    if find_cause(error, ConnectionResetError):
        return DownloadError("the connection broke off", retries=len(PAUSES_SECONDS))
    # Waiting for a silent server takes long, and a machine without a network should not be kept waiting.
    what = "timed out" if isinstance(error, requests.Timeout) else "could not be made"
    return DownloadError(f"the connection {what}", "Behind a proxy, set HTTPS_PROXY.", retries=1)


def _explain_status(response: requests.Response) -> DownloadError:
    answered = f"the server answered {response.status_code}"  # its own words may repeat the address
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


def _next_in_time(pieces: Iterator[bytes]) -> bytes:
    """The next piece, or nothing at the end.

    requests limits only the silence between two bytes. So it waits in a thread, which we can leave behind.
    """
    outcome: Future[bytes] = Future()

    def wait_for_it() -> None:
        try:
            outcome.set_result(next(pieces, b""))
        except Exception as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=wait_for_it, daemon=True)
    thread.start()
    deadline = time.monotonic() + SECONDS_FOR_A_PIECE
    while not outcome.done():
        if time.monotonic() > deadline:
            raise DownloadError(
                f"the link is too slow: {PIECE_BYTES // 1000} kB took over {SECONDS_FOR_A_PIECE} seconds"
            )
        thread.join(0.1)  # on Windows, Ctrl-C cannot end a longer wait
    return outcome.result()


def _pieces(session: requests.Session, url: str, sha256: str, max_bytes: int) -> Iterator[bytes]:
    """The file, in pieces of at least PIECE_BYTES but for the last. Raises at the end if its checksum is wrong."""
    digest, size, piece = hashlib.sha256(), 0, b""
    cut_off = DownloadError("the transfer was cut off, or stalled", retries=len(PAUSES_SECONDS))
    with _request(session, url) as response:
        try:
            for block in response.iter_content(PIECE_BYTES):
                digest.update(block)
                size += len(block)
                if size > max_bytes:
                    raise WrongFileError("the reply is longer than the file")
                piece += block
                if len(piece) >= PIECE_BYTES:
                    yield piece
                    piece = b""
        except requests.RequestException:
            raise cut_off from None
    if digest.hexdigest() != sha256:
        # A reply that states no length ends when the connection does, so a cut shows only here.
        states_length = "Content-Length" in response.headers or "Transfer-Encoding" in response.headers
        raise (
            cut_off if size < max_bytes and not states_length else WrongFileError("it is corrupt: its SHA-256 is wrong")
        )
    yield piece
