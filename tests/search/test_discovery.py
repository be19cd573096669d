"""Trees as users have them: no product is passed over, and nothing else raises an alarm."""

import gzip
import os
import shutil
import tarfile
from collections import Counter
from pathlib import Path

import pytest
import xarray as xr
from export_checks import assert_corrected
from packers import ORDERS, OTHER, tar_up, zip_of
from support import DATA, MANIFEST, cli, contents, copies, cut, edit_manifest, refused, stamps, zip_up
from synthetic_exports import write

import l1b_respec as respec


def folder_with(path, *names):
    for name in names:
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_text("x")
    path.mkdir(exist_ok=True)


def cut_at_a_header(path):
    with tarfile.open(path) as archive:
        keep = archive.getmembers()[5].offset
    cut(path, keep=keep)


BROKEN = {
    "an empty folder": (lambda t, p: folder_with(t / f"{OTHER}.SEN3"), "is missing"),
    "an empty wrapper": (lambda t, p: folder_with(t / OTHER, ".DS_Store"), "is missing"),
    "an empty copy": (lambda t, p: folder_with(t / f"{OTHER}.SEN3 (1)"), "is missing"),
    "no manifest": (lambda t, p: folder_with(t / "scene", "Oa01_radiance.nc", DATA, "a/b"), "is missing"),
    "an empty zip": (lambda t, p: zip_of(t / f"{OTHER}.zip"), "download is empty"),
    "a second download": (lambda t, p: zip_of(t / f"{OTHER}.SEN3.zip.1"), "download is empty"),
    "an empty tar": (lambda t, p: tar_up(t / f"{OTHER}.tar"), "nothing but zeros"),
    "no bytes": (lambda t, p: (t / OTHER).touch(), "is empty"),
    "a JSON reply": (lambda t, p: (t / f"{OTHER}.zip").write_text('{"detail": "Expired"}'), "error reply.*Expired"),
    "a plain reply": (lambda t, p: (t / "order.zip").write_text("Rate limit exceeded\n"), "server's error reply"),
    "an unfinished download": (lambda t, p: zip_up(p, t / f"{OTHER}.zip.part"), "unfinished download"),
    "a cut zip of any name": (lambda t, p: cut(zip_up(p, t / "$value"), keep=9000), "zip is cut off"),
    "a cut tar": (lambda t, p: cut(tar_up(t / "order.tar", p), keep=90_000), "tar is cut off"),
    "a tar cut at a header": (lambda t, p: cut_at_a_header(tar_up(t / "order.tar", p)), "tar is cut off"),
    "a cut tgz": (lambda t, p: cut(tar_up(t / "order.tgz", p, mode="w:gz"), keep=-6), "tar is cut off"),
    "a gzipped zip": (lambda t, p: (t / f"{OTHER}.zip.gz").write_bytes(gzip.compress(b"PK\3\4")), "Unpack it"),
    "7-Zip": (lambda t, p: (t / f"{OTHER}.7z").write_bytes(b"7z\xbc\xaf\x27\x1c"), "Unpack it"),
    "zstd": (lambda t, p: (t / "order.tar.zst").write_bytes(b"\x28\xb5\x2f\xfd"), "Unpack it"),
    "a bad zip in an order": (
        lambda t, p: zip_of(t / "order.zip", zip_of(t.parent / f"{OTHER}.zip")),
        "download is empty",
    ),
}


@pytest.mark.parametrize("case", BROKEN)
def test_what_should_be_a_product_fails_with_its_cause(case, product, pristine, lut):
    respec.patch(product, lut=lut)
    make, cause = BROKEN[case]
    make(product.parent, pristine)
    for command in ("verify", "patch"):
        run = refused(product.parent, command, product.parent, "--lut", lut, "--json", saying=cause)
        assert Counter(row["status"] == "failed" for row in run.rows) == {True: 1, False: 1}


@pytest.mark.posix
@pytest.mark.parametrize("left_out", [None, MANIFEST])
def test_a_windows_zip_that_was_unpacked_flat_is_one_failure(left_out, product, lut):
    for file in product.iterdir():
        if file.name != left_out:
            shutil.copy(file, product.parent / f"{OTHER}.SEN3\\{file.name}")
    run = cli("patch", product.parent, "--lut", lut, "--json")
    assert (run.status, [row["status"] for row in run.rows]) == (1, ["patched", "failed"])
    assert "unpacked without its folders" in run.err


