"""Backups: what restore accepts and refuses, links into other archives, and earlier releases."""

import json
import os
import shutil
import tarfile
import tempfile
from pathlib import Path

import netCDF4
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import assert_close, expected
from support import (
    DATA,
    DATA_BACKUP,
    MANIFEST,
    MANIFEST_BACKUP,
    RECORD,
    ROOT,
    cli,
    contents,
    copies,
    cut,
    edit_manifest,
    editing,
    refused,
    reseal,
    set_orbit,
    stamps,
    table,
)

import l1b_respec as respec


def test_an_unpatched_product_is_unchanged(product):
    before = stamps(product)
    assert respec.restore(product).status == "unchanged"
    assert stamps(product) == before


@pytest.mark.parametrize("name", [DATA_BACKUP, MANIFEST_BACKUP, RECORD])
@pytest.mark.parametrize("damage", ["truncated", "one bit", "removed"])
def test_a_damaged_backup_is_refused(name, damage, product, lut):
    respec.patch(product, lut=lut)
    content = (product / name).read_bytes()
    (product / name).unlink()
    if damage != "removed":
        (product / name).write_bytes(content[:100] if damage == "truncated" else bytes([content[0] ^ 1]) + content[1:])
    refused(product, "restore", product, saying="backup is damaged")


def test_a_backup_without_its_record_outlives_another_patch(product, pristine, lut):
    respec.patch(product, lut=lut, bands=13)
    (product / RECORD).unlink()
    assert "record" in respec.patch(product, lut=lut).warnings[0]
    assert contents(product)[DATA_BACKUP] == contents(pristine)[DATA]


def edit_data(product):
    with editing(product) as file:
        file["solar_flux"][0, 0] = 1234


@pytest.mark.parametrize("edit", [edit_data, lambda product: edit_manifest(product, "\n", "\r\n")])
def test_later_edits_are_never_overwritten(edit, product, pristine, lut):
    respec.patch(product, lut=lut, bands=13)
    edit(product)
    marks = table(product, "solar_flux")[0, 0], b"\r\n" in (product / MANIFEST).read_bytes()
    refused(product, "restore", product, saying="does not fit any more")
    assert respec.patch(product, lut=lut).status == "patched"
    assert (table(product, "solar_flux")[0, 0], b"\r\n" in (product / MANIFEST).read_bytes()) == marks
    refused(product, "restore", product, saying="does not fit any more")
    assert contents(product)[DATA_BACKUP] == contents(pristine)[DATA]


@pytest.mark.parametrize("reprocessed", [True, False])
def test_a_download_over_a_patched_product(reprocessed, product, pristine, lut, tmp_path):
    download = shutil.copytree(pristine, tmp_path / "download")
    if reprocessed:
        set_orbit(download, 20000)
    respec.patch(product, lut=lut)
    shutil.copytree(download, product, dirs_exist_ok=True)
    refused(product, "verify", product, "--lut", lut, saying="It is not patched")
    if reprocessed:
        refused(product, "restore", product, saying="does not fit any more")
    result = respec.patch(product, lut=lut)
    assert (result.status, len(result.warnings)) == ("patched", int(reprocessed))
    assert_close(table(product), expected(lut, 20000 if reprocessed else 30000))
    respec.restore(product)
    assert contents(product) == contents(download)


def test_files_of_a_newer_format_are_left_alone(product, lut):
    respec.patch(product, lut=lut)
    (product / RECORD).write_text(json.dumps({"format_version": 2}))
    refused(product, "restore", product, saying="newer l1b-respec")
    (product / RECORD).unlink()
    with editing(product) as file:
        file.l1b_respec_format_version = 2
    refused(product, "patch", product, "--lut", lut, saying="newer l1b-respec")


def link_farm(product, folder, link):
    farm = folder / "farm" / product.name
    farm.mkdir(parents=True)
    for path in product.iterdir():
        link(os.path.relpath(path, farm) if link is os.symlink else path, farm / path.name)
    return farm


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.posix
def test_the_archive_behind_links_is_not_changed(link, product, lut, tmp_path):
    farm = link_farm(product, tmp_path, link)
    archive, links = stamps(product), contents(farm)
    for bands in ("1-21", "13"):
        respec.patch(farm / MANIFEST, lut=lut, bands=bands)
        respec.verify(farm, lut=lut, all_files=True)
    assert respec.restore(farm).warnings == []
    assert contents(farm) == links
    assert stamps(product) == archive


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.posix
def test_the_backup_outlives_the_archive_behind_links(link, product, pristine, lut, tmp_path):
    farm = link_farm(product, tmp_path, link)
    respec.patch(farm, lut=lut)
    (product / DATA).write_bytes(b"overwritten in place")
    assert len(respec.restore(farm).warnings) == (link is os.symlink)
    assert contents(farm)[DATA] == contents(pristine)[DATA]


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.posix
def test_links_to_a_patched_product_restore_on_their_own(link, product, pristine, lut, tmp_path):
    respec.patch(product, lut=lut)
    farm, patched = link_farm(product, tmp_path, link), contents(product)
    respec.restore(farm)
    assert contents(product) == patched
    respec.restore(product)
    assert contents(farm)[DATA] == contents(pristine)[DATA]


