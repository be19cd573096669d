"""scripts/validate on a user's own products. The expected steps come from an earlier, independent analysis."""

import re
import shutil

import matplotlib.image
import netCDF4
import numpy as np
import pytest
import real_products
import xarray as xr
from reference import assert_close, real_lut
from support import DATA, reseal
from validation.__main__ import FILES_FOR_PRODUCTS, report_products
from validation.swath import MAX_ROWS, read_swath

import l1b_respec as respec

pytestmark = pytest.mark.reads(*FILES_FOR_PRODUCTS)
BEFORE = [[14, -98, -128], [16, 135, 223], [180, -92, -230], [-4, -70, -109]]
AFTER = [[42, -20, -37], [-13, -11, 8], [83, -38, -91], [26, -20, -57]]
PIXEL_FILES = [DATA, "qualityFlags.nc", "tie_geometries.nc", *(f"Oa{band}_radiance.nc" for band in range(12, 22))]


@pytest.fixture
def antarctica(antarctica):
    """Without its temperatures, since BEFORE and AFTER are for the standard atmosphere."""
    (antarctica / "tie_meteo.nc").unlink()
    return antarctica


@pytest.fixture
def validate(data, capsys):
    def run(*products, luts=(data / "lut",), plot=None, status=0):
        assert report_products(products, luts, plot) == status
        return "".join(capsys.readouterr())

    return run


def steps(output):
    """As (table, border, band)."""
    lines = output.partition("water vapour")[0].splitlines()
    rows = [re.findall(r"[+-]\d+", line) for line in lines if line.startswith("| cameras")]
    return np.array(rows, float).reshape(len(rows), -1, 3).swapaxes(0, 1)


def rewrite(product, change):
    """Make a synthetic variant of the real product: `change` gets and returns each file's stored numbers."""
    for name in PIXEL_FILES:
        with xr.open_dataset(product / name, decode_cf=False, drop_variables="relative_spectral_covariance") as file:
            changed = change(file.load())
        changed.drop_encoding().to_netcdf(product / name)
    reseal(product)


@pytest.mark.slow
def test_a_zip_and_a_patched_folder(validate, antarctica, antarctica_zip, data, tmp_path):
    luts = [real_lut(data, "B"), real_lut(data, "A"), real_lut(data, "B", 2020)]
    output = validate(antarctica_zip, luts=luts, plot=tmp_path / "swath.png")
    assert_close(np.sqrt(np.mean(steps(output) ** 2, axis=(1, 2))), [143, 38, 19], 2.5)
    assert "temperatures: the product's" in output
    assert "a LUT is left out" in output
    assert re.search(r"\| rms \| \S+ / 2.9 \| \S+ / 1.3 \|.*LUT 2 does not cover the water-vapour", output, re.DOTALL)
    assert matplotlib.image.imread(tmp_path / "swath.png").std() > 0.05
    respec.patch(antarctica, lut=data / "lut")
    output = validate(antarctica)
    assert_close(steps(output), [AFTER, AFTER], 2)
    assert "temperatures: the standard atmosphere" in output
    assert f"first column is not the original table: the product is patched with {luts[0].name}" in output


@pytest.mark.slow
def test_of_a_long_frame_only_a_sample_is_read(validate, antarctica):
    rewrite(antarctica, lambda file: file.isel({name: np.arange(600) % 3 for name in file.dims if "rows" in name}))
    rows, columns = read_swath(antarctica, "B", whole_width=False).detector.shape
    assert rows <= MAX_ROWS
    assert columns < 4865 / 3
    assert_close(steps(validate(antarctica)), [BEFORE, AFTER], 2)


@pytest.mark.slow
def test_reduced_resolution(validate, antarctica):
    rewrite(
        antarctica,
        lambda file: file.isel(columns=slice(0, None, 4), missing_dims="ignore").assign_attrs(ac_subsampling_factor=16),
    )
    assert_close(steps(validate(antarctica)), [BEFORE, AFTER], 25)  # a quarter of the pixels, and so more noise


@pytest.mark.parametrize("kind", ["A-EFR", "B-ERR"])
@pytest.mark.reads(*real_products.FILES)
@pytest.mark.slow
def test_both_platforms_and_types_are_read(kind, validate, tmp_path):
    assert f"OLCI-{kind[0]}, OL_1_{kind[2:]}" in validate(real_products.complete(kind, tmp_path))


def test_a_border_that_cannot_show_its_step_gets_no_figure(validate, antarctica):
    def scale(bands, detectors, factor):
        for band in bands:
            with netCDF4.Dataset(antarctica / f"Oa{band}_radiance.nc", "r+") as file:
                radiance = file[f"Oa{band}_radiance"]
                radiance[:] = np.ma.where(np.isin(index, detectors), radiance[:] * factor, radiance[:])

    with netCDF4.Dataset(antarctica / DATA) as file:
        index = file["detector_index"][:].filled(-1)
    with netCDF4.Dataset(antarctica / "qualityFlags.nc", "r+") as file:
        file["quality_flags"][:] |= np.where(abs(index - 740) < 40, 2**8, 0).astype("u4")  # saturated in Oa13
    scale(range(12, 17), range(1480, 1520), 0.5)  # a coast along the border
    scale([13, 14, 15], range(2280, 2320), 1.2)  # a high cloud beside it
    output = validate(antarctica)
    assert "cameras 1 to 2: no figure, too few valid pixels" in output
    assert "cameras 2 to 3: no figure, too uneven: its two sides differ" in output
    assert "cameras 3 to 4: no figure, too uneven: a false border" in output
    assert_close(steps(output), [BEFORE[3:], AFTER[3:]], 2)


@pytest.mark.slow
def test_a_bad_product_stops_no_other(validate, antarctica, antarctica_zip, tmp_path):
    (antarctica / "Oa14_radiance.nc").unlink()
    tar = shutil.make_archive(tmp_path / "p", "tar", antarctica.parent)
    output = validate(antarctica, tmp_path / "absent", tmp_path / tar, antarctica_zip, status=1)
    assert output.count("error: ") == 3
    assert "Oa14_radiance.nc" in output
    assert "| rms | " in output


@pytest.mark.slow
def test_a_product_without_the_water_vapour_bands(validate, antarctica):
    (antarctica / "Oa20_radiance.nc").unlink()
    output = validate(antarctica)
    assert_close(steps(output), [BEFORE, AFTER], 2)
    assert "No figure for water vapour" in output
