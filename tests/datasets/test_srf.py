"""Aligned response functions: ESA's real mean and three-column files, and synthetic full ones."""

import numpy as np
import pytest
import xarray as xr
from reference import assert_close, expected
from support import cli, refused

import l1b_respec as respec

trapezoid = getattr(np, "trapezoid", None) or np.trapz


def measure(wavelength, response):
    """The first moment and the half-maximum width of one curve."""
    x, y = wavelength.astype("f8"), response.astype("f8")
    half = y.max() / 2
    first, last = np.flatnonzero(y >= half)[[0, -1]]
    left = np.interp(half, y[[first - 1, first]], x[[first - 1, first]])
    right = np.interp(half, y[[last + 1, last]], x[[last + 1, last]])
    return trapezoid(x * y, x) / trapezoid(y, x), right - left


def assert_aligned(aligned, model):
    curves = zip(
        *(aligned[name].values.reshape(-1, aligned.sizes["samples"]) for name in ("wavelength", "response")),
        strict=True,
    )
    centres, widths = np.transpose([measure(*curve) for curve in curves])
    assert_close(centres, model.lambda0.values.ravel(), 0.002)
    assert_close(widths, model.FWHM.values.ravel(), 0.002)


@pytest.mark.parametrize(("platform", "orbit"), [("A", 29567), ("B", 12015)])
@pytest.mark.reads("srf/*")
@pytest.mark.slow
def test_every_curve_from_a_real_mean_file(platform, orbit, data):
    model = respec.characterise(platform, orbit, lut=data / "lut")
    aligned = respec.align_srf(next((data / "srf").glob(f"S3{platform}*")), model)
    assert dict(aligned.response.sizes) == {"bands": 21, "detectors": 3700, "samples": 200}
    assert "mean response" in aligned.srf_shape
    assert "Preusker" in aligned.credit
    assert_aligned(aligned, model)


@pytest.mark.reads("srf/*")
def test_a_selection_and_an_opened_file(data):
    model = respec.characterise("A", 29567, lut=data / "lut").sel(bands=13, detectors=[3000, 5])
    assert_aligned(respec.align_srf(xr.load_dataset(next((data / "srf").glob("S3A*"))), model), model)


@pytest.mark.reads("srf/*")
def test_srf_writes_aligned_responses_of_the_right_satellite_only(real, data, tmp_path):
    product, (own, other) = real(), sorted((data / "srf").iterdir())
    arguments = ("srf", product, "--lut", data / "lut", "--bands", "Oa14", "-o", tmp_path / "srf.nc", "--srf")
    refused(tmp_path, *arguments, other, saying="for OLCI-B, but the model is of OLCI-A")
    refused(
        tmp_path, *arguments, product / "instrument_data.nc", saying="none of its variables .*lambda0.* is laid out as"
    )
    assert "mean response" in cli(*arguments, own).out
    assert_aligned(xr.load_dataset(tmp_path / "srf.nc"), respec.characterise("A", 29567, lut=data / "lut", bands=14))


@pytest.mark.reads("srf-columns/*")
def test_each_detector_starts_from_the_nearest_of_its_cameras_three_curves(data):
    path, model = data / "srf-columns" / "OLCI_SRF.nc", respec.characterise("A", 29567, lut=data / "lut", bands="13,21")
    aligned, file = respec.align_srf(path, model), xr.load_dataset(path)
    assert "nearest of three curves in its camera" in aligned.srf_shape
    assert_aligned(aligned, model)  # in Oa21 too, where the file's stated widths are not those of its curves
    # The curves lie at the CCD columns 10, 374 and 730, which run against the detectors.
    for detector, camera, curve in [
        (0, 0, 2),
        (180, 0, 2),
        (190, 0, 1),
        (739, 0, 0),
        (740, 1, 2),
        (3500, 4, 1),
        (3699, 4, 0),
    ]:
        wanted = file["spectral_response_function"][[12, 20], camera, curve]
        np.testing.assert_array_equal(aligned["response"].sel(detectors=detector), wanted)
    few = model.sel(detectors=[5, 6])
    xr.testing.assert_equal(respec.align_srf(file, few), aligned.sel(detectors=[5, 6]))
    with pytest.raises(respec.LutError, match="no variable gives their CCD columns"):
        respec.align_srf(file.drop_vars("ccd_column_srf"), few)
    with pytest.raises(respec.LutError, match=r"none of its variables .*\(21, 5, 2, 200\).* is laid out as"):
        respec.align_srf(file.isel(ccd_column_srf=[0, 1]), few)


def full_file(lut, ccd_order, named, smile=True):
    """Lopsided curves whose heights tell which detector each belongs to."""
    centre, width = (expected(lut, 500, name).reshape(21, 5, 740) for name in ("lambda0", "FWHM"))
    centre = centre if smile else centre.mean(axis=2, keepdims=True) + 0 * centre
    x = np.linspace(-2, 2, 60)
    shape = np.exp(-((x / np.where(x < 0, 0.5, 0.8)) ** 2))
    moment, unit_width = measure(x, shape)
    height = np.broadcast_to(1 - np.arange(3700).reshape(5, 740, 1) / 1e4, (21, 5, 740, 1))
    dimensions = ("p", "q", "r", "s")
    file = xr.Dataset(
        {
            "first": (dimensions, (height * shape).astype("f4")),
            "second": (dimensions, (centre[..., None] + (x - moment) * width[..., None] / unit_width).astype("f4")),
        },
        attrs={"title": "Synthetic OLCI S3A spectral characterisation"},
    )
    if named:
        file = file.assign(center_wavelength=(dimensions[:3], centre), bandwidth_fwhm=(dimensions[:3], width))
    return file.isel(r=slice(None, None, -1)) if ccd_order else file


@pytest.mark.parametrize(
    ("ccd_order", "named", "axes"), [(True, True, "pqrs"), (True, False, "srqp"), (False, False, "qpsr")]
)
def test_full_files_in_any_arrangement(ccd_order, named, axes, lut, tmp_path):
    full_file(lut, ccd_order, named).transpose(*axes).to_netcdf(tmp_path / "full.nc")
    model = respec.characterise("A", 30000, lut=lut, bands="1,13")
    aligned = respec.align_srf(tmp_path / "full.nc", model)
    assert ("CCD-column" in aligned.srf_shape) == ccd_order
    peaks = aligned.response.max("samples").values[1]
    assert_close(peaks / peaks[0], 1 - np.arange(3700) / 1e4, 1e-6)
    assert_aligned(aligned, model)


def test_doubts_about_a_full_file(lut):
    model = respec.characterise("A", 30000, lut=lut, bands=13)
    with pytest.warns(respec.RespecWarning, match="neither column direction"):
        respec.align_srf(full_file(lut, True, True, smile=False), model)
    file = full_file(lut, True, False)
    with pytest.raises(respec.LutError, match="nor its name gives a platform"):
        respec.align_srf(xr.Dataset(file.data_vars), model)
    file["first"][12, 0, 0, 5] = np.nan
    with pytest.raises(respec.LutError, match="fill"):
        respec.align_srf(file, model)
    with pytest.raises(respec.UsageError, match="characterise"):
        respec.align_srf(file, model.drop_vars("FWHM"))
