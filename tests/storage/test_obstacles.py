"""We advise removing what lies in a copy's place only if it is our own copy of that product, and nothing more."""

import shutil

import netCDF4
import pytest
from support import cli, contents, zip_up
from synthetic_exports import write

import l1b_respec as respec

BAND = "Oa13_radiance.nc"


def source_as(form, product, folder):
    if form == "folder":
        return product
    if form == "zip":
        return zip_up(product, product.with_name("p.zip"))
    return write(form, folder, product)


def failure(source, output, lut, *options):
    before = contents(output)
    (row,) = cli("patch", source, "--lut", lut, "--output", output, "--json", *options).rows
    assert contents(output) == before
    assert ("remove" in row["error"].lower().rpartition(str(output))[2]) == (row["error_kind"] == "in_the_way")
    return row["error_kind"]


@pytest.mark.parametrize("form", ["folder", "zip", "dimap", "beam", pytest.param("zarr 2", marks=pytest.mark.slow)])
def test_our_own_copy_is_in_the_way_until_something_is_added(form, product, lut, tmp_path):
    source, output = source_as(form, product, tmp_path / "in"), tmp_path / "out"
    copy = respec.patch(source, lut=lut, output=output, bands="12-13").output
    assert failure(source, output, lut, "--bands", "13,21") == "in_the_way"
    if form == "beam":
        with netCDF4.Dataset(copy, "r+") as file:
            file.createVariable("chlorophyll", "f4")
    else:
        ((copy.with_suffix(".data") if form == "dimap" else copy) / "chl.unheard-of").write_text("0.3")
    assert failure(source, output, lut, "--bands", "13,21") == "usage"


def test_a_copy_whose_radiances_were_edited_is_kept(product, lut, tmp_path):
    copy = respec.patch(product, lut=lut, output=tmp_path / "out", bands=13, copy=True).output
    (copy / BAND).write_bytes((copy / BAND).read_bytes()[:-1] + b"?")
    assert failure(product, copy.parent, lut) == "usage"


@pytest.mark.parametrize("options", [[], ["--dry-run"]])
@pytest.mark.parametrize("obstacle", ["results", "the original", "a wrapper", "a file", "a folder of rasters"])
def test_what_we_did_not_make_is_kept(obstacle, options, product, lut, tmp_path):
    (output := tmp_path / "out").mkdir()
    source, target = product, output / product.name
    if obstacle == "results":
        target.mkdir()
        (target / "chl.csv").write_text("0.3")
    elif obstacle == "the original":
        shutil.copytree(product, target)
    elif obstacle == "a wrapper":
        respec.patch(product, lut=lut, output=target, bands=13)
    elif obstacle == "a file":
        target.write_text("mine")
    else:
        source = write("dimap", tmp_path / "in", product)
        shutil.copytree(source.with_suffix(".data"), output / source.with_suffix(".data").name)
    assert failure(source, output, lut, *options) == "usage"


@pytest.mark.parametrize("options", [[], ["--dry-run"]])
def test_two_sources_with_one_copy_are_both_named(options, pristine, lut, tmp_path):
    north, south = (write("beam", tmp_path / site, pristine, bands=[band]) for site, band in (("n", 12), ("s", 13)))
    for first, second in ((north, south), (south, north)):  # in the second run, the loser comes first
        run = cli("patch", first, second, "--lut", lut, "--output", tmp_path / "out", "--json", "-j", 1, *options)
        (failed,) = [row for row in run.rows if row["status"] == "failed"]
        assert failed["error_kind"] == "usage"
        assert all(str(word) in failed["error"] for word in (north, south, "--relative-to"))


@pytest.mark.posix
def test_a_product_that_can_never_be_written(pristine, product, lut, verdict, tmp_path):
    (mount := tmp_path / "mount").mkdir()
    zip_up(pristine, mount / "p.zip").chmod(0o444)
    mount.chmod(0o555)
    assert verdict("patch", mount) == verdict("patch", mount, "--strict") == "needs_output"
    assert verdict("patch", mount, "--dry-run") == "needs_output"
    assert "2 products: 1 failed, 1 would be patched" in cli("patch", mount, product, "--lut", lut, "--dry-run").out
    mount.chmod(0o755)


@pytest.mark.parametrize("form", ["folder", "beam", "dimap", "zarr 2"])
def test_an_output_that_names_the_source(form, product, verdict):
    path = product if form == "folder" else write(form, product.parent, product)
    before = contents(product.parent)
    assert verdict("patch", path, "--output", product.parent) == "usage"
    assert contents(product.parent) == before


def test_a_copy_that_holds_the_only_original_is_kept(product, lut, tmp_path):
    copy = respec.patch(product, lut=lut, output=tmp_path / "out", bands=13).output
    respec.patch(product, lut=lut, backup=False)
    assert failure(product, copy.parent, lut) == "usage"
