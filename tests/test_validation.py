"""The headline results of docs/validation.md. The bounds come from an earlier, independent analysis."""

import numpy as np
import pytest
from reference import assert_close
from support import ROOT
from validation import (
    antarctica,
    baltic_borders,
    baltic_scene,
    extrapolation,
    greenland,
    ground,
    inputs,
    measures,
    oxygen,
    solar_flux,
    two_models,
)
from validation.__main__ import FILES_FOR_PAGE

from l1b_respec._model import lut as warning

pytestmark = pytest.mark.reads(*FILES_FOR_PAGE)


def headline_holds(wavelengths):
    found = measures.measure(greenland.observations(), greenland.pressures(wavelengths))
    return bool((found["spread"] < 25).all() and (np.abs(found["drift"]) < 25).all() and (found["steps"] < 70).all())


@pytest.mark.slow
def test_over_greenland_only_the_model_evens_out_the_cameras():
    assert len(greenland.observations()) == 6094
    assert headline_holds(greenland.from_model())
    assert not headline_holds(greenland.from_product())
    assert not headline_holds(greenland.from_mirrored_model())


@pytest.mark.slow
def test_the_readme_has_the_measured_figures():
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    assert "from {:.0f} to {:.0f} hPa".format(*map(antarctica.rms_step, antarctica.tables().values())) in readme
    for wavelengths in (greenland.from_product(), greenland.from_model()):
        spread = measures.measure(greenland.observations(), greenland.pressures(wavelengths))["spread"]
        assert "{:.0f}, {:.0f} and {:.0f} hPa".format(*spread) in readme


def test_the_controls_over_antarctica():
    assert_close(list(antarctica.controls().values()), [380, 81], 3)


@pytest.mark.parametrize(
    ("year", "wanted"), [(None, [39, 18, 31, 131]), (2025, [35, 30, 9, 45]), (2020, [27, 12, 13, 25])]
)
@pytest.mark.slow
def test_the_two_published_models(year, wanted):
    assert_close(list(two_models.rms_steps(year).values()), wanted, 2)


def test_the_sensitivity_of_the_oxygen_bands():
    found = [oxygen.sensitivity(band) for band in inputs.OXYGEN_BANDS]
    assert_close([each["transmittance"] for each in found], [0.313, 0.527, 0.887], 0.01)  # SNAP's polynomials
    assert_close([each["surface"] for each in found], [-20, -34, -51], 3)


@pytest.mark.parametrize("date", ["20251106", "20260527"])
def test_the_ground_processor_writes_the_same_numbers(date):
    found = ground.agreement(date)
    assert found["matches"] >= 0.9 * found["values"]
    assert (found["wrong orbit"] <= 1, found["mirrored"] > 0.3) == (True, True)


@pytest.mark.parametrize(
    ("date", "near", "far"), [("20200101", "model", "fixed table"), ("20180608", "fixed table", "model")]
)
def test_the_ground_processor_applies_the_model_to_olci_a(date, near, far):
    misfits = ground.olci_a_misfits(date, "lambda0")
    assert misfits[near] < 0.03
    assert misfits[far] > 0.12


@pytest.mark.parametrize(
    ("date", "wanted"),
    [("20231214", [0.001, 1.55, 1.57]), ("20240806", [1.58, 0.106, 0.034]), ("20251106", [1.61, 0.159, 0.089])],
)
def test_our_responses_give_the_ground_processors_flux(date, wanted):
    np.testing.assert_allclose(list(solar_flux.residuals(date).values())[:3], wanted, rtol=0.02, atol=0.002)


def test_the_extrapolation_warning_has_the_back_tests_figures():
    for years in range(warning.BACK_TEST_YEARS + 1):
        assert_close(warning.expected_error_nm(years), inputs.rms(extrapolation.error("A", years)), 0.002)
    assert_close(warning.UNCORRECTED_ERROR_NM, inputs.rms(extrapolation.uncorrected_error(4)), 0.005)


@pytest.mark.parametrize(
    ("surface", "border", "before", "after", "jump"),
    [
        ("land", 740, [-2, 6, -2], [-16, -24, -52], 0.45),
        ("land", 1480, [7, 27, 37], [-2, -20, -33], 0.99),
        ("water", 740, [8, 14, 34], [2, -4, -5], 0.40),
        ("water", 1480, [23, 40, 49], [15, 10, -5], 0.925),
    ],
)
@pytest.mark.slow
def test_the_steps_in_the_baltic_image(surface, border, before, after, jump):
    for source, wanted in (("product", before), ("model", after)):
        assert_close(baltic_borders.step(baltic_scene.tables(source), border, surface)[0], wanted, 5)
    assert_close(baltic_borders.seen_jump(border, surface)[1:], jump, 0.04)


@pytest.mark.slow
def test_false_borders_show_no_such_step():
    assert baltic_borders.largest_false_step("model").max() < 15
