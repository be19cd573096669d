"""Reads products from S3 object stores, through s3fs. Nothing is ever written to one."""

import io
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import IO, Any, cast

from .._core.errors import ProductError, RespecError
from .._core.faults import find_cause, shows_damage
from .._files.sniff import HEAD_BYTES
from .._files.source import FileTimes, Listing
from .archive import ArchiveFile
from .folders import StoredFolder

_MAX_CACHED_LISTINGS = 64

PIECE_BYTES = 8 * 2**20  # bounds the memory, and what a cut connection loses
_MIN_RANGE_BYTES = 2**14
_TAIL_BYTES = 2**16  # holds a zip's directory, which zipfile reads backwards

ATTEMPTS = 9
_ATTEMPTS_WITHOUT_ANSWER = 3

_SETTINGS = "the endpoint in AWS_ENDPOINT_URL, AWS_S3_ENDPOINT or the profile in AWS_PROFILE"
_KEYS = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or the profile in AWS_PROFILE"
NO_SUCH_KEY = "the bucket holds no such key or prefix", "Check the URL."


class S3File(io.RawIOBase):
    """An object that is read in ranges, through an s3fs file without a cache. s3fs refuses one that is replaced.

    fsspec's caches fetch blocks of one size. For a zip, they would take either many requests or far more bytes than
    the two members that `inspect` needs. This fetches the tail once, and each announced range in one request.
    """

    def __init__(self, file: Any) -> None:
        self._file, self.size, self._position = file, int(file.size), 0
        self.times = _times_in(file.details)
        self._announced = range(0)
        self._block_start, self._block = 0, b""
        self._tail: bytes | None = None

    def will_read(self, start: int, end: int) -> None:
        self._announced = range(start, end)

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self.size}[whence]
        if position < 0:
            raise OSError("a seek before the start of the file")
        self._position = position
        return position

    def read(self, size: int = -1) -> bytes:
        end = self.size if size < 0 else min(self._position + size, self.size)
        parts = []
        while self._position < end:
            if not 0 <= self._position - self._block_start < len(self._block):
                self._load_block(end)
            parts.append(self._block[self._position - self._block_start : end - self._block_start])
            self._position += len(parts[-1])
        return b"".join(parts)

    def _load_block(self, needed_end: int) -> None:
        start, tail_start = self._position, max(0, self.size - _TAIL_BYTES)
        if start >= tail_start:
            self._tail = self._tail or self._fetch(tail_start, self.size)
            self._block_start, self._block = tail_start, self._tail
            return
        end = max(needed_end, self._announced.stop if start in self._announced else start + _MIN_RANGE_BYTES)
        self._block_start, self._block = start, self._fetch(start, min(end, start + PIECE_BYTES, self.size))

    def _fetch(self, start: int, end: int) -> bytes:
        with _explaining_s3_errors():
            self._file.seek(start)
            content = bytes(self._file.read(end - start))
        if len(content) != end - start:
            raise ProductError(
                "the object store did not send the part of a file that was asked for",
                "Run the command again, or download the product with another tool.",
                kind="system",
            )
        return content


class S3Store:
    """One run's view of the object stores. Keys start with their bucket."""

    def __init__(self) -> None:
        self._last_file: tuple[str, S3File | None] | None = None

    @cached_property
    def _client(self) -> Any:
        return _new_client()

    def entries(self, prefix: str) -> dict[str, int | None]:
        """What lies directly under `prefix`: the size of each file, and None for each folder."""
        found = []
        with suppress(NoSuchKeyError), _explaining_s3_errors():
            # s3fs keeps every listing, which spares a request for each file, but would fill the memory in an archive.
            if len(self._client.dircache) > _MAX_CACHED_LISTINGS and prefix not in self._client.dircache:
                self._client.invalidate_cache()
            found = self._client.ls(prefix, detail=True)
        entries: dict[str, int | None] = {}
        for entry in found:
            name = entry["name"].removeprefix(prefix).strip("/")
            if entry["type"] != "file":
                entries[name] = None  # the name is empty for keys that go on with a second slash
            elif name:  # some tools store a key for each folder
                entries[name] = entry["size"]
        return dict(sorted(entries.items()))

    def keys_below(self, prefix: str) -> list[str]:
        with _explaining_s3_errors():
            return list(self._client.find(prefix))

    def glob(self, pattern: str) -> list[str]:
        with _explaining_s3_errors():
            matches = list(self._client.glob(pattern))
        self._client.invalidate_cache()  # s3fs may have kept the matches as if they were all that their folder holds
        return matches

    def size(self, key: str) -> int | None:
        """The size of a file, or None for a folder. Raises a NoSuchKeyError if it is neither."""
        file = self.archive_file(key)
        return None if file is None else file.size

    def archive_file(self, key: str) -> S3File | None:
        """The file, or None for a folder. The last one is kept, so that the search and the reading ask only once."""
        if self._last_file is None or self._last_file[0] != key:
            with _explaining_s3_errors():
                file = self._client.open(key, cache_type="none")
            self._last_file = key, S3File(file) if file.details["type"] == "file" else None
        return self._last_file[1]

    def open(self, key: str) -> S3File:
        with _explaining_s3_errors():
            return S3File(self._client.open(key, cache_type="none"))

    def times(self, key: str) -> FileTimes:
        with _explaining_s3_errors():
            return _times_in(self._client.info(key))

    def require_size(self, key: str, listed: int) -> None:
        """Raise if the object itself has another size than a listing gave it."""
        with _explaining_s3_errors():
            size = self._client.info(key, refresh=True)["size"]
        if size != listed:
            raise ProductError(
                f"the object store lists {key.rpartition('/')[2]} with {listed:,} bytes, but holds {size:,}",
                "Run the command again later.",
                kind="system",
            )


