"""Reading and evaluating LUTs, on synthetic ones."""

import itertools
import math
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import AXES, assert_close, coefficients_of, expected, polynomial, to_detectors, variable, write_lut
from support import cli, refused

import l1b_respec as respec


@pytest.fixture
def arrays(lut):
    return coefficients_of(lut)


def test_characterise_gives_values_units_and_credit(lut):
    model = respec.characterise("Sentinel-3A", np.int64(12345), lut=lut)
    for name, units in {"lambda0": "nm", "FWHM": "nm", "ira": "mW.m-2.nm-1"}.items():
        assert (model[name].dims, model[name].dtype, model[name].units) == (("bands", "detectors"), "f4", units)
        assert_close(model[name], expected(lut, 12345, name))
    assert list(model.bands) == list(range(1, 22))
    assert "Synthetic LUT" in model.credit


@pytest.mark.parametrize("flat_from", [None, 1])
@pytest.mark.parametrize("terms", [1, 2, 5, 12])
def test_any_polynomial_order(terms, flat_from, arrays, tmp_path):
    for name, array in arrays.items():
        arrays[name] = np.array([array[0], *(array[1] / 10**power for power in range(terms - 1))])
    lut = write_lut(tmp_path / "lut.nc", arrays, flat_from=flat_from)
    assert_close(respec.characterise("A", 9000, lut=lut).lambda0, polynomial(arrays["cwvl_coef"], 9000))


@pytest.mark.parametrize("order", list(itertools.permutations(AXES))[::3])
@pytest.mark.parametrize(("first", "flat"), [(0, False), (1, False), (0, True), (1, True)])
def test_any_order_of_dimensions_counted_from_0_or_1(order, first, flat, arrays, lut, tmp_path):
    five = {name: array[:, :, 11:16] for name, array in arrays.items()}
    labels = {"camera": np.arange(5) + first, "band": np.arange(11, 16) + first, "column": np.arange(740) + first}
    other = write_lut(tmp_path / "lut.nc", five, order=order, labels=labels, flat_from=first if flat else None)
    model = respec.characterise("A", 9000, lut=other)
    assert list(model.bands) == [12, 13, 14, 15, 16]
    assert_close(model.lambda0, expected(lut, 9000)[11:16])


def test_axes_stored_backwards_follow_their_labels_or_wavelengths(arrays, lut, tmp_path):
    backwards = {name: array[:, ::-1, ::-1, ::-1] for name, array in arrays.items()}
    other = write_lut(tmp_path / "lut.nc", backwards, labels={"camera": range(5, 0, -1), "column": range(739, -1, -1)})
    assert_close(respec.characterise("A", 9000, lut=other).FWHM, expected(lut, 9000, "FWHM"))


def test_the_early_set_in_the_authors_layout(arrays, tmp_path):
    early = {f"{name}_early": array * np.reshape([1, 0.5, 1], (3, 1, 1, 1)) for name, array in arrays.items()}
    lut = write_lut(tmp_path / "lut.nc", arrays | early, transition_orbit=1677.0)
    assert_close(respec.characterise("A", 1676, lut=lut).lambda0, polynomial(early["cwvl_coef_early"], 1676))
    assert_close(respec.characterise("A", 1677, lut=lut).lambda0, polynomial(arrays["cwvl_coef"], 1677))
    with pytest.raises(respec.LutError, match="lacks the early-orbit coefficients"):
        respec.characterise("A", 1676, lut=write_lut(tmp_path / "cut.nc", arrays, transition_orbit=1677.0))
    with pytest.raises(respec.LutError, match="no transition_orbit"):
        respec.characterise("A", 1676, lut=write_lut(tmp_path / "bare.nc", arrays | early))


