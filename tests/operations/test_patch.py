"""One synthetic product through patch, inspect and verify."""

import os
import re
import shutil

import numpy as np
import pytest
from reference import assert_close, coefficients_of, expected, mirrored, write_lut
from support import (
    DATA,
    DATA_BACKUP,
    MANIFEST,
    StoppedClock,
    cli,
    contents,
    edit_manifest,
    editing,
    global_attributes,
    refused,
    set_orbit,
    stamps,
    table,
)

import l1b_respec as respec


def test_the_result_tells_what_was_done(product, lut):
    shift = np.abs(expected(lut, 30000) - table(product)).max()
    result = respec.patch(product, lut=lut)
    assert (result.path, result.status, result.platform, result.orbit) == (product, "patched", "A", 30000)
    assert (result.lut, result.bands, result.warnings, result.error) == (lut.name, list(range(1, 22)), [], None)
    assert_close(result.max_shift_nm, shift)
    assert_close(table(product, "FWHM"), expected(lut, 30000, "FWHM"))


def test_our_files_are_invisible_to_l2_readers(product, lut):
    before = set(os.listdir(product))
    respec.patch(product, lut=lut)
    added = set(os.listdir(product)) - before
    assert len(added) == 3
    for name in added:
        assert name.startswith(".")
        assert not re.search(r"\.nc$|\.xml$|instrument_data|xfdumanifest", name)
        assert len(name) <= len("tie_geo_coordinates.nc")


@pytest.mark.parametrize("backup", [True, False])
def test_a_second_run_writes_nothing(backup, product, lut, tmp_path):
    respec.patch(product, lut=lut, backup=backup)
    before = stamps(product)
    assert respec.patch(product, lut=shutil.copy(lut, tmp_path / "renamed.nc")).status == "unchanged"
    assert stamps(product) == before


@pytest.mark.parametrize("options", [{"bands": "12-14"}, {"method": "interpolate"}])
def test_other_options_give_what_a_first_run_would(options, product, pristine, lut, tmp_path, monkeypatch):
    monkeypatch.setattr("l1b_respec._formats.provenance.datetime", StoppedClock)
    twin = shutil.copytree(pristine, tmp_path / pristine.name)
    respec.patch(product, lut=lut, bands=13)
    assert respec.patch(product, lut=lut, **options).max_shift_nm == respec.patch(twin, lut=lut, **options).max_shift_nm
    for name in (DATA, MANIFEST):
        assert (product / name).read_bytes() == (twin / name).read_bytes()
    respec.verify(product, lut=lut, strict=True)
    respec.restore(product)
    assert contents(product) == contents(pristine)


def test_a_patch_without_backup_adds_no_file_and_cannot_be_restored(product, pristine, lut):
    assert cli("patch", product, "--lut", lut, "--bands", "12-16", "--no-backup").status == 0
    assert contents(product).keys() == contents(pristine).keys()
    refused(product, "restore", product, saying="no backup")
    assert "cannot bring the original back" in respec.patch(product, lut=lut).warnings[0]
    assert_close(table(product), expected(lut, 30000))
    attributes = global_attributes(product / DATA)
    assert attributes["l1b_respec_original_md5"] == contents(pristine)[DATA]
    assert attributes["history"].count("l1b-respec") == 1
    assert contents(product).keys() == contents(pristine).keys()


def test_no_backup_keeps_an_earlier_backup(product, pristine, lut):
    respec.patch(product, lut=lut)
    respec.patch(product, lut=lut, bands=13, backup=False)
    respec.restore(product)
    assert contents(product) == contents(pristine)


def test_bands_that_the_lut_lacks(product, lut, tmp_path):
    five = write_lut(tmp_path / "five.nc", {name: array[:, :, 11:16] for name, array in coefficients_of(lut).items()})
    refused(product, "patch", product, "--lut", five, "--bands", 19, saying="covers bands 12-16, not 19")
    for command in ("patch", "verify"):
        refused(product, command, product, "--lut", five, "--bands", "13,19", saying="covers bands 12-16, not 19")


def test_dry_run_writes_nothing(product, lut, tmp_path):
    before = stamps(tmp_path)
    for extra in ([], ["--output", tmp_path / "out"]):
        (row,) = cli("patch", product, "--lut", lut, "--dry-run", "--json", *extra).rows
        assert row["status"] == "patched"
        assert row["dry_run"] is True
    assert stamps(tmp_path) == before