@pytest.mark.parametrize("zipped", [False, True])
def test_a_znap_export_is_not_passed_over(zipped, lut, tmp_path):
    folder_with(tmp_path / "in" / "land.znap", ".zgroup", "NDVI/.zarray")
    folder_with(export := tmp_path / "in" / "lake.znap", ".zgroup", ".zattrs", "lambda0_band_13/.zarray")
    if zipped:
        shutil.make_archive(str(export), "zip", export)
        shutil.rmtree(export)
    for command in ("patch", "verify"):
        (row,) = cli(command, tmp_path / "in", "--lut", lut, "--json").rows
        assert row["status"] == "skipped"
        assert "ZNAP" in row["note"]
        assert "Save it as BEAM-DIMAP" in row["note"]
    refused(tmp_path, "patch", tmp_path / "in", "--lut", lut, "-o", tmp_path / "out", saying="ZNAP.*Save it as")
    refused(tmp_path, "inspect", next(tmp_path.glob("in/lake*")), "--lut", lut, saying="ZNAP.*Save it as")


@pytest.mark.parametrize("packing", ["zip", "tar.gz"])
def test_a_packed_netcdf_export_is_not_passed_over(packing, pristine, lut, tmp_path):
    export, other = write("beam", tmp_path / "made", pristine), tmp_path / "made" / "chlorophyll.nc"
    shutil.copy(pristine / "Oa01_radiance.nc", other)
    (tree := tmp_path / "in").mkdir()
    ORDERS[packing](tree / f"results.{packing}", export, other)
    (row,) = cli("patch", tree, "--lut", lut, "--json").rows
    assert row["status"] == "skipped"
    assert "--output" in row["note"]
    assert cli("patch", tree, "--lut", lut, "-o", tmp_path / "out").status == 0
    assert_corrected(tmp_path / "out" / export.name, export, lut, 30000)


@pytest.mark.parametrize("damage", [os.unlink, lambda path: cut(path, keep=100)], ids=["missing", "cut"])
@pytest.mark.parametrize("pattern", ["", "*"])
def test_a_half_unpacked_folder_is_no_twin(pattern, damage, product, pristine, lut, tmp_path):
    zip_up(product, product.with_suffix(".zip"))
    respec.patch(product, lut=lut)
    damage(product / "Oa07_radiance.nc")
    run = cli("patch", product.parent / pattern, "--lut", lut, "-o", tmp_path / "out", "--strict", "--json")
    assert [row["status"] for row in run.rows] == ["failed", "patched"]
    assert "partly unpacked: it lacks all or part of Oa07_radiance.nc" in run.err
    respec.verify(tmp_path / "out" / product.name, lut=lut, all_files=True)
    (named_alone,) = respec.verify_many(product, lut=lut, ignore_missing=True)
    assert named_alone.error_kind == (None if damage is os.unlink else "damaged")
    assert cli("restore", product.parent).status == 0
    assert contents(product)[DATA] == contents(pristine)[DATA]


def test_litter_and_outputs_raise_no_alarm(product, lut, tmp_path):
    tree, name = product.parent, product.stem
    endings = (".zip.md5", ".SEN3.sha256", "-ql.jpg", ".SEN3.jpg", ".log", ".zip.aria2")
    litter = ("__MACOSX", "@eaDir", "$RECYCLE.BIN/S-1", "PaxHeaders.12", ".Trash-1000")
    folder_with(
        tree, *(name + ending for ending in endings), f"._{name}.zip", "Thumbs.db", f"{name}_C2RCC.data/chl.img"
    )
    folder_with(tree, *(f"{folder}/{name}.SEN3/._{MANIFEST}" for folder in litter), f"acolite/{name}/L2W.nc")
    shutil.copy(product / "Oa01_radiance.nc", tree / f"{name}_polymer.nc")
    zip_of(tree / f"{name}_L2.zip", tree / f"{name}.log")
    tar_up(tree / "logs.tar.gz", tree / f"{name}.log", mode="w:gz")
    (tree / f"{name}.log.gz").write_bytes(gzip.compress(b"a log"))
    for command, status in {"patch": "patched", "verify": "verified"}.items():
        run = cli(command, tree, "--lut", lut, "--json")
        assert (run.status, [row["status"] for row in run.rows]) == (0, [status, "skipped"])
        assert run.err == f"2 products: {', '.join(sorted([f'1 {status}', '1 skipped']))}\n"


