"""The real LUTs against published figures, an independent evaluation, and tables that others computed."""

import re

import netCDF4
import numpy as np
import pytest
from reference import REFERENCE_VALUES, assert_close, expected, mirrored, real_lut, to_detectors, variable
from reference_data.real_values import fixed_tables
from support import (
    DATA,
    MANIFEST,
    cli,
    contents,
    describe,
    editing,
    global_attributes,
    md5,
    refused,
    resealed,
    set_orbit,
    table,
)

import l1b_respec as respec
from l1b_respec._core.instrument import PLATFORMS

KINDS = {"A-EFR": 29567, "B-EFR": 12015, "B-ERR": 17454}


@pytest.mark.parametrize(("kind", "orbit"), KINDS.items())
def test_patch_verify_restore(kind, orbit, real, data):
    product = real(kind)
    before, manifest = contents(product), (product / MANIFEST).read_bytes().decode()
    run = cli("patch", product, "--lut", data / "lut", "--json", "--strict")
    (row,) = run.rows
    assert (run.status, row["status"], row["platform"], row["orbit"]) == (0, "patched", kind[0], orbit)
    for name in ("lambda0", "FWHM"):
        assert_close(table(product, name), expected(real_lut(data, kind[0]), orbit, name))
    assert (product / MANIFEST).read_bytes().decode() == resealed(manifest, (product / DATA).read_bytes())
    assert cli("verify", product, "--lut", data / "lut", "--ignore-missing").status == 0
    assert cli("restore", product).status == 0
    assert contents(product) == before


@pytest.mark.parametrize(("platform", "orbit", "band", "detector", "centre", "width"), REFERENCE_VALUES)
def test_reference_values(platform, orbit, band, detector, centre, width, real, data):
    product = real(f"{platform}-EFR")
    set_orbit(product, orbit)
    respec.patch(product, lut=data / "lut")
    cell = respec.characterise(platform, orbit, lut=data / "lut").sel(bands=band, detectors=detector)
    assert_close([cell.lambda0, table(product)[band - 1, detector]], centre)
    assert_close([cell.FWHM, table(product, "FWHM")[band - 1, detector]], width)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("early", [True, False])
def test_both_sides_of_the_transition(kind, early, real, data):
    product, lut = real(kind), real_lut(data, kind[0])
    orbit = {"A": 1677, "B": 878}[kind[0]] - early
    set_orbit(product, orbit)
    respec.patch(product, lut=data / "lut")
    for name in ("lambda0", "FWHM"):
        assert_close(table(product, name), expected(lut, orbit, name, early))
    assert np.abs(table(product) - expected(lut, orbit, early=not early)).max() > 1e-3


@pytest.mark.reads("snap/S3A*")
def test_model_is_near_the_real_table_of_orbit_6640(data):
    real_table = fixed_tables("A 002")["lambda0"]
    model = respec.characterise("A", 6640, lut=data / "lut").lambda0.values
    assert np.abs(model - real_table).max() < 0.5
    assert np.sqrt(np.mean((model - real_table) ** 2)) < 0.15
    assert np.sqrt(np.mean((mirrored(model) - real_table) ** 2)) > 0.4


@pytest.mark.reads("samples/*ERR*")
def test_model_equals_the_2023_development_product_mirrored(data):
    model = respec.characterise("B", 26184, lut=data / "lut").lambda0.values
    with netCDF4.Dataset(data / "samples" / "S3B_OL_1_ERR_sample.SEN3" / DATA) as sample:
        assert_close(mirrored(model)[::5, ::100], sample["lambda0"][:], 0.02)


@pytest.mark.parametrize("platform", "AB")
def test_interpolation_returns_the_campaign_samples(platform, data):
    lut = real_lut(data, platform, 2020)
    centres, widths = variable(lut, "cwvl"), variable(lut, "fwhm")
    for number, orbit in enumerate(variable(lut, "orbit")):
        if orbit > 385:
            model = respec.characterise(platform, int(orbit), lut=lut, method="interpolate")
        else:  # only a time can give so low an orbit
            time = PLATFORMS[platform].start_of(orbit + 0.5)
            model = respec.characterise_pixels(platform, range(3700), time=time, lut=lut, method="interpolate")
        assert list(model.bands) == [12, 13, 14, 15, 16]
        np.testing.assert_array_equal(model.lambda0, to_detectors(centres[number]))
        np.testing.assert_array_equal(model.FWHM, to_detectors(widths[number]))


def test_a_lut_of_five_bands_changes_only_those(real, data):
    product, lut = real("B-EFR"), real_lut(data, "B", 2020)
    before = table(product)
    result = respec.patch(product, lut=lut)
    assert result.bands == [12, 13, 14, 15, 16]
    assert "past the last campaign" in result.warnings[0]
    assert_close(table(product)[11:16], expected(lut, 12015))
    np.testing.assert_array_equal(np.delete(table(product), range(11, 16), 0), np.delete(before, range(11, 16), 0))
    assert "S3MPC under contract to ESA" in global_attributes(product / DATA)["l1b_respec_lut_credit"]


