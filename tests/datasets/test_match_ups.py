"""`characterise_pixels`, and exports that kept only their detectors."""

import re
import shutil
import warnings
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import REFERENCE_VALUES, assert_close, coefficients_of, expected, write_lut
from support import cli, refused
from synthetic_exports import read_safe, write

import l1b_respec as respec

FIRST_ORBIT = {"A": pd.Timestamp("2016-02-16T19:24:25"), "B": pd.Timestamp("2018-04-25T20:11")}
TIME = datetime(2021, 10, 21, 7, 38, 27)  # the start of a real product of orbit 29567
NO_TIMES = ["2021", "2021-10", "now", "2021-13-01", "9999-12-31", "2021-10-21 09:00 CET", "21-OCT-21", "01-02-2021"]
TWO_SATELLITES = ["Sentinel-3A/B", "S3A and S3B", "S3A+3B", "OLCI A, B", "/S3A/S3B_site.nc", "S3A_OL_1_EFR/S3B.nc"]
ERR = "snap/subset_0_of_S3A_OL_1_ERR*"


def with_warnings(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", respec.RespecWarning)
        result = respec.characterise_pixels(*arguments, **options)
    return result, [(each.message.kind, str(each.message)) for each in caught if each.category is respec.RespecWarning]


@pytest.mark.parametrize("by", ["orbit", "time"])
def test_the_reference_values_come_from_one_call(by, data):
    table = pd.DataFrame(REFERENCE_VALUES, columns=["platform", "orbit", "band", "detector", "lambda0", "FWHM"])
    table["time"] = table.platform.map(FIRST_ORBIT) + pd.to_timedelta((table.orbit - 0.5) * 27 / 385, "D")
    model = respec.characterise_pixels(table.platform, table.detector, lut=data / "lut", **{by: table[by]})
    for name in ("lambda0", "FWHM"):
        assert_close(model[name].values[table.band - 1, range(len(table))], table[name])
    assert model.orbit.values.tolist() == table.orbit.tolist()
    assert model.platform.values.tolist() == table.platform.tolist()
    assert model.attrs["lut"].count("_20250121.nc") == 2
    assert "Preusker" in model.attrs["credit"]


@pytest.mark.filterwarnings("ignore::l1b_respec.RespecWarning")
@pytest.mark.parametrize("method", ["polynomial", "interpolate"])
def test_the_values_equal_those_of_characterise_to_the_bit(method, lut, data, tmp_path):
    if method == "polynomial":
        arrays = coefficients_of(lut)
        early = {f"{name}_early": array * np.reshape([1, 0.5, 1], (3, 1, 1, 1)) for name, array in arrays.items()}
        lut = write_lut(tmp_path / "early.nc", arrays | early, transition_orbit=1677)
    else:
        lut = next(data.glob("lut/*olci_A_*_2020*"))
    random = np.random.default_rng(0)
    orbits = random.choice([1676, 1677, *random.integers(500, 20000, 12)], 30_000)
    detectors = random.integers(0, 3700, len(orbits))
    model = respec.characterise_pixels("A", detectors, orbit=orbits, lut=lut, method=method)
    for orbit in set(orbits):
        whole = respec.characterise("A", orbit, lut=lut, method=method)
        assert set(whole) == set(model)
        for name in whole:
            rows = orbits == orbit
            np.testing.assert_array_equal(model[name].values[:, rows], whole[name].values[:, detectors[rows]])


@pytest.mark.parametrize(
    "time",
    [
        TIME,
        TIME.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=-9))),
        np.datetime64(TIME),
        pd.Timestamp(TIME),
        "20211021T073827",
        " 2021-10-21 09:38:27+02:00",
        [b"2021-10-21T07:38:27Z"],
        pd.Series([TIME]).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        pd.DatetimeIndex([TIME]),
        xr.DataArray([np.datetime64(TIME, "ns")]),
        list(xr.DataArray([np.datetime64(TIME, "ns")])),
        netCDF4.num2date([27507], "seconds since 2021-10-21"),
        netCDF4.num2date(27507.5, "seconds since 2021-10-21"),
        "21-OCT-2021 07:38:27",
        ["21-Oct-2021 07:38:27.123456 UTC"],
        "2021-10-21 07:38:27 UTC",
        "2021-10-21T07:38:27,5UTC",
        pd.Series(["2021-10-21T07:38:27"], dtype="category"),
    ],
    ids=lambda time: type(time).__name__,
)
def test_each_form_of_a_time(time, lut):
    assert respec.characterise_pixels("Sentinel-3A", 7, time=time, lut=lut).orbit.values.tolist() == [29567]