def test_fill_stays_fill_in_each_table(product, lut):
    with editing(product) as file:
        file["lambda0"][3, 100:200] = -1
        file["FWHM"][:, 7] = -1
    respec.patch(product, lut=lut)
    centres, widths = expected(lut, 30000), expected(lut, 30000, "FWHM")
    centres[3, 100:200] = widths[:, 7] = np.nan
    assert_close(table(product), centres)
    assert_close(table(product, "FWHM"), widths)
    assert respec.verify(product, lut=lut).status == "verified"


def test_the_other_spelling_and_an_earlier_history(product, lut):
    with editing(product) as file:
        file.renameVariable("lambda0", "lambda_0")
        file.history = "made by Zoë\nthen cut".encode()
    respec.patch(product, lut=lut)
    assert_close(table(product, "lambda_0"), expected(lut, 30000))
    assert global_attributes(product / DATA)["history"].startswith("made by Zoë\nthen cut\n20")


@pytest.mark.posix
def test_permissions_and_owner_are_kept(product, lut):
    def access():
        return [(s.st_mode, s.st_uid, s.st_gid) for s in ((product / name).stat() for name in (DATA, MANIFEST))]

    (product / DATA).chmod(0o640)
    (product / MANIFEST).chmod(0o664)
    if os.geteuid() == 0:
        os.chown(product / DATA, 1234, 5678)
    before, modified = access(), (product / DATA).stat().st_mtime_ns
    respec.patch(product, lut=lut)
    assert access() == before
    respec.restore(product)
    assert (access(), (product / DATA).stat().st_mtime_ns) == (before, modified)


def test_the_checksum_is_checked_first(product, lut):
    edit_manifest(product, r'(instrument_data.nc"/>\s*<checksum[^>]*>)\w+', rf"\g<1>{'0' * 32}")
    before = contents(product)
    refused(product, "patch", product, "--lut", lut, saying="has the MD5 checksum .* --ignore-checksum")
    assert cli("patch", product, "--lut", lut, "--ignore-checksum").status == 0
    assert respec.verify(product, lut=lut).status == "verified"
    respec.restore(product)
    assert contents(product) == before


@pytest.mark.parametrize(
    ("pattern", "replacement", "doubt"),
    [
        (r"<checksum[^>]*>\w+</checksum>", "", "no checksum"),
        (r"<dataObjectSection>.*</dataObjectSection>", "", "no checksum"),
    ],
)
def test_warnings_fail_only_when_strict(pattern, replacement, doubt, product, lut):
    edit_manifest(product, pattern, replacement)
    before = contents(product)
    refused(product, "patch", product, "--lut", lut, "--strict", saying=doubt)
    run = cli("patch", product, "--lut", lut)
    assert run.status == 0
    assert re.search(f"warning: .*{doubt}", run.err)
    refused(product, "patch", product, "--lut", lut, "--strict", saying=doubt)
    respec.restore(product)
    assert contents(product) == before


def test_the_platform_falls_back_on_the_name(product, lut):
    edit_manifest(product, r"<sentinel-safe:platform>.*</sentinel-safe:platform>", "")
    renamed = product.rename(product.with_name("S3B_misleading"))
    assert respec.inspect(renamed, lut=lut).platform == "A"
    edit_manifest(renamed, r"<sentinel3:productName>.*</sentinel3:productName>", "")
    nameless = renamed.rename(product.with_name("scene"))
    refused(nameless, "patch", nameless, "--lut", lut, saying="gives the platform")
    assert respec.patch(nameless.rename(product), lut=lut).platform == "A"


def test_a_platform_without_a_lut(product, lut):
    for of_a, of_c in {"number>A<": "number>C<", "2016-011A": "unknown", "S3A_": "S3C_"}.items():
        edit_manifest(product, of_a, of_c)
    refused(product, "patch", product, "--lut", lut, saying="no LUT is known for Sentinel-3C")


def follow_model(product, lut, offset, collection="004"):
    edit_manifest(product, "Collection>002", f"Collection>{collection}")
    with editing(product) as file:
        file["lambda0"][:] = expected(lut, 30000) + offset
        file["FWHM"][:] = expected(lut, 30000, "FWHM")


@pytest.mark.parametrize(("offset", "fails"), [(1.99, False), (-2.01, True)])
def test_more_than_2_nm_is_refused(offset, fails, product, lut):
    follow_model(product, lut, offset, "002")
    if fails:
        refused(product, "patch", product, "--lut", lut, "--force", saying="2.01 nm from the product's own")
    else:
        assert respec.patch(product, lut=lut).status == "patched"


