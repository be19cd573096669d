"""A complete L1B product as it is distributed: OLCI-B over Antarctica."""

import shutil
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from reference import assert_close, expected, real_lut
from support import DATA, MANIFEST, cli, contents, describe, process, table

ORBIT = 25397


def assert_corrected(product, original, data):
    for name in ("lambda0", "FWHM"):
        assert_close(table(product, name), expected(real_lut(data, "B"), ORBIT, name))
    assert describe(product / DATA) == describe(original / DATA)
    before, after = contents(original), contents(product)
    assert (len(before), {name for name in before if before[name] != after[name]}) == (51, {DATA, MANIFEST})


@pytest.mark.parametrize("form", ["zip", "folder"])
def test_patch_verify_and_restore(form, antarctica, antarctica_zip, data, tmp_path):
    path = antarctica_zip if form == "zip" else shutil.copytree(antarctica, tmp_path / "own" / antarctica.name)
    before, options = contents(path.parent), ("--lut", data / "lut", "--json")
    assert cli("inspect", path, *options).rows[0]["need"] == "needed"
    assert cli("patch", path, *options, "--strict").rows[0]["status"] == "patched"
    assert cli("verify", path, *options, "--all-files", "--strict").rows[0]["status"] == "verified"
    if form == "zip":
        shutil.unpack_archive(path, tmp_path / "own")
    assert_corrected(tmp_path / "own" / antarctica.name, antarctica, data)
    (row,) = cli("restore", path, "--json").rows
    assert (row["status"], row["warnings"], contents(path.parent)) == ("restored", [], before)


@pytest.mark.parametrize("form", ["hard links", "zip", "--copy", pytest.param("--symlink", marks=pytest.mark.posix)])
def test_each_kind_of_copy_of_the_real_product_is_right(form, antarctica, antarctica_zip, data, tmp_path):
    source, before = antarctica_zip if form == "zip" else antarctica, contents(antarctica)
    flags = [form] if form.startswith("--") else []
    for status in ("patched", "unchanged"):
        (row,) = cli("patch", source, "--lut", data / "lut", "-o", tmp_path / "out", *flags, "--strict", "--json").rows
        assert row["status"] == status
    assert cli("verify", tmp_path / "out", "--lut", data / "lut", "--all-files", "--strict").status == 0
    assert_corrected(shutil.copytree(row["output"], tmp_path / "followed"), antarctica, data)
    assert contents(antarctica) == before


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.slow
def test_run_gives_a_chain_the_corrected_real_product(zipped, antarctica, antarctica_zip, data, tmp_path):
    chain = [
        sys.executable,
        "-c",
        "import shutil, sys; shutil.copytree(*sys.argv[1:], copy_function=shutil.copy)",
        "{}",
        tmp_path / "seen",
    ]
    assert process("run", antarctica_zip if zipped else antarctica, "--lut", data / "lut", "--", *chain).status == 0
    assert_corrected(tmp_path / "seen", antarctica, data)


@pytest.mark.parametrize("patched", [False, True])
def test_pixels_and_the_xarray_engine(patched, antarctica, antarctica_zip, data, tmp_path):
    with netCDF4.Dataset(antarctica / DATA) as file:
        index = file["detector_index"][:].filled(-1)
    tables = {name: expected(real_lut(data, "B"), ORBIT, name) for name in ("lambda0", "FWHM")}
    tables["solar_flux"] = table(antarctica, "solar_flux")
    if patched:
        cli("patch", antarctica, antarctica_zip, "--lut", data / "lut")
    assert cli("pixels", antarctica_zip, "--lut", data / "lut", "-o", tmp_path / "pixels.nc", "--strict").status == 0
    opened = xr.open_dataset(antarctica, engine="l1b_respec", lut=data / "lut")
    for pixels in (xr.load_dataset(tmp_path / "pixels.nc"), opened):
        for name, values in tables.items():
            assert_close(pixels[name], np.where(index < 0, np.nan, values[:, index]))
