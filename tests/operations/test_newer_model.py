"""Values from a ground processor that has a newer model than our LUT are kept."""

import shutil

import numpy as np
import pytest
import xarray as xr
from reference import assert_close, expected, real_lut
from reference_data.real_values import fixed_tables
from support import DATA_BACKUP, MANIFEST_BACKUP, cli, contents, edit_manifest, editing, refused, set_orbit, table
from synthetic_exports import manifest_items, write

import l1b_respec as respec


def processed_on(product, time):
    """The synthetic manifest has the time in the product's name only."""
    edit_manifest(product, r"(productName>\w{16}\w{16}\w{16})\w{15}", rf"\g<1>{time}")


@pytest.fixture
def newer(product, lut):
    """Camera 5 is 0.09 nm from the synthetic LUT, which was made on 2024-01-01."""
    with editing(product) as file:
        file["lambda0"][:] = expected(lut, 30000) + 0.09 * (np.arange(3700) >= 2960)
        file["FWHM"][:] = expected(lut, 30000, "FWHM")
    processed_on(product, "20270304T091357")
    return product


def test_a_newer_model_is_kept_and_passes_verify_with_a_warning(newer, lut, tmp_path):
    before = contents(newer)
    results = [call(newer, lut=lut) for call in (respec.patch, respec.verify, respec.inspect)]
    results += [respec.patch(newer, lut=lut, output=tmp_path / "out") for _ in range(2)]
    assert [result.status for result in results] == ["skipped", "verified", "original", "skipped", "skipped"]
    for result in results:
        (warning,) = result.warnings
        assert "newer LUT" in warning
        assert "--force" in warning
        assert result.follows_model is False
        assert "needs the correction" not in result.note
    assert contents(newer) == contents(tmp_path / "out" / newer.name) == before
    refused(tmp_path, "patch", newer, "--lut", lut, "--strict", saying="newer model")
    with pytest.warns(respec.RespecWarning, match="own wavelengths may be newer"):
        respec.open_pixels(newer, lut=lut)


def test_force_overwrites_a_newer_model_and_only_restore_brings_it_back(newer, lut):
    before = contents(newer)
    assert respec.patch(newer, lut=lut, force=True, strict=True).status == "patched"
    assert_close(table(newer), expected(lut, 30000))
    assert respec.patch(newer, lut=lut).status == "unchanged"
    assert respec.patch(newer, lut=lut, bands=13).status == "unchanged"
    respec.restore(newer)
    assert contents(newer) == before


@pytest.mark.parametrize("lost", [DATA_BACKUP, MANIFEST_BACKUP])
def test_forcing_one_band_does_not_cost_the_others(lost, newer, lut):
    respec.patch(newer, lut=lut, force=True, bands=13)
    (newer / lost).unlink()
    before = contents(newer)
    assert cli("patch", newer, "--lut", lut, "--json").rows[0]["status"] in ("skipped", "failed")
    assert contents(newer) == before


@pytest.mark.parametrize(("time", "status"), [("20240731T235959", "patched"), ("20240801T000000", "skipped")])
def test_the_ground_processors_had_no_model_before_august_2024(time, status, newer, lut):
    processed_on(newer, time)
    assert respec.patch(newer, lut=lut).status == status


@pytest.mark.parametrize(
    ("form", "signs", "status"),
    [
        ("dimap", {"name": "S3A_OL_1_EFR____20211120T153321_20211120T153621_20270304T091357_subset"}, "skipped"),
        ("cf", {"metadata": manifest_items("A", 30000, created="20270304T091357")}, "skipped"),
        ("classic", {"start": "20-NOV-2024 15:33:21.0"}, "skipped"),
        ("classic", {}, "patched"),
    ],
)
def test_an_export_with_a_newer_model_is_kept(form, signs, status, newer, lut, tmp_path):
    source = write(form, tmp_path / "in", newer, **{"metadata": False} | signs)
    assert respec.patch(source, lut=lut, output=tmp_path / "out").status == status


def real_product_of(time, source, folder):
    product = shutil.copytree(source, folder / source.name)
    edit_manifest(product, r"(?<=:creationTime>)\d{8}T\d{6}", time)
    return product


@pytest.mark.parametrize(
    ("time", "year", "status"),
    [("20260528T000000", 2020, "skipped"), ("20250122T000000", 2025, "skipped"), ("20250120T000000", 2025, "patched")],
)
def test_real_luts_by_their_dates(time, year, status, distributed, data, tmp_path):
    product = real_product_of(time, distributed, tmp_path)
    set_orbit(product, 42000)
    with editing(product) as file:
        for name in ("lambda0", "FWHM"):
            file[name][:] = expected(real_lut(data, "B"), 42000, name) + (0.06 if year == 2025 else 0)
    assert respec.patch(product, lut=real_lut(data, "B", year)).status == status


@pytest.mark.parametrize("fixed", ["A 001", "A 002", "B 002"])
@pytest.mark.reads("tables/*")
def test_a_fixed_table_is_patched_whenever_it_was_processed(fixed, distributed, real, data, tmp_path):
    product = real_product_of("20270304T091357", distributed if fixed == "B 002" else real(), tmp_path)
    if fixed != "B 002":
        with editing(product) as file:
            file["lambda0"][:] = fixed_tables(fixed)["lambda0"]
    assert "needs the correction" in respec.inspect(product, lut=data / "lut", bands=1).note
    assert respec.patch(product, lut=data / "lut", bands=1, strict=True).status == "patched"


@pytest.mark.filterwarnings("ignore::l1b_respec.RespecWarning")
@pytest.mark.parametrize("offset", [0.09, 0.03])
def test_every_route_gives_the_values_that_patch_keeps(offset, newer, lut, tmp_path):
    with editing(newer) as file:
        file["lambda0"][:] = own = (expected(lut, 30000) + offset).astype("f4")
        index = file["detector_index"][20, 100]
    assert respec.patch(newer, lut=lut).status == "skipped"
    values = respec.open_table(newer, lut=lut)
    assert values.method == "stored"
    np.testing.assert_array_equal(values.lambda0, own)
    np.testing.assert_array_equal(respec.open_pixels(newer, lut=lut).lambda0[:, 20, 100], own[:, index])
    assert cli("table", newer, "--lut", lut, "-o", tmp_path / "t.nc").status == 0
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "t.nc").lambda0, own)


def test_the_other_satellites_table_is_no_newer_model(antarctica, data, verdict):
    lut = real_lut(data, "B")
    with editing(antarctica) as file:
        file["lambda0"][:] = expected(real_lut(data, "A"), 25397)
    edit_manifest(antarctica, r"(?<=creationTime>)\d{4}", "2026")
    assert verdict("verify", antarctica, lut=lut) == "not_corrected"
    assert_close(respec.open_table(antarctica, lut=lut).lambda0, expected(lut, 25397))
