"""Sentinel-3C can be added to PLATFORMS. Its facts and its LUT are synthetic here."""

from datetime import UTC, datetime

import pytest
from reference import coefficients_of, write_lut
from synthetic_exports import write

import l1b_respec as respec
from l1b_respec._core.instrument import PLATFORMS, Platform


@pytest.fixture(autouse=True)
def third_platform(monkeypatch):
    monkeypatch.setitem(PLATFORMS, "C", Platform("2026-000A", datetime(2020, 1, 1, tzinfo=UTC), 100))


def test_an_export_of_a_is_corrected_as_before(pristine, lut, tmp_path):
    export = write("beam", tmp_path, pristine, metadata=False)
    result = respec.patch(export, lut=lut, output=tmp_path / "out", strict=True)
    assert (result.status, result.platform) == ("patched", "A")


def test_an_export_of_c_gets_its_orbit_and_its_platform_is_checked(pristine, lut, tmp_path):
    arrays = coefficients_of(lut)
    arrays["cwvl_coef"][0] += 1.2
    luts = [lut, write_lut(tmp_path / "C.nc", arrays, instrument="OLCI C")]
    export = write("beam", tmp_path, pristine, name="S3C_OL_1_EFR", bands=range(1, 22), metadata=False)
    days = (datetime(2021, 11, 20, 15, 33, 21) - datetime(2020, 1, 1)).total_seconds() / 86400
    (result,) = respec.inspect_many(export, lut=luts, jobs=1)
    assert (result.platform, result.orbit, result.error_kind) == ("C", int(days * 385 / 27) + 1, "usage")
    assert "put S3A there" in result.error