@pytest.mark.posix
def test_a_read_only_product(product, lut, tmp_path):
    product.chmod(0o555)
    refused(product, "patch", product, "--lut", lut, saying="read-only.*--output")
    refused(product, "patch", product, "--lut", lut, "--dry-run", saying="read-only.*--output")
    assert cli("patch", product, "--lut", lut, "--output", tmp_path / "out").status == 0
    copy = tmp_path / "out" / product.name
    copy.chmod(0o555)
    assert respec.patch(copy, lut=lut).status == "unchanged"
    refused(copy, "restore", copy, saying="read-only")


PATCHES = st.fixed_dictionaries(
    {"bands": st.sets(st.integers(1, 21), min_size=1), "method": st.sampled_from(["polynomial", "interpolate"])}
)


@settings(max_examples=25)
@given(steps=st.lists(st.none() | PATCHES, max_size=6))
@pytest.mark.slow
def test_any_sequence_ends_in_the_original_bytes(steps, pristine, lut):
    with tempfile.TemporaryDirectory() as folder:
        (product,) = copies(pristine, Path(folder), 1)
        original, centres, corrected = contents(product), table(product), set()
        for options in [*steps, None]:
            if options is None:
                respec.restore(product)
                assert contents(product) == original
                corrected = set()
            else:
                corrected |= options["bands"]
                respec.patch(product, lut=lut, **options)
                changed = {band + 1 for band in range(21) if (table(product)[band] != centres[band]).any()}
                assert changed == corrected


@pytest.mark.parametrize("repatch", [False, True])
def test_a_product_patched_in_format_1(repatch, other_lut, tmp_path):
    stored = ROOT / "fixtures" / "format-1"
    product = shutil.copytree(next(stored.glob("*.SEN3")), tmp_path / "product.SEN3")
    lut = stored / "synthetic_lut.nc"
    assert respec.verify(product, lut=lut, strict=True, ignore_missing=True).status == "verified"
    assert respec.patch(product, lut=lut).status == "unchanged"
    if repatch:
        assert respec.patch(product, lut=other_lut, strict=True).status == "patched"
    assert respec.restore(product).status == "restored"
    assert contents(product) == json.loads((stored / "original-md5.json").read_text())


@pytest.mark.parametrize(
    "name", ["blank-first-line", "utf-8-declared-as-utf-16", "utf-16-declared-as-utf-8", "undeclared-cp1252"]
)
def test_a_product_that_was_patched_with_an_odd_manifest(name, tmp_path):
    stored, lut = ROOT / "fixtures" / "format-1-odd-manifests", ROOT / "fixtures" / "format-1" / "synthetic_lut.nc"
    product = shutil.copytree(stored / f"{name}.SEN3", tmp_path / f"{name}.SEN3")
    assert respec.verify(product, lut=lut, strict=True, ignore_missing=True).status == "verified"
    assert respec.restore(product).status == "restored"
    assert contents(product) == json.loads((stored / "original-md5.json").read_text())[product.name]


def test_a_sound_product_that_cannot_be_taken_back(product, lut, verdict, tmp_path):
    without_backup = respec.patch(product, lut=lut, output=tmp_path / "a", backup=False).output
    assert verdict("restore", without_backup) == "not_restorable"

    respec.patch(product, lut=lut)
    spoilt = shutil.copytree(product, tmp_path / "b" / product.name)
    cut(spoilt / DATA_BACKUP)
    assert verdict("restore", spoilt) == "not_restorable"

    with netCDF4.Dataset(product / DATA, "r+") as file:
        file.comment = "edited " * 999
    assert verdict("restore", product) == "not_restorable"
    reseal(product)
    assert verdict("restore", product) == "not_restorable"
    cut(product / DATA)
    assert verdict("restore", product) == "damaged"


def test_restore_never_advises_an_output(product, lut, tmp_path):
    respec.patch(product, lut=lut)
    with tarfile.open(tmp_path / "p.tar", "w") as archive:
        archive.add(product, product.name)
    run = cli("restore", tmp_path / "p.tar", "--json")
    assert run.rows[0]["error_kind"] == "unsupported"
    assert "--output" not in run.err + cli("restore", product, tmp_path / "new").err


def test_an_interrupted_product_is_unfinished(product, lut, verdict):
    manifest = (product / MANIFEST).read_bytes()
    respec.patch(product, lut=lut)
    (product / MANIFEST).write_bytes(manifest)  # as a kill between the two renames leaves it
    assert [verdict("verify", product, *more) for more in ([], ["--all-files"])] == ["unfinished"] * 2
