"""An instrument_data.nc as it is distributed, in a folder and in a zip."""

import shutil
import time

import numpy as np
import pytest
from reference import assert_close, expected, real_lut
from support import DATA, MANIFEST, contents, describe, resealed, table, zip_up

import l1b_respec as respec


@pytest.mark.parametrize("zipped", [False, True])
def test_patch_verify_and_restore(zipped, distributed, data, tmp_path):
    (archive := tmp_path / "archive").mkdir()
    path = (
        zip_up(distributed, archive / "p.zip") if zipped else shutil.copytree(distributed, archive / distributed.name)
    )
    before, lut = contents(archive), real_lut(data, "B")
    assert respec.inspect(path, lut=lut).follows_model is False

    result = respec.patch(path, lut=lut, strict=True)
    assert (result.status, result.platform, result.orbit) == ("patched", "B", 4401)
    assert respec.verify(path, lut=lut, strict=True, ignore_missing=True).status == "verified"
    assert respec.patch(path, lut=lut).status == "unchanged"
    if zipped:
        shutil.unpack_archive(path, tmp_path / "unpacked")
    product = tmp_path / ("unpacked" if zipped else "archive") / distributed.name
    for name in ("lambda0", "FWHM"):
        assert_close(table(product, name), expected(lut, 4401, name))
    assert describe(product / DATA) == describe(distributed / DATA)
    manifest = (distributed / MANIFEST).read_bytes().decode()
    assert (product / MANIFEST).read_bytes().decode() == resealed(manifest, (product / DATA).read_bytes())

    assert respec.restore(path).warnings == []
    assert contents(archive) == before


@pytest.mark.slow
def test_nothing_relies_on_two_patches_giving_the_same_bytes(distributed, data, tmp_path):
    lut, product = real_lut(data, "B"), shutil.copytree(distributed, tmp_path / distributed.name)
    copy = respec.patch(product, lut=lut, output=tmp_path / "out").output
    time.sleep(1.1)  # HDF5 records whole seconds
    assert respec.patch(product, lut=lut, output=copy.parent).status == "unchanged"
    for bands in ("13", "1-21"):
        result = respec.patch(product, lut=lut, bands=bands)
        assert (result.status, result.warning_kinds) == ("patched", [])
    assert contents(product)[DATA] != contents(copy)[DATA]
    np.testing.assert_array_equal(table(product), table(copy))
    assert respec.patch(product, lut=lut, output=copy.parent).status == "unchanged"
    for each in (product, copy):
        respec.restore(each)
        assert contents(each) == contents(distributed)