def test_interpolation_is_linear_in_the_logarithm(lut):
    at_2000, at_10000 = (to_detectors(sample) for sample in variable(lut, "cwvl")[1:3])
    share = math.log(3000 / 2000) / math.log(10000 / 2000)
    model = respec.characterise("A", 3000, lut=lut, method="interpolate")
    assert_close(model.lambda0, at_2000 + share * (at_10000 - at_2000))


def test_interpolation_refuses_to_extrapolate_or_to_guess(lut, arrays, tmp_path):
    for orbit in (399, 40001):
        with pytest.raises(respec.LutError, match=r"outside the campaigns .*400 to 40000"):
            respec.characterise("A", orbit, lut=lut, method="interpolate")
    with pytest.raises(respec.LutError, match="no campaign samples"):
        respec.characterise("A", 3000, lut=write_lut(tmp_path / "lut.nc", arrays), method="interpolate")


@pytest.mark.parametrize(
    ("platform", "orbit", "doubt"),
    [
        ("A", 386, None),
        ("B", 386, None),
        ("A", 42600, None),
        ("A", 42601, "past the last campaign"),
    ],
)
def test_warnings_start_at_the_stated_orbits(platform, orbit, doubt, lut, arrays, tmp_path):
    lut = lut if platform == "A" else write_lut(tmp_path / "lut.nc", arrays, instrument="OLCI B")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", respec.RespecWarning)
        respec.characterise(platform, orbit, lut=lut)
    texts = [str(warning.message) for warning in caught]
    assert [doubt in text for text in texts] == ([True] if doubt else [])


def test_the_extrapolation_warning_gives_the_distance_and_the_error(lut):
    two_years = round(2 * 365.25 * 385 / 27)
    with pytest.warns(respec.RespecWarning, match=r"2\.0 years \(10,416 orbits\).* about 0\.05 nm .* 0\.12 nm with no"):
        respec.characterise("A", 40000 + two_years, lut=lut)
    with pytest.warns(respec.RespecWarning, match=r"more than 0\.07 nm"):
        respec.characterise("A", 40000 + 3 * two_years, lut=lut)


@pytest.mark.parametrize("name", ["cwvl_coef", "fwhm_coef"])
@pytest.mark.parametrize("value", [np.nan, np.inf, 9.969209968386869e36, -999])
def test_fill_in_the_model_is_refused_in_the_bands_used(name, value, arrays, product, tmp_path):
    arrays[name][0, 2, 6, 100] = value
    lut = write_lut(tmp_path / "lut.nc", arrays)
    refused(product, "patch", product, "--lut", lut, saying="fill, non-finite or impossible values .* Oa07")
    assert respec.patch(product, lut=lut, bands="12-16").status == "patched"


@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"platform": "C"}, "no LUT is known for Sentinel-3C"),
        ({"platform": "B"}, "no LUT for OLCI-B, only for OLCI-A"),
        ({"platform": "Terra"}, "no platform"),
        ({"orbit": 0}, "orbit 0 does not exist"),
        ({"orbit": 12.5}, "whole number"),
        ({"method": "spline"}, "no method"),
        *(({"bands": bands}, "no list of bands") for bands in ("0", "22", "16-12", "", "1,,2", "x", [], 1.5)),
    ],
)
def test_characterise_refuses_wrong_arguments(arguments, error, lut):
    with pytest.raises(respec.RespecError, match=error):
        respec.characterise(**{"platform": "A", "orbit": 5000, "lut": lut} | arguments)


@pytest.mark.parametrize("bands", ["12-14,19", "Oa12-Oa14, oa19", [12, "Oa13", 14, 14, 19], np.array([12, 13, 14, 19])])
def test_ways_to_write_bands(bands, lut):
    assert_close(respec.characterise("A", 5000, lut=lut, bands=bands).lambda0, expected(lut, 5000)[[11, 12, 13, 18]])


