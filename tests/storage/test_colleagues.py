"""Another process restores and patches a product while a command works on it."""

import os
import sys
from contextlib import suppress

import pytest
from support import DATA_BACKUP, ROOT, copies, process

from l1b_respec import ProductError
from l1b_respec._storage.folders import DiskFolder

pytestmark = pytest.mark.pool


@pytest.fixture
def trials(pristine, lut, tmp_path, request):
    (product,) = copies(pristine, tmp_path, 1)
    stride = 1 if request.config.getoption("--thorough") else 7
    script = [sys.executable, ROOT / "tests" / "faults" / "colleague.py"]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    return lambda *command: process(product, lut, stride, *command, command=script, env=environment).rows


@pytest.mark.slow
def test_a_copy_holds_what_was_checked(trials):
    rows = trials("patch", "--copy")
    assert {(row["status"], *row["warning_kinds"]) for row in rows} == {("patched",)}
    assert {(row["is_corrected"], row["copy"]) for row in rows} == {(True, "verified")}
    assert len({row["note"] for row in rows}) == 2  # some copied the patched source, and some patched the restored one


@pytest.mark.slow
def test_a_survey_gives_no_false_warning(trials):
    rows = trials("inspect")
    assert {(row["status"], *row["warning_kinds"]) for row in rows} == {("patched",), ("original",)}
    assert not [row for row in rows if "no backup" in row["note"]]


@pytest.mark.parametrize("was_there", [True, False], ids=["gone for a moment", "there for a moment"])
def test_a_change_between_two_reads_counts_although_it_was_undone(was_there, tmp_path):
    """A restore and a new patch can leave the same bytes. A backup that was missing in between is not damaged."""
    folder, backup = DiskFolder(tmp_path), tmp_path / DATA_BACKUP

    def set_backup(is_there):
        if is_there:
            backup.write_bytes(b"original")
        else:
            backup.unlink(missing_ok=True)

    for is_there in (was_there, not was_there):
        set_backup(is_there)
        with suppress(ProductError, FileNotFoundError):
            folder.read(DATA_BACKUP, 100)
    set_backup(was_there)
    assert folder.has_changed()
    folder.forget_reads()
    assert not folder.has_changed()
