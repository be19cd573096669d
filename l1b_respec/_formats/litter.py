"""What lies in and around products without being a part of them, told by its name."""

import re

from .._core.hidden_files import PREFIX

# Archivers and file servers put these beside any file. They describe that file, and hold nothing of their own.
_SIDE_FOLDERS = r"__MACOSX|@eaDir|PaxHeaders?(\.\d+)?"
# Bins and snapshots do hold somebody's files.
_BINS = r"\$RECYCLE\.BIN|System Volume Information|lost\+found|@Recycle|#recycle|#snapshot"
_OF_FILE_MANAGERS = r"Thumbs\.db|desktop\.ini|\.DS_Store|\._.*"
_OF_EUMETSAT = r"EOPMetadata\.xml|manifest\.xml"
_NOTES = r".*\.(txt|md|log|out|err|md5|sha\d+|jpe?g|png)|README|NOTES|(MD5|SHA\d+)SUMS"


def is_side_folder(name: str) -> bool:
    return re.fullmatch(_SIDE_FOLDERS, name, re.IGNORECASE) is not None


def is_never_searched(name: str) -> bool:
    return re.fullmatch(f"{_SIDE_FOLDERS}|{_BINS}", name, re.IGNORECASE) is not None


def is_incidental(name: str) -> bool:
    """True for what nobody would miss if its folder were replaced by a new download. Our own backup is such."""
    is_litter = re.fullmatch(f"{_SIDE_FOLDERS}|{_OF_FILE_MANAGERS}|{_OF_EUMETSAT}", name) is not None
    return is_litter or name.startswith(PREFIX)


def is_note(name: str) -> bool:
    """True for a note, a log, a checksum or a quicklook."""
    return re.fullmatch(_NOTES, name, re.IGNORECASE) is not None