@pytest.mark.parametrize(
    "gap",
    [
        {"detector_index": [7, -1]},
        {"detector_index": [7.0, np.nan]},
        {"detector_index": pd.array([7, None], "Int16")},
        {"detector_index": np.ma.masked_equal(np.array([7, 65535], ">u2"), 65535)},
        {"detector_index": xr.DataArray([7, 65535], attrs={"_FillValue": 65535})},
        {"detector_index": [7, np.ma.masked]},
        {"detector_index": (np.ma.array(7), np.ma.array(0, mask=True))},
        {"detector_index": pd.Series([7, np.ma.masked], dtype=object)},
        {"detector_index": list(xr.DataArray([7, 65535], attrs={"_FillValue": 65535}))},
        {"detector_index": ["7", " "]},
        {"platform": ["A", np.ma.masked]},
        {"platform": np.ma.array(["A", "B"], mask=[0, 1])},
        {"orbit": [29567, -999]},
        {"orbit": [29567, np.ma.masked]},
        {"orbit": None, "time": [TIME, np.ma.masked]},
        {"orbit": None, "time": netCDF4.num2date(np.ma.masked_equal([27507, 0], 0), "seconds since 2021-10-21")},
        {"platform": ["s3a", None]},
        {"platform": pd.Series(["OLCI-A", np.nan], dtype="category")},
        {"platform": np.array([b"A", b""])},
        {"orbit": [29567, None]},
        {"orbit": None, "time": [TIME, pd.NaT]},
        {"orbit": None, "time": ["20211021T073827", np.nan]},
    ],
)
def test_a_row_with_a_gap_gives_nan(gap, lut):
    model = respec.characterise_pixels(**{"platform": "A", "detector_index": 7, "orbit": 29567, **gap}, lut=lut)
    assert_close(model.lambda0[:, 0], expected(lut, 29567)[:, 7])
    assert model.to_array()[..., 1].isnull().all()


@pytest.mark.parametrize("detectors", [[], [-1]])
def test_a_table_without_a_complete_row_needs_no_lut(detectors):
    assert dict(respec.characterise_pixels("A", detectors, orbit=999).sizes) == {"bands": 21, "points": len(detectors)}


@pytest.mark.parametrize(
    ("wrong", "saying"),
    [
        ({"detector_index": [0, 3700, 3701]}, "row 1 .*no detector 3700"),
        ({"detector_index": pd.Series([0, 1.5], ["Oslo", "Rome"])}, "row Rome: .*no detector 1.5"),
        ({"detector_index": [0, np.inf]}, "row 1"),
        ({"detector_index": [0, 3700, "seven", None, 0.5]}, "row 1 .*no detector 3700 .*first of 3 such rows"),
        ({"detector_index": [0, True]}, r"row 1 .*\(1 such row\)"),
        ({"detector_index": np.array([False, True])}, "row 0 .*first of 2 such rows"),
        ({"detector_index": np.zeros((2, 2))}, "stack.*unstack"),
        ({"detector_index": pd.Series([7, [5, 6, 7], np.ones((3, 3))])}, "row 1: .*window.*first of 2 such rows"),
        ({"detector_index": [[5, 6], [7, 8]]}, "window"),
        ({"detector_index": None}, "detector_index is None"),
        ({"platform": None}, "platform is None"),
        *(({"platform": two}, "more than one satellite") for two in TWO_SATELLITES),
        ({"orbit": [500, 385, 10**6]}, "row 1 .*no orbit 385 .*first of 2 such rows.*relative orbit"),
        ({"orbit": None, "time": ["2021-10-21", "2016-02-20"]}, "row 1 .*before the first orbit"),
        ({"orbit": None, "time": np.array(["2021", "9999", "2050"], "M8[s]")}, "row 1 .*25 years.*first of 2 such"),
        *(({"orbit": None, "time": ["2021-10-21", text]}, "row 1 ") for text in NO_TIMES),
        ({"orbit": [500, 0]}, "row 1 .*no orbit 0"),
        ({"platform": ["A", "A", "Envisat"]}, "row 2 .*no platform"),
        ({"orbit": None, "time": ["2021-10-21", "2015-01-01"]}, "row 1 .*before the first orbit"),
        ({"orbit": None, "time": ["2021-10-21", "01/02/2021"]}, "row 1 .*to_datetime"),
        ({"orbit": None, "time": 20211021}, "to_datetime"),
        ({"orbit": None, "time": TIME, "platform": "C"}, "Give orbit"),
        ({"orbit": None}, "exactly one"),
        ({"time": TIME}, "exactly one"),
        ({"orbit": [500], "detector_index": [1, 2]}, "numbers of rows differ"),
        ({"orbit": pd.Series([500, 600]), "detector_index": pd.Series([1, 2], [1, 0])}, "different indexes"),
    ],
)
def test_what_cannot_be_right_is_refused(wrong, saying, lut):
    with pytest.raises(respec.UsageError, match=saying):
        respec.characterise_pixels(**{"platform": "A", "detector_index": 7, "orbit": 29567, **wrong}, lut=lut)


