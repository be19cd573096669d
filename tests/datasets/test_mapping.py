"""`to_pixels`. The values are ten times the detector's number, so each pixel shows where its value came from."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from reference import assert_close, expected, real_lut

import l1b_respec as respec

NAN = np.nan
TENFOLD = xr.DataArray(10 * np.arange(3700), coords={"detectors": range(3700)}, name="gain", attrs={"units": "1"})
INDEX, WANTED = np.array([[0, 739, -1], [3699, -1, 740]]), [[0, 7390, NAN], [36990, NAN, 7400]]


def image(array, **attributes):
    return xr.DataArray(array, dims=("rows", "columns"), attrs=attributes)


INDICES = {
    "raw": image(INDEX.astype("i2"), _FillValue=-1),
    "big-endian": image(INDEX.astype(">i2")),
    "decoded": image(np.where(INDEX < 0, NAN, INDEX).astype("f4")),
    "unsigned": image(INDEX.astype("u2"), _FillValue=65535),
    "another fill": image(np.where(INDEX < 0, 9999, INDEX), _FillValue=9999),
    "a huge fill": image(np.where(INDEX < 0, 9.97e36, INDEX), _FillValue=9.97e36),
    "dask": image(INDEX).chunk(2),
    "numpy": INDEX,
    "masked": np.ma.masked_equal(INDEX.clip(0) + 5 * (INDEX < 0), 5),
    "lists": INDEX.tolist(),
}


@pytest.mark.parametrize("form", INDICES)
@pytest.mark.parametrize("values", [TENFOLD, TENFOLD.drop_vars("detectors"), TENFOLD[::-1], TENFOLD.chunk(999)])
def test_every_form_of_index(values, form):
    mapped = respec.to_pixels(values, INDICES[form])
    xr.testing.assert_identical(mapped.compute(), image(WANTED, units="1").rename("gain"))


def test_points_keep_their_coordinates():
    stations = xr.DataArray([5, -1], coords={"station": ["KAN_L", "QAS_U"]})
    xr.testing.assert_equal(respec.to_pixels(TENFOLD, stations), stations.copy(data=[50, NAN]))
    from_one_band = stations.assign_coords(bands=13)
    assert respec.to_pixels(TENFOLD.expand_dims(bands=2), from_one_band).sizes == {"bands": 2, "station": 2}
    assert respec.to_pixels(TENFOLD, [5, 6]).dims == ("points",)
    assert respec.to_pixels(TENFOLD, stations[0]) == 50
    assert respec.to_pixels(TENFOLD, stations[:0]).size == 0


@pytest.mark.parametrize("form", ["raw", "dask"])
def test_all_else_is_kept(form):
    factors = xr.DataArray([[1, 2, 3], [4, 5, 6]], coords={"bands": [13, 14], "samples": [0.1, 0.2, 0.3]})
    curves = (factors * TENFOLD).transpose("bands", "detectors", "samples").assign_attrs(units="nm")
    values = xr.Dataset({"curves": curves, "factors": factors}, {"camera": TENFOLD.detectors // 740}, {"title": "mine"})
    mapped = respec.to_pixels(values, INDICES[form])
    wanted = (factors * image(WANTED)).transpose("bands", "rows", "columns", "samples").assign_attrs(units="nm")
    cameras = image([[0, 0, NAN], [4, NAN, 1]])
    xr.testing.assert_identical(
        mapped, xr.Dataset({"curves": wanted, "factors": factors}, {"camera": cameras}, values.attrs)
    )


@pytest.mark.parametrize("detector", [739, 1480, 3700, 65536 + 800, 800.5, np.inf])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_an_index_that_is_not_covered(detector, is_lazy):
    camera_2, index = TENFOLD[740:1480], xr.DataArray([740, detector], dims="points")
    assert respec.to_pixels(camera_2, index[:1]) == 7400
    with pytest.raises(respec.UsageError, match=f"names detector {detector:g}, which the values do not cover"):
        respec.to_pixels(camera_2, index.chunk() if is_lazy else index).compute()


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (TENFOLD.values, "must be an xarray"),
        (TENFOLD[740:].drop_vars("detectors"), "nothing tells which"),
        (TENFOLD[[0, 0]], "different whole numbers"),
        (TENFOLD.assign_coords(detectors=range(1, 3701)), "from 0 to 3699"),
        (TENFOLD.expand_dims(rows=2), "both have the dimension rows"),
    ],
)
def test_values_that_do_not_fit(values, cause):
    with pytest.raises(respec.UsageError, match=cause):
        respec.to_pixels(values, INDICES["raw"])


@pytest.mark.reads("srf/*")
@pytest.mark.slow
def test_the_responses_of_a_real_full_frame(distributed, data):
    pixels = respec.open_pixels(distributed, lut=data / "lut", bands="13-15", detector_index=True)
    model = respec.characterise("B", pixels.orbit, lut=data / "lut", bands="13-15")
    aligned, tasks = respec.align_srf(next(data.glob("srf/S3B*")), model), []
    with Callback(pretask=lambda key, *_: tasks.append(key)):
        responses = respec.to_pixels(aligned, pixels["detector_index"])
    assert tasks == []
    assert responses.response.dims == ("bands", "rows", "columns", "samples")
    assert np.prod(responses.response.data.chunksize) * 4 < 32e6

    centres = expected(real_lut(data, "B"), 4401)[12:15]
    with netCDF4.Dataset(distributed / "instrument_data.nc") as file:
        index = file["detector_index"][:]
    for row in (0, len(index) - 1):
        wavelength, response = (responses[name][:, row].values.astype("f8") for name in ("wavelength", "response"))
        areas = np.diff(wavelength) * (response[..., 1:] + response[..., :-1])
        moments = np.sum(areas * (wavelength[..., 1:] + wavelength[..., :-1]) / 2, axis=-1) / areas.sum(axis=-1)
        assert index.mask[row].any()
        assert_close(moments, np.where(index.mask[row], NAN, centres[:, index[row].filled(0)]), 5e-4)


def test_a_fraction_just_below_zero_is_no_detector():
    assert np.isnan(respec.to_pixels(TENFOLD, [-0.5, -7])).all()
