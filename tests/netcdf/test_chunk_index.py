"""NetCDF4 files whose index of chunks ends as SNAP 7's writer ends it."""

import os
import re
import shutil
import struct

import netCDF4
import numpy as np
import pytest
from reference import assert_close, expected, real_lut
from support import refused
from synthetic_exports import read_safe

import l1b_respec as respec
from l1b_respec._netcdf.chunk_index import open_with_repair

LARGE = 17 * 2**20  # so that the repair needs a scratch file
NODE_START, ENTRY = 24, 40


def as_snap_7_ends_them(path, shape, chunks):
    """Give the last key of each index the image's size. Returns where the nodes lie, by their level."""
    content, nodes = bytearray(path.read_bytes()), {}
    for node in (found.start() for found in re.finditer(b"TREE\x01", content)):
        level, count, _, right_neighbour = struct.unpack_from("<BHqq", content, node + 5)
        nodes.setdefault(level, []).append(node)
        if right_neighbour == -1:
            struct.pack_into("<2Q", content, node + NODE_START + count * ENTRY + 8, *shape)
    assert all(size % chunk for size, chunk in zip(shape, chunks, strict=True))
    path.write_bytes(content)
    return nodes


@pytest.fixture
def export(pristine, tmp_path):
    """A synthetic export with so many chunks that each index has two levels, and the places of its nodes."""
    tables, index = read_safe(pristine)
    rasters = {"detector_index": index, "lambda0_band_13": np.where(index < 0, -1, tables["lambda0"][12, index])}
    with netCDF4.Dataset(path := tmp_path / "S3A_OL_1_EFR_old.nc", "w") as file:
        file.setncatts({"start_date": "20-NOV-2021 15:33:21.000000", "l1b_respec_synthetic": "true"})
        for dimension, size in zip("yx", index.shape, strict=True):
            file.createDimension(dimension, size)
        for name, raster in rasters.items():
            file.createVariable(name, raster.dtype, ("y", "x"), "zlib", chunksizes=(5, 10), fill_value=-1)[:] = raster
    nodes = as_snap_7_ends_them(path, index.shape, (5, 10))
    assert set(nodes) == {0, 1}
    return path, nodes


@pytest.mark.parametrize("is_large", [False, True])
def test_an_index_of_several_levels(is_large, export, pristine, lut, scratch, tmp_path):
    path, index = export[0], read_safe(pristine)[1]
    if is_large:
        os.truncate(path, LARGE)
    before = path.read_bytes()
    with netCDF4.Dataset(respec.patch(path, lut=lut, output=tmp_path / "out").output) as copy:
        assert_close(
            copy["lambda0_band_13"][:].filled(np.nan), np.where(index < 0, np.nan, expected(lut, 30000)[12, index])
        )
    assert (path.read_bytes(), list(scratch.iterdir())) == (before, [])


@pytest.mark.parametrize(
    "damage", ["a chunk is not listed", "a key", "a key of the root", "a chunk", "a filter", "the last coordinate"]
)
def test_a_damaged_index_of_chunks_is_refused(damage, export, lut, tmp_path):
    path, nodes = export
    content, leaf = bytearray(path.read_bytes()), nodes[0][-2]
    if damage == "a chunk is not listed":
        content[leaf + 6] -= 1
    elif damage in ("a filter", "the last coordinate"):
        content[leaf + NODE_START + ENTRY + (4 if damage == "a filter" else 24)] ^= 1
    elif damage == "a chunk":
        content[struct.unpack_from("<q", content, leaf + NODE_START + ENTRY - 8)[0] + 9] ^= 0xFF
    else:
        content[(leaf if damage == "a key" else nodes[1][-1]) + NODE_START + ENTRY + 8] += 5
    path.write_bytes(content)
    refused(tmp_path, "patch", path, "--lut", lut, "--output", tmp_path / "out", saying="truncated or damaged")


@pytest.mark.unpublished("old-writer")
@pytest.mark.reads("snap/ppetest.nc")
@pytest.mark.slow
def test_a_real_file_of_the_old_writer_is_corrected(data, tmp_path):
    """It repeats the pixels of ppetest.nc, which netCDF4 reads as it is."""
    path = shutil.copy(data / "old-writer" / "S3A_OL_1_EFR_tiled.nc", tmp_path)
    result = respec.patch(path, lut=data / "lut", output=tmp_path / "out")
    with netCDF4.Dataset(result.output) as copy, netCDF4.Dataset(data / "snap" / "ppetest.nc") as small:

        def repeated(name):
            return np.tile(small[name][:], (55, 61))[:1091, :1217]

        for name in copy.variables:
            if found := re.fullmatch(r"(lambda0|FWHM)_band_(\d+)", name):
                model = expected(real_lut(data, "A"), 9864, found[1])[int(found[2]) - 1]
                assert_close(copy[name][:], model[repeated("detector_index")])
            else:
                np.testing.assert_array_equal(copy[name][:], repeated(name))


@pytest.mark.parametrize("seed", range(4))
def test_no_index_of_hdf5s_own_is_taken_for_damaged(seed, tmp_path):
    """Whatever its chunks, and whichever of them were written."""
    random = np.random.default_rng(seed)
    with netCDF4.Dataset(path := tmp_path / "any.nc", "w") as file:
        for name in "zyx":
            file.createDimension(name, random.choice([4, 8, 12, 16]))
        for number in range(40):
            dimensions = tuple(random.permutation(list("zyx"))[: random.integers(1, 4)])
            chunks, compression = random.integers(1, 5, len(dimensions)), random.choice(["zlib", None])
            variable = file.createVariable(f"v{number}", "f4", dimensions, compression, chunksizes=chunks)
            for row in random.permutation(len(variable))[: random.choice([2, 99])]:
                variable[row] = 1
    with open_with_repair(path.read_bytes(), "it", respec.ProductError) as file:
        assert len(file.variables) == 40
