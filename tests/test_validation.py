"""The headline results of docs/validation.md. The bounds come from an earlier, independent analysis."""

import re

import numpy as np
import pytest
from reference import assert_close
from support import ROOT
from validation import (
    antarctica,
    baltic_bands,
    baltic_borders,
    baltic_scene,
    band_depth,
    detectors,
    extrapolation,
    greenland,
    ground,
    inputs,
    measures,
    oxygen,
    solar_flux,
    two_models,
    viewing_angles,
    water_vapour,
)
from validation.__main__ import FILES_FOR_PAGE, TABLES

from l1b_respec._datasets import detector_estimate
from l1b_respec._model import lut as warning

pytestmark = pytest.mark.reads(*FILES_FOR_PAGE)


def headline_holds(wavelengths):
    found = measures.measure(greenland.observations(), greenland.pressures(wavelengths))
    return bool((found["spread"] < 25).all() and (np.abs(found["drift"]) < 25).all() and (found["steps"] < 70).all())


@pytest.mark.slow
def test_over_greenland_only_the_model_evens_out_the_cameras():
    assert len(greenland.observations()) == 6081
    assert headline_holds(greenland.from_model())
    assert not headline_holds(greenland.from_product())
    assert not headline_holds(greenland.from_mirrored_model())


@pytest.mark.slow
def test_the_readme_has_the_measured_figures():
    readme = " ".join((ROOT / "README.md").read_text("utf-8").split())
    for row, year in (("before", None), ("after", 2025)):
        assert " | ".join([row, *(f"{step:.0f}" for step in two_models.rms_steps(year).values())]) in readme
    for wavelengths in (greenland.from_product(), greenland.from_model()):
        spread = measures.measure(greenland.observations(), greenland.pressures(wavelengths))["spread"]
        assert "{:.0f}, {:.0f} and {:.0f} hPa".format(*spread) in readme


def test_the_controls_over_antarctica():
    assert_close(antarctica.rms_steps_in_standard_atmosphere(), [131, 45], 2)
    assert_close(list(antarctica.controls(antarctica.in_standard_atmosphere()).values()), [380, 81], 3)
    assert min(antarctica.controls(antarctica.swath()).values()) > 70


@pytest.mark.parametrize(
    ("year", "wanted"), [(None, [39, 18, 31, 143]), (2025, [35, 30, 9, 38]), (2020, [27, 12, 13, 19])]
)
@pytest.mark.slow
def test_the_two_published_models(year, wanted):
    assert_close(list(two_models.rms_steps(year).values()), wanted, 2.5)


@pytest.mark.slow
def test_the_sensitivity_of_the_oxygen_bands():
    found = [oxygen.sensitivity(band) for band in inputs.OXYGEN_BANDS]
    assert_close([each["transmittance"] for each in found], [0.313, 0.527, 0.887], 0.01)  # SNAP's polynomials
    assert_close([each["surface"] for each in found], [-20, -34, -51], 3)


@pytest.mark.parametrize("date", ["20251106", "20260527"])
def test_the_ground_processor_writes_the_same_numbers(date):
    found = ground.agreement(date)
    assert found["matches"] >= 0.9 * found["values"]
    assert found["wrong orbit"] <= 1
    assert found["mirrored"] > 0.3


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


@pytest.mark.slow
def test_a_tilt_explains_much_of_the_rest():
    tilt = two_models.fitted_tilt()
    assert -0.125 < tilt < -0.103
    assert_close(list(two_models.rms_steps(2025, tilt).values())[:3], [19, 11, 25], 2)


@pytest.mark.slow
def test_a_low_sun_makes_no_larger_steps():
    for band in inputs.OXYGEN_BANDS:
        assert 0 < oxygen.sensitivity(band, oxygen.LOW_SUN)["surface"] / oxygen.sensitivity(band)["surface"] < 1.25


def test_over_antarctica_only_oa20_gains():
    swath, borders = antarctica.swath(water_vapour.BANDS), [740, 1480, 2220, 2960]
    steps = [water_vapour.steps(swath, tables, borders) for tables in water_vapour.antarctic_tables().values()]
    assert_close(np.sqrt(np.mean(np.square(steps), axis=1)).T, [[1.9, 1.9, 2.5, 3.3], [2.9, 1.3, 4.6, 7.7]], 0.2)
    assert (np.abs(steps[1]) < np.abs(steps[0]))[:, 1].all()
    assert_close(water_vapour.sensitivity(20), 0.5, 0.1)


