import math

import dask.array as da
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import assert_close

import l1b_respec as respec

AU = 149_597_870_700
KINDS = {
    "numpy": np.asarray,
    "dask": lambda values: da.from_array(values, chunks=2),
    "xarray": lambda values: xr.DataArray(values, dims="x", attrs={"comment": "of the input"}),
    "xarray on dask": lambda values: xr.DataArray(values, dims="x").chunk(2),
}


def test_worked_values():
    assert respec.to_reflectance(100, 1000, 60) == pytest.approx(0.6283185307)
    assert respec.to_radiance(0.5, 1200, 60, AU) == pytest.approx(95.49296586)
    assert respec.to_radiance(0.5, 1200, 0, 1.02 * AU) == pytest.approx(183.5697152)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_array_comes_back_as_it_went_in(kind):
    rows = [[100, 50, 50, 50], [1000, 1250, -1, 1000], [60, 0, 0, 90]]
    radiance, flux, zenith = (KINDS[kind](np.array(row, "f4")) for row in rows)
    reflectance = respec.to_reflectance(radiance, flux, zenith)
    back = respec.to_radiance(reflectance, flux, zenith, AU)
    for result in (reflectance, back):
        assert (type(result), result.dtype) == (type(radiance), "f4")
        assert bool(getattr(result, "chunks", None)) == ("dask" in kind)
    assert_close(reflectance, [math.pi / 5, math.pi / 25, np.nan, np.nan], 1e-6)
    assert_close(back, [100, 50, np.nan, np.nan])
    if "xarray" in kind:
        assert (reflectance.units, back.units) == ("1", "mW.m-2.sr-1.nm-1")


def test_the_two_fluxes_cannot_be_swapped_nor_the_distance_given_in_au(pristine, lut):
    pixels = respec.open_pixels(pristine, lut=lut, bands="13,14")
    with pytest.raises(respec.UsageError, match="never the LUT's ira"):
        respec.to_reflectance(1.0, pixels.ira, 30)
    with pytest.raises(respec.UsageError, match="Give the LUT's ira"):
        respec.to_radiance(1.0, pixels.solar_flux, 30, AU)
    with pytest.raises(respec.UsageError, match="in metres"):
        respec.to_radiance(1.0, pixels.ira, 30, 0.99)
    with pytest.raises(respec.UsageError, match="do not fit together"):
        respec.to_reflectance(xr.DataArray([1.0], dims="bands"), pixels.solar_flux, 30)


@pytest.mark.parametrize("kind", KINDS)
def test_angles_in_radians_are_refused(kind):
    for convert, *more in ((respec.to_reflectance,), (respec.to_radiance, AU)):
        with pytest.raises(respec.UsageError, match="radians"):
            np.asarray(convert(1, 1000, KINDS[kind](np.radians([0, 82, np.nan, 45])), *more))
    assert_close(respec.to_reflectance(1, np.pi, KINDS[kind](np.array([0, np.nan, 60, 1e-9]))), [1, np.nan, 2, 1])


def test_one_angle_in_radians_is_refused():
    with pytest.raises(respec.UsageError, match="radians"):
        respec.to_reflectance(100, 1000, math.radians(82))


@pytest.mark.reads("pixex/*")
def test_the_columns_of_real_tables_whose_labels_repeat(data):
    files = [next(data.glob(f"pixex/*{name}*")) for name in ("utah", "Okechobee")]
    table = pd.concat(pd.read_csv(file, sep="\t") for file in files)
    reflectance = respec.to_reflectance(table.Oa13_radiance, table.solar_flux_band_13, table.SZA)
    rows = table.itertuples()
    due = [math.pi * row.Oa13_radiance / row.solar_flux_band_13 / math.cos(math.radians(row.SZA)) for row in rows]
    pd.testing.assert_series_equal(reflectance, pd.Series(due, table.index, name="reflectance"))


def test_columns_pair_by_position():
    radiance, flux = pd.Series([100, 50, None], [2, 1, 0], "Int64"), pd.Series([1000, 1250, 1000])
    for zenith in ([60, 0, 0], xr.DataArray([60, 0, 0], dims="points")):
        reflectance = respec.to_reflectance(radiance, flux, zenith)
        assert reflectance.index.tolist() == [2, 1, 0]
        assert_close(reflectance, [math.pi / 5, math.pi / 25, np.nan])
    assert respec.to_radiance(reflectance, xr.DataArray(np.ones((2, 3)), dims=("bands", "points")), 60, AU).ndim == 2
    for wrong in (radiance.to_frame(), radiance.astype(str), radiance[:2]):
        with pytest.raises(respec.UsageError, match=r"no column of numbers|do not fit"):
            respec.to_reflectance(wrong, flux, 60)