def test_a_malformed_lut_is_refused_with_its_cause(arrays, tmp_path):
    shifted = {name: array[:, :, 11:16] + np.reshape([3, 0, 0], (3, 1, 1, 1)) for name, array in arrays.items()}
    cases = {
        "lacks the coefficients": {"arrays": {"cwvl_coef": arrays["cwvl_coef"]}},
        "limits are": {"arrays": {name: array[:, :4] for name, array in arrays.items()}},
        "do not match OLCI's bands": {"arrays": shifted},
        "`instrument` attribute": {"arrays": arrays, "instrument": None},
    }
    for number, (reason, case) in enumerate(cases.items()):
        with pytest.raises(respec.LutError, match=reason):
            respec.characterise("A", 5000, lut=write_lut(tmp_path / f"{number}.nc", **case))


@pytest.mark.slow
def test_a_flattened_lut_that_lost_variables_is_refused(arrays, tmp_path):
    whole = xr.load_dataset(write_lut(tmp_path / "whole.nc", arrays, flat_from=1))
    last = [f"cwvl_coef_coef3_camera{camera}" for camera in range(1, 6)]
    whole["metadata"] = xr.DataArray(0, attrs={"node": last[0]})
    for number, lost in enumerate((["fwhm_coef_coef2_camera3"], last)):
        whole.drop_vars(lost).to_netcdf(tmp_path / f"{number}.nc")
        with pytest.raises(respec.LutError, match="variables are missing"):
            respec.characterise("A", 5000, lut=tmp_path / f"{number}.nc")


def test_table_as_netcdf_and_csv(product, lut, tmp_path):
    assert cli("table", product, "--lut", lut, "-o", tmp_path / "t.nc").status == 0
    written = xr.load_dataset(tmp_path / "t.nc")
    assert_close(written.lambda0, expected(lut, 30000))
    assert written.history.startswith("l1b-respec ")
    assert (written.FWHM.units, written.orbit, written.credit[:9]) == ("nm", 30000, "Synthetic")

    csv = tmp_path / "new folder" / "t.csv"
    assert cli("table", "--platform", "a", "--orbit", 700, "--bands", "Oa13", "--lut", lut, "-o", csv).status == 0
    rows = pd.read_csv(csv, comment="#")
    assert (set(rows.bands), list(rows.detectors)) == ({13}, list(range(3700)))
    assert_close(rows.lambda0, expected(lut, 700)[12])
    assert "# units: lambda0 in nm, FWHM in nm" in csv.read_text("utf-8")
    assert "# credit: Synthetic" in csv.read_text("utf-8")


@pytest.mark.slow
def test_a_credit_stays_text_in_a_csv(arrays, tmp_path):
    lut = write_lut(tmp_path / "lut.nc", arrays, credits="René,=1+1\n@SUM(A1)")
    assert cli("table", "--platform", "A", "--orbit", 700, "--lut", lut, "-o", tmp_path / "t.csv").status == 0
    assert "# credit: René,'=1+1 @SUM(A1)\n" in (tmp_path / "t.csv").read_text("utf-8")


def test_table_refusals_write_nothing(product, arrays, tmp_path):
    lut = write_lut(tmp_path / "lut.nc", arrays)
    at = ("table", "--lut", lut, "--platform", "A", "--orbit")
    refused(tmp_path, *at, 50000, "--strict", "-o", tmp_path / "t.nc", saying="extrapolated")
    refused(tmp_path, *at, 700, "-o", tmp_path / "t.txt", saying="cannot tell the format", status=2)
    refused(tmp_path, *at, 700, "-o", lut, saying="name is taken", status=2)
    refused(tmp_path, *at, 700, "-o", product / "instrument_data.nc", saying="inside a product", status=2)
    refused(tmp_path, *at, 700, product, "-o", tmp_path / "t.nc", saying="--orbit gives the orbit 700")
    refused(tmp_path, *at[:-1], "-o", tmp_path / "t.nc", saying="a PRODUCT, or both", status=2)
    assert cli(*at, 30000, product, "-o", tmp_path / "t.nc").status == 0
