"""Copies for a chain: --symlink, --copy, `run` and `corrected`."""

import os
import shutil
import sys

import pytest
from reference import assert_close, expected
from support import (
    COMMAND,
    DATA,
    EMPTY_NETCDF,
    MANIFEST,
    cli,
    contents,
    process,
    python,
    refused,
    stamps,
    table,
    zip_up,
)

import l1b_respec as respec

CHAIN = """
import os, sys, netCDF4
path = sys.argv[1].removeprefix("--input=")
with netCDF4.Dataset("x", memory=open(os.path.join(path, "instrument_data.nc"), "rb").read()) as file:
    print(os.path.basename(path), len(os.listdir(path)), float(file["lambda0"][12, 0]), *sys.argv[2:])
sys.exit(7)
"""


@pytest.mark.posix
@pytest.mark.slow
def test_a_copy_of_links(real, data, tmp_path):
    product = real()
    with open(product / "Oa01_radiance.nc", "wb") as file:
        file.write(EMPTY_NETCDF)
        file.truncate(700 * 10**6)
    product.chmod(0o555)
    assert "--output DIR --symlink" in cli("patch", product, "--lut", data / "lut").err
    before = stamps(product)
    copy = respec.patch(product, lut=data / "lut", output=tmp_path / "out", symlink=True).output
    assert os.readlink(copy / "Oa01_radiance.nc") == str(product / "Oa01_radiance.nc")
    assert not any((copy / name).is_symlink() for name in (DATA, MANIFEST))
    assert sum(path.lstat().st_size for path in copy.iterdir()) < 3 * 10**6
    assert respec.inspect(copy, lut=data / "lut").need == "patched"
    assert respec.restore(copy).warnings == []
    assert stamps(product) == before


@pytest.mark.slow
def test_where_symbolic_links_are_not_allowed(product, lut, tmp_path, scratch):
    code = "import os; del os.symlink; from l1b_respec._cli import program; program()"
    run = python(code, "patch", product, "--lut", lut, "-o", tmp_path / "out", "--symlink")
    assert run.status == 1
    assert "symbolic links are not allowed" in run.err
    assert os.listdir(tmp_path / "out") == []
    assert python(code, "run", product, "--lut", lut, "--", sys.executable, "-c", CHAIN, "{}").status == 7
    refused(tmp_path, "patch", product, "--symlink", saying="needs --output", status=2)


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.slow
def test_run_gives_the_chain_a_corrected_copy_and_removes_it(zipped, product, lut, tmp_path, scratch):
    source = zip_up(product, tmp_path / "p.zip") if zipped else product.rename(product.with_name("scene"))
    before = contents(tmp_path)
    run = process(
        "run", source, "--lut", lut, "--", sys.executable, "-c", CHAIN, "--input={}", "${product};*", "--", "--lut"
    )
    name, files, centre, *rest = run.out.split()
    assert (run.status, name, int(files), rest) == (7, product.name, 26, ["${product};*", "--", "--lut"])
    assert_close(float(centre), expected(lut, 30000)[12, 0])
    assert run.err.startswith(f"corrected a copy of {source} ")
    assert os.listdir(scratch) == []
    assert contents(tmp_path) == before


def test_the_command_does_not_start_after_a_fault(product, lut, tmp_path, scratch):
    chain = (sys.executable, "-c", "import sys; open(sys.argv[1], 'w')", tmp_path / "started")
    refused(tmp_path, "run", product, "--lut", lut, "--", *chain, saying="with {} where.*IPython.*{{}}", status=2)
    refused(tmp_path, "run", product, "--lut", lut, "--", "no-such-chain", "{}", saying="no such program", status=127)
    (product / DATA).write_bytes(b"")
    refused(tmp_path, "run", product, "--lut", lut, "--", *chain, "{}", saying="is empty")
    assert os.listdir(scratch) == []


def test_corrected_removes_its_copy_even_after_an_error(product, lut, scratch):
    before = contents(product)
    with pytest.raises(ZeroDivisionError), respec.corrected(product, lut=lut) as copy:
        assert copy.name == product.name
        assert_close(table(copy), expected(lut, 30000))
        raise ZeroDivisionError
    assert (os.listdir(scratch), contents(product)) == ([], before)
    assert cli("verify", product, "--lut", lut).status == 1


@pytest.mark.slow
def test_copy_makes_no_link_of_either_kind(product, lut, tmp_path, scratch):
    def links(folder):
        return [path.name for path in folder.iterdir() if path.is_symlink() or path.samefile(product / path.name)]

    with respec.corrected(product, lut=lut, copy=True) as copy:
        assert (links(copy), contents(copy).keys()) == ([], contents(product).keys())
    chain = "import os, sys; print(sum(e.is_symlink() or os.stat(e).st_nlink > 1 for e in os.scandir(sys.argv[1])))"
    assert process("run", product, "--lut", lut, "--copy", "--", sys.executable, "-c", chain, "{}").out == "0\n"
    patch = ("patch", product, "--lut", lut, "--no-backup", "-o")
    for status in ("patched", "unchanged"):
        assert cli(*patch, tmp_path / "real", "--copy").out.startswith(status)
    assert links(tmp_path / "real" / product.name) == []
    if os.name != "nt":
        assert cli(*patch, tmp_path / "linked", "--symlink").status == 0
        refused(tmp_path, *patch, tmp_path / "linked", "--copy", saying="other options.*remove it")
    refused(tmp_path, *patch, tmp_path / "both", "--copy", "--symlink", saying="Give one", status=2)
    refused(tmp_path, "patch", product, "--copy", saying="needs --output", status=2)