@pytest.mark.posix
def test_a_link_in_a_product_is_reported_and_not_followed(product, lut, tmp_path):
    (other,) = copies(product, tmp_path / "elsewhere", 1)
    (product / "extras").mkdir()
    links = [product / "extras" / "deeper", product / "neighbours", product / "twin.zip"]
    for link, target in zip(links, (other, other.parent, zip_up(other, other.parent / "other.zip")), strict=True):
        link.symlink_to(target)
    (product / "browse.jpg").symlink_to(other / MANIFEST)  # no product can lie behind this one
    before = contents(tmp_path / "elsewhere")
    assert outcomes("patch", product, "--lut", lut) == {product: "patched"} | dict.fromkeys(links, "skipped")
    assert contents(tmp_path / "elsewhere") == before
    assert outcomes("patch", product, other, "--lut", lut)[other] == "patched"


def outcomes(*arguments):
    return {Path(row["path"]): row["status"] for row in cli(*arguments, "--json").rows}


@pytest.mark.posix
@pytest.mark.parametrize("name", ["2021", "lake.nc", "cut.nc"])
def test_what_cannot_be_searched_is_skipped_with_a_warning(name, product, lut, tmp_path):
    path = product.parent / name
    path.write_bytes((product / DATA).read_bytes()[:5000]) if name == "cut.nc" else path.symlink_to(tmp_path / "absent")
    for command in ("patch", "verify", "inspect"):
        run = cli(command, product.parent, "--lut", lut, "--json")
        assert (run.status, run.rows[1]["status"], run.rows[1]["warning_kinds"]) == (
            command == "verify",
            "skipped",
            ["not_searched"],
        )
        assert f"warning: {path}: " in run.err
    for command in ("patch", "verify"):
        refused(tmp_path, command, product.parent, "--lut", lut, "--strict", saying=f"error: .*{name}: .*--strict")
    assert respec.verify(product.parent, lut=lut).path == product
    shutil.rmtree(product)
    refused(tmp_path, "patch", product.parent, "--lut", lut, saying="no product found")


@pytest.mark.posix
def test_two_loose_files_hide_nothing(product, lut, tmp_path):
    export = write("beam", downloads := tmp_path / "downloads", product)
    for name in (DATA, MANIFEST):
        shutil.copy(product / name, downloads)
    (link := downloads / product.name).symlink_to(product)
    zipped = zip_up(product, downloads / "$value", prefix="other/")
    assert outcomes("patch", zipped, "--lut", lut) == {zipped: "patched"}
    assert outcomes("patch", downloads, "--lut", lut) == {
        downloads: "patched", link: "patched", zipped: "unchanged", export: "skipped",
    }  # fmt: skip


@pytest.mark.slow
def test_an_export_in_a_product_is_a_product_of_its_own(product, lut, tmp_path):
    export = write("beam", product, product)
    refused(tmp_path, "patch", export, "--lut", lut, saying="SNAP export is never changed in place")
    assert outcomes("patch", product, "--lut", lut) == {product: "patched", export: "skipped"}
    refused(tmp_path, "verify", export, "--lut", lut, saying="does not follow the model.*--output")
    refused(tmp_path, "restore", export, saying="nothing to restore")
    assert_corrected(respec.patch(export, lut=lut, output=tmp_path / "out").output, export, lut, 30000)
    respec.restore(product)
    zipped = zip_up(product, tmp_path / "p.zip")  # it is still the zip of one product, and no order
    assert outcomes("patch", zipped, "--lut", lut) == {
        zipped: "patched",
        zipped / product.name / export.name: "skipped",
    }
    cut(export, keep=5000)
    refused(tmp_path, "patch", export, "--lut", lut, saying="never changed in place")


def test_a_file_that_the_manifest_lists_stands_for_its_product(product, lut):
    (product / "qualityFlags.nc").rename(product / "wqsf.nc")
    edit_manifest(product, "qualityFlags.nc", "wqsf.nc")
    assert outcomes("inspect", product / "wqsf.nc", "--lut", lut) == {product: "original"}


