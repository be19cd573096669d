"""One rule says whether a listed file is whole, wherever the product lies and whatever relies on the file."""

import gzip
import os
import shutil
import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from packers import tar_up, zip_of
from reference import assert_close, expected, real_lut
from support import DATA, aged, cli, contents, cut, edit_manifest, make_hole, md5, need, refused, table, zeros_after

import l1b_respec as respec

BAND = "Oa13_radiance.nc"
FRAMES = "frames/*"


def save_again(path, change=lambda dataset: dataset):
    dataset = change(xr.load_dataset(path, decode_cf=False, drop_variables="relative_spectral_covariance"))
    dataset.drop_encoding().to_netcdf(path)


def cut_classic(path):
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createVariable("radiance", "i2", file.createDimension("columns", 999).name)[:] = 1
    cut(path)


CUT_OFF = {
    "cut": cut,
    "empty": lambda path: cut(path, 0),
    "login page": lambda path: path.write_text("<html>"),
    "cut classic": cut_classic,
}
FAULTS = {
    "a hole": make_hole,
    "all zeros": lambda path: zeros_after(path, 0),
    "a few zeros": lambda path: zeros_after(path, 0.9995),
    "appended by a retry": lambda path: path.write_bytes(path.read_bytes()[:9000] + path.read_bytes()),
    "doubled": lambda path: path.write_bytes(path.read_bytes() * 2),
    "an unknown format": lambda path: path.write_bytes(b"\xc3QOI\x07" * (path.stat().st_size // 5 + 9)),
    "another band": lambda path: save_again(path, lambda band: band.rename(Oa13_radiance="Oa14_radiance")),
    "another product's": lambda path: save_again(path, lambda band: band.assign_attrs(product_name="other.SEN3")),
    "fewer rows": lambda path: save_again(path, lambda band: band.isel(rows=slice(40))),
}
PACKINGS = {
    "folder": lambda product, to: product,
    "stored zip": lambda product, to: zip_of(to / "p.zip", product),
    "tar": lambda product, to: tar_up(to / "p.tar", product),
    "deflated zip": lambda product, to: shutil.make_archive(to / "p", "zip", product.parent),
    "tar.gz": lambda product, to: tar_up(to / "p.tgz", product, mode="w:gz"),
}


def list_as_it_is(product, before):
    """Give the manifest the band's new size and checksum."""
    content = (product / BAND).read_bytes()
    edit_manifest(product, rf'size="\d+"((?:(?!size=).)*?){md5(before)}', rf'size="{len(content)}"\g<1>{md5(content)}')


@pytest.fixture
def patched(product, lut):
    respec.patch(product, lut=lut)
    return product


@pytest.fixture
def assert_relied_on_by_nothing(verdict, lut, scratch, tmp_path):
    def check(path):
        assert verdict("verify", path) == verdict("patch", path, "--output", tmp_path / "out") == "damaged"
        for links in ([], ["--symlink"]):
            run = cli("run", path, "--lut", lut, *links, "--", sys.executable, "-c", "print('started')", "{}")
            assert (run.status, BAND in run.err) == (1, True)
        with pytest.raises(respec.ProductError, match=BAND), respec.corrected(path, lut=lut):
            pytest.fail("the block has started")
        assert [*scratch.iterdir(), *tmp_path.glob("out/*")] == []

    return check


@pytest.mark.parametrize("fault", FAULTS | CUT_OFF)
def test_a_fault_gives_no_verdict_no_copy_and_no_chain(fault, patched, assert_relied_on_by_nothing):
    (FAULTS | CUT_OFF)[fault](patched / BAND)
    assert_relied_on_by_nothing(patched)


@pytest.mark.parametrize("packing", list(PACKINGS)[1:])
@pytest.mark.parametrize("fault", ["a hole", "another product's"])
def test_the_rule_holds_in_an_archive(fault, packing, patched, assert_relied_on_by_nothing, tmp_path):
    FAULTS[fault](patched / BAND)
    assert_relied_on_by_nothing(PACKINGS[packing](patched, tmp_path))


@pytest.mark.parametrize("packing", ["folder", "deflated zip", "tar.gz"])
@pytest.mark.parametrize("fault", CUT_OFF)
def test_even_a_cheap_command_fails_on_a_cut_file(fault, packing, product, verdict, tmp_path):
    CUT_OFF[fault](product / BAND)
    path, before = PACKINGS[packing](product, tmp_path), contents(tmp_path)
    to_copy = ("--output", tmp_path / "out")
    for command in (["inspect"], ["patch"], ["patch", *to_copy, "--symlink"], ["patch", *to_copy, "--ignore-checksum"]):
        assert verdict(*command, path) == "damaged"
    assert contents(tmp_path) == before


@pytest.mark.posix
def test_a_cheap_command_opens_no_file_of_full_size(patched, verdict, tmp_path):
    zeros_after(patched / BAND, 0)
    assert verdict("inspect", patched) == "patched"
    assert verdict("patch", patched) == "unchanged"
    assert verdict("patch", patched, "--output", tmp_path / "out", "--symlink") == "patched"


def test_ignore_checksum_accepts_an_edited_file(product, lut, tmp_path):
    make_hole(product / BAND)
    refused(tmp_path, "patch", product, "--lut", lut, "--output", tmp_path / "out", saying="pass --ignore-checksum")
    copy = respec.patch(product, lut=lut, output=tmp_path / "out", ignore_checksum=True).output
    with respec.corrected(product, lut=lut, ignore_checksum=True) as temporary:
        assert contents(copy)[BAND] == contents(temporary)[BAND] == contents(product)[BAND]


@pytest.mark.parametrize("packing", ["folder", "tar.gz"])
@pytest.mark.parametrize("name", [BAND, DATA, "geo_coordinates.nc"])
def test_a_file_that_was_saved_again_is_whole(name, packing, patched, verdict, tmp_path):
    save_again(patched / name)
    path = PACKINGS[packing](patched, tmp_path)
    assert verdict("verify", path).startswith("verified")
    assert verdict("patch", path, "--output", tmp_path / "out").startswith("patched")
    assert verdict("verify", path, "--all-files").startswith("damaged")


def test_a_file_that_names_no_product_is_neither_whole_nor_damaged(patched, verdict):
    save_again(patched / BAND, lambda band: xr.Dataset(band.data_vars))
    assert verdict("verify", patched) == "unsupported"


def test_a_patch_in_place_overwrites_no_edit_that_has_no_backup(patched, lut, verdict):
    save_again(patched / DATA, lambda data: data.assign(lambda0=data.lambda0 + np.float32(0.01)))
    refused(patched, "patch", patched, "--lut", lut, saying="saved again since it was patched")
    assert verdict("patch", patched, "--ignore-checksum") == "patched backup_unusable"


@pytest.mark.parametrize("options", [[], ["--all-files"]])
def test_a_file_that_matches_its_checksum_is_whole(options, patched, verdict):
    before = (patched / BAND).read_bytes()
    (patched / BAND).write_bytes(gzip.compress(before))
    list_as_it_is(patched, before)
    assert verdict("verify", patched, *options).split()[0] == "verified"


def test_a_product_of_chosen_bands_is_patched_but_not_verified(product, pristine, lut, verdict, tmp_path):
    absent = [f"Oa{band:02}_radiance.nc" for band in range(1, 6)]
    for name in absent:
        (product / name).unlink()
    with respec.corrected(product, lut=lut, strict=True) as copy:
        assert_close(table(copy), expected(lut, 30000))
    assert respec.patch(product, lut=lut, strict=True).missing_files == absent
    refused(product, "verify", product, "--lut", lut, saying="lacks 5 of its listed files.*add --ignore-missing")
    assert [verdict("verify", product, *more) for more in ([], ["--all-files"])] == ["not_found", "damaged"]
    result = respec.verify(product, lut=lut, strict=True, ignore_missing=True, all_files=True)
    assert (result.status, result.missing_files, result.all_files) == ("verified", absent, False)
    assert "5 listed files are absent" in cli("verify", product, "--lut", lut, "--ignore-missing").out
    whole = respec.patch(pristine, lut=lut, output=tmp_path / "out").output
    assert "absent from 1 of the verified" in cli("verify", product, whole, "--lut", lut, "--ignore-missing").out
    assert respec.restore(product).missing_files == absent


@pytest.mark.fresh
def test_files_may_be_absent_because_they_are_still_to_come(patched, lut, verdict):
    (patched / BAND).unlink()
    assert verdict("verify", patched) == "unfinished"
    assert "--ignore-missing" in cli("verify", patched, "--lut", lut).err
    assert verdict("verify", aged(patched)) == "not_found"


@pytest.mark.posix
@pytest.mark.slow
@pytest.mark.reads(FRAMES)
def test_real_files_of_other_sizes(antarctica, data, verdict, tmp_path):
    need("nccopy")
    lut = real_lut(data, "B")
    respec.patch(antarctica, lut=lut)
    for path in antarctica.glob("*.nc"):
        if path.name != DATA:
            subprocess.run(["nccopy", "-d", "9", path, tmp_path / "again"], check=True)
            os.replace(tmp_path / "again", path)
    assert verdict("verify", antarctica, lut=lut) == "verified"
    shutil.copyfile(next(data.glob(f"{FRAMES}/tie_geometries.nc")), antarctica / "tie_geometries.nc")
    refused(antarctica, "verify", antarctica, "--lut", lut, saying="tie_geometries.nc .* belongs to S3A_OL_1_EFR")


@pytest.mark.reads("samples/*LFR*")
@pytest.mark.parametrize("function", [respec.open_table, respec.open_pixels])
def test_another_scenes_instrument_data_gives_no_values(function, antarctica, data):
    shutil.copyfile(next(data.glob(f"samples/*LFR*/{DATA}")), antarctica / DATA)
    with pytest.raises(respec.ProductError, match="belongs to S3B_OL_2_LFR") as caught:
        function(antarctica, lut=real_lut(data, "B"), bands=13)
    assert caught.value.kind == "damaged"


@pytest.mark.reads(FRAMES)
@pytest.mark.parametrize(("day", "orbit"), [("20180702", 12361), ("20180709", 12462)])
def test_a_real_frame_is_patched_verified_and_restored(day, orbit, data, tmp_path):
    frame, lut = next(data.glob(f"frames/*____{day}*")), real_lut(data, "A")
    (product := tmp_path / frame.name).mkdir()
    for path in frame.iterdir():
        shutil.copyfile(path, product / path.name)
    assert respec.patch(product, lut=lut, strict=True).orbit == orbit
    assert_close(table(product), expected(lut, orbit))
    assert len(respec.verify(product, lut=lut, strict=True, ignore_missing=True).missing_files) == 26
    respec.restore(product)
    assert contents(product) == contents(frame)


@pytest.mark.parametrize("name", [BAND, DATA])
@pytest.mark.newest
def test_a_file_without_a_checksum_must_decode(name, patched, verdict):
    h5py = pytest.importorskip("h5py")
    edit_manifest(patched, r"<checksum[^>]*>\w+</checksum>", "")
    assert verdict("verify", patched).startswith("verified no_checksum")
    with h5py.File(patched / name) as file:
        chunk = file["detector_index" if name == DATA else "Oa13_radiance"].id.get_chunk_info(0)
    with open(patched / name, "r+b") as file:
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(bytes(16))
    assert verdict("verify", patched).startswith("damaged")
