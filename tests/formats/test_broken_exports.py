"""Exports have no checksums, so their own structure must show what is wrong with them."""

import json
import subprocess
import sys

import numpy as np
import pytest
from support import cut, started, zeros_after
from synthetic_exports import write

import l1b_respec as respec


@pytest.mark.parametrize("raster", ["lambda0_band_13", "FWHM_band_21"])
def test_a_raster_that_turns_to_zeros_is_damaged(raster, pristine, verdict, tmp_path):
    path = write("dimap", tmp_path, pristine)
    zeros_after(path.with_suffix(".data") / f"{raster}.img", 0.5)
    assert verdict("patch", path, "--output", tmp_path / "out") == "damaged"


def test_zeros_may_stand_where_there_is_no_detector(pristine, verdict, tmp_path):
    def zeros_outside(rasters):
        outside = rasters["detector_index"] < 0
        assert outside.any()
        return rasters | {name: np.where(outside, 0, rasters[name]) for name in rasters if "_band_" in name}

    path = write("beam", tmp_path, pristine, change=zeros_outside)
    assert verdict("patch", path, "--output", tmp_path / "out") == "patched"


@pytest.mark.parametrize("array", ["*_radiance", "detector_index"])
@pytest.mark.slow
def test_an_array_without_chunks_is_damaged(array, pristine, lut, verdict, tmp_path):
    copy = respec.patch(write("zarr 2", tmp_path, pristine), lut=lut, output=tmp_path / "out").output
    assert verdict("verify", copy, "--all-files") == "verified"
    for chunk in list(copy.rglob(f"{array}/[0-9]*")):
        chunk.unlink()
    assert verdict("verify", copy, "--all-files") == "damaged"


@pytest.mark.posix
@pytest.mark.slow
@pytest.mark.newest  # the file makes HDF5 2 loop
def test_a_file_on_which_hdf5_loops_is_named(distributed, tmp_path):
    content = bytearray((distributed / "instrument_data.nc").read_bytes())
    content[content.find(b"GCOL") + 216] ^= 1  # the length of an object in HDF5's heap
    (tmp_path / "loops.nc").write_bytes(content)
    code = "import l1b_respec._cli as c, l1b_respec._netcdf.stalls as p; p.STALL_SECONDS = 1; c.program()"
    with started(sys.executable, "-c", code, "inspect", tmp_path, stderr=subprocess.PIPE, text=True) as running:
        assert running.stderr.readline().startswith(f"{tmp_path / 'loops.nc'}: reading it has made no progress")


def test_a_codec_that_is_not_installed(pristine, verdict, tmp_path):
    store = write("zarr 2", tmp_path, pristine)
    description = store / "conditions" / "instrument" / "lambda0" / ".zarray"
    description.write_text(json.dumps(json.loads(description.read_text()) | {"compressor": {"id": "unheard-of"}}))
    assert verdict("inspect", store) == "system"
    cut(description)
    assert verdict("inspect", store) == "damaged"


def test_an_export_outside_the_swath(pristine, verdict, tmp_path):
    def only_fill(rasters):
        return {name: np.full_like(raster, -1) for name, raster in rasters.items()}

    path = write("beam", tmp_path, pristine, metadata=False, change=only_fill)
    assert verdict("patch", path, "--output", tmp_path / "out") == "unsupported"


def test_a_cut_raster_is_never_passed(pristine, lut, verdict, tmp_path):
    copy = respec.patch(write("dimap", tmp_path, pristine), lut=lut, output=tmp_path / "out").output
    cut(copy.with_suffix(".data") / "Oa13_radiance.img")
    assert verdict("verify", copy) == verdict("patch", copy, "--output", tmp_path / "again") == "damaged"


def test_an_absent_raster_is_a_missing_file(pristine, lut, verdict, tmp_path):
    source = write("dimap", tmp_path, pristine)
    for path in source.with_suffix(".data").glob("Oa13_radiance.*"):
        path.unlink()
    result = respec.patch(source, lut=lut, output=tmp_path / "out", strict=True)
    assert result.missing_files == [f"{source.stem}.data/Oa13_radiance.img"]
    assert verdict("verify", result.output) == "not_found"
    assert verdict("verify", result.output, "--ignore-missing") == "verified"
