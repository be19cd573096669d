"""--output and zips."""

import os
import shutil

import pytest
from reference import assert_close, expected
from support import DATA, MANIFEST, cli, contents, refused, set_orbit, stamps, table, zip_up
from synthetic_exports import write

import l1b_respec as respec
from l1b_respec._synthetic import write_product


def assert_complete(copy, original, lut):
    assert_close(table(copy), expected(lut, 30000))
    respec.verify(copy, lut=lut, all_files=True, strict=True)
    respec.restore(copy)
    assert contents(copy) == contents(original)


def test_a_folder_is_copied_and_left_untouched(product, lut, tmp_path):
    (product / "extras").mkdir()
    (product / "extras" / "browse.jpg").write_bytes(b"picture")
    before, output = stamps(product), tmp_path / "new" / "out"
    result = respec.patch(product, lut=lut, output=output)
    assert (result.status, result.output) == ("patched", output / product.name)
    assert os.listdir(output) == [product.name]
    assert not (result.output / "Oa01_radiance.nc").samefile(product / "Oa01_radiance.nc")
    written = stamps(output)
    assert respec.patch(product, lut=lut, output=output).status == "unchanged"
    assert (stamps(product), stamps(output)) == (before, written)
    assert_complete(result.output, product, lut)


@pytest.mark.posix
def test_a_renamed_folder_of_links_gives_a_product_that_stands_alone(product, pristine, lut, tmp_path):
    farm = tmp_path / "scene 1"
    farm.mkdir()
    for path in product.iterdir():
        (farm / path.name).symlink_to(os.path.relpath(path, farm))
    respec.patch(farm, lut=lut, output=tmp_path / "out")
    shutil.rmtree(product)
    assert_complete(tmp_path / "out" / pristine.name, pristine, lut)


@pytest.mark.parametrize("bands", ["1-21", "13"])
def test_a_patched_source_brings_its_backup(bands, product, pristine, lut, tmp_path):
    respec.patch(product, lut=lut, bands=bands)
    before = stamps(product)
    assert respec.patch(product, lut=lut, output=tmp_path / "out").status == "patched"
    assert_complete(tmp_path / "out" / product.name, pristine, lut)
    assert stamps(product) == before


def test_what_exists_is_never_overwritten(product, lut, tmp_path):
    arguments = ("patch", product, "--lut", lut, "--output")
    refused(tmp_path, *arguments, product.parent, saying="where the product itself lies")
    refused(tmp_path, *arguments, product / "out", saying="inside the product")
    assert cli(*arguments, tmp_path / "out").status == 0
    refused(tmp_path, *arguments, tmp_path / "out", "--bands", 13, saying="made with other options")
    (tmp_path / "out" / product.name / "Oa01_radiance.nc").unlink()
    refused(tmp_path, *arguments, tmp_path / "out", saying="other options or files")
    assert cli(*arguments, tmp_path / "other").status == 0
    set_orbit(product, 20000)
    refused(tmp_path, *arguments, tmp_path / "other", saying="not just our own copy")


@pytest.mark.parametrize("name", ["{}", "fixed.zip"])
def test_an_output_that_is_named_like_the_copy(name, product, lut, tmp_path):
    output = tmp_path / name.format(product.name)
    refused(
        tmp_path, "patch", product, "--lut", lut, "-o", output, "--strict", saying="the folder that holds the copies"
    )
    for status in ("patched", "unchanged"):
        result = respec.patch(product, lut=lut, output=output)
        assert (result.status, result.output, result.warning_kinds) == (status, output / product.name, ["output_name"])


@pytest.mark.parametrize("form", ["SAFE", "zarr 2", "dimap"])
def test_an_empty_folder_where_the_copy_is_due_is_used(form, product, lut, tmp_path):
    source = product if form == "SAFE" else write(form, tmp_path / "in", product)
    (tmp_path / "out" / source.name.replace(".dim", ".data")).mkdir(parents=True)
    for dry_run in (True, False):
        assert respec.patch(source, lut=lut, output=tmp_path / "out", dry_run=dry_run).status == "patched"
    assert respec.verify(tmp_path / "out" / source.name, lut=lut, all_files=True).status == "verified"


@pytest.mark.parametrize("form", ["SAFE", "zarr 2"])
@pytest.mark.parametrize("symlink", [False, pytest.param(True, marks=pytest.mark.posix)])
def test_a_marker_is_copied_and_never_linked(symlink, form, product, lut, tmp_path):
    source = product if form == "SAFE" else write(form, tmp_path / "in", product)
    (source / ".snakemake_timestamp").touch()
    copy = respec.patch(source, lut=lut, output=tmp_path / "out", symlink=symlink).output
    (copy / ".snakemake_timestamp").write_text("done")
    assert (source / ".snakemake_timestamp").read_text() == ""
    assert respec.patch(source, lut=lut, output=tmp_path / "out", symlink=symlink).status == "unchanged"


def test_an_output_folder_inside_the_tree_is_no_input(product, lut):
    for status in ("patched", "unchanged"):
        run = cli("patch", product.parent, "--lut", lut, "--output", product.parent / "out", "--json")
        assert [row["status"] for row in run.rows] == [status]


