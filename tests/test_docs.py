import doctest
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
import xarray as xr
from reference import assert_close, expected, real_lut
from reference_data import registry
from reference_data.__main__ import address_of
from reference_data.real_values import complete_product
from support import ROOT, aged, blocks, cli, copies, process, python, table, text_of

import l1b_respec as respec
from l1b_respec._core.caveats import WarningKind
from l1b_respec._core.errors import ErrorKind

PAGES = [ROOT / "README.md", ROOT / "fixtures" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.fixture
def default_lut(data, empty_home, tmp_path, monkeypatch):
    """An empty working directory, and the cache as it is after the first download."""
    (empty_home / "cache").mkdir()
    for path in data.glob("lut/*2025*"):
        shutil.copyfile(path, empty_home / "cache" / path.name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def example(default_lut, antarctica_zip):
    """What the example's first line downloads. Afterwards, it must be as it was."""
    _, _, _, target, address = blocks("example.md", "sh")[0].split()
    assert [address] == [address_of(file, None) for file in registry() if file.name.startswith("antarctica/")]
    os.renames(antarctica_zip, target)
    yield
    assert Path(target).read_bytes() == complete_product().read_bytes()


@pytest.mark.posix
@pytest.mark.slow
def test_the_worked_example_as_commands(example):
    environment = os.environ | {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks("example.md", "console")), re.MULTILINE)
    assert len(steps) == 7
    for command, wanted in steps:
        done = subprocess.run(command, shell=True, env=environment, capture_output=True, text=True, check=True)
        assert doctest.OutputChecker().check_output(wanted, done.stdout + done.stderr, LOOSELY), done


@pytest.mark.filterwarnings("error::l1b_respec.RespecWarning")
@pytest.mark.slow
def test_the_worked_example_in_python(example):
    session = doctest.DocTestParser().get_doctest("\n".join(blocks("example.md", "pycon")), {}, "example.md", None, 0)
    outcome = doctest.DocTestRunner(optionflags=LOOSELY).run(session)
    assert outcome.failed == 0
    assert outcome.attempted > 15


OFFLINE_DOCTEST = """
import doctest, sys, warnings, l1b_respec, read_with
warnings.simplefilter("error", l1b_respec.RespecWarning)
sys.addaudithook(read_with.refuse_network)
session = doctest.DocTestParser().get_doctest(sys.stdin.read(), {}, "oxygen.md", None, 0)
print(*doctest.DocTestRunner().run(session))
"""


@pytest.mark.thorough
@pytest.mark.posix
@pytest.mark.reads("antarctica/*", "srf/*", "o2/*")
def test_the_guide_to_the_oxygen_bands_and_the_lines_for_satpy(default_lut, data):
    published = {address_of(file, None): data / file.name for file in registry()}
    for target, address in re.findall(r"curl -o (\S+) (\S+)", blocks("oxygen.md", "sh")[0]):
        shutil.copyfile(published[address], target)
    shutil.unpack_archive("antarctica.zip")
    environment = os.environ | {"SATPY_DOWNLOAD_AUX": "False", "PYTHONPATH": str(ROOT / "tests" / "readers")}
    lines = [*blocks("oxygen.md", "pycon"), *blocks("python.md", "pycon"), ">>> reflectance.dims\n('y', 'x')"]
    run = python(OFFLINE_DOCTEST, input="\n".join(lines).encode(), env=environment)
    failed, attempted = map(int, run.out.split()[-2:])
    assert failed == 0, run.out
    assert attempted > 30


@pytest.mark.slow
def test_the_commands_for_a_new_lut(antarctica, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    old, new = real_lut(data, "B", 2020), real_lut(data, "B")
    os.mkdir("new-luts")
    shutil.copy(new, "new-luts")
    with_old, with_new, with_one_band, _ = copies(antarctica, Path("archive"), 4)
    for product, lut, bands in ((with_old, old, "13-15"), (with_new, new, "13-15"), (with_one_band, new, "13")):
        respec.patch(product, lut=lut, bands=bands)
    survey, patch = (cli(*line.split()[1:]) for line in blocks("archives.md", "sh")[0].splitlines())
    distance = np.abs(expected(new, 25397)[12:15] - expected(old, 25397)[1:4]).max()
    assert_close(float(re.search(rf"(\S+) nm .*patched with {old.name}", survey.out)[1]), distance, 1e-3)
    patched = 1 + (distance > 0.05)
    assert re.search(rf"{patched + 1} need the correction. {patched} of those w\w+ patched with", survey.out)
    assert (patch.status, patch.err, patch.out.splitlines()[-1]) == (0, "", "4 products: 3 patched, 1 unchanged")
    assert [result.patched_lut for result in respec.verify_many("archive", lut=new, ignore_missing=True)] == [
        new.name
    ] * 4


@pytest.mark.thorough
@pytest.mark.posix
@pytest.mark.newest
def test_the_snakemake_rule(default_lut, antarctica_zip, antarctica, data, tmp_path):
    Path("Snakefile").write_text(blocks("l2-chains.md", "python")[0])
    for folder in ("archive", "bin"):
        os.mkdir(folder)
    for name in ("real", "with a space"):
        shutil.copy(antarctica_zip, f"archive/{name}.zip")
    Path("archive/broken.zip").write_bytes(antarctica_zip.read_bytes()[:500_000])
    aged(Path("archive"))
    Path("bin/your-l2-chain").write_text('#!/bin/sh\ncp "$1/instrument_data.nc" "$2"\n')
    Path("bin/your-l2-chain").chmod(0o755)
    programs = os.pathsep.join([str(tmp_path / "bin"), os.path.dirname(sys.executable), os.environ["PATH"]])
    command = re.search("`(snakemake .*?)`", text_of("l2-chains.md"))[1].split()
    done = subprocess.run(command, env=os.environ | {"PATH": programs}, capture_output=True, check=False)
    assert done.returncode == 1, done
    reports = {path.stem: json.loads(path.read_text()) for path in Path("results").glob("*.json")}
    assert {name: report["error_kind"] or report["patched_lut"] for name, report in reports.items()} == {
        "broken": "damaged",
        **dict.fromkeys(("real", "with a space"), real_lut(data, "B").name),
    }
    assert sorted(path.stem for path in Path("results").glob("*.nc")) == ["real", "with a space"]
    shutil.copy("results/real.nc", antarctica / "instrument_data.nc")
    assert_close(table(antarctica), expected(real_lut(data, "B"), 25397))


@pytest.mark.pool
@pytest.mark.slow
def test_the_dask_pipeline(product, lut, tmp_path):
    (tmp_path / "pipeline.py").write_text(blocks("python.md", "python")[0])
    run = process(command=[sys.executable, "pipeline.py"], cwd=tmp_path, env=os.environ | {"L1B_RESPEC_LUT": str(lut)})
    assert_close(json.loads(run.out), [expected(lut, 30000)[12].mean()], 1e-3)


def test_the_list_of_error_kinds_is_complete():
    section = text_of("commands.md").partition("## Errors")[2].partition("##")[0]
    assert re.findall(r"^\| `(\w+)`", section, re.MULTILINE) == list(get_args(ErrorKind))


def test_the_reference_names_every_function_key_and_kind(product, lut):
    keys = cli("inspect", product, "--lut", lut, "--json").rows[0]
    kinds = get_args(WarningKind)
    assert [name for name in (*keys, *kinds) if f"`{name}`" not in text_of("commands.md")] == []
    assert [name for name in respec.__all__ if f"`{name}`" not in text_of("python.md")] == ["__version__"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub("[,?]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_no_generated_table_is_empty():
    assert not re.search(r"<!-- table: \w+ -->\s*<!-- end", (ROOT / "docs" / "validation.md").read_text("utf-8"))


FUNCTIONS = [name for name in respec.__all__ if name[0].islower()]


@pytest.mark.filterwarnings("error::l1b_respec.RespecWarning")
@pytest.mark.reads("srf/*")
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_help_of_each_function_is_complete_and_its_example_runs(name, default_lut, antarctica, data):
    function = getattr(respec, name)
    text = inspect.getdoc(function)
    assert re.search(r"\nArgs:\n.*\n(Returns|Yields):\n.*\nRaises:\n.*\nExample:\n", text, re.DOTALL)
    described = re.findall(r"\w+", " ".join(re.findall(r"^    ([\w, ]+):", text, re.MULTILINE)))
    assert set(inspect.signature(function).parameters) <= set(described) or "The other arguments work as in" in text

    for folder in "ab":
        shutil.copytree(antarctica, Path("archive", folder, antarctica.name))
    antarctica.rename("scene.SEN3")
    shutil.copy(next(data.glob("srf/S3B*mean*")), "responses.nc4")
    example = doctest.DocTestParser().get_doctest(text, {"l1b_respec": respec}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.failed == 0
    assert outcome.attempted > 0


@pytest.mark.thorough
@pytest.mark.newest
def test_a_type_checker_refuses_a_misspelt_name(tmp_path):
    code = "import l1b_respec, numpy\nl1b_respec.patch('p', orbit=numpy.int64(1))\nl1b_respec.pacth('p')"
    run = process("-m", "mypy", "-c", code, command=[sys.executable], cwd=tmp_path)
    assert re.findall(r"<string>:(\d): error", run.out) == ["3"], run.out


def test_the_readme_corrects_a_product(default_lut, antarctica, capsys):
    antarctica.rename("PRODUCT.SEN3")
    exec(blocks("../README.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("patched 0.40")
    assert cli("restore", "PRODUCT.SEN3").status == 0
    assert cli(*blocks("../README.md", "sh")[1].splitlines()[1].split()[1:]).out.startswith("patched")


def test_each_kind_of_warning_has_its_own_line():
    section = text_of("commands.md").partition("## Warnings")[2].partition("##")[0]
    assert sorted(re.findall(r"^\| `(\w+)` \|.+\|.+\|$", section, re.MULTILINE)) == sorted(get_args(WarningKind))


@pytest.mark.filterwarnings("error::l1b_respec.RespecWarning")
@pytest.mark.reads("snap/subset_0_of_S3A_OL_1_ERR*", "pixex/*", "greenland/KAN_B*")
def test_the_guide_to_match_ups(default_lut, data):
    Path("match-ups.csv").write_text(blocks("match-ups.md", "csv")[0])
    os.mkdir("windows")
    shutil.copyfile(next(data.glob("snap/subset_0_of_S3A_OL_1_ERR*")), "windows/S3A_OL_1_ERR_site.nc")
    shutil.copytree(data / "pixex", "pixex", copy_function=shutil.copyfile)
    shutil.copy(next(data.glob("greenland/KAN_B*")), ".")
    synthetic = {"platform": ("scene", ["A", "B"]), "time": ("scene", np.array(["2021", "2022"], "M8[ns]"))}
    index = (("scene", "rows", "columns"), np.arange(18).reshape(2, 3, 3))
    xr.Dataset({"detector_index": index, **synthetic}).to_netcdf("database.nc")
    session = doctest.DocTestParser().get_doctest("\n".join(blocks("match-ups.md", "pycon")), {}, "guide", None, 0)
    outcome = doctest.DocTestRunner().run(session, clear_globs=False)
    assert outcome.failed == 0
    assert outcome.attempted > 5

    # The orbits are counted from the time of a real product of orbit 29567, at 385 orbits in 27 days.
    starts = {"04:30:10": "2017-12-27", "15:26:44": "2018-07-02", "15:40:52": "2018-07-13", "17:22:49": "2018-07-09"}
    stations, checked = session.globs["stations"], 0
    for clock, day in starts.items():
        days = (np.datetime64(f"{day}T{clock}") - np.datetime64("2021-10-21T07:38:27")) / np.timedelta64(1, "D")
        due = expected(real_lut(data, "A"), round(29567 + days * 385 / 27))
        rows = stations[stations["Time(HH_mm_ss)"] == clock]
        assert_close(rows.lambda0_13, due[12, rows.detector_index.astype(int)])
        checked += len(rows)
    assert checked == 272
