"""Paths that netCDF-C, or Windows, cannot take as they are."""

import os
import shutil
import sys

import netCDF4
import pytest
from reference import assert_close, expected
from support import COMMAND, DATA, contents, process, zip_up
from synthetic_exports import write

import l1b_respec as respec

FOLDERS = {"not ASCII": "Zoë Müller 海洋", "long": os.path.join(*["a long folder name" * 3] * 4)}


def values(path, name):
    with netCDF4.Dataset("image", memory=path.read_bytes()) as file:
        return file[name][:]


@pytest.mark.parametrize("name", FOLDERS.values(), ids=FOLDERS)
@pytest.mark.slow
def test_every_command_in_an_awkward_folder(name, pristine, lut, tmp_path):
    (folder := tmp_path / name).mkdir(parents=True)
    product, centres = shutil.copytree(pristine, folder / pristine.name), expected(lut, 30000)
    lut = shutil.copy(lut, folder)
    export = shutil.copy(write("beam", tmp_path / "export", pristine, metadata=False), folder)

    def succeeds(*arguments):
        run = process(*arguments, env=os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(folder)))
        assert run.status == 0, run.err

    succeeds("patch", zip_up(product, folder / "p.zip"), product, "--lut", lut)
    assert_close(values(product / DATA, "lambda0"), centres)
    succeeds("restore", product)
    assert contents(product) == contents(pristine)
    succeeds("patch", product, export, "--lut", lut, "-o", folder / "out")
    assert [respec.verify(copy, lut=lut, all_files=True).status for copy in (folder / "out").iterdir()] == [
        "verified"
    ] * 2
    succeeds("run", product, "--lut", lut, "--", sys.executable, "-m", "l1b_respec", "verify", "{}", "--lut", lut)
    for command in ("table", "pixels"):
        succeeds(command, product, "--lut", lut, "--bands", 13, "-o", folder / f"{command}.nc")
    assert_close(values(folder / "table.nc", "lambda0")[0], centres[12])
    assert not [name for name in os.listdir(folder) if "respec" in name]


@pytest.mark.linux
@pytest.mark.privileged
@pytest.mark.slow
def test_a_disk_that_ignores_case(product, lut, tmp_path):
    """A second mount of the folder stands in for it: two spellings lead to one folder, and neither is a link."""
    (tmp_path / "ARCHIVE").mkdir()

    def run(*arguments):
        script = 'mount --bind archive ARCHIVE || exit 99; "$@"'
        command = ["unshare", "--mount", "sh", "-c", script, "sh", *COMMAND]
        done = process("patch", *arguments, "--lut", lut, "--json", command=command, cwd=tmp_path)
        if done.status == 99 or "unshare" in done.err:
            pytest.skip("nothing can be mounted here")
        return [row["error_kind"] or row["status"] for row in done.rows]

    assert run(product, "--output", f"ARCHIVE/{product.name}/out") == ["usage"]
    assert [run("archive", "--output", "ARCHIVE/out") for _ in range(2)] == [["patched"], ["unchanged"]]
