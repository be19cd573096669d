"""Downloads the reference data, about 116 MB. Files that are already there and sound are kept, so it resumes."""

import argparse
import os
import sys
from urllib.parse import quote

from rich.console import Console
from rich.progress import track

from l1b_respec._model.default_luts import sha256_of
from l1b_respec._model.download import DownloadError, Session, WrongFileError, download

from . import FOLDER, PublishedFile, missing_files, registry

_GITHUB = "https://raw.githubusercontent.com"
_MAX_BYTES = 2**26


def address_of(file: PublishedFile, mirror: str | None) -> str:
    return f"{mirror.rstrip('/')}/{quote(file.name)}" if mirror else f"{_GITHUB}/{quote(file.origin)}"


def fetch(files: list[PublishedFile], mirror: str | None) -> None:
    """Go on after a file that the server lacks, but stop if it cannot be reached or stays busy."""
    console, shown = Console(stderr=True), None
    with Session() as session:
        for count, file in enumerate(track(files, "fetching", console=console, disable=not console.is_terminal), 1):
            if (folder := file.name.partition("/")[0]) != shown and not console.is_terminal:
                print(f"fetching {(shown := folder)}/, from file {count} of {len(files)}", file=sys.stderr, flush=True)
            if (target := FOLDER / file.name).is_file() and sha256_of(target) == file.sha256:
                continue
            try:
                target.unlink(missing_ok=True)  # or the tests would take a damaged file for a sound one
                download(session, address_of(file, mirror), target, file.sha256, _MAX_BYTES, lambda _: None)
            except (DownloadError, OSError) as error:
                remedy = error.remedy if isinstance(error, DownloadError) else ""
                print(f"error: {file.name} was not fetched: {error}. {remedy}".rstrip(), file=sys.stderr)
                if not isinstance(error, WrongFileError):
                    return


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/fetch-data", description=__doc__)
    parser.epilog = f"They go to {FOLDER}; L1B_RESPEC_DATA names another folder."
    parser.add_argument("--mirror", metavar="URL", help="a web server that offers a copy of that folder")
    mirror, files = parser.parse_args().mirror, registry()
    if not mirror and os.environ.get("L1B_RESPEC_OFFLINE", "") not in ("", "0"):
        parser.error("L1B_RESPEC_OFFLINE forbids a download from GitHub. Unset it, or give --mirror URL.")
    try:
        fetch(files, mirror)
    except KeyboardInterrupt:
        print("interrupted; run this again to resume", file=sys.stderr)
        return 130
    missing, credits = missing_files("*"), sorted({file.credit for file in files})
    print(f"{len(files) - len(missing)} files are in {FOLDER}. Their credits:", *credits, sep="\n  ")
    if missing:
        print(
            f"{len(missing)} are missing, so their tests are left out. Run this again, or try --mirror URL.",
            file=sys.stderr,
        )
    return int(bool(missing))


if __name__ == "__main__":
    sys.exit(main())
