"""An instrument_data.nc with the manifest's size but not its MD5 never reaches HDF5, which may loop for ever on it."""

import sys

import pytest
from packers import tar_up
from support import DATA, MANIFEST, aged, cli, contents, flip_a_bit, process, refused, zip_up

import l1b_respec as respec

EVERY_COMMAND = """
import sys
from l1b_respec._cli import main
path, lut, out = sys.argv[1:]
for command in (["inspect"], ["verify"], ["patch", "-o", out], ["table", "-o", out], ["pixels", "-o", out]):
    assert main([command[0], path, "--lut", lut, *command[1:]]) == 1
assert main(["run", path, "--lut", lut, "--", sys.executable, "{}"]) == 1
assert main(["restore", path]) == 1
"""


@pytest.mark.parametrize("form", ["folder", "zip", "tar"])
@pytest.mark.slow
def test_every_command_says_that_it_is_damaged(form, antarctica, data, tmp_path):
    flip_a_bit(antarctica)
    path = {
        "folder": antarctica,
        "zip": zip_up(antarctica, tmp_path / "p.zip"),
        "tar": tar_up(tmp_path / "p.tar", antarctica),
    }[form]
    before = contents(aged(tmp_path))
    run = process(path, data / "lut", tmp_path / "out.nc", command=[sys.executable, "-c", EVERY_COMMAND])
    assert run.status == 0
    assert run.err.count(". Fetch it again.") == 7
    assert contents(tmp_path) == before


def test_restore_names_damage_since_the_patch(product, lut):
    respec.patch(product, lut=lut)
    flip_a_bit(product)
    refused(product, "restore", product, saying="damaged or edited since it was patched")


def test_the_pixels_of_an_interrupted_patch_can_be_read(product, lut):
    respec.patch(product, lut=lut, bands=13)
    earlier_manifest, size = (product / MANIFEST).read_bytes(), (product / DATA).stat().st_size
    respec.patch(product, lut=lut, bands=13, method="interpolate")
    (product / MANIFEST).write_bytes(earlier_manifest)
    assert cli("inspect", product, "--lut", lut, "--json").rows[0]["status"] == "interrupted"
    assert (product / DATA).stat().st_size == size
    assert respec.open_pixels(product, lut=lut, bands=13).orbit == 30000
