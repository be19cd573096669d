"""No LUT takes the place of one that may be better, and cannot be read."""

import shutil

import pytest
from reference import real_lut
from support import cut, refused

pytestmark = pytest.mark.posix


@pytest.fixture(params=["named", "cache"])
def luts(request, lut, tmp_path, monkeypatch):
    (tmp_path / "luts").mkdir()
    shutil.copy(lut, tmp_path / "luts")
    monkeypatch.setenv("L1B_RESPEC_LUT" if request.param == "named" else "L1B_RESPEC_CACHE", str(tmp_path / "luts"))
    return tmp_path / "luts"


@pytest.mark.linux
@pytest.mark.parametrize("name", ["newer.nc", "newer"])
def test_a_read_error_fails(name, luts, product, verdict):
    (luts / name).symlink_to("/proc/self/mem")  # a regular file, whose start gives EIO
    assert verdict("patch", product, lut=luts) == "system"


@pytest.mark.parametrize("name", ["newer.nc", "mounted", "subset_0_of_temporal_characterisation_olci_A_20250121.nc"])
def test_a_dead_link_fails(name, luts, product):
    (luts / name).symlink_to("gone")
    refused(product, "patch", product, saying="is a link to gone.*may be your best LUT")


@pytest.mark.parametrize("name", ["2025.nc", "2025"])
def test_a_broken_lut_fails(name, luts, product, data, verdict):
    cut(shutil.copyfile(real_lut(data, "A"), luts / name))
    refused(product, "patch", product, saying="truncated.*may be your best LUT")
    assert verdict("patch", product, lut=luts) == "lut"


def test_the_other_satellites_broken_lut_does_no_harm(luts, product, data, verdict):
    cut(shutil.copyfile(real_lut(data, "B"), luts / real_lut(data, "B").name))
    (luts / "olci_B_2027.nc").symlink_to("gone")
    assert verdict("patch", product, lut=luts) == "patched"


def test_a_damaged_default_that_cannot_be_fetched_again_fails(luts, product, data):
    cut(shutil.copyfile(real_lut(data, "A"), luts / real_lut(data, "A").name))
    refused(product, "patch", product, saying="the cached one is damaged|not its SHA-256")
