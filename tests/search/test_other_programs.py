"""Files that downloaders, version stores and users own stay as they are."""

import os
import shutil
import sys
import zipfile

import pytest
import xarray as xr
from packers import OTHER, tar_up, with_damaged_member, zip_of
from support import DATA, MANIFEST, cli, contents, flip_a_bit, process, refused, zip_up

import l1b_respec as respec


@pytest.mark.parametrize("ending", [".aria2", ".st", ".lftp-pget-status"])
@pytest.mark.parametrize("name", [f"{OTHER}.zip", "$value", "order.tar"])
def test_an_archive_with_a_control_file_is_an_unfinished_download(name, ending, pristine, lut, tmp_path):
    (tree := tmp_path / "in").mkdir()
    path = tar_up(tree / name, pristine) if name.endswith(".tar") else zip_up(pristine, tree / name)
    (control_file := tree / f"{name}{ending}").touch()
    for command in (["patch"], ["patch", "-o", tmp_path / "out"], ["inspect"], ["verify"]):
        for given in (tree, path):
            run = refused(tmp_path, *command, given, "--lut", lut, saying="unfinished download")
            assert str(control_file) in run.err
    refused(tmp_path, "restore", tree, saying="unfinished download")
    control_file.unlink()
    assert respec.inspect(path, lut=lut).status == "original"


@pytest.mark.posix
def test_a_control_file_is_heeded_behind_a_link_and_after_the_search(pristine, lut, tmp_path):
    (link := tmp_path / "link.zip").symlink_to(zip_up(pristine, tmp_path / "p.zip"))
    batch = respec.patch_many(link, lut=lut)
    (tmp_path / "p.zip.aria2").touch()
    before = contents(tmp_path)
    assert "p.zip.aria2" in next(batch).error
    assert contents(tmp_path) == before


def test_a_file_that_is_still_being_fetched_is_not_copied(product, lut, tmp_path):
    (product / "Oa01_radiance.nc.aria2").touch()
    refused(tmp_path, "patch", product, "--lut", lut, "-o", tmp_path / "out", saying="Oa01_radiance.nc.aria2")


@pytest.mark.parametrize("name", [OTHER[:86], f"{OTHER}.zip", "scene.SEN3.zip"])
def test_a_partial_file_of_rclone_fails(name, pristine, lut, tmp_path):
    path = zip_up(pristine, tmp_path / f"{name}.5c1e77a0.partial")
    for given in (tmp_path, path):
        refused(tmp_path, "patch", given, "--lut", lut, saying="partial: this is an unfinished download")


def test_an_unfinished_order_is_mentioned(product, lut):
    for name in ("order.tar.5c1e77a0.partial", "film.mp4.5c1e77a0.partial", "S2A_MSIL1C.zip.part"):
        (product.parent / name).write_text("x")
    rows = cli("patch", product.parent, "--lut", lut, "--json").rows
    assert [(row["status"], row["warning_kinds"]) for row in rows] == [("patched", []), ("skipped", ["not_searched"])]


@pytest.fixture
def stored(pristine, tmp_path):
    """A link to a zip in a version store, and that zip."""
    (tmp_path / "store").mkdir()
    (link := tmp_path / "p.zip").symlink_to(zip_up(pristine, tmp_path / "store" / "3fa9c1"))
    return link, link.resolve()


@pytest.mark.posix
@pytest.mark.parametrize("folder_mode", [0o755, 0o555], ids=["DVC", "git-annex"])
def test_a_read_only_zip_behind_a_link_is_not_replaced(folder_mode, stored, lut, tmp_path):
    link, behind = stored
    behind.chmod(0o444)
    behind.parent.chmod(folder_mode)
    for options in ([], ["--dry-run"], ["--strict"]):
        run = refused(tmp_path, "patch", link, "--lut", lut, *options, saying="--output")
        assert str(behind) in run.err
        assert "writable" not in run.err
        assert "warning" not in run.err
    assert respec.patch(link, lut=lut, output=tmp_path / "out").status == "patched"
    assert respec.restore(link).status == "unchanged"
    assert os.listdir(behind.parent) == [behind.name]


@pytest.mark.posix
def test_a_patch_through_a_link_can_be_undone(stored, lut, tmp_path):
    link, behind = stored
    before = contents(tmp_path)
    assert respec.patch(link, lut=lut).status == "patched"
    behind.chmod(0o444)
    behind.parent.chmod(0o555)
    assert "writable" not in refused(tmp_path, "restore", link, saying="corrupt their store").err
    behind.parent.chmod(0o755)
    refused(tmp_path, "restore", link, saying="corrupt their store")
    behind.chmod(0o644)
    assert respec.restore(link).status == "restored"
    assert contents(tmp_path) == before