@pytest.mark.reads("samples/S3A*", "srf/*")
def test_real_radiances(data):
    with netCDF4.Dataset(next((data / "samples").glob("*.nc"))) as export:
        radiance = np.ma.stack([export[f"Oa{band:02d}_radiance"][:] for band in range(1, 22)])
        flux = np.ma.stack([export[f"solar_flux_band_{band}"][:] for band in range(1, 22)])
        zenith = export["SZA"][:]
    reflectance = respec.to_reflectance(radiance, flux, zenith)
    by_hand = math.pi * radiance[16, 20, 24] / (flux[16, 20, 24] * math.cos(math.radians(zenith[20, 24])))
    assert reflectance[16, 20, 24] == pytest.approx(by_hand, rel=1e-6)
    np.testing.assert_array_equal(np.isnan(reflectance), np.ma.getmaskarray(radiance) | np.ma.getmaskarray(flux))
    assert 0 < np.nanmin(reflectance) < np.nanmax(reflectance) < 1.3
    assert np.nanmean(reflectance[12]) < 0.5 * np.nanmean(reflectance[11])  # oxygen absorbs in Oa13

    # ESA's band means at 1 AU stand in for ira. On 13 March 2017 the Sun was 0.9940 AU away.
    with netCDF4.Dataset(next((data / "srf").glob("S3A*"))) as srf:
        ira = srf["solar_irradiance"][:][:, None, None]
    ratio = respec.to_radiance(reflectance, ira, zenith, 0.9940 * AU) / radiance.filled(np.nan)
    assert_close(np.nanmean(ratio, axis=(1, 2)), np.ones(21), 0.003)


@pytest.mark.parametrize("angle_on", [("tie_rows", "tie_columns"), ("rows", "tie_columns"), ("tp_y", "tp_x")])
@pytest.mark.parametrize("image_on", [("rows", "columns"), ("line", "pixel")])
def test_an_angle_on_the_tie_point_grid_is_refused_beside_an_image(angle_on, image_on):
    image, angle = xr.DataArray(np.ones((3, 65)), dims=image_on), xr.DataArray(np.full((3, 2), 60), dims=angle_on)
    with pytest.raises(respec.UsageError, match="interpolate tie points"):
        respec.to_reflectance(image, 1000, angle)
    with pytest.raises(respec.UsageError, match="interpolate tie points"):
        respec.to_radiance(0.5, image, angle, 1.5e11)
    spectrum = xr.DataArray([1000, 2000], dims="bands")
    assert_close(respec.to_reflectance(xr.ones_like(angle), spectrum, angle)[0, 0], [np.pi / 500, np.pi / 1000])


def test_an_image_on_y_and_x_is_refused_beside_one_on_rows_and_columns(pristine, lut):
    pixels = respec.open_pixels(pristine, lut=lut, bands=13)
    image = xr.DataArray(np.ones((48, 257)), dims=("y", "x"))
    for convert, *arguments in (
        (respec.to_reflectance, image, pixels.solar_flux, 30),
        (respec.to_reflectance, 1, pixels.solar_flux, image),
        (respec.to_radiance, image, pixels.ira, 30, AU),
    ):
        with pytest.raises(respec.UsageError, match=r'rename\(y="rows", x="columns"\)'):
            convert(*arguments)
    renamed = image.rename(y="rows", x="columns")
    assert respec.to_reflectance(renamed, pixels.solar_flux, 30).ndim == 3
    assert respec.to_reflectance(image, xr.DataArray([1000, 2000], dims="bands"), 30).ndim == 3


def on(**sizes):
    return xr.DataArray(da.ones(tuple(sizes.values())), dims=list(sizes))


IMAGE = {"rows": 4091, "columns": 4865}


@pytest.mark.parametrize(
    ("values", "flux", "angle"),
    [
        (IMAGE, {"detectors": 3700}, {}),
        (IMAGE, {"bands": 21, "detectors": 3700}, IMAGE),
        ({"rows": 3, "columns": 3}, {"detectors": 3700}, {}),
        ({"points": 500}, {"detectors": 3700}, {"points": 500}),
        ({"y_300m": 3, "x_300m": 50}, {"rows": 3, "columns": 50}, {}),
        ({"rows": 4091, "pixel": 4865}, IMAGE, {}),
        (IMAGE, {}, {"tie_columns": 77}),
        ({"time": 2, **IMAGE}, {}, {"time": 2, "rows": 4091, "ties": 77}),
    ],
)
def test_unrelated_grids_are_refused_whatever_their_names(values, flux, angle):
    for convert, *more in ((respec.to_reflectance,), (respec.to_radiance, AU)):
        with pytest.raises(respec.UsageError, match=r"to_pixels.*interpolate.*rename"):
            convert(on(**values), on(**flux), on(**angle), *more)


@pytest.mark.parametrize(
    ("values", "flux", "angle"),
    [
        ({"bands": 3, **IMAGE}, {"bands": 3, **IMAGE}, IMAGE),
        ({"wavelength": 21}, {"wavelength": 21}, IMAGE),
        ({}, {"bands": 21, "detectors": 3700}, {"angle": 90}),
        ({"albedo": 30}, {"detectors": 3700}, {"angle": 40}),
        ({"time": 400, **IMAGE}, {"band": 21, **IMAGE}, {"time": 400}),
        ({"time": 400, **IMAGE}, IMAGE, {"time": 400}),
        ({"band": 21, "points": 5000}, {"band": 21}, {"points": 5000}),
    ],
)
def test_arrays_that_are_meant_to_be_combined(values, flux, angle):
    for convert, *more in ((respec.to_reflectance,), (respec.to_radiance, AU)):
        assert convert(on(**values), on(**flux), on(**angle), *more).sizes == values | flux | angle