class S3Folder(StoredFolder):
    is_remote = is_read_in_order = True

    def __init__(self, store: S3Store, prefix: str, main_file: str | None = None) -> None:
        self._store, self._key, self.main_file = store, prefix, main_file
        self.name = prefix.rpartition("/")[2]
        self._sizes_relied_on: dict[str, int] = {}  # by key

    def listing(self) -> Listing:
        if not self.name:
            raise ProductError(
                "the keys below here have a doubled slash, so they cannot be searched",
                "Download them with another tool, and give the local path.",
                kind="unsupported",
            )
        entries = self._store.entries(self._key)
        files = [name for name, size in entries.items() if size is not None]
        folders = [name for name, size in entries.items() if size is None]
        return Listing(files, folders)

    def child(self, name: str) -> "S3Folder":
        return S3Folder(self._store, f"{self._key}/{name}")

    def all_names(self) -> list[str]:
        names = [key.removeprefix(f"{self._key}/") for key in self._store.keys_below(self._key)]
        names = [name for name in names if name and not name.endswith("/")]  # some tools store a key for each folder
        return sorted(names)

    def size(self, name: str) -> int:
        key, size = f"{self._key}/{name}", None
        if name == self.main_file:  # it may have thousands of neighbours, so they are not listed
            with suppress(NoSuchKeyError):
                size = self._store.size(key)
        else:
            folder, _, file = key.rpartition("/")
            size = self._store.entries(folder).get(file)
        if size is None:
            raise ProductError(
                f"{name} is missing", "Check the URL.", kind="not_found" if name == self.main_file else "damaged"
            )
        self._sizes_relied_on[key] = size
        return size

    def listed_size(self, name: str) -> int:
        folder, _, file = f"{self._key}/{name}".rpartition("/")
        return self._store.entries(folder).get(file) or 0

    def times(self, name: str) -> FileTimes:
        return self._store.times(f"{self._key}/{name}")

    def open(self, name: str) -> IO[bytes]:
        file = self._open(name)
        file.will_read(0, file.size)
        return cast(IO[bytes], file)

    def head(self, name: str) -> bytes:
        self.size(name)
        return self._open(name).read(HEAD_BYTES)

    def _open(self, name: str) -> S3File:
        key = f"{self._key}/{name}"
        file = self._store.open(key)
        self._sizes_relied_on[key] = file.size
        return file

    def require_true_sizes(self) -> None:
        for key, size in self._sizes_relied_on.items():
            self._store.require_size(key, size)

    @contextmanager
    def open_archive_file(self, name: str) -> Iterator[ArchiveFile]:
        key = f"{self._key}/{name}"
        file = self._store.archive_file(key)
        assert file is not None
        file.seek(0)
        try:
            yield ArchiveFile(
                name, cast(IO[bytes], file), file.size, file.times, is_remote=True, will_read=file.will_read
            )
        except ProductError as error:
            if shows_damage(error):
                self._store.require_size(key, file.size)
            raise


def _times_in(details: Mapping[str, Any]) -> FileTimes:
    uploaded_ns = int(details["LastModified"].timestamp()) * 10**9
    return FileTimes(uploaded_ns, uploaded_ns)


def _new_client() -> Any:
    """The s3fs client. botocore repeats a request that is throttled or reset, and s3fs a transfer that breaks off."""
    try:
        import s3fs
        from aiobotocore.session import AioSession
    except ImportError:
        raise ProductError(
            "s3:// needs s3fs",
            'Run `pip install s3fs`, or `pip install ".[s3]"` in the l1b-respec checkout.',
            kind="system",
        ) from None
    session = AioSession()
    session.register("needs-retry.s3", _give_up_in_time)
    config = {
        "retries": {"mode": "legacy", "total_max_attempts": ATTEMPTS},  # the standard mode does not cover HTTP 429
        "connect_timeout": 10,
        "read_timeout": 30,
        # Some stores send the whole object's checksum with a range. We check the manifest's MD5s instead.
        "response_checksum_validation": "when_required",
    }
    options = client_options(os.environ, session.get_scoped_config())
    client = s3fs.S3FileSystem(session=session, config_kwargs=config, skip_instance_cache=True, **options)
    client.retries = ATTEMPTS
    return client


