"""On XFS, a copy shares the blocks of its source. Each test runs in an image with no room for a second copy."""

import json
import os
import sys

import pytest
from disk_images import CannotMountError, output_on_image
from support import ROOT

pytestmark = [pytest.mark.thorough, pytest.mark.posix, pytest.mark.privileged]
PREPARE = """
import hashlib, json, os, shutil, subprocess, sys
from pathlib import Path
import l1b_respec
from disk_images import new_bytes

def md5(path):
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "md5").hexdigest()

source, lut = Path(sys.argv[1]), sys.argv[2]
"""
ZIP = """
subprocess.run(["zip", "-q", sys.argv[3], (path := Path("p.zip").absolute()), *sorted(os.listdir(source))], cwd=source)
downloaded = md5(path)
taken = [new_bytes(lambda: l1b_respec.patch(path, lut=lut, bands=bands), path) for bands in ("13", "1-21")]
subprocess.run(["unzip", "-qt", path], check=True, stdout=sys.stderr)
taken.append(new_bytes(lambda: l1b_respec.restore(path), path))
print(json.dumps([taken, md5(path) == downloaded]))
"""
COPY = """
product = shutil.copytree(source, Path(source.name))
taken = new_bytes(lambda: l1b_respec.patch(product, lut=lut, output="out", copy=True), product / "zz.bin")
copy = "out" / product / "zz.bin"
print(json.dumps([[taken], md5(copy) == md5(source / "zz.bin") and copy.stat().st_nlink == 1]))
"""
PLAIN = """
subprocess.run(["zip", "-q0", (path := Path("p.zip").absolute()), *sorted(os.listdir(source))], cwd=source)
downloaded = md5(path)
vars(os).pop("copy_file_range")
try:
    l1b_respec.patch(path, lut=lut)
except l1b_respec.ProductError as error:
    print(json.dumps([str(error), os.listdir(), md5(path) == downloaded]))
"""


@pytest.fixture
def on_xfs(product, lut, tmp_path, monkeypatch):
    if not hasattr(os, "copy_file_range"):
        pytest.skip("this Python was built without copy_file_range, so it cannot share blocks")
    for name in ("a.bin", "jj.bin", "zz.bin"):  # before, between and after the two files that change
        (product / name).write_bytes(os.urandom(50 * 10**6 + 1))
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "scripts"))

    def run(code, *arguments):
        try:
            command = (sys.executable, "-c", PREPARE + code, product, lut, *arguments)
            return json.loads(output_on_image("xfs", tmp_path, 320 * 2**20, *command))
        except CannotMountError as error:
            pytest.skip(str(error))

    yield run
    for path in product.glob("*.bin"):
        path.unlink()


@pytest.mark.parametrize("case", [(ZIP, "-0"), (ZIP, "-1"), (COPY,)], ids=["stored", "deflated", "--copy"])
def test_only_what_changes_takes_space(case, on_xfs):
    taken, is_exact = on_xfs(*case)
    assert 0 < min(taken) <= max(taken) < 3 * 10**6, taken
    assert is_exact, taken


def test_without_clones_the_disk_fills_and_nothing_is_lost(on_xfs):
    error, files, is_exact = on_xfs(PLAIN)
    assert "Free some disk space" in error
    assert files == ["p.zip"]
    assert is_exact
