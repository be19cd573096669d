"""instrument_data.nc as other tools save it."""

import importlib.util
import re
import shutil
import subprocess
import warnings
import zlib
from contextlib import suppress

import netCDF4
import numpy as np
import pytest
import xarray as xr
from reference import assert_close, expected
from support import DATA, contents, editing, need, python, refused, reseal, table

import l1b_respec as respec

pytestmark = pytest.mark.posix  # for nccopy and NCO
TABLES = ("lambda0", "FWHM")


def tool(*command):
    def resave(source, target):
        need(command[0])
        subprocess.run([*command, source, target], check=True, capture_output=True)

    return resave


def with_xarray(change=lambda dataset: dataset, file_format="NETCDF4", **encoding):
    def resave(source, target):
        with warnings.catch_warnings(action="ignore"):  # about the (bands, bands) variable
            dataset = change(xr.load_dataset(source))
            dataset.to_netcdf(target, format=file_format, encoding=dict.fromkeys(TABLES if encoding else (), encoding))

    return resave


def transposed(dataset):
    return dataset.assign({name: dataset[name].T.drop_encoding() for name in (*TABLES, "solar_flux", "detector_index")})


def big_endian(source, target):
    with_xarray(lambda dataset: dataset.drop_vars(TABLES))(source, target)
    with netCDF4.Dataset(source) as old, netCDF4.Dataset(target, "a") as new:
        for name in TABLES:
            new.createVariable(name, ">f4", old[name].dimensions, "zlib", endian="big", fill_value=-1)[:] = old[name][:]


WORKS = {
    "nccopy": tool("nccopy"),
    "nccopy, uncompressed": tool("nccopy", "-d", "0"),
    "nccopy, level 9 in small chunks": tool("nccopy", "-d", "9", "-c", "bands/4,detectors/1000"),
    "nccopy, CDF-5": tool("nccopy", "-k", "cdf5"),
    "NCO": tool("ncks", "-4", "-L", "5"),
    "NCO, classic": tool("ncks", "-3"),
    "NCO, transposed": tool("ncpdq", "-a", "detectors,bands"),
    "NCO, unlimited bands": tool("ncks", "--mk_rec_dmn", "bands"),
    "xarray": with_xarray(),
    "contiguous": with_xarray(contiguous=True),
    "no shuffle": with_xarray(zlib=True, shuffle=False),
    "Fletcher checksum": with_xarray(zlib=True, fletcher32=True),
    "zstd": with_xarray(compression="zstd"),
    "classic": with_xarray(file_format="NETCDF3_CLASSIC"),
    "classic model": with_xarray(file_format="NETCDF4_CLASSIC"),
    "float64": with_xarray(dtype="f8", zlib=True),
    "transposed": with_xarray(transposed, zlib=True),
    "finely packed": with_xarray(dtype="i4", scale_factor=1e-5, add_offset=500.0, _FillValue=-(2**31)),
    "big-endian": big_endian,
}
# netCDF4 1.6.5 swaps the bytes twice when it updates such a table, which the read-back catches.
BIG_ENDIAN = pytest.param("big-endian", marks=pytest.mark.newest)
REFUSED = {
    "NCO, packed": (tool("ncpdq", "-P", "all_new"), "packed as int16"),
    "coarsely packed": (
        with_xarray(dtype="i2", scale_factor=0.02, add_offset=500.0, _FillValue=-32768),
        "steps of 0.02",
    ),
    "quantised": (with_xarray(zlib=True, least_significant_digit=2, chunksizes=(7, 3700)), "lossy"),
    "a subset": (with_xarray(lambda dataset: dataset.isel(detectors=slice(740))), "21 x 740, not 21 x 3700"),
    "no FWHM": (with_xarray(lambda dataset: dataset.drop_vars("FWHM")), "no variable FWHM"),
    "both spellings": (with_xarray(lambda dataset: dataset.assign(lambda_0=dataset.lambda0)), "both lambda0 and"),
}


def apply(resave, product):
    resave(product / DATA, product / "resaved")
    (product / "resaved").replace(product / DATA)
    reseal(product)


def storage(product):
    with netCDF4.Dataset(product / DATA) as file:
        file.set_auto_maskandscale(False)
        return file.data_model, [
            (v.dtype, v.dimensions, v.chunking(), v.filters(), repr(v.__dict__), name in TABLES or v[:].tobytes())
            for name, v in file.variables.items()
        ]


@pytest.mark.parametrize("name", [name for name in WORKS if name != "big-endian"] + [BIG_ENDIAN])
@pytest.mark.slow
def test_a_resaved_data_file_is_patched_correctly(name, product, lut):
    with editing(product) as file:
        file["lambda0"][2, 5] = -1
    pixels = respec.open_pixels(product, lut=lut, bands=13).load()
    apply(WORKS[name], product)
    before, stored = contents(product), storage(product)

    assert respec.patch(product, lut=lut, strict=True).status == "patched"
    centres = expected(lut, 30000)
    centres[2, 5] = np.nan
    assert_close(table(product), centres)
    assert_close(table(product, "FWHM"), expected(lut, 30000, "FWHM"))
    assert storage(product) == stored
    assert respec.verify(product, lut=lut).status == "verified"
    assert respec.patch(product, lut=lut).status == "unchanged"
    xr.testing.assert_equal(respec.open_pixels(product, lut=lut, bands=13).load(), pixels)
    respec.restore(product)
    assert contents(product) == before


