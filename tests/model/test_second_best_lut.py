"""Another LUT takes the place of the best only if that is broken, and never in silence."""

import shutil

import pytest
from reference import real_lut
from support import cli, cut, refused

pytestmark = pytest.mark.posix


@pytest.fixture
def luts(lut, tmp_path):
    (tmp_path / "luts").mkdir()
    shutil.copy(lut, tmp_path / "luts")
    return tmp_path / "luts"


@pytest.mark.linux
@pytest.mark.parametrize("name", ["newer.nc", "newer"])
def test_a_read_error_fails(name, luts, product, verdict):
    (luts / name).symlink_to("/proc/self/mem")  # a regular file, whose start gives EIO
    assert verdict("patch", product, lut=luts) == "system"


@pytest.mark.parametrize("name", ["newer.nc", "mounted"])
def test_a_dead_link_gets_a_warning(name, luts, product, verdict):
    (luts / name).symlink_to("gone")
    assert verdict("patch", product, lut=luts) == "patched lut_passed_over"


@pytest.mark.parametrize("place", ["named", "cache"])
def test_a_dead_link_with_the_default_name_fails(place, luts, product, data, monkeypatch):
    monkeypatch.setenv("L1B_RESPEC_CACHE", str(luts))
    options = ["--lut", luts] if place == "named" else []
    (luts / real_lut(data, "B").name).symlink_to("gone")
    assert cli("patch", product, "--dry-run", "--json", *options).rows[0]["warning_kinds"] == ["lut_passed_over"]
    (luts / real_lut(data, "A").name).symlink_to("gone")
    refused(product, "patch", product, *options, saying="is a link to gone")


def test_a_damaged_default_in_the_cache_gets_a_warning(luts, product, data, monkeypatch):
    monkeypatch.setenv("L1B_RESPEC_CACHE", str(luts))
    cut(shutil.copyfile(real_lut(data, "A"), luts / real_lut(data, "A").name))
    assert cli("patch", product, "--json").rows[0]["warning_kinds"] == ["lut_passed_over"]
