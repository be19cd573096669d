"""Results say which LUT a product carries, and no run replaces that choice in silence."""

import hashlib
import re
import shutil
from decimal import Decimal

import numpy as np
import pytest
from reference import real_lut
from support import (
    DATA_BACKUP,
    ROOT,
    cli,
    copies,
    process,
    refused,
    zip_up,
)
from synthetic_exports import write

import l1b_respec as respec


def named(path):
    return path.name, hashlib.sha256(path.read_bytes()).hexdigest()


def carried(result):
    return result.patched_lut, result.patched_lut_sha256


@pytest.mark.parametrize("zipped", [False, True])
def test_each_command_names_the_lut_that_the_product_carries(zipped, product, lut, other_lut, tmp_path):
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
def test_a_copy_of_an_export_names_the_lut_that_it_carries(form, pristine, lut, other_lut, tmp_path):
    result = respec.patch(write(form, tmp_path / "in", pristine), lut=lut, output=tmp_path / "out")
    assert carried(result) == named(lut)
    for command in (["inspect", "--lut", other_lut], ["verify", "--lut", other_lut], ["patch"], ["restore"]):
        (row,) = cli(*command, tmp_path / "out", "--json").rows
        assert (row["patched_lut"], row["patched_lut_sha256"]) == named(lut)