def test_the_help_offers_only_l1b_products():
    assert "L1B product" in cli("run", "--help").out
    assert "or 2" not in cli("run", "--help").out


WRITER = """
import pathlib, sys
product = pathlib.Path(sys.argv[1])
pathlib.Path(f"{product}.polymer.nc").write_text("beside")
(product / "L2.data" / "empty").mkdir(parents=True)
(product / "L2.data" / "chl.img").write_text("inside")
"""
TWO_DISKS = """
import errno, os, sys
def refuse(event, arguments):
    if event == "os.rename" and "here" in os.fspath(arguments[1]).split(os.sep):
        raise OSError(errno.EXDEV, "another disk")
sys.addaudithook(refuse)
"""


@pytest.fixture
def here(tmp_path, monkeypatch):
    (folder := tmp_path / "here").mkdir()
    monkeypatch.chdir(folder)
    return folder


def texts(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("one_disk", [True, False], ids=["one disk", "two disks"])
@pytest.mark.slow
def test_what_the_chain_wrote_is_moved_and_replaces_nothing(one_disk, product, lut, scratch, here):
    code = f"{'' if one_disk else TWO_DISKS}from l1b_respec._cli import program; program()"
    arguments = (code, "run", product, "--lut", lut, "--", sys.executable, "-c", f"{WRITER}sys.exit(3)", "{}")
    run = python(*arguments)
    assert run.status == 3
    assert f"moved L2.data, {product.name}.polymer.nc from" in run.err
    assert texts(here) == {f"{product.name}.polymer.nc": "beside", "L2.data/chl.img": "inside"}
    assert (here / "L2.data" / "empty").is_dir()
    shutil.rmtree(here / "L2.data")
    (here / f"{product.name}.polymer.nc").write_text("mine")
    assert f"{product.stem}-output-1" in python(*arguments).err
    assert texts(here) == {
        f"{product.name}.polymer.nc": "mine",
        f"{product.stem}-output-1/{product.name}.polymer.nc": "beside",
        f"{product.stem}-output-1/{product.name}/L2.data/chl.img": "inside",
    }
    assert os.listdir(scratch) == []


def test_a_file_of_the_copy_that_the_block_changed_is_kept_too(product, lut, scratch, here):
    with pytest.warns(respec.RespecWarning, match="moved"), respec.corrected(product, lut=lut) as copy:
        (copy / MANIFEST).write_text("edited")
    assert (texts(here), os.listdir(scratch)) == ({MANIFEST: "edited"}, [])


@pytest.mark.posix
@pytest.mark.parametrize("name_is_taken", [False, True])
def test_links_among_the_outputs_are_moved_as_they_are(name_is_taken, product, lut, scratch, here):
    if name_is_taken:
        (here / "L2").touch()
    with pytest.warns(respec.RespecWarning, match="nowhere: manifest.$"), respec.corrected(product, lut=lut) as copy:
        (copy / "L2").mkdir()
        (copy / "L2" / "chl.nc").write_text("chl")
        (copy / "L2" / "latest").symlink_to("chl.nc")
        (copy / "L2" / "radiance").symlink_to(product / "Oa01_radiance.nc")
        (copy / "L2" / "manifest").symlink_to(copy / MANIFEST)  # a file of the copy alone, which is removed
    links = {path.name: path for path in here.rglob("*") if path.is_symlink()}
    assert links["latest"].read_text() == "chl"
    assert links["radiance"].samefile(product / "Oa01_radiance.nc")


@pytest.mark.linux
@pytest.mark.slow
def test_a_move_that_fails_half_way_loses_nothing(product, lut, scratch, here):
    code = f"{TWO_DISKS}from l1b_respec._cli import program; program()"
    chain = """
import os, resource, sys
open(sys.argv[1] + ".a", "w").write("small")
open(sys.argv[1] + ".b", "w").write("large" * 1000)
resource.prlimit(os.getppid(), resource.RLIMIT_FSIZE, (1000, 1000))
"""
    run = python(code, "run", product, "--lut", lut, "--", sys.executable, "-c", chain, "{}")
    (left,) = scratch.iterdir()
    assert f"The rest is still in {left}" in run.err
    assert (texts(here), texts(left)) == ({f"{product.name}.a": "small"}, {f"{product.name}.b": "large" * 1000})


@pytest.mark.posix
@pytest.mark.slow
def test_what_cannot_be_moved_stays(product, lut, scratch, here):
    blocker = "import os; here = os.getcwd(); os.rmdir(here); open(here, 'w')"
    run = process("run", product, "--lut", lut, "--", sys.executable, "-c", WRITER + blocker, "{}")
    (left,) = scratch.iterdir()
    assert run.status == 0
    assert f"still in {left}" in run.err
    assert texts(left) == {f"{product.name}.polymer.nc": "beside", f"{product.name}/L2.data/chl.img": "inside"}


@pytest.mark.posix
@pytest.mark.slow
def test_run_under_find_needs_the_long_placeholder(product, lut, scratch):
    find = ["find", product, "-maxdepth", "0", "-exec", *COMMAND, "run", "{}", "--lut", lut, "--", "echo"]
    assert process("{product}", ";", command=find).out.startswith(str(scratch))
    assert "write {product}" in process("{}", ";", command=find).err
