"""Another process restores and patches a product while a command works on it."""

import os
import sys

import pytest
from support import ROOT, copies, process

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
