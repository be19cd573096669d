"""A download that has not ended is `unfinished`, whichever program makes it, and nothing sound is taken for one."""

import os
import shutil
import tarfile

import pytest
from packers import tar_up
from support import DATA, MANIFEST, aged, cli, contents, cut, zeros_after, zip_up
from synthetic_exports import write

import l1b_respec as respec

BAND = "Oa13_radiance.nc"
IN_THE_MAKING = {
    "empty": lambda path: cut(path, 0),
    "zeros": lambda path: zeros_after(path, 0),
    "cut off": cut,
    "with holes": lambda path: zeros_after(path, 0.5),
}


def kinds(*paths, lut):
    return [row["error_kind"] or row["status"] for row in cli("inspect", *paths, "--lut", lut, "--json").rows]


@pytest.mark.parametrize("state", IN_THE_MAKING)
@pytest.mark.parametrize("name", [BAND, DATA])
def test_a_file_in_the_making_under_an_unknown_name(name, state, product, verdict, tmp_path):
    IN_THE_MAKING[state]((product / name).rename(product / f"~fetching {name} (no. 7)"))
    before = contents(tmp_path)
    for command in (["patch"], ["patch", "--output", tmp_path / "out"], ["inspect"], ["verify"]):
        assert verdict(*command, product) == "unfinished"
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", [BAND, MANIFEST])
def test_a_file_in_the_making_before_the_manifest_has_arrived(name, product, verdict):
    cut((product / name).rename(product / f".{name}.Xy3kQz"))
    (product / MANIFEST).unlink(missing_ok=True)
    assert verdict("inspect", product) == "unfinished"
    for path in product.glob("[!.]*"):
        path.unlink()
    assert verdict("inspect", product) == "unfinished"


def test_a_backup_or_a_checksum_is_no_file_in_the_making(product, verdict):
    (product / BAND).rename(product / f"{BAND}.bak")
    (product / f"{BAND}.md5").write_text("0" * 32)
    (product / f"{DATA}.lock").touch()
    assert verdict("patch", product) == "patched"
    assert verdict("verify", product, "--strict", "--ignore-missing") == "verified"


@pytest.mark.parametrize("ending", [".aria2", ".st", ".part", ".24cf40cb.partial", ".vujoduh6.partial", ".6eF5b5da"])
def test_a_folder_that_is_still_filling(ending, product, pristine, lut, verdict):
    respec.patch(product, lut=lut)
    shutil.copy(product / BAND, product / f"{BAND}{ending}")
    if ending not in (".aria2", ".st"):
        assert verdict("verify", product) == "verified"  # the remains of an earlier attempt
        (product / BAND).unlink()
    commands = (["inspect"], ["patch"], ["verify"], ["verify", "--all-files"])
    assert {verdict(*command, product) for command in commands} == {"unfinished"}
    assert verdict("restore", product) == "restored"
    assert (product / DATA).read_bytes() == (pristine / DATA).read_bytes()


def test_a_folder_whose_manifest_has_not_arrived(product, verdict):
    (product / MANIFEST).rename(product / f"{MANIFEST}.24cf40cb.partial")
    assert verdict("inspect", product) == "unfinished"


@pytest.mark.parametrize(
    "name",
    [
        "{}.SEN3.zip.6eF5b5da",
        "{}.SEN3.zip.vujoduh6.partial",
        "{}.SEN3.zip2157181001",
        "{}.CX9_ndMl.SEN3.zip.part",
        "{0}.SEN3.zip.download/{0}.SEN3.zip",
        "tmpk2_x81qa.tmp/chunk.0",
    ],
    ids=["aws", "rclone", "s5cmd", "Firefox", "Safari", "eumdac"],
)
def test_a_zip_under_a_temporary_name(name, pristine, lut, tmp_path):
    path = tmp_path / name.format(pristine.stem)
    path.parent.mkdir(exist_ok=True)
    zip_up(pristine, path)
    assert kinds(tmp_path, lut=lut) == ["unfinished"]
    cut(path)
    assert kinds(tmp_path, lut=lut) == kinds(path, lut=lut) == ["unfinished"]


def test_a_date_is_no_temporary_name(pristine, verdict, tmp_path):
    zip_up(pristine, tmp_path / f"{pristine.name}.zip.20240131")
    assert verdict("inspect", tmp_path) == "original"


def test_an_empty_file_that_keeps_the_name_free(pristine, verdict, tmp_path):
    (placeholder := tmp_path / f"{pristine.name}.zip").touch()
    assert verdict("inspect", placeholder) == "damaged"
    (tmp_path / f"{pristine.stem}.CX9_ndMl.SEN3.zip.part").write_bytes(b"PK")
    assert verdict("inspect", placeholder) == "unfinished"


