"""Every error and warning has a kind, which tells a program what to do next."""

import ast
import copy
import os
import pickle

import pytest
from packers import OTHER, tar_up
from support import DATA, ROOT, aged, cli, copies, edit_manifest, flip_a_bit, set_orbit, zip_up
from synthetic_exports import write

import l1b_respec as respec


def test_every_error_that_we_raise_is_given_a_kind():
    """These two classes have no fitting default. mypy checks that each kind is one of the list."""
    without_kind = [
        f"{path.name}:{call.lineno}"
        for path in (ROOT / "l1b_respec").rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(call, ast.Call)
        and getattr(call.func, "id", None) in ("RespecError", "ProductError", "error_class")
        and "kind" not in [keyword.arg for keyword in call.keywords]
    ]
    assert without_kind == []


def results_in_the_way(product):
    (product.parent / "out" / product.name / "mine").mkdir(parents=True)


# What is done to the product, which may give another path; and the command's other arguments.
CASES = [
    ("damaged", flip_a_bit, ["verify"]),
    ("damaged", lambda product: os.unlink(product / DATA), ["inspect"]),
    ("damaged", lambda product: os.unlink(product / "Oa01_radiance.nc"), ["verify", "--all-files"]),
    ("unfinished", lambda product: zip_up(product, product.with_name(f"{OTHER}.5c1e77a0.partial")), ["patch"]),
    ("not_corrected", lambda product: product, ["verify"]),
    ("not_corrected", lambda product: write("dimap", product.parent, product), ["verify"]),
    ("needs_output", lambda product: tar_up(product.with_suffix(".tar"), product), ["patch"]),
    ("needs_output", lambda product: write("dimap", product.parent, product), ["patch"]),
    ("not_found", lambda product: product.with_name("absent"), ["inspect"]),
    ("other_product", lambda product: edit_manifest(product, "Type>OL_1_EFR", "Type>OL_2_WFR"), ["patch"]),
    ("unsupported", lambda product: write("dimap", product.parent, product, bands=[], metadata=False), ["inspect"]),
    ("lut", lambda product: set_orbit(product, 50000), ["inspect", "--method", "interpolate"]),
    ("lut", lambda product: product, ["patch", "--lut", "absent.nc"]),
    ("usage", lambda product: product, ["patch", "--orbit", 5]),
    ("strict", lambda product: set_orbit(product, 43000), ["patch", "--strict"]),
    ("usage", results_in_the_way, ["patch", "--output", "out"]),
    pytest.param("needs_output", lambda product: product.chmod(0o555), ["patch"], marks=pytest.mark.posix),
    pytest.param("system", lambda product: product, ["patch", "--output", "x" * 999], marks=pytest.mark.posix),
]


@pytest.mark.parametrize(("kind", "prepare", "arguments"), CASES)
def test_the_kind_of_a_failure(kind, prepare, arguments, product, lut, monkeypatch):
    monkeypatch.chdir(product.parent)
    (row,) = cli(arguments[0], prepare(product) or product, "--lut", lut, *arguments[1:], "--json").rows
    assert row["status"] == "failed"
    assert row["error_kind"] == kind


@pytest.mark.pool
@pytest.mark.slow
def test_a_kind_comes_back_from_a_worker(pristine, lut, tmp_path):
    flip_a_bit(copies(pristine, tmp_path, 64)[17])
    results = sorted(respec.inspect_many(aged(tmp_path), lut=lut, jobs=2), key=lambda result: result.path)
    assert [result.error_kind for result in results] == [None] * 17 + ["damaged"] + [None] * 46


def test_an_error_keeps_its_kind_when_it_is_pickled(product, lut):
    with pytest.raises(respec.ProductError) as caught:
        respec.verify(product, lut=lut)
    assert len(pickle.dumps(caught.value)) < 5000
    for error in (caught.value, copy.copy(caught.value), pickle.loads(pickle.dumps(caught.value))):
        assert error.kind == "not_corrected"
        assert str(error) == str(caught.value)


def test_the_kind_of_a_warning(product, lut, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    set_orbit(product, 43000)
    with pytest.warns(respec.RespecWarning) as caught:
        with respec.corrected(product, lut=lut) as corrected:
            (corrected.parent / "result.txt").touch()
        respec.inspect_many(product)
        respec.open_pixels(product, lut=lut)
    ours = [each.message for each in caught if each.category is respec.RespecWarning]
    assert [each.kind for each in ours] == ["extrapolated", "outputs_moved", "batch_unread", "extrapolated"]
    assert pickle.loads(pickle.dumps(ours[0])).kind == "extrapolated"
    assert str(pickle.loads(pickle.dumps(ours[0]))) == str(ours[0]) == ours[0].args[0]


@pytest.mark.parametrize("bug", [lambda variable: None.shape, lambda variable: variable.shap])
def test_a_bug_of_ours_in_a_netcdf_block_is_no_damage(bug, product, lut, monkeypatch):
    monkeypatch.setattr("l1b_respec._formats.safe.instrument_data._read_table", bug)
    with open(product / DATA, "ab") as file:  # so that no checksum speaks for the file
        file.write(bytes(8))
    assert [result.error_kind for result in respec.inspect_many(product, lut=lut)] == ["unexpected"]
