"""What an archive's keeper can prove from our results, and the manual's recipe for a survey."""

import dataclasses
import json
import os
import shutil
from datetime import UTC, datetime

import pandas as pd
import pytest
from reference import real_lut
from support import DATA, cli, editing, global_attributes, md5, run_recipe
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
