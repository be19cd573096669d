"""Per-pixel values."""

import pickle

import dask.array as da
import netCDF4
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from reference import assert_close, expected, real_lut
from reference_data.real_values import fixed_tables
from support import DATA, MANIFEST, cli, contents, editing, refused, reseal, stamps, table, zip_up
from synthetic_exports import write

import l1b_respec as respec


def gathered(values, product):
    with netCDF4.Dataset(product / DATA) as file:
        file.set_auto_maskandscale(False)
        index = file["detector_index"][:]
    known = (index >= 0) & (index < 3700)
    result = np.full((len(values), *index.shape), np.nan)
    result[:, known] = values[:, index[known]]
    return result


def through_xarray(path, **options):
    return xr.open_dataset(path, engine="l1b_respec", **options)


@pytest.mark.parametrize("opener", [respec.open_pixels, through_xarray])
@pytest.mark.parametrize("patched", [False, True])
def test_values_are_lazy_and_mapped(opener, patched, product, lut):
    with editing(product) as file:
        file["detector_index"][0, 10:16] = [3700, -2, 32767, -32768, 0, 3699]
        file["solar_flux"][12, 0] = -1
    if patched:
        respec.patch(product, lut=lut)
    before, tasks = stamps(product), []
    with Callback(pretask=lambda key, *_: tasks.append(key)):
        pixels = opener(product, lut=lut)
    assert tasks == []
    wanted = {name: expected(lut, 30000, name) for name in ("lambda0", "FWHM", "ira")}
    for name, values in (wanted | {"solar_flux": table(product, "solar_flux")}).items():
        assert isinstance(pixels[name].data, da.Array)
        assert (pixels[name].dims, pixels[name].dtype) == (("bands", "rows", "columns"), "f4")
        assert_close(pixels[name].values, gathered(values, product))
    assert np.isnan(pixels.lambda0[0, 0, 10:16]).values.tolist() == [True] * 4 + [False] * 2
    assert stamps(product) == before


@pytest.mark.parametrize("option", ["mask_and_scale", "decode_times", "decode_timedelta", "decode_coords", "decode_cf"])
@pytest.mark.parametrize("value", [True, False])
def test_the_engine_takes_xarrays_decoding_options(option, value, product, lut):
    pixels = through_xarray(product, lut=lut, bands=13, **{option: value})
    assert_close(pixels.lambda0.values, gathered(expected(lut, 30000)[12:13], product))


def test_opening_decodes_no_pixels(product, lut):
    with netCDF4.Dataset(product / DATA) as file:
        stored = file["detector_index"][:].data.tobytes()
    xr.load_dataset(product / DATA, drop_variables="relative_spectral_covariance", decode_cf=False).to_netcdf(
        product / DATA, encoding={"detector_index": {"fletcher32": True}}
    )
    raw = (product / DATA).read_bytes()
    assert stored in raw
    (product / DATA).write_bytes(raw.replace(stored, bytes(len(stored))))
    reseal(product)
    pixels = respec.open_pixels(product, lut=lut)
    with pytest.raises(respec.ProductError, match="cannot read it"):
        pixels.lambda0.compute()


def test_chunks_bands_zips_and_pickles(product, lut, tmp_path):
    wanted = gathered(expected(lut, 30000)[[12, 20]], product)
    zipped = zip_up(product, tmp_path / "p.zip")
    for opener in (respec.open_pixels, through_xarray):
        pixels = opener(zipped, lut=lut, bands="Oa13,21", chunks={"rows": 20, "bands": 2})
        assert pixels.lambda0.chunks == ((2,), (20, 20, 8), (257,))
        assert_close(pickle.loads(pickle.dumps(pixels)).lambda0.load(), wanted)
    assert list(through_xarray(product, lut=lut, drop_variables=["FWHM", "ira"], chunks={})) == [
        "lambda0",
        "solar_flux",
    ]
    for chunks in ("big", {"x": 3}, -4):
        with pytest.raises(respec.UsageError, match="no chunks"):
            respec.open_pixels(product, lut=lut, chunks=chunks)


@pytest.mark.slow
def test_a_full_frame_follows_the_files_chunks(assembled, data):
    product = assembled("A-EFR")
    pixels = through_xarray(product, lut=data / "lut")
    assert pixels.FWHM.chunks == ((1,) * 21, (1023, 1023, 1023, 680), (1217, 1217, 1217, 1214))
    assert pixels.earth_sun_distance_m == 148919786154
    np.testing.assert_array_equal(
        pixels.solar_flux.sel(bands=5), gathered(table(product, "solar_flux")[4:5], product)[0]
    )