@pytest.mark.parametrize(
    ("surface", "border", "wanted", "tolerance"),
    [
        ("land", 740, [[0.6, 1.7], [0.8, 1.4], [0.4, 2.0]], 0.2),
        ("land", 1480, [[-2.8, -2.9], [-1.1, -0.9], [-5.3, -5.3]], 0.2),
        ("water", 740, [[-1.0, -5.6], [-0.8, -5.9], [-1.1, -5.2]], 0.5),
        ("water", 1480, [[1.8, -2.5], [3.3, -0.5], [-0.5, -4.9]], 0.5),
    ],
)
@pytest.mark.slow
def test_water_vapour_over_the_baltic(surface, border, wanted, tolerance):
    found = [baltic_bands.step(baltic_bands.vapour, source, border, surface) for source in baltic_bands.SOURCES]
    assert_close(found, wanted, tolerance)


@pytest.mark.slow
def test_over_the_sea_the_model_moves_the_steps_by_less_than_false_borders_show():
    bands = (1, 3, 10, 11, 17)
    wanted = [[-1.28, -0.89, -0.93, -0.91, -1.34], [-0.10, -0.28, -0.05, -0.13, 0.17]]
    change = [[0.03, -0.01, -0.04, -0.06, -0.01], [-0.13, -0.11, -0.07, -0.06, -0.07]]
    before, after = (baltic_bands.sea_steps(source, bands) for source in ("product", "model"))
    assert_close(before, wanted, 0.08)
    assert_close(after - before, change, 0.025)
    for group in baltic_bands.GROUPS.values():
        assert baltic_bands.largest_change(group) < min(0.135, baltic_bands.false_sea_step(group))


@pytest.mark.slow
def test_the_scaled_flux_equals_a_published_raster():
    np.testing.assert_allclose(baltic_scene.seasonal_flux(15), baltic_scene.raster("solar_flux_band_15"), rtol=1e-6)


@pytest.mark.slow
def test_all_twelve_cases_of_the_guide_to_the_oxygen_bands():
    before, after = band_depth.all_steps()
    assert_close(before.T, [[0.4, -1.1, -23, 1.3], [10.4, -16.1, 10.3, 7.8], [1.9, -7.1, 5.5, 2.1]], 0.3)
    assert_close(after.T, [[-3.7, 2.0, -7.6, -3.0], [-0.6, 1.7, 1.8, 2.3], [-1.2, -0.1, -0.1, 0.8]], 0.3)
    assert f"from {inputs.rms(before):.1f} % to {inputs.rms(after):.1f} %" in (ROOT / "docs/oxygen.md").read_text(
        "utf-8"
    )


def test_the_script_remakes_every_table_of_the_page():
    page = (ROOT / "docs" / "validation.md").read_text("utf-8")
    assert sorted(re.findall(r"<!-- table: (\w+) -->", page)) == sorted(TABLES)
    assert page.count("\n|---") == len(TABLES)


@pytest.mark.slow
def test_the_angles_of_the_cameras_are_those_of_the_fit():
    first_detectors, steps, borders = detectors.fit()
    assert_close(first_detectors, detector_estimate.FIRST_DETECTORS, 6e-4)
    assert_close(steps, detector_estimate.DETECTOR_STEPS, 6e-6)
    assert_close(borders, detector_estimate.BORDERS, 6e-4)
    assert_close(borders, [-33.104, -19.572, -6.005, 7.594], 0.025)


@pytest.mark.slow
def test_the_estimated_detector_on_all_real_samples():
    trials = {sample.name: detectors.trial(sample) for sample in viewing_angles.samples()}
    assert len(trials) == 8
    for name, trial in trials.items():
        assert trial.wrong_cameras == 0
        assert trial.largest_error_nm < 0.03
        assert trial.share_lost < 0.025 or "image" in name or "thinned" in name  # which are no whole swaths