@pytest.mark.parametrize("index", ["station", ["station", "orbit"]])
def test_the_result_joins_to_its_table(index, lut):
    table = pd.DataFrame({"station": ["Rome", "Oslo"], "orbit": [900, 30000], "detector": [5, 3000]})
    table = table.set_index(index, drop=False)
    model = respec.characterise_pixels("A", table.detector, orbit=table.orbit, lut=lut, bands=13)
    joined = table.join(model.lambda0.T.to_pandas())
    assert_close(joined[13], [expected(lut, 900)[12, 5], expected(lut, 30000)[12, 3000]])


def test_times_with_and_without_a_zone_in_one_column(lut):
    times = ["2021-10-21T16:38:27+09:00", "2021-10-21T07:38:27", "21-OCT-2021 07:38:27", TIME, np.datetime64(TIME)]
    assert set(respec.characterise_pixels("A", 7, time=times, lut=lut).orbit.values) == {29567}


@pytest.mark.thorough
@pytest.mark.newest
def test_the_columns_of_pyarrow(lut):
    import pyarrow as pa

    midnight = (pd.Timestamp("2021-10-21") - FIRST_ORBIT["A"]) // pd.Timedelta(27 / 385, "D") + 1
    table = pa.table({"platform": ["A", "A"], "index": [7, None], "date": [TIME.date(), None], "time": [TIME, None]})
    for given in (table, table.to_pandas(), table.to_pandas(types_mapper=pd.ArrowDtype)):
        for name, orbit in (("date", midnight), ("time", 29567)):
            model = respec.characterise_pixels(given["platform"], given["index"], time=given[name], lut=lut)
            np.testing.assert_array_equal(model.orbit, [orbit, np.nan])
            assert_close(model.lambda0[:, 0], expected(lut, orbit)[:, 7])


@pytest.mark.parametrize(
    "path",
    [
        "/data/S3A_S3B/S3B_OL_1_EFR____20230311T214926_0179_077_100_4680_PS2_D_NT_003.SEN3",
        Path("S3A_OL_1_EFR_all/subset_0_of_S3B_OL_1_EFR.SEN3/instrument_data.nc"),
        r"C:\S3A\S3B_OL_2_WFR.zip",
        "OLCI-B on Sentinel-3B",
    ],
)
def test_a_path_has_the_platform_of_its_product(path):
    assert respec.characterise_pixels([path], -1, orbit=25397).platform.values.tolist() == ["B"]


def test_the_pixels_of_a_netcdf_variable(pristine, lut):
    with netCDF4.Dataset(pristine / "instrument_data.nc") as file:
        index = file["detector_index"]
        pixels = [index[row, column] for row, column in (np.argwhere(index[:].mask)[0], (5, 100))]
    model = respec.characterise_pixels("A", pixels, orbit=30000, lut=lut, bands=13)
    assert_close(model.lambda0[0], [np.nan, expected(lut, 30000)[12, pixels[1]]])


def test_an_index_that_repeats_is_refused(lut):
    table = pd.concat([pd.DataFrame({"detector": [5, 6]}), pd.DataFrame({"detector": [3000]})])
    with pytest.raises(respec.UsageError, match=r"repeats the label 0.*reset_index\(drop=True\)"):
        respec.characterise_pixels("A", table.detector, orbit=30000, lut=lut)


@pytest.mark.parametrize("dates", [["03/02/2021 09:30", "2021-02-03 09:30"], ["3.2.2021 9:30", "03-02-2021 09:30:00"]])
def test_the_advice_for_a_day_that_comes_first_works(dates, lut):
    column = pd.Series(dates)
    with pytest.raises(respec.UsageError) as raised:
        respec.characterise_pixels("A", 7, time=column, lut=lut)
    mended = eval(re.search(r"column\.str.*?True\)", str(raised.value))[0])
    orbit = (pd.Timestamp(2021, 2, 3, 9, 30) - FIRST_ORBIT["A"]) // pd.Timedelta(27 / 385, "D") + 1
    assert respec.characterise_pixels("A", 7, time=mended, lut=lut).orbit.values.tolist() == [orbit] * 2


@pytest.mark.parametrize("scenes", ["satellite_id", "time"])
def test_the_advice_for_a_stack_of_windows_works(scenes, lut):
    index, orbits = np.arange(18).reshape(2, 3, 3) * 200, np.array([30000, 5000])
    times = FIRST_ORBIT["A"] + pd.to_timedelta((orbits - 0.5) * 27 / 385, "D")
    windows = xr.Dataset({"detector_index": ((scenes, "rows", "columns"), index), "time": (scenes, times)})
    with pytest.raises(respec.UsageError, match=r'unstack\("points"\)') as raised:
        respec.characterise_pixels("A", windows.detector_index, time=windows.time, lut=lut)
    flat = eval(re.search(r"windows\.stack.*?\)\)", str(raised.value))[0])
    model = respec.characterise_pixels("A", flat.detector_index, time=flat.time, lut=lut).unstack("points")
    for scene, orbit in enumerate(orbits):
        assert_close(model.lambda0.sel({scenes: windows[scenes][scene]}), expected(lut, orbit)[:, index[scene]])