@pytest.mark.reads("manifests/S3A_OL_2*")
def test_a_level_2_product(real, data):
    product = real()
    (product / MANIFEST).write_bytes(next((data / "manifests").glob("S3A_OL_2*")).read_bytes())
    reseal(product)
    with editing(product) as file:
        file.absolute_orbit_number = 27410
        detector = file["detector_index"][100, 2000]
    pixel = respec.open_pixels(product, lut=data / "lut").lambda0.sel(bands=13)[100, 2000]
    assert_close(pixel, expected(real_lut(data, "A"), 27410)[12, detector])


@pytest.mark.reads("samples/S3A*", "snap/S3A*")
def test_the_mapping_is_snaps(product, data):
    """The product's own table goes through the same mapping as the model, so it can carry SNAP's lambda0."""
    with netCDF4.Dataset(next((data / "samples").glob("*.nc"))) as export, editing(product) as file:
        file["solar_flux"][:] = fixed_tables("A 002")["lambda0"]
        file["detector_index"][:41, :49] = export["detector_index"][:].filled(-1)
        snaps = [export[f"lambda0_band_{band}"][:].filled(np.nan) for band in range(1, 22)]
    assert np.isfinite(snaps).sum() > 21 * 1000
    np.testing.assert_array_equal(respec.open_pixels(product, lut=data / "lut").solar_flux[:, :41, :49], snaps)


def test_pixels_writes_a_netcdf_file_and_leaves_the_product(product, lut, tmp_path):
    before = contents(product)
    assert cli("pixels", product, "--lut", lut, "--bands", "13-15", "-o", tmp_path / "p.nc").status == 0
    written = xr.load_dataset(tmp_path / "p.nc")
    assert_close(written.FWHM, gathered(expected(lut, 30000, "FWHM")[12:15], product))
    xr.testing.assert_identical(written, respec.open_pixels(product, lut=lut, bands="13-15").compute())
    assert written.Conventions == "CF-1.8"
    assert written.lambda0.encoding["zlib"]
    assert written.lambda0.units == "nm"
    refused(product, "pixels", product, "--lut", lut, "-o", product / "p.nc", saying="inside a product", status=2)
    assert contents(product) == before


@pytest.mark.slow
def test_export_of_a_full_frame(assembled, data, tmp_path):
    product = assembled("A-EFR")
    assert cli("pixels", product, "--lut", data / "lut", "--bands", 13, "-o", tmp_path / "p.nc").status == 0
    with xr.open_dataset(tmp_path / "p.nc") as written:
        np.testing.assert_array_equal(written.solar_flux, gathered(table(product, "solar_flux")[12:13], product))


@pytest.mark.parametrize("opener", [respec.open_pixels, through_xarray])
@pytest.mark.slow
def test_the_detector_index_is_added_on_request(opener, product, lut, tmp_path):
    plain, pixels = opener(product, lut=lut), opener(product, lut=lut, detector_index=True)
    xr.testing.assert_identical(pixels.drop_vars("detector_index"), plain)
    assert isinstance(pixels.detector_index.data, da.Array)
    own = xr.load_dataset(product / DATA, drop_variables="relative_spectral_covariance").detector_index
    assert own.isnull().any()
    xr.testing.assert_equal(pixels.detector_index, own)
    assert cli("pixels", product, "--lut", lut, "--detector-index", "-o", tmp_path / "p.nc").status == 0
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "p.nc"), pixels)


@pytest.mark.parametrize("opener", [respec.open_pixels, through_xarray])
def test_stored_values_need_no_lut(opener, product, lut, tmp_path):
    stored = opener(product, method="stored", bands="13-15")
    assert list(stored) == ["lambda0", "FWHM", "solar_flux"]
    for name in stored:
        assert_close(stored[name], gathered(table(product, name)[12:15], product), 0)
    assert "lut" not in stored.attrs
    shift = opener(product, lut=lut).lambda0 - stored.lambda0
    assert_close(shift, gathered((expected(lut, 30000) - table(product))[12:15], product))
    assert cli("pixels", product, "--method", "stored", "--bands", "13-15", "-o", tmp_path / "p.nc").status == 0
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "p.nc"), stored)


@pytest.mark.parametrize("form", ["dimap", "zarr 2"])
def test_stored_values_of_an_export(form, pristine, tmp_path):
    stored = respec.open_pixels(write(form, tmp_path, pristine), method="stored", bands=13)
    assert_close(stored.lambda0, gathered(table(pristine)[12:13], pristine))


def test_nothing_else_takes_the_method_stored(product, lut, tmp_path):
    for command in (["patch"], ["verify"], ["srf", "--srf", "x.nc", "-o", tmp_path / "t.nc"]):
        refused(tmp_path, *command, product, "--lut", lut, "--method", "stored", saying="invalid choice", status=2)
    with pytest.raises(respec.UsageError, match="'stored' is no method"):
        respec.patch(product, lut=lut, method="stored")
    with pytest.raises(respec.UsageError, match="'stored' is no method"):
        respec.characterise("A", 30000, lut=lut, method="stored")
