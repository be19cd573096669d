"""The command as a process: paths, streams, exit statuses, and what it loads."""

import codecs
import io
import os
import re
import shlex
import shutil

import pytest
from support import DATA, MANIFEST, cli, contents, copies, process, python, refused

import l1b_respec as respec
from l1b_respec._cli.parser import HELP, parse


def paths(run):
    return sorted(row["path"] for row in run.rows)


def test_the_json_keys(product, lut):
    for command in ("inspect", "patch", "verify"):
        (row,) = cli(command, product, "--lut", lut, "--json").rows
        assert row.keys() >= {"path", "status", "platform", "orbit", "lut", "max_shift_nm", "warnings", "error"}
        assert (row["path"], row["warnings"], row["error"]) == (str(product), [], None)
    (product / DATA).write_bytes(b"")
    (failed,) = cli("patch", product, "--lut", lut, "--json").rows
    assert (failed.keys(), failed["status"], failed["orbit"]) == (row.keys(), "failed", 30000)


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["patch"],
        ["lut"],
        ["patch", "x", "--bands", "0"],
        ["patch", "x", "--jobs", "0"],
        ["patch", "x", "--dry"],
        ["patch", ""],
        ["patch", ".", "--output", ""],
        ["table", "-o", "t.nc"],
        ["demo", "a", "b"],
    ],
)
def test_wrong_usage_exits_with_2(arguments):
    run = cli(*arguments)
    assert (run.status, run.out) == (2, "")
    assert "error: " in run.err


@pytest.mark.parametrize("command", HELP)
def test_the_help_stands_alone(command):
    text = cli(*command.split(), "--help").out
    examples = text.partition("\nexamples:\n")[2].splitlines()
    assert len(examples) in (2, 3)
    assert ("IN PLACE" in text) == (command in ("patch", "restore"))
    for example in examples:
        assert parse(shlex.split(re.sub(" [<>] .*", "", example))[1:]).command.startswith(command)


def test_no_product_exits_with_1(tmp_path):
    refused(tmp_path, "patch", tmp_path, saying="no product found")
    refused(tmp_path, "patch", tmp_path / "*.SEN3", saying="no such file")
    assert process("patch", "-", input=b"\n").status == 1


@pytest.mark.posix
def test_each_product_is_done_once(product, lut, tmp_path):
    tree = product.parent
    nested = shutil.copytree(product, tree / "2021" / product.name / product.name)
    renamed = shutil.copytree(product, tree / "renamed")
    (tree / "2021" / "loop").symlink_to(tree)
    (tree / "self").symlink_to("self")
    (tmp_path / "alias").symlink_to(product)
    (tree / "2021" / DATA).write_text("a stray file hides no product below it")
    (tree / "notes.txt").write_text("nothing")
    (tree / "S2A_MSIL1C.SAFE").mkdir()
    (tree / "S2A_MSIL1C.SAFE" / "manifest.safe").write_text("<x/>")
    given = (tree, tmp_path / "alias", product / DATA, f"{product}/", "--json", nested.parent, renamed / MANIFEST, tree)
    run = cli("patch", *given, "--lut", lut)
    assert run.status == 0
    assert sorted(row["status"] for row in run.rows) == ["patched"] * 3 + ["skipped"] * 3
    assert respec.restore(nested.parent).path == nested


def test_patterns_find_products_below_names_with_brackets(product, lut, tmp_path):
    made = copies(product, tmp_path / "set [1]", 3)
    assert paths(cli("inspect", tmp_path / "set [1]" / "*" / "*.SEN3", "--lut", lut, "--json")) == list(map(str, made))
    assert len(cli("inspect", tmp_path / "set*" / "000[01]" / "**" / MANIFEST, "--lut", lut, "--json").rows) == 2


@pytest.mark.parametrize(
    "save",
    [
        lambda lines: "\n".join(lines).encode(),
        lambda lines: codecs.BOM_UTF8 + "\r\n\r\n".join(f' "{line}" ' for line in lines).encode(),
        lambda lines: "\0".join([*lines, ""]).encode(),
    ],
)
def test_a_list_on_standard_input(save, product, lut, tmp_path):
    made = list(map(str, copies(product, tmp_path / "été 2021", 2)))
    assert paths(process("patch", "-", "--lut", lut, "--json", input=save(made))) == made


@pytest.mark.parametrize("codec", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("listed", ["./absent\r\n", ".\\海洋", "海洋/."])
def test_a_list_in_utf_16_never_falls_apart_into_letters(codec, listed, product, lut, monkeypatch):
    monkeypatch.chdir(product.parent)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(listed.encode(codec))))
    refused(product, "patch", "-", "--lut", lut, "--dry-run", saying="UTF-16.*Save it as UTF-8", status=2)