def test_a_failure_names_the_lut_that_the_product_carries(product, lut, other_lut, tmp_path):
    respec.patch(product, lut=lut)
    (product / DATA_BACKUP).write_bytes(b"damaged")
    batches = [
        respec.verify_many(product, lut=other_lut),
        respec.inspect_many(product, lut=tmp_path / "absent.nc"),
        respec.patch_many(product, lut=other_lut, method="interpolate"),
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


@pytest.fixture
def patched_with_other(product, lut, other_lut, monkeypatch):
    """A product that carries `other_lut`, where runs use `lut` without naming it."""
    respec.patch(product, lut=other_lut)
    monkeypatch.setenv("L1B_RESPEC_LUT", str(lut))
    return product


@pytest.mark.parametrize("command", ["table -o t.nc", "pixels -o p.nc"])
@pytest.mark.slow
def test_a_lut_that_was_not_named_gives_a_warning(command, patched_with_other, lut, other_lut, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    both = f"patched with the LUT {other_lut.name} .*, but this run uses {lut.name}"
    name, *options = command.split()
    arguments = [name, patched_with_other, *options]
    refused(tmp_path, *arguments, "--strict", saying=both)
    run = process(*arguments)
    assert run.status == 0
    assert re.search(f"warning: .*{both}", run.err)
    respec.patch(patched_with_other, lut=other_lut)
    assert process(*arguments, "--strict", "--lut", lut).status == 0


@pytest.mark.slow
def test_python_warns_of_a_lut_that_was_not_named(patched_with_other, lut, other_lut, pristine, tmp_path):
    assert respec.inspect(patched_with_other).warning_kinds == ["other_lut"]
    assert respec.inspect(patched_with_other, lut=lut).warning_kinds == []
    forms = ("dimap", "zarr 2")
    exports = [respec.patch(write(form, tmp_path, pristine), lut=other_lut, output=tmp_path / "out") for form in forms]
    with pytest.warns(respec.RespecWarning) as caught:
        for path in (patched_with_other, *(export.output for export in exports)):
            respec.open_pixels(path)
    assert [each.message.kind for each in caught if each.category is respec.RespecWarning] == ["other_lut"] * 3


def test_checksums_decide_and_not_names(patched_with_other, lut, other_lut, empty_home, monkeypatch):
    monkeypatch.delenv("L1B_RESPEC_LUT")
    (cache := empty_home / "cache").mkdir()
    shutil.copy(other_lut, cache / "renamed.nc")
    assert respec.inspect(patched_with_other).warning_kinds == []
    shutil.copy(lut, (cache / "renamed.nc").rename(cache / other_lut.name))
    assert respec.inspect(patched_with_other).warning_kinds == ["other_lut"]


def test_verify_names_both_luts(patched_with_other, lut, other_lut, monkeypatch):
    both = f"patched with the LUT {other_lut.name} .*uses {lut.name} .* name the LUT that it was patched with"
    for options, kind in (({}, "lut"), ({"lut": lut}, "not_corrected")):
        with pytest.raises(respec.ProductError, match=both) as caught:
            respec.verify(patched_with_other, **options)
        assert caught.value.kind == kind
    respec.patch(patched_with_other, lut=lut, method="interpolate")
    monkeypatch.setenv("L1B_RESPEC_LUT", str(other_lut))  # which has no samples to interpolate between
    with pytest.raises(respec.LutError, match=f"patched with the LUT {lut.name} .*uses {other_lut.name}"):
        respec.verify(patched_with_other)


@pytest.mark.parametrize("by", ["file", "folder", "environment"])
def test_a_damaged_default_lut_writes_nothing(by, antarctica, data, product, tmp_path, monkeypatch):
    shutil.copytree(data / "lut", luts := tmp_path / "luts", copy_function=shutil.copyfile)
    broken_off = luts / real_lut(data, "B").name
    broken_off.write_bytes(broken_off.read_bytes()[:1_550_000].ljust(broken_off.stat().st_size, b"\0"))
    monkeypatch.setenv("L1B_RESPEC_LUT", str(luts))
    options = {"file": ["--lut", broken_off], "folder": ["--lut", luts], "environment": []}[by]
    for command in ("patch", "verify"):
        refused(tmp_path, command, antarctica, *options, saying="the default LUT's name, but not its SHA-256")
    assert respec.patch(product).status == "patched"  # it is from the other platform


def test_a_default_lut_that_was_saved_again_needs_another_name(antarctica, data, tmp_path):
    (saved := tmp_path / real_lut(data, "B").name).write_bytes(real_lut(data, "B").read_bytes() + bytes(8))
    for named in (tmp_path, saved):
        refused(tmp_path, "patch", antarctica, "--lut", named, saying="give it another name")
    assert respec.patch(antarctica, lut=saved.rename(tmp_path / "mine.nc"), strict=True).status == "patched"


def test_an_empty_lut_is_wrong_usage(product, lut, monkeypatch):
    monkeypatch.chdir(lut.parent)
    for arguments in (["patch", product], ["patch", product, "--lut", lut], ["lut", "info"]):
        refused(product, *arguments, "--lut", "", saying="--lut is empty", status=2)


@pytest.mark.parametrize("by", ["lut", "L1B_RESPEC_LUT", "L1B_RESPEC_CACHE"])
def test_a_batch_settles_its_lut_when_it_is_made(by, product, lut, other_lut, tmp_path, monkeypatch):
    for folder, each in ((tmp_path, lut), (product.parent, other_lut)):
        (folder / "luts").mkdir()
        shutil.copy(each, folder / "luts")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(by, "luts")
    batch = respec.patch_many(product, lut="luts" if by == "lut" else None)
    monkeypatch.chdir(product.parent)
    assert [carried(result) for result in batch] == [named(lut)]


@pytest.mark.parametrize("orbit", [30000.0, np.float32(30000), np.int16(30000), Decimal(30000)])
def test_values_from_a_table_go_back_in(orbit, product, lut):
    (result,) = respec.inspect_many(product, lut=lut, orbit=orbit, jobs=np.int64(2))
    assert result.status == "original"
    assert type(respec.characterise("A", orbit, lut=lut).orbit) is int


@pytest.mark.parametrize("orbit", [30000.5, np.nan, np.inf, "30000", None])
def test_what_is_no_whole_number_is_no_orbit(orbit, lut):
    with pytest.raises(respec.UsageError, match="whole number"):
        respec.characterise("A", orbit, lut=lut)
