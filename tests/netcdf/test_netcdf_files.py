"""netCDF files that are foreign, damaged, large, or rewritten while we read them."""

import ctypes
import gc
import os
import shutil
import sys
import tracemalloc

import netCDF4
import numpy as np
import psutil
import pytest
from export_checks import assert_corrected
from support import DATA, cli, process, refused, started
from synthetic_exports import write

import l1b_respec as respec

LARGE = 17 * 2**20


def with_ballast(path):
    """Make a netCDF file too large to be read whole."""
    with netCDF4.Dataset(path, "r+") as file:
        file.createDimension("ballast", LARGE)
        file.createVariable("ballast", "i1", ("ballast",))[:] = 1
    return path


@pytest.mark.linux
def test_an_attribute_of_variable_length_is_no_obstacle(product, lut):
    with netCDF4.Dataset(product.parent / "stations.nc", "w") as file:
        ragged, library = file.createVLType("i4", "ragged"), ctypes.CDLL(netCDF4._netCDF4.__file__)
        no_values = (ctypes.c_size_t * 2)()
        assert library.nc_put_att(file._grpid, -1, b"visits", ragged._nc_type, ctypes.c_size_t(1), no_values) == 0
    run = cli("patch", product.parent, "--lut", lut, "--strict", "--json")
    assert [row["status"] for row in run.rows] == ["patched"]
    with pytest.raises(respec.ProductError, match="no wavelength rasters"):
        respec.inspect(product.parent / "stations.nc", lut=lut)


REWRITER = """
import sys, time
content = open(sys.argv[1], "rb").read()
while True:
    with open(sys.argv[2], "wb") as file:
        file.write(content)
    time.sleep(0.01)
"""
READER = """
import sys, l1b_respec
for _ in range(60):
    assert next(l1b_respec.inspect_many(sys.argv[1], lut=sys.argv[2])).status == "original"
"""


@pytest.mark.posix
@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("form", ["beam", "classic"])
@pytest.mark.slow
def test_a_file_that_is_rewritten_meanwhile_kills_nothing(form, is_large, product, lut, tmp_path):
    output = write(form, tmp_path / "chain", product)
    with started(sys.executable, "-c", REWRITER, with_ballast(output) if is_large else output, product.parent / "x.nc"):
        assert process(product.parent, lut, command=[sys.executable, "-c", READER]).status == 0


@pytest.mark.posix
@pytest.mark.parametrize("size", [200_000, LARGE])
@pytest.mark.slow
def test_files_that_fail_to_open_leak_nothing(size, product, lut):
    foreign = with_ballast(shutil.copy(product / DATA, product.parent / "cut.nc"))
    os.truncate(foreign, size)
    os.truncate(product / DATA, 100_000)

    def held_after_ten_runs():
        for _ in range(10):
            statuses = [result.status for result in respec.inspect_many(product.parent, lut=lut)]
            assert statuses == ["failed", "skipped"]
        gc.collect()
        return psutil.Process().num_fds(), tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        (descriptors, memory), (later_descriptors, later_memory) = held_after_ten_runs(), held_after_ten_runs()
    finally:
        tracemalloc.stop()
    assert later_descriptors == descriptors
    assert later_memory - memory < 200_000


@pytest.mark.parametrize("form", ["beam", "classic"])
@pytest.mark.slow
def test_a_large_export_is_corrected_unless_it_lacks_its_end(form, pristine, lut, tmp_path):
    export = with_ballast(write(form, tmp_path / "in", pristine))
    assert_corrected(respec.patch(export, lut=lut, output=tmp_path / "out").output, export, lut, 30000)
    os.truncate(export, export.stat().st_size - 8)
    refused(tmp_path, "patch", export, "--lut", lut, "-o", tmp_path / "other", saying="truncated")


@pytest.mark.reads("snap/ppetest.nc")
@pytest.mark.slow
def test_a_large_file_of_snaps_own_writer(data, tmp_path):
    os.truncate(large := shutil.copyfile(data / "snap" / "ppetest.nc", tmp_path / "large.nc"), LARGE)
    copy = respec.patch(large, lut=data / "lut", output=tmp_path / "out").output
    small = respec.patch(data / "snap" / "ppetest.nc", lut=data / "lut", output=tmp_path / "out").output
    with netCDF4.Dataset(copy) as file, netCDF4.Dataset(small) as reference:
        for name in ("lambda0_band_13", "Oa13_radiance"):
            np.testing.assert_array_equal(file[name][:], reference[name][:])
    assert str(large) not in [file.path for file in psutil.Process().open_files()]
