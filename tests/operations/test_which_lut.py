"""Results say which LUT a product carries, and no run replaces that choice in silence."""

import hashlib

import pytest
from support import DATA_BACKUP, ROOT, cli, copies, zip_up
from synthetic_exports import write

import l1b_respec as respec


def named(path):
    return path.name, hashlib.sha256(path.read_bytes()).hexdigest()


def carried(result):
    return result.patched_lut, result.patched_lut_sha256


@pytest.mark.parametrize("zipped", [False, True])
def test_each_command_says_what_it_left(zipped, product, lut, other_lut, tmp_path):
    path = zip_up(product, tmp_path / "p.zip") if zipped else product
    assert carried(respec.inspect(path, lut=lut)) == (None, None)
    assert carried(respec.patch(path, lut=lut, dry_run=True)) == (None, None)
    for result in (respec.patch(path, lut=lut), respec.patch(path, lut=lut), respec.verify(path, lut=lut)):
        assert carried(result) == named(lut)
    assert carried(respec.inspect(path, lut=other_lut)) == named(lut)
    assert carried(respec.inspect(path)) == named(lut)  # with no LUT at hand
    assert carried(respec.patch(path, lut=other_lut, dry_run=True)) == named(lut)
    assert carried(respec.restore(path, dry_run=True)) == named(lut)
    for _ in range(2):
        assert carried(respec.patch(path, lut=other_lut, output=tmp_path / "out")) == named(other_lut)
    assert carried(respec.patch(path, lut=other_lut)) == named(other_lut)
    assert carried(respec.restore(path)) == (None, None)


@pytest.mark.parametrize("form", ["dimap", "cf", "zarr 2"])
def test_an_export_says_so_too(form, pristine, lut, other_lut, tmp_path):
    result = respec.patch(write(form, tmp_path / "in", pristine), lut=lut, output=tmp_path / "out")
    assert carried(result) == named(lut)
    for command in (["inspect", "--lut", other_lut], ["verify", "--lut", other_lut], ["patch"], ["restore"]):
        (row,) = cli(*command, tmp_path / "out", "--json").rows
        assert (row["patched_lut"], row["patched_lut_sha256"]) == named(lut)


def test_a_failure_says_so_too(product, lut, other_lut, tmp_path):
    respec.patch(product, lut=lut)
    (product / DATA_BACKUP).write_bytes(b"damaged")
    batches = [
        respec.verify_many(product, lut=other_lut),
        respec.inspect_many(product, lut=tmp_path / "absent.nc"),
        respec.patch_many(product, lut=other_lut, bands=13),
        respec.restore_many(product),
    ]
    for (result,) in batches:
        assert result.status == "failed"
        assert carried(result) == named(lut)


@pytest.mark.parametrize("stored", ["format-1/synthetic.SEN3", "format-2/synthetic.zip", "format-3/dimap"])
def test_what_earlier_releases_recorded(stored):
    path = ROOT / "fixtures" / stored
    assert respec.inspect(path).patched_lut_sha256 == named(path.with_name("synthetic_lut.nc"))[1]


def test_a_survey_names_and_counts_the_luts(pristine, lut, other_lut, tmp_path):
    for path, used in zip(copies(pristine, tmp_path, 4), (lut, lut, other_lut), strict=False):
        respec.patch(path, lut=used)
    lines = cli("inspect", tmp_path, "--lut", lut).out.splitlines()
    assert ["(patched with" in line for line in lines[:4]] == [False, False, True, False]
    assert lines[2].endswith(f"(patched with {other_lut.name})")
    assert lines[4] == f"2 patched with {lut.name} ({named(lut)[1][:8]})"
    assert lines[5].startswith(f"1 patched with {other_lut.name}")
    respec.restore(tmp_path / "0002")
    assert "patched with" not in cli("inspect", tmp_path, "--lut", lut).out
