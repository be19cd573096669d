"""`estimate_detector_index`. tests/test_validation.py tries it on every real sample."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import assert_close, expected

import l1b_respec as respec
from l1b_respec import estimate_detector_index

# The median OZA, OAA, SAA and detector_index of two real tables, from Utah and from Florida.
ZENITH, VIEW, SUN, DETECTORS = [46.56, 26.12], [98.92, 101.61], [113.38, 91.49], [347, 1271]


def pixels_of(export):
    with netCDF4.Dataset(export) as file:
        return [file[name][:] for name in ("OZA", "OAA", "SAA", "detector_index")]


@pytest.mark.parametrize(
    "kind",
    [
        list,
        np.array,
        lambda values: pd.Series(values, ["Utah", "Utah"], object),
        lambda values: xr.DataArray(values, {"station": ["Utah", "Florida"]}),
        lambda values: xr.DataArray([values], dims=("y", "x")).chunk(),
    ],
)
def test_it_gives_the_kind_of_thing_that_went_in(kind):
    zenith = kind(ZENITH)
    detectors = estimate_detector_index(zenith, kind(VIEW), kind(SUN))
    assert (type(detectors), detectors.shape) == (np.ndarray if kind is list else type(zenith), np.shape(zenith))
    assert_close(np.ravel(detectors), DETECTORS, 3)
    if isinstance(zenith, pd.Series):
        assert detectors.index.equals(zenith.index)
    if isinstance(zenith, xr.DataArray):
        assert (detectors.dims, list(detectors.coords)) == (zenith.dims, list(zenith.coords))


def test_numbers_and_single_values():
    detector = estimate_detector_index(ZENITH[0], VIEW[0], SUN[0])
    assert isinstance(detector, int)
    assert_close(detector, DETECTORS[0], 3)
    assert_close(estimate_detector_index(ZENITH, 100, 100), DETECTORS, 3)
    assert estimate_detector_index([], [], []).shape == (0,)


@pytest.mark.parametrize("gap", [np.nan, None, np.ma.masked])
@pytest.mark.parametrize("position", range(3))
def test_a_gap_gives_no_detector(gap, position):
    angles = [list(ZENITH), list(VIEW), list(SUN)]
    angles[position][1] = gap
    assert_close(estimate_detector_index(*angles), [DETECTORS[0], -1], 3)
    assert estimate_detector_index(*(each[1:] for each in angles)).tolist() == [-1]


def test_borders_nadir_and_the_edges_of_the_swath():
    zenith = np.degrees(np.arcsin(np.sin(np.radians([33.1, 19.6, 6.0, 47.7, 0])) / 0.887))
    assert_close(estimate_detector_index(zenith, 100, 140), [-1, -1, -1, -1, 2537], 1)
    assert estimate_detector_index([8.55, 25.5], -80, 140).tolist() == [-1, -1]


@pytest.mark.reads("samples/S3A*")
def test_a_real_image_goes_straight_into_to_pixels(data, lut):
    zenith, view, sun, own = pixels_of(next(data.glob("samples/S3A*")))
    detectors = estimate_detector_index(zenith, view, sun)
    np.testing.assert_array_equal(estimate_detector_index(zenith, view % 360, sun % 360), detectors)
    assert (detectors[own.mask] == -1).all()
    centres = respec.to_pixels(respec.characterise("A", 30000, lut=lut).lambda0, detectors).values
    assert_close(centres[:, detectors >= 0], expected(lut, 30000)[:, own[detectors >= 0]], 0.01)
    assert np.isnan(centres[:, detectors < 0]).all()


@pytest.mark.reads("greenland/*")
@pytest.mark.parametrize(
    ("slip", "saying"),
    [
        (lambda t: np.radians([t.vza, t.vaa, t.saa]), r"row 0 .*azimuth.*radians"),
        (lambda t: (t.vza, np.radians(t.vaa), np.radians(t.saa)), "row 0: .*azimuth.*radians"),
        (lambda t: (np.radians(t.vza), t.vaa, t.saa), "row 0: .*zenith.*radians"),
        (lambda t: (t.vaa, t.vza, t.saa), "view_zenith, row 0: .*swapped"),
        (lambda t: (t.sza, t.vaa, t.saa), "view_zenith, row .*swapped"),
        (lambda t: (t.saa, t.vaa, t.vza), "view_zenith, row 0: .*swapped"),
        (lambda t: (t.vza, (t.saa - 90) % 360, t.saa), "view_azimuth, row .*right angles.*swapped"),
        (lambda t: (t.vza, (t.vaa + 180) % 360, t.saa), r"view_azimuth, row \d.* such rows.*from the satellite"),
        (lambda t: (t.vza, t.vaa, t.saa.mask(t.index == 5, -999)), "solar_azimuth, row 5: .*NaN for fill"),
        (lambda t: (t.vza, t.vaa[:-1], t.saa), "numbers of rows differ"),
    ],
)
def test_slips_with_a_real_table_are_refused(slip, saying, data):
    with pytest.raises(respec.UsageError, match=saying):
        estimate_detector_index(*slip(pd.read_csv(next(data.glob("greenland/KAN_M*")))))


def test_an_error_names_the_pixel_of_an_image():
    with pytest.raises(respec.UsageError, match=r"row 1, column 0 .*no view zenith of 70"):
        estimate_detector_index(np.array([[10, 20], [70, 30]]), 100, 140)
    image = xr.DataArray(np.full((2, 2), 100), dims=("y", "x"))
    with pytest.raises(respec.UsageError, match="different indexes"):
        estimate_detector_index(10, image, image.T)


@pytest.mark.reads("pixex/*")
def test_a_real_table_whose_columns_have_slipped(data):
    table = pd.read_csv(next(data.glob("pixex/*mobile*")), sep="\t")
    with pytest.raises(respec.UsageError, match="first of 36 such rows"):
        estimate_detector_index(table.OZA, table.OAA, table.SAA)


@pytest.mark.reads("greenland/*")
def test_all_greenland_spectra_pass_and_so_do_those_at_nadir_alone(data):
    table = pd.concat(pd.read_csv(file) for file in data.glob("greenland/*_output.csv"))
    detectors = estimate_detector_index(table.vza, table.vaa, table.saa)
    assert len(detectors) == 14702
    assert 0.01 < (detectors < 0).mean() < 0.025
    at_nadir = table[table.vza < 1]
    assert estimate_detector_index(at_nadir.vza, at_nadir.vaa, at_nadir.saa).between(2480, 2590).all()
