"""`open_table`, and what one public function hands to the next."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import assert_close, expected
from support import DATA, cli, table, zip_up
from synthetic_exports import FORMS, read_safe, write

import l1b_respec as respec


def test_the_model_and_the_products_own_table(pristine, lut):
    before, after = respec.open_table(pristine, method="stored"), respec.open_table(pristine, lut=lut, bands="13-15")
    for name in ("lambda0", "FWHM"):
        assert_close(before[name].sel(bands=14), table(pristine, name)[13])
        assert_close(after[name].sel(bands=14), expected(lut, 30000, name)[13])
    assert_close(after.solar_flux.sel(bands=14, detectors=3699), table(pristine, "solar_flux")[13, 3699])
    assert (before.platform, before.orbit, after.lut, after.chunks) == ("A", 30000, lut.name, {})


@pytest.mark.parametrize("method", ["polynomial", "stored"])
@pytest.mark.parametrize("form", ["folder", "zip", *FORMS])
@pytest.mark.slow
def test_a_table_mapped_to_pixels_equals_open_pixels(form, method, pristine, lut, tmp_path):
    path = write(form, tmp_path, pristine) if form in FORMS else pristine
    path = zip_up(pristine, tmp_path / "p.zip") if form == "zip" else path
    options = {"lut": lut, "bands": "12,13", "method": method}
    pixels = respec.open_pixels(path, detector_index=True, **options)
    mapped = respec.to_pixels(respec.open_table(path, **options), pixels.detector_index)
    xr.testing.assert_identical(mapped, pixels.drop_vars("detector_index"))


def test_what_an_export_does_not_hold_is_nan(pristine, tmp_path):
    own = respec.open_table(write("beam", tmp_path, pristine, bands=[13], metadata=False), method="stored")
    is_held = np.isin(np.arange(3700), read_safe(pristine)[1])
    assert 0 < is_held.sum() < 3700
    assert_close(own.lambda0.sel(bands=13), np.where(is_held, table(pristine)[12], np.nan))
    assert own.lambda0.sel(bands=14).isnull().all()


@pytest.mark.reads("samples/S3A*", "srf/*")
def test_responses_for_a_real_export(data):
    own = respec.open_table(next(data.glob("samples/S3A*.nc")), bands=14, method="stored")
    responses = respec.align_srf(next(data.glob("srf/S3A*")), own)
    centres = (responses.wavelength * responses.response).sum("samples", skipna=False) / responses.response.sum(
        "samples"
    )
    assert 0 < own.lambda0.count() < 3700
    assert_close(centres, own.lambda0, 0.01)


def test_an_export_without_wavelengths_has_only_the_model(pristine, lut, tmp_path):
    path = write("beam", tmp_path, pristine, bands=[], metadata=False)
    assert_close(respec.open_table(path, lut=lut).lambda0, expected(lut, 30000))
    with pytest.raises(respec.ProductError, match="stores no wavelengths"):
        respec.open_table(path, method="stored")


@pytest.mark.slow
def test_the_command_writes_the_stored_table(pristine, tmp_path):
    for name in ("own.nc", "own.csv"):
        assert cli("table", pristine, "--method", "stored", "--bands", 14, "-o", tmp_path / name).status == 0
    for written in (xr.load_dataset(tmp_path / "own.nc").isel(bands=0), pd.read_csv(tmp_path / "own.csv", comment="#")):
        for name in ("lambda0", "FWHM"):
            assert_close(written[name], table(pristine, name)[13])
    assert cli("table", "--platform", "A", "--orbit", 1, "--method", "stored", "-o", tmp_path / "x.nc").status == 2


WRAPPERS = [np.array, xr.DataArray, lambda value: np.array([value])[0], lambda value: xr.DataArray([value])]


@pytest.mark.parametrize("wrap", WRAPPERS)
@pytest.mark.parametrize(("platform", "orbit", "band"), [("A", 30000, 14), (b"S3A", 30000.0, 14.0)])
def test_arguments_may_be_values_of_numpy_and_xarray(wrap, platform, orbit, band, pristine, lut):
    model = respec.characterise(wrap(platform), wrap(orbit), lut=lut, bands=wrap(band))
    assert (model.platform, model.orbit, model.bands.values.tolist()) == ("A", 30000, [14])
    result = respec.inspect(pristine, lut=lut, platform=wrap(platform), orbit=wrap(orbit), bands=[13, wrap(band)])
    assert result.bands == [13, 14]


def test_our_own_coordinate_is_a_list_of_bands(pristine, lut):
    bands = respec.open_pixels(pristine, lut=lut, bands="13-15").bands
    assert respec.open_table(pristine, lut=lut, bands=bands).bands.values.tolist() == [13, 14, 15]
    with pytest.raises(respec.UsageError, match=r"^give one orbit, not 3\.$"):
        respec.characterise("A", bands, lut=lut)


@pytest.mark.parametrize("is_decoded", [True, False])
def test_a_netcdf4_variable_is_an_index_but_no_table(is_decoded, pristine, lut):
    values = respec.open_table(pristine, lut=lut, bands=13)
    with netCDF4.Dataset(pristine / DATA) as file:
        file.set_auto_maskandscale(is_decoded)
        mapped = respec.to_pixels(values, file["detector_index"])
        with pytest.raises(respec.UsageError, match="must be an xarray DataArray or Dataset, not Variable"):
            respec.to_pixels(file["lambda0"], file["detector_index"])
    xr.testing.assert_identical(mapped, respec.open_pixels(pristine, lut=lut, bands=13))
