"""A command replaces only an empty file, or what the same command wrote."""

import os
import shutil
import sys

import netCDF4
import pytest
from support import DATA, cli, refused

COMMANDS = {
    "table.csv": "table {product} -o",
    "table.nc": "table {product} -o",
    "pixels.nc": "pixels {product} --bands 13 -o",
    "srf.nc": "srf --platform A --orbit 9000 --bands 13 --srf {srf} -o",
    "fit.nc": "lut fit {lut} -o",
    "drift.svg": "lut plot --platform A -o",
    "product.png": "inspect {product} --plot",
    "product.pdf": "inspect {product} --plot",
    "product.svg": "inspect {product} --plot",
    "report.json": "run {product} --report",
}


@pytest.fixture
def writing(product, lut, data, tmp_path, monkeypatch):
    """The arguments with which a command writes a file."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("L1B_RESPEC_LUT", str(lut))
    given = {"product": product, "lut": lut, "srf": next(data.glob("srf/S3A*"), None)}

    def arguments(name, target=None):
        chain = ["--", sys.executable, "-c", "", f"--settings={target}", "{}"] * (name == "report.json")
        return [*(word.format(**given) for word in COMMANDS[name].split()), target or name, *chain]

    return arguments


@pytest.mark.slow
@pytest.mark.reads("srf/*")
@pytest.mark.parametrize("name", COMMANDS)
def test_only_an_empty_file_or_an_earlier_output_is_replaced(name, writing, product, tmp_path):
    (tmp_path / name).touch()
    assert [cli(*writing(name)).status for _ in range(2)] == [0, 0]
    assert os.path.getsize(name) > 0
    for content in (b"station,time", (product / DATA).read_bytes()):
        (tmp_path / name).write_bytes(content)
        refused(tmp_path, *writing(name), saying="name is taken", status=2)


@pytest.mark.slow
@pytest.mark.reads("srf/*")
@pytest.mark.parametrize(
    ("first", "second"),
    [("table.nc", "pixels.nc"), ("srf.nc", "table.nc"), ("fit.nc", "table.nc"), ("product.svg", "drift.svg")],
)
def test_another_commands_output_stays(first, second, writing, tmp_path):
    assert cli(*writing(first)).status == 0
    refused(tmp_path, *writing(second, first), saying="name is taken", status=2)


def test_an_output_that_the_user_has_added_to_stays(writing, tmp_path):
    for name in ("table.nc", "table.csv"):
        assert cli(*writing(name), "--bands", 13).status == 0
    with netCDF4.Dataset("table.nc", "r+") as file:
        file.createVariable("gain", "f4", ("bands",))
    shutil.move("table.csv", "old.csv")
    (tmp_path / "table.csv").write_text((tmp_path / "old.csv").read_text().replace("lambda0,", "gain,lambda0,"))
    for name in ("table.nc", "table.csv"):
        refused(tmp_path, *writing(name), saying="name is taken", status=2)
