"""Downloads a file whose checksum is known."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import requests
from requests.adapters import HTTPAdapter
from urllib3 import BaseHTTPResponse, Retry

from .._core import durable

TIMEOUT_SECONDS = 30  # of silence
RETRIES = 4
MAX_PAUSE_SECONDS = 30


class WrongFileError(OSError):
    """The server answered, but not with the file. Its other files may be sound."""


class _Retry(Retry):
    def get_retry_after(self, response: BaseHTTPResponse) -> float | None:
        if (seconds := super().get_retry_after(response)) and seconds > MAX_PAUSE_SECONDS:
            raise OSError(f"the server is busy, and asks to wait {seconds:.0f} seconds")
        return seconds


def new_session() -> requests.Session:
    """It tries a busy server again: after the pause that the server asks for, or else after 0, 2, 4 and 8 seconds."""
    retry = _Retry(RETRIES, connect=1, read=1, other=0, status_forcelist=(429, 503), backoff_factor=1)
    session = requests.Session()
    for scheme in ("http://", "https://"):
        session.mount(scheme, HTTPAdapter(max_retries=retry))
    return session


def download(
    session: requests.Session, url: str, target: Path, sha256: str, max_bytes: int, on_bytes: Callable[[int], object]
) -> None:
    """`target` appears whole or not at all, and follows the umask. `on_bytes` gets the running total."""
    digest = hashlib.sha256()
    with durable.replacing(target) as temporary:
        with open(temporary, "wb") as file, session.get(url, stream=True, timeout=TIMEOUT_SECONDS) as response:
            if not response.ok:
                raise WrongFileError(f"the server answered {response.status_code} {response.reason}")
            for block in response.iter_content(2**16):
                digest.update(block)
                file.write(block)
                if file.tell() > max_bytes:
                    raise WrongFileError("the reply is longer than the file")
                on_bytes(file.tell())
        if digest.hexdigest() != sha256:
            raise WrongFileError("it is corrupt or cut off: its SHA-256 is wrong")