def test_only_the_tables_and_the_provenance_change(real, data):
    product = real()
    structure, attributes = describe(product / DATA), global_attributes(product / DATA)
    original_md5 = md5((product / DATA).read_bytes())
    respec.patch(product, lut=data / "lut")
    assert describe(product / DATA) == structure
    found = global_attributes(product / DATA)
    assert re.fullmatch(
        r"\S+Z l1b-respec \S+: lambda0 and FWHM of bands 1-21 set for orbit 29567 .*", found.pop("history")
    )
    assert repr({key: found.pop(key) for key in attributes if key != "history"}) == repr(
        {key: value for key, value in attributes.items() if key != "history"}
    )
    assert "Rene Preusker" in found.pop("l1b_respec_lut_credit")
    assert found == {
        "l1b_respec_format_version": 1,
        "l1b_respec_version": respec.__version__,
        "l1b_respec_lut": real_lut(data, "A").name,
        "l1b_respec_lut_sha256": "53e801b22a9147e8891446faba20f5bcd18c5498695578d4e4a6db1eb971ae8b",
        "l1b_respec_method": "polynomial",
        "l1b_respec_orbit": 29567,
        "l1b_respec_bands": "1-21",
        "l1b_respec_original_md5": original_md5,
    }


def test_inspect_gives_the_published_shifts(real, data):
    result = respec.inspect(real(), lut=data / "lut")
    assert_close(result.max_shift_nm, 0.47, 0.005)
    assert_close(np.mean(result.shifts_nm, axis=0), [0.09, 0.15, 0.03, 0.02, -0.20], 0.005)
    assert result.warnings == []


@pytest.mark.reads("tables/*")
def test_collection_001_table_is_patched_without_doubts(real, data):
    product = real()
    with editing(product) as file:
        for name, values in fixed_tables("A 001").items():
            file[name][:] = values
    assert respec.patch(product, lut=data / "lut", strict=True).status == "patched"


def test_the_other_platforms_lut_is_refused(real, data):
    product = real()
    refused(product, "patch", product, "--lut", real_lut(data, "B"), saying="no LUT for OLCI-A, only for OLCI-B")


def test_a_synthetic_lut_refuses_a_real_product(real, lut, tmp_path):
    product = real()
    for command in (["patch"], ["verify"], ["pixels", "-o", tmp_path / "p.nc"], ["table", "-o", tmp_path / "t.nc"]):
        refused(tmp_path, *command, product, "--lut", lut, saying="is synthetic, and this product is not")


@pytest.mark.parametrize(
    ("pattern", "reason"), [("*OL_2_LFR*", "Level-2"), ("*OL_2_WFR*", "Level-2"), ("*SL_1*", "another instrument")]
)
@pytest.mark.reads("manifests/*")
def test_other_products_are_refused_when_named_and_skipped_in_a_tree(pattern, reason, data, tmp_path):
    manifest = next((data / "manifests").glob(pattern))
    other = tmp_path / f"{manifest.stem}.SEN3"
    other.mkdir()
    (other / MANIFEST).write_bytes(manifest.read_bytes())
    for command in ("patch", "restore", "inspect", "verify"):
        refused(other, command, other, saying=reason)
        run = cli(command, tmp_path, "--json")
        assert (run.status, run.rows[0]["status"]) == (1 if command == "verify" else 0, "skipped")


@pytest.mark.reads("samples/S3A*", "samples/*ERR*")
def test_exports_and_subsets_are_refused(real, data):
    export, product = next((data / "samples").glob("*.nc")), real()
    refused(product, "patch", export, saying="SNAP export")
    options = ("--lut", data / "lut", "--ignore-checksum")
    (product / DATA).write_bytes(export.read_bytes())
    refused(product, "patch", product, *options, saying="SNAP export")
    (product / DATA).write_bytes((data / "samples" / "S3B_OL_1_ERR_sample.SEN3" / DATA).read_bytes())
    refused(product, "patch", product, *options, saying="5 x 37, not 21 x 3700")


@pytest.mark.parametrize(("platform", "last"), [("A", 46512), ("B", 35118)])
def test_the_creation_date_ends_a_lut_without_campaigns(platform, last, data, recwarn):
    respec.characterise(platform, last + 2600, lut=data / "lut")
    assert not [warning for warning in recwarn if warning.category is respec.RespecWarning]
    with pytest.warns(respec.RespecWarning, match="past the creation date"):
        respec.characterise(platform, last + 2601, lut=data / "lut")
