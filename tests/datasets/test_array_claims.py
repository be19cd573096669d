"""What an array says of itself is heeded, and a right call passes."""

import os

import dask
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import assert_close
from support import ROOT, python

import l1b_respec as respec
from l1b_respec import to_radiance, to_reflectance


def said(value, name=None, **attributes):
    return xr.DataArray(value, name=name, attrs=attributes)


@pytest.fixture
def radiance(pristine):
    def load(band, **options):
        return xr.load_dataset(pristine / f"Oa{band:02}_radiance.nc", **options)[f"Oa{band:02}_radiance"]

    return load


@pytest.fixture
def flux(pristine):
    return lambda bands: respec.open_pixels(pristine, method="stored", bands=bands).solar_flux


RIGHT_RADIANCE_UNITS = [
    "mW.m-2.sr-1.nm-1",
    "W m-2 um-1 sr-1",
    "mW/(m^2*sr*nm)",
    "W m⁻² sr⁻¹ µm⁻¹",
    "Watts/m2/sr/micron",
    "mW m**-2 sr^{-1} nm^(-1)",
    "mW m -2 (sr nm)-1",
    "1 mW/m2/sr/nm",
    "",
]


@pytest.mark.parametrize(
    "given",
    [
        *({"radiance": said(100.0, units=units)} for units in RIGHT_RADIANCE_UNITS),
        {"radiance": said(100, "my_band", scale_factor=1.0, add_offset=0.0)},
        {"solar_flux": said(1000.0, "F0", long_name="solar irradiance", units="W/m2/um")},
        {"solar_zenith": said(60.0, "SZA", long_name="Sun Zenith Angle", units="degrees")},
        {"solar_zenith": said(60.0, "zenith", units="°")},
    ],
)
def test_a_right_call_passes(given):
    assert_close(to_reflectance(**{"radiance": 100, "solar_flux": 1000, "solar_zenith": 60, **given}), np.pi / 5)


@pytest.mark.parametrize(
    "given",
    [
        {"radiance": said(71.0, units="%")},
        {"radiance": said(0.7, "Oa08_radiance", calibration="reflectance")},
        {"radiance": said(9.0, units="uW cm-2 sr-1 nm-1")},
        {"radiance": said(9.0, units="jansky")},
        *(
            {"radiance": said(9.0, units=f"{factor}mW.m-2.sr-1.nm-1")}
            for factor in ("0.01 ", "10^-2*", "1e-2 ", "2", ".1")
        ),
        *({"radiance": said(9.0, units=f"mW.m-2.sr-1.nm-1{factor}")} for factor in (" * 100", "/2", " 2", " 10⁻¹")),
        {"radiance": said(9.0, units="mW/(m2 sr 10nm)")},
        {"solar_zenith": said(6000.0, units="0.01 degrees")},
        {"solar_zenith": pd.Series([20.0], name="OZA")},
        {"radiance": said(9000.0, scale_factor=0.01)},
        {"radiance": xr.Dataset({"red": said(0.7, units="1")})},
        {"solar_flux": said(761.0, "lambda0", units="nm")},
        {"solar_flux": said(1000.0, "renamed", long_name="in-band solar irradiance at 1 AU")},
        {"solar_zenith": said(1.0, units="radians")},
        {"solar_zenith": said(20.0, "OZA", units="degrees")},
        {"solar_zenith": said(20.0, standard_name="sensor_zenith_angle")},
    ],
)
def test_what_speaks_against_an_argument_is_refused(given):
    arguments = {"radiance": 100, "solar_flux": 1000, "solar_zenith": 60, **given}
    with pytest.raises(respec.UsageError, match=f"^{next(iter(given))} .*stale"):
        to_reflectance(**arguments)


def test_to_radiance_checks_its_own_arguments():
    reflectance = to_reflectance(said(100.0), 1000, 60)
    assert_close(to_radiance(reflectance, said(1200.0, "ira"), 60, said(149_597_870_700, units="metres")), 120)
    for units in ("%", "0.0001"):
        with pytest.raises(respec.UsageError, match="must have the units '1'"):
            to_radiance(said(71.0, units=units), 1200, 60, 1.5e11)


def test_the_advice_for_a_stale_label_works():
    array = said(100.0, "Oa08_reflectance", units="%", scale_factor=0.01)
    with pytest.raises(respec.UsageError, match=r"array.attrs = \{\} and array.name = None"):
        to_reflectance(array, 1000, 60)
    array.attrs, array.name = {}, None
    assert_close(to_reflectance(array, 1000, 60), np.pi / 5)


