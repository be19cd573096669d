"""lut fit, and LUTs of a platform that has none yet."""

import os
import shutil

import netCDF4
import numpy as np
import pytest
from reference import assert_close, coefficients_of, expected, real_lut, variable, write_lut
from support import cli, edit_manifest, global_attributes, refused, table

import l1b_respec as respec


@pytest.mark.parametrize("platform", "AB")
def test_the_2020_samples_give_the_published_polynomial(platform, data, tmp_path):
    published, refit = real_lut(data, platform, 2020), tmp_path / "refit.nc"
    run = cli("lut", "fit", published, "-o", refit)
    orbits = variable(published, "orbit").astype(int)
    for orbit in (386, 3000, orbits[-1] + 2600):
        model = respec.characterise(platform, orbit, lut=refit)
        for name in ("lambda0", "FWHM"):
            assert_close(model[name], expected(published, orbit, name), 2e-4)
    powers = np.log(orbits)[:, None] ** np.arange(3)
    residuals = variable(published, "cwvl") - np.tensordot(powers, variable(published, "cwvl_coef"), 1)
    printed = [float(line.split()[1]) for line in run.out.splitlines()[3:8]]
    assert_close(printed, np.sqrt((residuals**2).mean(axis=(0, 2, 3))), 2e-4)
    np.testing.assert_array_equal(variable(refit, "cwvl"), variable(published, "cwvl"))
    attributes = global_attributes(refit)
    assert "Rene Preusker" in attributes["credits"] and "refitted" in attributes["credits"]
    assert attributes["l1b_respec_refit"].startswith("A refit, not a published LUT")


@pytest.mark.slow
def test_order_and_last_campaign(product, lut, tmp_path):
    assert cli("lut", "fit", lut, "-o", tmp_path / "all.nc").status == 0
    assert respec.patch(product, lut=tmp_path / "all.nc", strict=True).status == "patched"
    assert_close(table(product), expected(lut, 30000))
    assert cli("lut", "fit", lut, "-o", tmp_path / "line.nc", "--order", 1, "--until-orbit", 10000).status == 0
    (facts,) = cli("lut", "info", "--lut", tmp_path / "line.nc", "--platform", "A", "--json").rows
    assert facts["order"] == 1
    assert facts["campaigns"] == [400, 2000, 10000]
    assert facts["refit"] is True
    assert facts["ira"] is True


def test_a_fit_is_refused_without_enough_campaigns_or_with_wrong_options(lut, tmp_path):
    fit = ("lut", "fit", "-o", tmp_path / "refit.nc")
    refused(tmp_path, *fit, lut, "--until-orbit", 10000, saying="at least 4 campaigns, but there are 3")
    refused(tmp_path, *fit, lut, "--order", 0, saying="order must be", status=2)
    refused(tmp_path, *fit, write_lut(tmp_path / "bare.nc", coefficients_of(lut)), saying="no campaign samples")
    with netCDF4.Dataset(shutil.copy(lut, tmp_path / "holes.nc"), "r+") as file:
        file["fwhm"][2, 1, 3, 4] = np.ma.masked
    refused(tmp_path, *fit, tmp_path / "holes.nc", saying="fwhm holds fill .* orbit 10000")


def test_a_refit_never_becomes_the_default_unnoticed(lut, empty_home):
    cache = empty_home / "cache"
    cli("lut", "fit", lut, "-o", cache / "refit.nc")
    with pytest.raises(respec.LutError, match="no LUT for OLCI-A is at hand"):
        respec.characterise("A", 5000)
    with pytest.warns(respec.RespecWarning, match="is a refit"):
        respec.characterise("A", 5000, lut=cache)
    shutil.copy(lut, cache / "published.nc")
    assert respec.characterise("A", 5000, lut=cache).lut == "published.nc"
    with pytest.warns(respec.RespecWarning, match="not used unless --lut names it"):
        assert respec.characterise("A", 5000).lut == "published.nc"


@pytest.mark.parametrize("has_campaigns", [True, False])
def test_sentinel_3c_works_once_it_has_a_lut(has_campaigns, product, lut, empty_home, tmp_path):
    edit_manifest(product, "number>A<", "number>C<")
    edit_manifest(product, "2016-011A", "unknown")
    edit_manifest(product, "S3A_", "S3C_")
    refused(product, "patch", product, saying="no LUT is known for Sentinel-3C")
    (empty_home / "cache").mkdir()
    path = empty_home / "cache" / "synthetic_C.nc"
    with netCDF4.Dataset(
        shutil.copy(lut, path) if has_campaigns else write_lut(path, coefficients_of(lut)), "r+"
    ) as file:
        file.instrument = "OLCI C"
    result = respec.patch(product)
    assert result.platform == "C"
    assert result.warning_kinds == ([] if has_campaigns else ["lut_range_unknown"])
    assert_close(table(product), expected(lut, 30000))
    assert respec.verify(product).status == "verified"
    assert [row["platform"] for row in cli("lut", "info", "--json").rows] == ["C"]
    assert cli("lut", "plot", "--platform", "C", "-o", tmp_path / "c.png").status == 0
    assert os.path.getsize(tmp_path / "c.png") > 10_000