def test_each_kind_of_warning_comes_once_with_its_rows(data):
    given = with_warnings(list("ABAB"), [0, 0, 0, -1], orbit=[400, 60000, 70000, 80000], lut=data / "lut")[1]
    assert [(kind, text.split()[1]) for kind, text in given] == [("extrapolated", "2")]


def test_luts_that_cover_different_bands(data):
    luts = [next(data.glob(pattern)) for pattern in ("lut/*olci_A_*_2020*", "lut/*olci_B_2025*")]
    with pytest.raises(respec.LutError, match=r"covers bands 12-16, but .* covers bands 1-21"):
        respec.characterise_pixels(["A", "B"], 0, orbit=9000, lut=luts)
    assert respec.characterise_pixels(["A", "B"], 0, orbit=9000, lut=luts, bands="12-16").lambda0.notnull().all()


@pytest.mark.reads(ERR)
def test_all_three_ways_agree_on_a_real_export_of_reduced_resolution(data, tmp_path):
    path, luts = shutil.copy(next(data.glob(ERR)), tmp_path), data / "lut"
    result = respec.patch(path, lut=luts, output=tmp_path / "out")
    assert (result.orbit, result.product_type) == (1934, "OL_1_ERR")
    pixels = respec.open_pixels(path, lut=luts).load()
    with netCDF4.Dataset(result.output) as copy:
        index = copy["detector_index"][:]
        rows = respec.characterise_pixels("A", index.ravel(), time=result.sensing_start, lut=luts)
        for name, band in ((name, band) for name in ("lambda0", "FWHM") for band in range(1, 22)):
            patched = copy[f"{name}_band_{band}"][:].filled(np.nan)
            np.testing.assert_array_equal(pixels[name].sel(bands=band), patched)
            np.testing.assert_array_equal(rows[name].sel(bands=band), patched.ravel())
    assert_close(rows.lambda0, expected(next(luts.glob("*olci_A_2025*")), 1934)[:, index.ravel()])


@pytest.mark.parametrize("form", ["beam", "dimap"])
def test_an_export_with_only_its_detectors(form, product, lut, verdict, tmp_path):
    def without_wavelengths(rasters):
        return {name: raster for name, raster in rasters.items() if not name.startswith(("lambda0", "FWHM"))}

    path = write(form, product.parent, product, name="window", metadata=False, change=without_wavelengths)
    pixels = respec.open_pixels(path, lut=lut, platform="A", bands=13).sel(bands=13)
    tables, index = read_safe(product)
    assert_close(pixels.lambda0, np.where(index < 0, np.nan, expected(lut, 30000)[12, index]))
    assert_close(pixels.solar_flux, np.where(index < 0, np.nan, tables["solar_flux"][12, index]))
    for options in ([], ["--output", tmp_path / "out"]):
        run = cli("patch", product.parent, "--lut", lut, "--json", "--strict", "-j", 1, *options)
        assert [row["status"] for row in run.rows] == ["patched", "skipped"]
        assert "pixels" in run.rows[1]["note"]
    assert verdict("patch", path, "--output", tmp_path / "out") == "unsupported"
    assert respec.inspect(product.parent, lut=lut).path == product


def test_an_export_with_a_further_dimension_is_told_so(pristine, lut, tmp_path):
    export = xr.load_dataset(write("classic", tmp_path, pristine, metadata=False), decode_cf=False)
    export.expand_dims("epoch").to_netcdf(path := tmp_path / "S3A_cube.nc")
    for command in (["patch", "-o", tmp_path / "out"], ["pixels", "-o", tmp_path / "pixels.nc"]):
        refused(tmp_path, *command, path, "--lut", lut, saying="further dimension.*epoch")


def test_table_makes_the_checks_of_open_table(product, lut, tmp_path):
    arrays = coefficients_of(lut)
    arrays["cwvl_coef"][0] += 3
    shifted = write_lut(tmp_path / "shifted.nc", arrays)
    refused(tmp_path, "table", product, "--lut", shifted, "-o", tmp_path / "table.nc", saying="no drift explains")


def test_a_stored_table_keeps_the_credit_of_its_patch(antarctica, data):
    assert "credit" not in respec.open_table(antarctica, method="stored").attrs
    result = respec.patch(antarctica, lut=data / "lut")
    attributes = respec.open_table(antarctica, method="stored").attrs
    assert attributes["lut"] == result.lut
    assert "Preusker" in attributes["credit"]