@pytest.mark.parametrize(
    ("name", "prefix"),
    [("p.zip", None), ("p.SEN3.zip", ""), ("$value", None), ("p.SEN3", "download/{0}/{0}/"), ("p.ZIP", "{0}\\")],
)
def test_zips_are_recognised_by_content(name, prefix, product, lut, tmp_path):
    (tmp_path / "zips").mkdir()
    beside = {"EOPMetadata.xml": "<x/>", f"__MACOSX/{product.name}/._{MANIFEST}": "x"} if prefix != "" else {}
    path = zip_up(product, tmp_path / "zips" / name, prefix and prefix.format(product.name), beside)
    assert respec.inspect(path, lut=lut).status == "original"
    for status in ("patched", "unchanged"):
        (row,) = cli("patch", tmp_path / "zips", "--lut", lut, "--output", tmp_path / "out", "--json").rows
        assert row["status"] == status
    assert os.listdir(tmp_path / "out") == [product.name]
    assert_complete(tmp_path / "out" / product.name, product, lut)
    downloaded = path.read_bytes()
    assert respec.patch(path, lut=lut).status == "patched"
    assert respec.verify(path, lut=lut, all_files=True, strict=True).status == "verified"
    assert (respec.restore(path).warnings, path.read_bytes()) == ([], downloaded)


def test_a_patched_product_in_a_zip(product, pristine, lut, tmp_path):
    respec.patch(product, lut=lut)
    path = zip_up(product, tmp_path / "p.zip")
    assert respec.verify(path, lut=lut, all_files=True, strict=True).status == "verified"
    assert "differs from the download" in respec.restore(path).warnings[0]
    shutil.unpack_archive(path, tmp_path / "unpacked")
    assert contents(tmp_path / "unpacked" / product.name) == contents(pristine)


@pytest.mark.parametrize("member", ["{0}/../../escaped", "/{0}/escaped", "{0}\\..\\..\\escaped"])
def test_no_member_leaves_the_output_folder(member, product, lut, tmp_path):
    path = zip_up(product, tmp_path / "p.zip", extra={member.format(product.name): "x"})
    refused(tmp_path, "patch", path, "--lut", lut, "--output", tmp_path / "a" / "out", saying="leaves its folder")


@pytest.mark.parametrize("member", ["fetched 09:15.log", "../escaped", "{0}/escaped", "C:escaped"])
def test_a_name_that_is_never_written_does_not_matter(member, product, lut, tmp_path):
    path = zip_up(product, tmp_path / "p.zip", extra={member.format(tmp_path): "x"})
    before, output = contents(tmp_path), tmp_path / "a" / "out"
    assert_complete(respec.patch(path, lut=lut, output=output).output, product, lut)
    shutil.rmtree(output / product.name)
    assert (respec.patch(path, lut=lut).status, respec.restore(path).status) == ("patched", "restored")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["09:15.log", "C:escaped", "why?", "logs./a", "aux.txt", "..."])
def test_a_name_is_judged_by_the_system_that_writes_it(name, product, lut, tmp_path):
    path = zip_up(product, tmp_path / "p.zip", extra={f"{product.name}/{name}": "x"})
    if os.name == "nt":
        refused(tmp_path, "patch", path, "--lut", lut, "-o", tmp_path / "out", saying="no file can be named")
    else:
        assert (respec.patch(path, lut=lut, output=tmp_path / "out").output / name).read_text() == "x"
    assert respec.patch(path, lut=lut).status == "patched"


def test_the_name_in_a_manifest_cannot_leave_the_output_folder(product, lut, tmp_path):
    text = (product / MANIFEST).read_text()
    (product / MANIFEST).write_text(text.replace("productName>S3A", "productName>../S3A"))
    result = respec.patch(product.rename(tmp_path / "scene"), lut=lut, output=tmp_path / "out")
    assert result.output == tmp_path / "out" / "scene.SEN3"


def test_zips_of_no_product_or_of_several(product, lut, tmp_path):
    several = zip_up(product, tmp_path / "two.zip", extra={f"other.SEN3/{MANIFEST}": "<x/>"})
    refused(tmp_path, "inspect", several, "--lut", lut, saying="other.SEN3: xfdumanifest.xml is no SAFE manifest")
    for name in (DATA, MANIFEST):
        (product / name).unlink()
    refused(tmp_path, "inspect", zip_up(product, tmp_path / "cut.zip"), saying="xfdumanifest.xml is missing")
    product = tmp_path / "pictures"
    product.mkdir()
    (product / "browse.jpg").write_bytes(b"picture")
    refused(tmp_path, "inspect", zip_up(product, tmp_path / "none.zip"), saying="holds no Sentinel-3 product")


@pytest.mark.parametrize("form", ["zip", "folder"])
def test_an_original_in_the_output_folder_gets_a_result(form, product, lut):
    tree, output = product.parent, product.parent / "2022"
    other = write_product(output, orbit=31000)
    if form == "zip":
        zipped = zip_up(other, output / "other.zip")
        shutil.rmtree(other)
    product.rename(tree / "renamed")
    for status in ("patched", "unchanged"):
        rows = cli("patch", tree, "--lut", lut, "--output", output, "--json", "--jobs", 1).rows
        wanted = {str(zipped): status} if form == "zip" else {str(other): "usage"}
        assert {row["path"]: row["error_kind"] or row["status"] for row in rows} == wanted | {
            str(tree / "renamed"): status
        }
