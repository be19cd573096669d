"""What an archive's keeper can prove from our results, and the manual's recipes for a survey and a nightly job."""

import dataclasses
import json
import os
import shutil
import sys
from datetime import UTC, datetime

import pandas as pd
import pytest
from reference import real_lut
from support import DATA, aged, blocks, cli, contents, cut, editing, global_attributes, md5, process, zip_up
from synthetic_exports import write

import l1b_respec as respec
from l1b_respec._cli.report import json_line


def test_a_result_says_when_from_what_and_how_it_was_checked(product, lut, tmp_path):
    start, original = datetime.now(UTC), md5((product / DATA).read_bytes())
    before, patched = respec.inspect(product, lut=lut), respec.patch(product, lut=lut)
    assert start <= before.time <= patched.time <= datetime.now(UTC)
    assert (before.original_md5, patched.original_md5, patched.all_files) == (None, original, None)
    for all_files in (False, True):
        result = respec.verify(product, lut=lut, all_files=all_files)
        assert (result.original_md5, result.all_files) == (original, all_files)
        assert result == respec.verify(product, lut=lut, all_files=all_files)
    assert "matches its checksum" in cli("verify", product, "--lut", lut, "--all-files").out
    assert respec.restore(product).original_md5 is None


def test_a_product_without_checksums_was_not_checked_against_them(pristine, lut, tmp_path):
    copy = respec.patch(write("beam", tmp_path, pristine), lut=lut, output=tmp_path / "out").output
    assert respec.verify(copy, lut=lut, all_files=True).all_files is False


def test_the_time_has_one_form_on_a_whole_second_too():
    result = respec.Result(path="p", time=datetime(2026, 1, 31, 23, 59, 59, tzinfo=UTC))
    times = [
        json.loads(json_line(each))["time"] for each in (result, dataclasses.replace(result, time=datetime.now(UTC)))
    ]
    assert times[0] == "2026-01-31T23:59:59.000000+00:00"
    assert pd.to_datetime(times)[0] == result.time


def test_a_patch_replaces_the_history_line_of_any_release(product, lut):
    own_note = "l1b-respec is to be run on this"
    of_earlier_release = "l1b-respec 0.5.0: lambda0 and FWHM of bands 13 set for orbit 30000 (polynomial) from A.nc"
    with editing(product) as file:
        file.history = f"{own_note}\n{of_earlier_release}"
    start = datetime.now(UTC).replace(microsecond=0)
    for bands in ("13", "13-15"):
        respec.patch(product, lut=lut, bands=bands, backup=False)
    kept, ours = global_attributes(product / DATA)["history"].split("\n")
    assert kept == own_note
    assert start <= datetime.fromisoformat(ours.split()[0]) <= datetime.now(UTC)


def run_recipe(number, folder, **environment):
    (folder / "recipe.py").write_text(blocks("archives.md", "python")[number])
    environment["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    return process(command=[sys.executable, "recipe.py"], cwd=folder, env=os.environ | environment)


@pytest.mark.slow
def test_the_survey_counts_by_satellite_and_year(product, antarctica, lut, data, tmp_path):
    luts = [lut, real_lut(data, "B")]
    shutil.move(antarctica, product.parent)
    respec.patch(shutil.copytree(product, product.with_name("patched.SEN3")), lut=lut)
    (product.parent / "broken.zip").write_text("<html>")
    run = run_recipe(0, tmp_path, L1B_RESPEC_LUT=os.pathsep.join(map(str, luts)))
    *_, of_a, of_b, counts = run.out.splitlines()
    assert of_a.split()[:4] == ["A", "2021", "2", "1"]
    assert of_b.split()[:4] == ["B", "2023", "1", "1"]
    assert round(float(of_b.split()[4]), 2) == 0.39
    assert "'failed': 1" in counts


@pytest.mark.posix
@pytest.mark.slow
def test_the_nightly_job_leaves_a_full_record_and_raises_each_alarm_once(pristine, lut, other_lut, tmp_path):
    archive = tmp_path / "archive"
    (tmp_path / "luts").mkdir()
    shutil.copy(lut, tmp_path / "luts")

    def arrive(folder, zipped=False):
        (archive / folder).mkdir(parents=True, exist_ok=True)
        path = archive / folder / pristine.name
        path = zip_up(pristine, path.with_suffix(".zip")) if zipped else shutil.copytree(pristine, path)
        os.utime(path, (0, 0))
        return path

    def night():
        """The folders that raise an alarm, and those that get a line in the record."""
        record = tmp_path / "record.jsonl"
        known = len(record.read_text().splitlines()) if record.exists() else 0
        run = run_recipe(1, tmp_path)
        assert run.status == bool(run.err), run
        paths = [json.loads(line)["path"] for line in record.read_text().splitlines()[known:]]
        return {line.split("/")[1] for line in run.err.splitlines()}, {path.split("/")[1] for path in paths}

    arrive("sound")
    (control_file := arrive("unfinished", zipped=True).with_suffix(".zip.aria2")).touch()
    cut(broken := arrive("broken", zipped=True))
    aged(broken)
    arrive("read-only").chmod(0o555)
    respec.patch(theirs := arrive("theirs"), lut=other_lut)
    of_colleague = contents(theirs)
    assert night() == ({"broken", "read-only", "theirs"}, {"sound", "unfinished", "broken", "read-only", "theirs"})
    control_file.unlink()
    arrive("late")
    assert night() == (set(), {"unfinished", "late"})
    assert night() == (set(), set())
    broken.unlink()
    arrive("broken", zipped=True)
    assert night() == (set(), {"broken"})
    assert contents(theirs) == of_colleague

    record = pd.read_json(tmp_path / "record.jsonl", lines=True)
    record["time"] = pd.to_datetime(record.time)
    for folder in ("sound", "unfinished", "late", "broken"):
        lines = record[record.path.str.contains(f"/{folder}/")]
        patch, check = lines.dropna(subset="patched_lut").iloc[0], lines.iloc[-1]
        assert (patch.patched_lut, patch.original_md5) == (lut.name, md5((pristine / DATA).read_bytes()))
        assert check.status == "verified"
        assert check.all_files
        assert patch.time < check.time