def client_options(variables: Mapping[str, str], profile: Mapping[str, object]) -> dict[str, object]:
    """s3fs's options for the variables of GDAL and rasterio, which botocore does not read. AWS's endpoint wins."""
    options: dict[str, object] = {
        "anon": _is_true(variables.get("AWS_NO_SIGN_REQUEST") or "no"),
        "requester_pays": variables.get("AWS_REQUEST_PAYER", "").lower() == "requester",
    }
    of_gdal = variables.get("AWS_S3_ENDPOINT")
    endpoint = variables.get("AWS_ENDPOINT_URL_S3") or variables.get("AWS_ENDPOINT_URL")
    if endpoint:
        if "://" not in endpoint:
            options["endpoint_url"] = f"https://{endpoint}"
    elif of_gdal and not {"endpoint_url", "services"} & profile.keys():
        scheme = "https" if _is_true(variables.get("AWS_HTTPS") or "yes") else "http"
        options["endpoint_url"] = of_gdal if "://" in of_gdal else f"{scheme}://{of_gdal}"
    return options


def _is_true(value: str) -> bool:
    """Reads a yes or no as GDAL does."""
    return value.lower() not in ("no", "false", "off", "0")


def _give_up_in_time(attempts: int, response: Any, caught_exception: Exception | None, **_: Any) -> None:
    """Raise our own error, which neither library retries, once a request is hopeless.

    Otherwise s3fs would start botocore's attempts over many times, and a mistyped endpoint would take minutes to fail.
    """
    if caught_exception is not None:
        if attempts >= (_ATTEMPTS_WITHOUT_ANSWER if _never_answered(caught_exception) else ATTEMPTS):
            raise _explain_failure(caught_exception)
    elif attempts >= ATTEMPTS and "Error" in response[1]:
        raise _explain_reply(response[1])


class NoSuchKeyError(ProductError):
    """The store answered, and has nothing under that name."""

    kind = "not_found"


@contextmanager
def _explaining_s3_errors() -> Iterator[None]:
    try:
        yield
    except (RespecError, MemoryError):
        raise
    except Exception as error:
        raise _explain_failure(error) from None  # the library's own text may hold the endpoint or a key


def _never_answered(error: BaseException) -> bool:
    """True if no connection came about or the store kept silent, as opposed to a connection that broke."""
    import aiohttp
    from botocore import exceptions as aws

    silence = (aws.ConnectTimeoutError, aws.ReadTimeoutError, TimeoutError)
    return find_cause(error, aiohttp.ClientConnectorError, *silence) is not None


def _explain_failure(error: BaseException) -> ProductError:
    """Our error for a failed request. No message holds the endpoint or a key."""
    from botocore import exceptions as aws

    if refusal := find_cause(error, aws.ClientError):
        return _explain_reply(refusal.response)
    if find_cause(error, FileNotFoundError):
        return NoSuchKeyError(*NO_SUCH_KEY)
    # The text of an error from below botocore may repeat a header, and so a key.
    is_botocores_own = isinstance(error, aws.BotoCoreError) and not isinstance(error, aws.HTTPClientError)
    text = re.sub(r"\S+://\S+", "the endpoint", str(error)) if is_botocores_own else type(error).__name__
    return _unreadable(text.removesuffix("."))


def _explain_reply(reply: dict[str, Any]) -> ProductError:
    """The error for a parsed reply. The store's own message may repeat a key, so it is left out."""
    status, code = reply.get("ResponseMetadata", {}).get("HTTPStatusCode"), reply.get("Error", {}).get("Code")
    answer = f"HTTP {status}, {code}" if str(code).isalpha() else f"HTTP {status}"
    if code == "NoSuchBucket":
        return ProductError("the object store has no such bucket", f"Check the URL, and {_SETTINGS}.", kind="not_found")
    if status == 404:
        return NoSuchKeyError(*NO_SUCH_KEY)
    if status in (401, 403):
        remedy = f"Check {_KEYS}. Check this machine's clock too."
        return ProductError(f"the object store refused the keys ({answer})", remedy, kind="system")
    if status == 412:
        return ProductError(
            "a file in the object store was replaced while it was read", "Run the command again.", kind="in_the_way"
        )
    return _unreadable(answer)


def _unreadable(why: str) -> ProductError:
    remedy = f"Check the network, {_SETTINGS}, and your keys. If they are right, run the command again later."
    return ProductError(f"the object store cannot be read ({why})", remedy, kind="system")