@pytest.mark.parametrize("bands", [slice(None), 12])
def test_a_file_merged_with_xarray_is_reported(bands, product, lut, tmp_path):
    tree = product.parent
    with xr.open_dataset(product / DATA, drop_variables="relative_spectral_covariance") as tables:
        merged = xr.merge([xr.load_dataset(product / "Oa13_radiance.nc"), tables.isel(bands=bands)])
        merged.isel(columns=slice(100, 200)).to_netcdf(lake := tree / "lake.nc")
    assert cli("table", product, "--lut", lut, "-o", tree / "model.nc").status == 0
    for command in ("inspect", "patch", "verify"):
        _, row = cli(command, tree, "--lut", lut, "--json").rows
        assert (row["path"], row["status"], row["need"]) == (str(lake), "skipped", "unknown")
        assert "lambda0 table" in row["note"]
    for arguments in ([lake], [lake, "-o", tmp_path / "out"]):
        refused(tmp_path, "patch", *arguments, "--lut", lut, saying="cannot be corrected.*If not, patch the product")
    assert cli("patch", tree, "--lut", lut, "-o", tmp_path / "out", "--strict").status == 0


def test_a_file_merged_from_a_patched_product_needs_nothing(product, lut, tmp_path):
    respec.patch(product, lut=lut)
    tables = xr.load_dataset(product / DATA, drop_variables="relative_spectral_covariance")
    tables[["lambda0", "FWHM"]].to_netcdf(product.parent / "lake.nc")
    run = cli("patch", product.parent, "--lut", lut, "-o", tmp_path / "out", "--json")
    assert run.status == 0
    assert run.rows[1]["status"] == "skipped"
    assert run.rows[1]["note"].endswith("a patched product, so there is nothing to correct.")


def test_a_hidden_folder_in_an_archive(product, lut, tmp_path):
    assert respec.inspect(zip_up(product, tmp_path / "p.zip", f".staging/{product.name}/"), lut=lut).orbit == 30000


def test_every_entry_point_resolves_a_path_alike(product, lut, tmp_path):
    (wrapper := product.with_suffix("")).mkdir()
    product = product.rename(wrapper / product.name)
    for path in (wrapper, product / "Oa07_radiance.nc"):
        calls = (respec.inspect, respec.patch, respec.verify)
        assert [call(path, lut=lut).path for call in calls] == [product] * 3
        assert respec.open_pixels(path, lut=lut).orbit == 30000
        for command in ("table", "pixels"):
            assert cli(command, path, "--lut", lut, "--bands", 13, "-o", tmp_path / f"{command}.nc").status == 0
        assert respec.restore(path).status == "restored"
    for arguments in ([product / "*.nc"], list(product.iterdir())):
        assert [row["path"] for row in cli("inspect", *arguments, "--lut", lut, "--json").rows] == [str(product)]


@pytest.mark.parametrize("exists", [False, True])
def test_a_destination_without_output_writes_nothing(exists, product, lut, tmp_path):
    if exists:
        (tmp_path / "corrected").mkdir()
    before = stamps(tmp_path)
    refused(tmp_path, "patch", product, tmp_path / "corrected", "--lut", lut, saying="--output", status=2)
    assert stamps(tmp_path) == before
    run = cli("patch", product, tmp_path / "absent.SEN3", "--lut", lut)
    assert (run.status, run.out.splitlines()[-1]) == (1, "2 products: 1 failed, 1 patched")


@pytest.mark.slow
def test_a_download_folder_with_a_bit_of_everything(real, data, tmp_path):
    (wrapper := tmp_path / "downloads" / "wrapper").mkdir(parents=True)
    product = shutil.move(real(), wrapper)
    zip_up(wrapper / os.path.basename(product), f"{product}.zip")
    tar_up(wrapper.parent / "1234567-1of1.tar", real("B-EFR"))
    zip_of(wrapper.parent / f"{OTHER}.zip")
    folder_with(wrapper, f"__MACOSX/{OTHER}.SEN3/._{MANIFEST}")
    for command, success in {"patch": "patched", "verify --ignore-missing": "verified"}.items():
        run = cli(*command.split(), wrapper.parent, "--lut", data / "lut", "--json", "--jobs", 1)
        assert (run.status, [row["status"] for row in run.rows]) == (1, [success, "skipped", "failed", "failed"])
    cli("patch", wrapper.parent, "--lut", data / "lut", "-o", tmp_path / "out", "--jobs", 1)
    assert cli("verify", tmp_path / "out", "--ignore-missing", "--lut", data / "lut").out.endswith("2 verified\n")