@pytest.fixture
def order(pristine, tmp_path):
    """A tar of two products, each with its manifest first."""
    with tarfile.open(tmp_path / "order.tar", "w") as archive:
        for folder in ("a.SEN3", "b.SEN3"):
            for path in sorted(pristine.iterdir(), key=lambda path: path.name not in (MANIFEST, DATA)):
                archive.add(path, f"{folder}/{path.name}")
    return tmp_path / "order.tar"


@pytest.mark.fresh
@pytest.mark.parametrize("member", [1, 24, -20, -1])
@pytest.mark.parametrize("within_member", [False, True])
def test_a_tar_that_is_filling_reserved_space_is_unfinished(member, within_member, order, verdict, tmp_path):
    with tarfile.open(order) as archive:
        stop = archive.getmembers()[member]
    os.truncate(order, stop.offset_data + stop.size // 2 if within_member else stop.offset)
    os.truncate(order, 5 * 10**6)
    assert verdict("patch", order, "--output", tmp_path / "out") == "unfinished"
    assert not (tmp_path / "out").exists()


@pytest.mark.fresh
@pytest.mark.parametrize("record", [512, 10240, 2**16, 512_000, 2**20, 2**21, 10**7 + 384])
def test_a_tar_may_have_records_of_any_size(record, product, verdict, tmp_path):
    (product / BAND).unlink()
    path = tar_up(tmp_path / "p.tar", product)
    with tarfile.open(path) as archive:
        end = archive.getmembers() and archive.offset + 1024
    os.truncate(path, end + -end % record)
    assert verdict("inspect", path) == ("original" if record <= 2**20 else "unfinished")
    assert verdict("patch", aged(path), "--output", tmp_path / "out") == "patched"


def test_members_after_the_end_mark_do_not_vanish(pristine, verdict, tmp_path):
    path = tar_up(tmp_path / "p.tar", pristine)
    path.write_bytes(path.read_bytes() * 2)
    assert verdict("inspect", path) == "unsupported"


@pytest.mark.parametrize("arrived", [BAND, "Oa13_radiance_unc.nc", DATA, MANIFEST])
@pytest.mark.parametrize("ending", ["", ".SEN3"])
def test_a_folder_with_a_products_name_and_one_of_its_files_fails(ending, arrived, pristine, lut, tmp_path):
    (folder := tmp_path / f"{pristine.stem}{ending}").mkdir()
    shutil.copy(pristine / arrived.replace("_unc", ""), folder / arrived)
    (folder / "unheard-of.xyz").write_text("mine")
    assert [row["status"] for row in cli("inspect", tmp_path, "--lut", lut, "--json").rows] == ["failed"]


@pytest.mark.parametrize("ending", [".nc", ".dim"])
@pytest.mark.parametrize("content", [b"", bytes(9000), b"<html>401</html>", b"\xc3QOI\x07" * 99])
def test_a_broken_file_with_an_exports_name_gets_a_result(content, ending, product, lut):
    (product.parent / f"subset_of_S3B_OL_1_ERR_lake{ending}").write_bytes(content)
    rows = cli("inspect", product.parent, "--lut", lut, "--json").rows
    assert [(row["status"], row["warning_kinds"]) for row in rows] == [("original", []), ("skipped", ["not_searched"])]


def test_a_chains_result_under_the_products_name_is_skipped(product, lut):
    shutil.copy(product / BAND, product.parent / f"{product.stem}.polymer.nc")
    assert kinds(product.parent, "--jobs", 1, lut=lut) == ["original", "skipped"]
    assert respec.patch(product.parent, lut=lut, strict=True).path == product


def test_a_verify_that_verified_nothing_fails(product, lut, tmp_path):
    write("beam", tmp_path / "windows", product)
    run = cli("verify", tmp_path / "windows", "--lut", lut, "--json")
    assert (run.status, [row["status"] for row in run.rows]) == (1, ["skipped"])
    respec.patch(product, lut=lut)
    shutil.rmtree(tmp_path / "windows")
    assert cli("verify", tmp_path, "--lut", lut).status == 0


@pytest.mark.parametrize("beside", ["export", "7z", pytest.param("lost mount", marks=pytest.mark.posix)])
def test_a_tree_is_not_verified_beside_what_may_be_uncorrected(beside, product, pristine, lut):
    respec.patch(product, lut=lut)
    if beside == "export":
        other = write("beam", product.parent, pristine)
    elif beside == "7z":
        (other := product.parent / "order.7z").write_bytes(b"7z\xbc\xaf")
    else:
        (other := product.parent / "2021").symlink_to("/mnt/gone/2021")
    run = cli("verify", product.parent, "--lut", lut, "--json")
    assert (run.status, sorted(row["status"] for row in run.rows)) == (1, ["skipped", "verified"])
    assert f"not everything is verified: {other} " in run.err
