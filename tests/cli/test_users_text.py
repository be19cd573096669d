"""A name is the user's text, whatever bytes it holds."""

import os
import shutil
import subprocess

import pytest
from lxml import etree
from support import COMMAND, cli

pytestmark = pytest.mark.linux


@pytest.mark.parametrize("name", [b"caf\xe9.nc", b"a\x1b[2J\xc2\x9b.nc"])
@pytest.mark.slow
def test_a_luts_name_in_tables_and_pictures(name, product, lut, tmp_path):
    lut = shutil.copy(lut, tmp_path / os.fsdecode(name))
    shutil.copytree(product, product.with_name("second.SEN3"))
    assert cli("table", product, "--lut", lut, "--bands", 13, "-o", tmp_path / "table.csv").status == 0
    assert all(line.isprintable() for line in (tmp_path / "table.csv").read_text().split("\n"))
    for command in (["inspect", product, "--plot"], ["inspect", product.parent, "--plot"], ["lut", "plot", "-o"]):
        (tmp_path / "picture.svg").unlink(missing_ok=True)
        assert cli(*command, tmp_path / "picture.svg", "--lut", lut).status == 0
        assert all(line.isprintable() for line in (tmp_path / "picture.svg").read_text().split("\n"))
        assert etree.parse(tmp_path / "picture.svg").getroot().tag.endswith("svg")


@pytest.mark.slow
def test_a_raw_control_byte_in_a_path(product, lut):
    product = product.rename(product.with_name(os.fsdecode(b"a\x9b2J.SEN3")))
    done = subprocess.run([*COMMAND, "verify", product, "--lut", lut], capture_output=True, check=False)
    assert b"2J.SEN3" in done.stdout
    assert b"\x9b" not in done.stdout + done.stderr
