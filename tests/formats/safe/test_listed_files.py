"""What `verify` and a chain may rely on: each listed file that is present looks whole."""

import gzip
import os
import shutil
import sys
import zipfile

import netCDF4
import pytest
from packers import tar_up
from support import (
    cli,
    cut,
    edit_manifest,
    md5,
    zeros_after,
)

import l1b_respec as respec

BAND = "Oa13_radiance.nc"
FAULTS = {
    "gzipped": lambda path: path.write_bytes(gzip.compress(path.read_bytes())),
    "an unknown format": lambda path: path.write_bytes(b"\xc3QOI\x07" * (path.stat().st_size // 5 + 9)),
    "a pointer": lambda path: path.write_text("version https://git-lfs.github.com/spec/v1"),
    "all zeros": lambda path: zeros_after(path, 0),
    "half zeros": lambda path: zeros_after(path, 0.5),
    "a few zeros": lambda path: zeros_after(path, 0.9995),
}


def stored_zip(product, target):
    with zipfile.ZipFile(target, "w") as archive:
        for path in product.iterdir():
            archive.write(path, f"{product.name}/{path.name}")
    return target


def list_as_it_is(product, before):
    """Give the manifest the band's new size and checksum."""
    content = (product / BAND).read_bytes()
    edit_manifest(product, rf'size="\d+"((?:(?!size=).)*?){md5(before)}', rf'size="{len(content)}"\g<1>{md5(content)}')


@pytest.fixture
def patched(product, lut):
    respec.patch(product, lut=lut)
    return product


@pytest.mark.parametrize("fault", FAULTS)
def test_verify_sees_a_fault_at_either_end(fault, patched, verdict, tmp_path):
    FAULTS[fault](patched / BAND)
    for path in (patched, stored_zip(patched, tmp_path / "p.zip"), tar_up(tmp_path / "p.tar", patched)):
        assert verdict("verify", path).split()[0] == "damaged", path


@pytest.mark.parametrize("packing", ["zip", "gztar"])
def test_in_a_compressed_archive_verify_sees_the_start(packing, patched, verdict, tmp_path):
    zeros_after(patched / BAND, 0)
    assert verdict("verify", shutil.make_archive(tmp_path / "p", packing, patched.parent)) == "damaged"


def test_a_chain_is_warned_once_even_of_a_compressed_archive(product, lut, scratch, tmp_path):
    zeros_after(product / BAND, 0.5)
    path = shutil.make_archive(tmp_path / "p", "zip", product.parent)
    run = cli("run", path, "--lut", lut, "--strict", "--", sys.executable, "{}")
    assert run.status == 1
    assert f"{BAND} has the MD5" in run.err
    assert not list(scratch.iterdir())
    cut(product / "Oa01_radiance.nc")
    with pytest.warns(respec.RespecWarning) as caught, respec.corrected(product, lut=lut):
        pass
    assert [each.message.kind for each in caught] == ["cut_off"]


def test_patch_and_inspect_open_no_file_of_full_size(patched, verdict):
    zeros_after(patched / BAND, 0)
    assert verdict("inspect", patched) == "patched"
    assert verdict("patch", patched) == "unchanged"


def test_a_sound_file_may_end_in_zeros(patched, verdict):
    before = (patched / BAND).read_bytes()
    with netCDF4.Dataset(patched / BAND, "w", format="NETCDF3_CLASSIC") as file:
        file.createVariable("radiance", "i2", file.createDimension("columns", len(before)).name)[:] = 0
    assert verdict("verify", patched) == "verified"  # as a file that was saved again
    list_as_it_is(patched, before)
    assert verdict("verify", patched).startswith("verified")
    os.truncate(patched / BAND, len(before) + 99)
    assert verdict("verify", patched).startswith("damaged")


@pytest.mark.parametrize("options", [[], ["--all-files"]])
def test_a_file_that_matches_its_checksum_is_never_damaged(options, patched, verdict):
    before = (patched / BAND).read_bytes()
    FAULTS["gzipped"](patched / BAND)
    list_as_it_is(patched, before)
    assert verdict("verify", patched, *options).split()[0] == "unsupported"


def test_absent_files_are_counted_and_named(patched, lut, tmp_path):
    assert respec.verify(patched, lut=lut).missing_files == []
    whole = shutil.copytree(patched, tmp_path / "whole.SEN3")
    absent = [f"Oa{band:02}_radiance.nc" for band in range(1, 6)]
    for name in absent:
        (patched / name).unlink()
    result = respec.verify(patched, lut=lut, strict=True)
    assert (result.status, result.missing_files) == ("verified", absent)
    assert "5 listed files are absent" in cli("verify", patched, "--lut", lut).out
    assert "absent from 1 of the verified" in cli("verify", patched, whole, "--lut", lut).out
    assert cli("verify", patched, "--lut", lut, "--all-files", "--json").rows[0]["missing_files"] == absent
    assert respec.restore(patched).missing_files == absent


@pytest.mark.parametrize("packing", ["folder", "zip", "gztar"])
@pytest.mark.parametrize("fault", ["cut", "empty", "login page", "cut classic"])
def test_a_cut_band_is_never_passed(fault, packing, product, lut, verdict, tmp_path):
    respec.patch(product, lut=lut)
    if fault == "cut classic":
        with netCDF4.Dataset(product / BAND, "w", format="NETCDF3_CLASSIC") as file:
            file.createVariable("radiance", "i2", file.createDimension("columns", 999).name)[:] = 1
    (product / BAND).write_text("<html>") if fault == "login page" else cut(product / BAND, 0.5 * (fault != "empty"))
    path = product if packing == "folder" else shutil.make_archive(tmp_path / "p", packing, product.parent)
    assert verdict("verify", path) == "damaged cut_off"
    assert verdict("inspect", path) == "patched cut_off"
    assert verdict("patch", path, "--strict", "--output", tmp_path / "out") == "strict cut_off"
    assert not (tmp_path / "out").exists()


def test_bands_that_were_left_out_or_saved_again_pass(product, lut, verdict):
    respec.patch(product, lut=lut)
    (product / "Oa01_radiance.nc").unlink()
    size = (product / BAND).stat().st_size
    with netCDF4.Dataset(product / BAND, "w", format="NETCDF3_CLASSIC") as file:
        file.createVariable("radiance", "i2", file.createDimension("columns", 9).name)[:] = 1
    assert (product / BAND).stat().st_size < size
    assert verdict("verify", product, "--strict") == "verified"