@pytest.mark.parametrize("kept", [(DATA, MANIFEST), None], ids=["two files", "all files"])
@pytest.mark.slow
def test_a_copy_of_loose_files_takes_nothing_else(kept, pristine, lut, tmp_path):
    (home := tmp_path / "home" / "thesis").mkdir(parents=True)
    own = sorted(kept or os.listdir(pristine))
    for name in own:
        shutil.copy(pristine / name, home.parent)
    for path in (home / "draft.txt", home.parent / "notes.txt", home.parent / ".bashrc"):
        path.write_text("mine")
    result = respec.patch(home.parent, lut=lut, output=tmp_path / "out", backup=False)
    assert sorted(os.listdir(result.output)) == own
    assert ".bashrc, notes.txt, thesis" in result.note
    assert respec.patch(home.parent, lut=lut, output=tmp_path / "out", backup=False).status == "unchanged"
    with respec.corrected(home.parent / DATA, lut=lut) as copy:
        assert sorted(os.listdir(copy)) == own
    check = f"import os, sys; sys.exit(sorted(os.listdir(sys.argv[1])) != {own})"
    assert process("run", home.parent, "--lut", lut, "--", sys.executable, "-c", check, "{}").status == 0


@pytest.mark.parametrize("backup", [True, False])
def test_a_patched_zip_is_no_pristine_copy(backup, pristine, lut, tmp_path):
    path = zip_up(pristine, tmp_path / f"{pristine.name}.zip")
    downloaded = path.read_bytes()
    respec.patch(path, lut=lut, bands=13, backup=backup)
    shutil.unpack_archive(path, tmp_path)
    for command, status in {"inspect": "patched", "verify": "verified", "patch": "patched"}.items():
        assert [row["status"] for row in cli(command, tmp_path, "--lut", lut, "--json").rows] == [status] * 2
    assert [result.status for result in respec.restore_many(tmp_path)] == ["restored" if backup else "failed"] * 2
    if backup:
        assert path.read_bytes() == downloaded
        assert "pristine copy" in cli("inspect", tmp_path, "--lut", lut).out


@pytest.mark.parametrize("by_the_shell", [False, True])
def test_a_pattern_may_match_what_lies_beside_a_download(by_the_shell, pristine, lut, tmp_path):
    zip_up(pristine, tmp_path / f"{OTHER}.SEN3.zip")
    (description := tmp_path / f"{OTHER}.xml").write_text('<?xml version="1.0"?><scene cloud="3"/>')
    (tmp_path / f"{OTHER}-ql.png").write_bytes(b"\x89PNG")
    (tmp_path / f"{OTHER}.SEN3.zip.md5").write_text("0" * 32)
    paths = list(tmp_path.iterdir()) if by_the_shell else [tmp_path / "S3A*"]
    run = cli("patch", *paths, "--lut", lut, "--strict", "--jobs", 1)
    assert run.out.endswith("4 products: 1 patched, 3 skipped\n")
    assert "server" not in refused(tmp_path, "patch", description, "--lut", lut, saying="is no product").err
    (tmp_path / f"{OTHER}.zip.1").write_text('{"detail": "Expired"}')
    refused(tmp_path, "patch", tmp_path / "S3A*", "--lut", lut, "--jobs", 1, saying="server's error reply")


@pytest.mark.posix
@pytest.mark.reads("snap/ppetest.nc")
@pytest.mark.slow
def test_the_real_product_is_patched_and_other_programs_files_stay(antarctica, antarctica_zip, data, tmp_path):
    (tree := tmp_path / "tree").mkdir()
    ours = [antarctica.rename(tree / "scene.SEN3"), shutil.copyfile(antarctica_zip, tree / antarctica_zip.name)]
    (tree / f"{antarctica.stem}.xml").write_text('<?xml version="1.0"?><scene cloud="3"/>')
    (theirs := tree / "theirs").mkdir()
    unfinished = [theirs / f"{OTHER}.zip", theirs / f"{OTHER[:86]}.5c1e77a0.partial"]
    for path in (*unfinished, theirs / ".3fa9c1"):
        shutil.copyfile(antarctica_zip, path)
    (theirs / f"{OTHER}.zip.aria2").touch()
    (theirs / ".3fa9c1").chmod(0o444)
    (versioned := theirs / "a\nverified\x1b[2J.zip").symlink_to(".3fa9c1")
    with_damaged_member(zip_of(theirs / "results.zip", data / "snap" / "ppetest.nc", method=zipfile.ZIP_LZMA), ".nc")
    (theirs / "half written.nc").write_bytes((data / "snap" / "ppetest.nc").read_bytes()[:20_000])
    tables = xr.load_dataset(ours[0] / DATA, drop_variables="relative_spectral_covariance")
    tables[["lambda0"]].to_netcdf(theirs / "merged.nc")
    (flipped := theirs / "flipped.SEN3").mkdir()
    for name in (DATA, MANIFEST):
        shutil.copyfile(ours[0] / name, flipped / name)
    flip_a_bit(flipped)
    before, of_others = contents(tree), contents(theirs)

    for command, success in {"patch": "patched", "verify": "verified", "restore": "restored"}.items():
        options = {"patch": ["--lut", data / "lut"], "verify": ["--lut", data / "lut", "--all-files"], "restore": []}
        statuses = {row["path"]: row["status"] for row in process(command, tree, "--json", *options[command]).rows}
        assert [statuses.pop(str(path)) for path in ours] == [success] * 2
        assert [statuses.pop(str(path)) for path in (*unfinished, flipped)] == ["failed"] * 3
        assert statuses.pop(str(versioned)) == ("unchanged" if command == "restore" else "failed")
        assert list(statuses.values()) == ["skipped"] * 3
        assert contents(theirs) == of_others
    assert contents(tree) == before