def test_packed_values_are_refused(radiance, flux, pristine):
    with pytest.raises(respec.UsageError, match="mask_and_scale=True"):
        to_reflectance(radiance(8, mask_and_scale=False), flux(8), 60)
    with netCDF4.Dataset(pristine / "Oa08_radiance.nc") as file:
        plain_flux = flux(8).values[0]
        wanted = np.pi * radiance(8).values / plain_flux / 0.5
        assert_close(to_reflectance(file["Oa08_radiance"], plain_flux, 60), wanted)
        file.set_auto_maskandscale(False)
        with pytest.raises(respec.UsageError, match="still packed"):
            to_reflectance(file["Oa08_radiance"], plain_flux, 60)


def test_bands_that_would_each_meet_every_flux_are_refused(radiance, flux):
    three = xr.merge(map(radiance, (13, 14, 15)))
    for several in (three, three.to_array("band"), three.to_array(), xr.concat(three.values(), "channel")):
        with pytest.raises(respec.UsageError, match="every band's flux"):
            to_reflectance(several, flux("13-15"), 60)


def test_a_band_beside_another_bands_flux(radiance, flux):
    stack = xr.concat([radiance(band) for band in (13, 14, 15)], "bands")
    labelled = stack.assign_coords(bands=[13, 14, 15])
    right = [(stack, flux("13-15")), (radiance(13), flux(13)), (labelled.sel(bands=14), flux("13-15").sel(bands=14))]
    wrong = [(radiance(13), flux(14)), (radiance(13), flux("13-15")), (labelled, flux(13).sel(bands=13))]
    wrong.append((pd.Series([100.0], name="Oa13_radiance"), pd.Series([1000.0], name="solar_flux_band_14")))
    for image, own_flux in right:
        assert to_reflectance(image, own_flux, 60).size == image.size
    for pair in wrong:
        with pytest.raises(respec.UsageError, match="the flux is that of band"):
            to_reflectance(*pair, 60)


def test_nothing_is_computed_for_the_checks(radiance, flux):
    def refuse(*_, **__):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=refuse):
        zenith = xr.DataArray(np.full(48, 60.0), dims="rows").chunk(10)
        assert to_reflectance(radiance(13).chunk(), flux(13), zenith).chunks


def test_a_list_of_paths_is_refused(pristine, lut):
    with pytest.raises(respec.UsageError, match="one product, not a list"):
        respec.open_pixels([pristine], lut=lut)


def test_the_engine_drops_a_coordinate(pristine, lut):
    dataset = xr.open_dataset(pristine, engine="l1b_respec", lut=lut, drop_variables=["bands", "FWHM", "ira"])
    assert set(dataset.variables) == {"lambda0", "solar_flux"}


WITH_REAL_READERS = """
import sys
from pathlib import Path
import read_with
sys.addaudithook(read_with.refuse_network)
import l1b_respec, numpy as np, rioxarray, satpy, xarray as xr

product = Path(sys.argv[1])
flux = l1b_respec.open_pixels(product, method="stored", bands=8).solar_flux.sel(bands=8)
right = np.pi * xr.load_dataset(product / "Oa08_radiance.nc").Oa08_radiance.values / flux.values / 0.5

def attempt(radiance):
    try:
        result = l1b_respec.to_reflectance(radiance, flux, 60)
    except l1b_respec.UsageError as error:
        advice = ('calibration="radiance"', "mask_and_scale=True", "xarray.open_dataset")
        return print("refused:", *(words for words in advice if words in error.remedy))
    print("right" if np.allclose(result.squeeze(), right, equal_nan=True) else "wrong")

for calibration in ("radiance", "reflectance"):
    scene = satpy.Scene(reader="olci_l1b", filenames=list(map(str, product.glob("*.nc"))))
    scene.load(["Oa08"], calibration=calibration)
    attempt(scene["Oa08"].rename(y="rows", x="columns"))
attempt(rioxarray.open_rasterio(product / "Oa08_radiance.nc").rename(y="rows", x="columns"))
attempt(rioxarray.open_rasterio(product / "Oa08_radiance.nc", masked=True).rename(y="rows", x="columns"))
attempt(image := rioxarray.open_rasterio(product / "Oa08_radiance.nc", mask_and_scale=True))
attempt(image := image.rename(y="rows", x="columns"))
attempt(image.isel(rows=slice(None, None, -1)))
"""


@pytest.mark.thorough
@pytest.mark.posix
def test_the_arrays_of_satpy_and_rioxarray(antarctica):
    offline = {"SATPY_DOWNLOAD_AUX": "False", "PROJ_NETWORK": "OFF", "PYTHONPATH": str(ROOT / "tests" / "readers")}
    assert python(WITH_REAL_READERS, antarctica, env=os.environ | offline).out.splitlines() == [
        "right",
        'refused: calibration="radiance"',
        *["refused: mask_and_scale=True"] * 2,
        *["refused: xarray.open_dataset"] * 2,
        "right",
    ]