@pytest.mark.parametrize("collection", ["002", "003", "004"])
def test_a_product_that_follows_the_model_is_skipped(collection, product, lut):
    follow_model(product, lut, 0.045, collection)
    assert "needs no correction" in respec.inspect(product, lut=lut).note
    before, original = stamps(product), contents(product)
    assert respec.patch(product, lut=lut, strict=True).status == "skipped"
    assert respec.verify(product, lut=lut).status == "verified"
    assert stamps(product) == before
    assert respec.patch(product, lut=lut, force=True).status == "patched"
    assert_close(table(product), expected(lut, 30000))
    assert respec.patch(product, lut=lut).status == "unchanged"
    assert respec.patch(product, lut=lut, bands=13).status == "unchanged"
    respec.restore(product)
    assert contents(product) == original


@pytest.mark.parametrize(
    ("collection", "offset", "warns"), [("004", 0.055, True), ("005", 1, True), ("003", 0.055, False)]
)
def test_other_products_near_the_model_are_patched(collection, offset, warns, product, lut):
    follow_model(product, lut, offset, collection)
    refused(product, "verify", product, "--lut", lut, saying="does not follow the model")
    result = respec.patch(product, lut=lut)
    assert result.status == "patched"
    assert ["newer model" in warning for warning in result.warnings] == [True] * warns


def test_follows_model_whoever_made_it_so(product, lut):
    before = respec.inspect(product, lut=lut)
    assert before.follows_model is False
    assert "it needs the correction" in before.note
    assert respec.patch(product, lut=lut, dry_run=True).follows_model is False
    assert [call(product, lut=lut).follows_model for call in (respec.patch, respec.inspect, respec.verify)] == [
        True
    ] * 3
    assert respec.restore(product).follows_model is None


def test_a_mirrored_table_gives_a_warning(product, lut):
    with editing(product) as file:
        file["lambda0"][:] = mirrored(file["lambda0"][:])
    assert "detectors are mirrored" in respec.patch(product, lut=lut).warnings[0]
    assert_close(table(product), expected(lut, 30000))


def test_inspect_shows_the_state_and_the_shifts(product, lut):
    shifts = (expected(lut, 30000) - table(product)).reshape(21, 5, 740).mean(axis=2)
    run = cli("inspect", product, "--lut", lut)
    assert run.out.startswith("original")
    assert_close([float(cell) for cell in re.search("Oa13(.*)", run.out)[1].split()], shifts[12], 6e-4)
    respec.patch(product, lut=lut, bands=13)
    result = respec.inspect(product, lut=lut)
    shifts[12] = 0
    assert result.status == "patched"
    assert_close(result.shifts_nm, shifts)


@pytest.mark.parametrize("name", ["lambda0", "FWHM"])
def test_verify_recomputes_the_values(name, product, lut):
    respec.patch(product, lut=lut)
    with editing(product) as file:
        file[name][20, 3699] += 0.001
    refused(product, "verify", product, "--lut", lut, saying="does not follow the model")
    assert respec.patch(product, lut=lut).status == "patched"
    assert_close(table(product, name), expected(lut, 30000, name))


def test_verify_notices_another_orbit_and_a_damaged_backup(product, lut):
    respec.patch(product, lut=lut)
    (product / DATA_BACKUP).write_bytes(b"x")
    assert "backup is damaged" in respec.verify(product, lut=lut).warnings[0]
    set_orbit(product, 9000)
    refused(product, "verify", product, "--lut", lut, saying="does not follow the model")


def test_verify_all_files(product, lut):
    respec.patch(product, lut=lut)
    assert cli("verify", product, "--lut", lut, "--all-files").status == 0
    radiance = product / "Oa05_radiance.nc"
    content = bytearray(radiance.read_bytes())
    content[len(content) // 2] ^= 1
    radiance.write_bytes(content)
    (product / "qualityFlags.nc").unlink()
    reason = "Oa05_radiance.nc has the MD5 .* lacks 1 of its listed files: qualityFlags.nc"
    refused(product, "verify", product, "--lut", lut, saying=reason)
    refused(product, "verify", product, "--lut", lut, "--all-files", saying=reason)


def test_an_infinite_value_is_refused_in_valid_json(product, lut):
    with editing(product) as file:
        file["lambda0"][0, 0] = np.inf
    run = refused(product, "patch", product, "--lut", lut, "--json", saying="from the product's own lambda0")
    assert run.rows[0]["max_shift_nm"] is None
