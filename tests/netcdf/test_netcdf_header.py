"""A file is cut off exactly if it lacks a value. netCDF-C writes the files, and says where their values lie."""

import io
from random import Random

import netCDF4
import numpy as np
import pytest
from export_checks import assert_corrected
from support import refused
from synthetic_exports import write

import l1b_respec as respec
from l1b_respec._netcdf.header import is_cut_off

CLASSIC = ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA")


def lacks_its_end(content):
    return is_cut_off(io.BytesIO(content), len(content))


def write_random_file(path, form, random):
    """Every value consists of bytes 0x55, which are neither padding nor fill."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.comment = "x" * random.randrange(1, 9000)
        sizes = {"time": random.randrange(1, 4), "y": random.randrange(1, 6), "x": random.randrange(1, 6)}
        for name, size in sizes.items():
            file.createDimension(name, None if name == "time" else size)
        for number in range(random.randrange(1, 5)):
            axes = [name for name in sizes if random.random() < 0.6]
            dtype = np.dtype(random.choice(["i1", "i2", "i4", "f4", "f8"]))
            variable = file.createVariable("v" * (number + 1), dtype, axes)
            variable.levels = np.arange(random.randrange(1, 4), dtype=dtype)
            variable[...] = np.full([sizes[axis] for axis in axes], np.frombuffer(b"\x55" * dtype.itemsize, dtype)[0])
    return path.read_bytes()


@pytest.mark.parametrize("form", CLASSIC)
def test_a_classic_file_needs_its_last_value(form, tmp_path):
    random = Random(form)
    for _ in range(40):
        content = write_random_file(tmp_path / "synthetic.nc", form, random)
        end = content.rindex(b"\x55") + 1
        assert not lacks_its_end(content)
        assert not lacks_its_end(content[:end])
        assert all(lacks_its_end(content[:kept]) for kept in (end - 1, *random.sample(range(4, end), 10)))


def test_a_netcdf4_file_needs_every_byte(tmp_path):
    content = write_random_file(tmp_path / "synthetic.nc", "NETCDF4", Random(0))
    assert not lacks_its_end(content)
    assert not lacks_its_end(content + b"more")
    assert all(lacks_its_end(content[:kept]) for kept in (*range(120), len(content) - 1))


@pytest.mark.reads("snap/ppetest.nc")
def test_files_of_other_writers(antarctica, data):
    for path in (*antarctica.glob("*.nc"), data / "snap" / "ppetest.nc", *data.glob("lut/*")):
        content = path.read_bytes()
        assert not lacks_its_end(content), path
        assert lacks_its_end(content[:-1]), path


@pytest.mark.parametrize("header_bytes", range(1, 4200, 350))
def test_a_classic_export_of_one_pixel(header_bytes, pristine, lut, tmp_path):
    def one_pixel(rasters):
        return {name: raster[20:21, 100:101] for name, raster in rasters.items()}

    export = write("classic", tmp_path, pristine, metadata={("comment",): "x" * header_bytes}, change=one_pixel)
    copy = respec.patch(export, lut=lut, output=tmp_path / "out").output
    assert_corrected(copy, export, lut, 30000)
    assert respec.verify(copy, lut=lut, all_files=True).status == "verified"
    export.write_bytes(export.read_bytes()[:-1])
    refused(tmp_path, "patch", export, "--lut", lut, "-o", tmp_path / "other", saying="truncated")