@pytest.mark.parametrize(
    "name",
    [
        "with space",
        "données é",
        "[bold]x[",
        pytest.param("[red]:smile:", marks=pytest.mark.posix),
        "100%s {0} $HOME",
        pytest.param("\udce9t\udce9", marks=pytest.mark.linux),
    ],
)
@pytest.mark.slow
def test_awkward_paths_work_and_are_printed_as_they_are(name, product, lut, tmp_path):
    (copy,) = copies(product, tmp_path / name, 1)
    before, lut = contents(copy), shutil.copy(lut, tmp_path / name / f"{name}.nc")
    run = process("patch", f"{copy}/", "--lut", lut)
    assert (run.status, run.out.splitlines()[0]) == (0, f"patched   {copy}")
    assert respec.verify(copy, lut=lut, ignore_missing=True).status == "verified"
    assert process("restore", ".", cwd=copy).status == 0
    assert contents(copy) == before


def test_one_bad_product_stops_nothing_and_a_rerun_resumes(product, lut, tmp_path):
    made = copies(product, tmp_path / "many", 4)
    (made[1] / DATA).write_bytes(b"")
    (tmp_path / "many" / "empty.SEN3").mkdir()
    run = cli("patch", tmp_path / "many", "--lut", lut)
    assert (run.status, run.out.splitlines()[-1]) == (1, "5 products: 2 failed, 3 patched")
    shutil.copy(product / DATA, made[1])
    (tmp_path / "many" / "empty.SEN3").rmdir()
    run = cli("patch", tmp_path / "many", "--lut", lut)
    assert (run.status, run.out.splitlines()[-1]) == (0, "4 products: 1 patched, 3 unchanged")


def test_one_product_loads_no_heavy_library(product, lut):
    code = """import sys; from l1b_respec._cli import main; main(sys.argv[1:])
heavy = {"xarray", "dask", "distributed", "matplotlib", "requests", "rich", "pandas", "zarr", "fsspec"}
heavy |= {"psutil", "urllib.request"}
print(sorted(heavy & set(sys.modules)))"""
    lines = python(code, "patch", product, "--lut", lut).out.splitlines()
    assert (lines[0].split()[0], lines[-1]) == ("patched", "[]")


@pytest.mark.linux
@pytest.mark.slow
def test_nothing_posix_only_is_needed(product, pristine, lut, tmp_path):
    code = """import os, sys, platformdirs  # which tells the system by its name
sys.modules.update(dict.fromkeys(["fcntl", "pwd", "grp", "resource", "termios"]))
for name in "link symlink chown fchown fchmod fork getuid geteuid posix_fadvise O_NOFOLLOW sched_getaffinity".split():
    vars(os).pop(name, None)
vars(os).pop("copy_file_range", None)
from l1b_respec._cli import program; program()"""
    assert python(code, "patch", product, "--lut", lut, "--output", tmp_path / "out").status == 0
    assert python(code, "patch", product, "--lut", lut).status == 0
    assert python(code, "restore", tmp_path).out.endswith("2 restored\n")
    assert contents(product) == contents(tmp_path / "out" / product.name) == contents(pristine)


def test_the_demo_shows_a_synthetic_product_before_and_after(tmp_path):
    run = process("demo", env=os.environ | {"TMPDIR": str(tmp_path)})
    assert run.status == 0
    assert "synthetic" in run.out.splitlines()[0]
    assert re.findall(r": (patched|verified|restored)", run.out) == ["patched", "verified", "restored"]
    before, after = (line.split()[1:] for line in run.out.splitlines() if "Oa13" in line)
    assert max(map(float, before)) > 0.2
    assert set(map(float, after)) == {0}
    assert len(run.out.splitlines()) <= 15
    assert os.listdir(tmp_path) == []
    assert cli("demo", tmp_path / "kept").out == cli("demo", tmp_path / "kept").out
    assert cli("verify", tmp_path / "kept", "--lut", tmp_path / "kept").status == 0


def test_the_public_names():
    assert all(getattr(respec, name) for name in respec.__all__)
    modules = {name for name in os.listdir(os.path.dirname(respec.__file__)) if not name.startswith("_")}
    assert modules == {"py.typed"}


def test_paths_on_both_sides_of_a_double_dash(product, lut, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(product, "-b")
    for paths, count in (([product, "--lut", lut, "--", "-b"], 2), (["--lut", lut, "--", "-b"], 1)):
        rows = cli("inspect", "--json", *paths).rows
        assert (len(rows), rows[-1]["path"], rows[-1]["status"]) == (count, "-b", "original")


@pytest.mark.parametrize("words", ["--bands 13 14", "--bands=13 14", "--bands 13 15"])
def test_a_second_word_after_bands_is_never_a_path(words, product, lut, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copies(product, tmp_path / "14", 1)
    refused(tmp_path, "patch", *words.split(), product, "--lut", lut, saying="takes one word", status=2)
    assert cli("patch", "--bands", "13", "./14", "--lut", lut).status == 0