@pytest.mark.parametrize("name", ["xarray", "no shuffle", "float64", "transposed", "finely packed", BIG_ENDIAN])
def test_other_bands_keep_their_bits(name, product, lut):
    apply(WORKS[name], product)
    before = {quantity: table(product, quantity) for quantity in TABLES}
    respec.patch(product, lut=lut, bands=13)
    for quantity, old in before.items():
        assert_close(table(product, quantity)[12], expected(lut, 30000, quantity)[12])
        np.testing.assert_array_equal(np.delete(table(product, quantity), 12, 0), np.delete(old, 12, 0))


@pytest.mark.parametrize("where", [0, 0.5, 1], ids=["header", "middle", "checksum"])
def test_a_damaged_table_is_not_carried_over(where, product, lut):
    image = bytearray((product / DATA).read_bytes())
    start, end = deflated_table(image)
    image[start + round(where * (end - 1 - start))] ^= 0x10
    (product / DATA).write_bytes(image)
    refused(product, "patch", product, "--lut", lut, "--bands", 13, "--ignore-checksum", saying="damaged")


def deflated_table(image):
    """Where the first stream that holds a table starts and ends."""
    for header in re.finditer(b"\x78[\x01\x5e\x9c\xda]", image):
        stream = zlib.decompressobj()
        with suppress(zlib.error):
            if len(stream.decompress(image[header.start() :])) == 21 * 3700 * 4:
                return header.start(), len(image) - len(stream.unused_data)
    raise AssertionError("no deflated table")


@pytest.mark.parametrize("name", REFUSED)
def test_refused_with_the_cause(name, product, lut):
    resave, cause = REFUSED[name]
    apply(resave, product)
    refused(product, "patch", product, "--lut", lut, saying=cause)


def test_a_valid_range_that_would_hide_the_values(product, lut):
    with editing(product) as file:
        file["lambda0"].valid_max = file["lambda0"][:].max()
    refused(product, "patch", product, "--lut", lut, saying="valid range")


@pytest.mark.parametrize("name", ["classic", "contiguous", "nccopy, uncompressed"])
def test_a_truncated_file_is_not_padded(name, product, lut):
    apply(WORKS[name], product)
    (product / DATA).write_bytes((product / DATA).read_bytes()[:-500])
    refused(product, "patch", product, "--lut", lut, "--ignore-checksum", saying="truncated")


def test_an_older_netcdf_library_reads_the_result(product, lut):
    need("ncks")
    respec.patch(product, lut=lut)
    command = ["ncks", "-H", "-C", "-v", "FWHM", "-s", "%.7f ", product / DATA]
    assert_close(np.array(subprocess.check_output(command).split(), float), expected(lut, 30000, "FWHM").ravel())


DEFLATE_THEN_SHUFFLE = """
import sys, h5py
with h5py.File(sys.argv[1], "r+") as file:
    for name in ("lambda0", "FWHM"):
        values, scales = file[name][:], [axis[0] for axis in file[name].dims]
        for axis, scale in zip(file[name].dims, scales):
            axis.detach_scale(scale)
        del file[name]
        filters = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        filters.set_chunk(values.shape)
        filters.set_deflate(2)
        filters.set_shuffle()
        for axis, scale in zip(file.create_dataset(name, data=values, dcpl=filters).dims, scales):
            axis.attach_scale(scale)
        order = file[name].id.get_create_plist()
        assert [order.get_filter(n)[0] for n in (0, 1)] == [h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE]
"""


@pytest.mark.newest
@pytest.mark.slow
def test_filters_in_the_order_deflate_then_shuffle(product, lut):
    if importlib.util.find_spec("h5py") is None:
        pytest.skip("h5py is not installed")
    assert python(DEFLATE_THEN_SHUFFLE, product / DATA).status == 0
    reseal(product)
    assert respec.patch(product, lut=lut, strict=True).status == "patched"
    assert_close(table(product), expected(lut, 30000))


@pytest.mark.slow
def test_an_unshuffled_file_grows_no_more_than_with_plain_netcdf4(real, data, tmp_path):
    product = real()
    apply(tool("nccopy", "-d", "0"), product)
    apply(tool("nccopy", "-d", "2"), product)
    plain = shutil.copy(product / DATA, tmp_path / "plain.nc")
    respec.patch(product, lut=data / "lut")
    with netCDF4.Dataset(plain, "r+") as file:
        assert not file["lambda0"].filters()["shuffle"]
        for name in TABLES:
            file[name][:] = table(product, name)
    assert (product / DATA).stat().st_size < plain.stat().st_size + 10_000  # for the provenance


@pytest.mark.parametrize("name", ["contiguous", "xarray"])
def test_the_file_does_not_swell(name, product, lut):
    apply(WORKS[name], product)
    size = (product / DATA).stat().st_size
    for method in ("polynomial", "interpolate", "polynomial"):
        respec.patch(product, lut=lut, method=method, backup=False)
        assert (product / DATA).stat().st_size < size + 50_000
