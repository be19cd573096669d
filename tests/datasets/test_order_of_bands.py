"""Bands come as they were asked for, with their own values."""

import pandas as pd
import pytest
import xarray as xr
from reference import assert_close, expected
from support import cli, table
from synthetic_exports import read_safe

import l1b_respec as respec

pytestmark = pytest.mark.filterwarnings("error::l1b_respec.RespecWarning")


@pytest.mark.parametrize(
    ("asked", "bands"),
    [([7, 6, 4], [7, 6, 4]), ("19,12-14,1", [19, 12, 13, 14, 1]), ([6, 4, 6], [6, 4]), ({8, 1}, [1, 8])],
)
def test_every_function(asked, bands, pristine, lut):
    detector, rows = read_safe(pristine)[1][5, 100], [band - 1 for band in bands]
    of_one_detector = [
        respec.open_pixels(pristine, lut=lut, bands=asked).isel(rows=5, columns=100),
        respec.open_table(pristine, lut=lut, bands=asked).sel(detectors=detector),
        respec.characterise("A", 30000, lut=lut, bands=asked).sel(detectors=detector),
        respec.characterise_pixels("A", detector, orbit=30000, lut=lut, bands=asked).isel(points=0),
    ]
    for values in of_one_detector:
        assert values.bands.values.tolist() == bands
        assert_close(values.lambda0, expected(lut, 30000)[rows, detector])
    stored = respec.open_table(pristine, method="stored", bands=asked)
    assert_close(stored.lambda0, table(pristine)[rows])
    assert_close(stored.solar_flux, table(pristine, "solar_flux")[rows])
    assert respec.inspect(pristine, lut=lut, bands=asked).bands == sorted(bands)


def test_the_files_of_table_and_pixels(pristine, lut, tmp_path):
    due, options = expected(lut, 30000)[[13, 2, 6]], ["--bands", "14,3,7", "--lut", lut, "--strict"]
    cli("table", "--platform", "A", "--orbit", 30000, "-o", tmp_path / "table.csv", *options)
    rows = pd.read_csv(tmp_path / "table.csv", comment="#")
    assert rows.bands.unique().tolist() == [14, 3, 7]
    assert_close(rows.lambda0, due.ravel())
    cli("pixels", pristine, "-o", tmp_path / "pixels.nc", *options)
    pixels = xr.load_dataset(tmp_path / "pixels.nc")
    assert pixels.bands.values.tolist() == [14, 3, 7]
    assert_close(pixels.lambda0[:, 5, 100], due[:, read_safe(pristine)[1][5, 100]])


@pytest.mark.reads("srf/S3A*")
def test_the_file_of_srf(data, tmp_path):
    def written(bands):
        model = ["--platform", "A", "--orbit", 30000, "--lut", data / "lut", "--bands", bands]
        cli("srf", "--srf", next(data.glob("srf/S3A*")), *model, "-o", tmp_path / "srf.nc")
        return xr.load_dataset(tmp_path / "srf.nc")

    xr.testing.assert_equal(written("14,3,7"), written("3,7,14").sel(bands=[14, 3, 7]))
