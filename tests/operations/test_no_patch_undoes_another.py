"""Bands add up, and a product keeps its LUT unless the user names another."""

import sys

import pytest
from reference import assert_close, expected, real_lut
from support import refused, table
from synthetic_exports import write

import l1b_respec as respec


@pytest.mark.parametrize("backup", [True, False])
def test_bands_add_up(backup, product, pristine, lut, other_lut):
    respec.patch(product, lut=lut, bands="13-15", backup=backup)
    assert respec.patch(product, lut=other_lut, bands="19-20", backup=backup, strict=True).bands == [13, 14, 15, 19, 20]
    wanted, rows = table(pristine), [12, 13, 14, 18, 19]
    wanted[rows] = expected(other_lut, 30000)[rows]
    assert_close(table(product), wanted)
    assert respec.verify(product, lut=other_lut).bands == [13, 14, 15, 19, 20]
    assert respec.patch(product, lut=other_lut, bands=13).status == "unchanged"


def test_bands_add_up_in_the_copy_of_a_copy(pristine, lut, tmp_path):
    first = respec.patch(write("dimap", tmp_path, pristine), lut=lut, bands=13, output=tmp_path / "first").output
    assert respec.patch(first, lut=lut, bands=14, output=tmp_path / "second").bands == [13, 14]


def test_a_lut_must_cover_the_earlier_bands_and_those_asked_for(antarctica, data):
    with_old = ("patch", antarctica, "--lut", real_lut(data, "B", 2020))
    refused(antarctica, *with_old, "--bands", "13-20", saying="covers bands 12-16, not 17-20")
    respec.patch(antarctica, lut=real_lut(data, "B"), bands="13,19")
    for bands in ([], ["--bands", 13]):
        refused(antarctica, *with_old, *bands, saying="bands 19 were corrected before.*`restore`")


def test_only_a_named_lut_replaces_another(product, lut, other_lut, scratch, tmp_path, monkeypatch):
    respec.patch(product, lut=other_lut)
    monkeypatch.setenv("L1B_RESPEC_LUT", str(lut))
    both = f"patched with the LUT {other_lut.name} .*, but this run uses {lut.name}"
    for rest in ([], ["--force"], ["--dry-run"], ["--output", tmp_path / "out"]):
        refused(tmp_path, "patch", product, *rest, saying=both)
    refused(tmp_path, "run", product, "--", sys.executable, "{}", saying=both)
    with pytest.raises(respec.LutError, match=both) as caught, respec.corrected(product):
        pytest.fail("the block has started")
    assert caught.value.kind == "lut"
    assert respec.patch(product, lut=lut, strict=True).patched_lut == lut.name
