"""The four batch functions as a notebook uses them."""

import contextlib
import gc
import hashlib
import io
import re
import sys
import warnings
from datetime import UTC, datetime

import pandas
import pytest
from distributed import Client
from packers import tar_up
from reference import assert_close, expected, real_lut
from support import DATA, cli, copies, editing, process, stamps, table, zip_up

import l1b_respec as respec


@pytest.fixture
def archive(product, lut, tmp_path, monkeypatch):
    """Four zips and a folder that need the correction, and a patched, a corrected and a damaged folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("L1B_RESPEC_LUT", str(lut))
    patched, came_corrected, damaged = copies(product, product.parent, 3)
    respec.patch(patched)
    with editing(came_corrected) as file:
        for name in ("lambda0", "FWHM"):
            file[name][:] = expected(lut, 30000, name)
    (damaged / DATA).write_bytes(b"")
    for number in range(4):
        zip_up(product, product.parent / f"{number}.zip", prefix=f"{number}/")
    return product.parent


@pytest.mark.pool
@pytest.mark.newest
@pytest.mark.parametrize("on_cluster", [False, pytest.param(True, marks=pytest.mark.thorough)])
@pytest.mark.slow
def test_survey_select_patch(on_cluster, archive, product, lut):
    from tqdm import tqdm

    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 2, "threads_per_worker": 1}
    with Client(**options) if on_cluster else contextlib.nullcontext() as client:
        where = {"client": client} if on_cluster else {}
        survey = pandas.DataFrame(tqdm(respec.inspect_many("archive", **where), file=(bar := io.StringIO())))
        todo = survey[survey.need == "needed"]
        record = pandas.DataFrame(respec.patch_many(todo.path, **where))
        checked = pandas.DataFrame(respec.verify_many("archive", ignore_missing=True, **where))
        assert_close(table(product), expected(lut, 30000))
        undone = pandas.DataFrame(respec.restore_many(record.path, **where))
    assert "8/8" in bar.getvalue()
    assert len(survey) == 8
    assert len(todo) == 5
    assert (sorted(record.path), set(record.status), set(record.need)) == (sorted(todo.path), {"patched"}, {"patched"})
    assert checked.status.value_counts().to_dict() == {"verified": 7, "failed": 1}
    assert (list(undone.status), set(record.sensing_start.dt.year)) == (["restored"] * 5, {2021})


def test_a_column_may_name_products_in_an_order_or_none(product, lut, tmp_path):
    order = tar_up(tmp_path / "order.tar", product, product.parent)
    survey = pandas.DataFrame(respec.inspect_many(order, lut=lut))
    assert [result.path for result in respec.inspect_many(survey.path[1:], lut=lut)] == [survey.path[1]]
    assert list(respec.patch_many(survey.path[:0], lut=lut)) == []


def test_a_batch_is_an_iterator_with_a_length(archive):
    before, batch = stamps(archive), respec.patch_many(archive, jobs=1)
    assert len(batch) == 8
    assert iter(batch) is batch
    assert stamps(archive) == before
    assert "nothing is done until you read it" in repr(batch)
    assert [type(next(batch)), type(next(batch))] == [respec.Result] * 2
    assert (len(batch), repr(batch)) == (8, "<patch_many of 8 products: 2 read>")
    batch.close()
    assert list(batch) == []


def test_only_a_batch_that_is_dropped_unread_warns(archive):
    with pytest.warns(respec.RespecWarning, match=r"restore_many\(\) was never read") as caught:
        respec.restore_many(archive)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(record=True, action="always") as caught:
        respec.patch_many(archive).close()
        next(respec.inspect_many(archive, jobs=1))
        gc.collect()
    assert [each for each in caught if each.category is respec.RespecWarning] == []


def test_a_results_repr_is_short(archive, monkeypatch):
    texts = [repr(result) for result in respec.inspect_many("archive", jobs=1)]
    monkeypatch.delenv("L1B_RESPEC_LUT")
    texts += [repr(result) for result in respec.patch_many("archive", jobs=1)]
    assert "status='patched', need='patched'" in texts[0]
    assert max(map(len, texts)) < 500


IN_A_POOL = """
import concurrent.futures, multiprocessing, sys
import dask, dask.system, loky, psutil, l1b_respec

def work(jobs):
    dask.system.CPU_COUNT = 2
    return any(psutil.Process().children() for _ in l1b_respec.inspect_many("archive", jobs=jobs))

if __name__ == "__main__":
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        print(*pool.map(work, [None, 2]))
    with loky.ProcessPoolExecutor(1) as pool:
        print(*pool.map(work, [None]))
    print(dask.delayed(work)(None).compute(scheduler="processes", num_workers=1), work(None))
"""


@pytest.mark.pool
@pytest.mark.thorough
def test_in_any_pool_the_default_is_no_workers(archive, tmp_path):
    (tmp_path / "script.py").write_text(IN_A_POOL)
    assert process(command=[sys.executable, "script.py"]).out.split() == ["False", "True", "False", "False", "True"]


def test_the_record_of_a_real_product(antarctica_zip, data):
    lut = real_lut(data, "B")
    result = respec.patch(antarctica_zip, lut=lut, bands="12-16")
    (row,) = cli("verify", antarctica_zip.parent, "--lut", lut, "--json").rows
    assert (row["lut"], row["method"], row["bands"]) == (lut.name, "polynomial", [12, 13, 14, 15, 16])
    assert (row["lut_sha256"], row["version"]) == (hashlib.sha256(lut.read_bytes()).hexdigest(), respec.__version__)
    assert re.fullmatch(r"2023-03-11T21:49:2[56]\.\d+\+00:00", row["sensing_start"])
    assert (result.sensing_start, result.sensing_start.tzinfo) == (datetime.fromisoformat(row["sensing_start"]), UTC)


@pytest.mark.reads("snap/ppetest.nc")
def test_the_sensing_start_of_an_export(data):
    result = respec.inspect(data / "snap" / "ppetest.nc", lut=data / "lut")
    assert result.sensing_start == datetime(2018, 1, 8, 12, 59, 43, tzinfo=UTC)


def test_a_dry_run_of_restore(archive, product, tmp_path):
    respec.patch(product)
    repacked = zip_up(product, tmp_path / "repacked.zip")
    before = stamps(tmp_path)
    run = cli("restore", "archive", "-n", "-v", "-j", 1)
    assert run.out.endswith("2 would be restored, 5 unchanged (dry run: nothing was written)\n")
    forecast = respec.restore(repacked, dry_run=True)
    assert forecast.status == "restored"
    assert forecast.dry_run is True
    assert stamps(tmp_path) == before
    assert forecast.warning_kinds == respec.restore(repacked).warning_kinds == ["zip_not_exact"]
    assert cli("restore", "archive", "-j1").out.endswith("2 restored, 5 unchanged\n")


@pytest.mark.reads("snap/ppetest.nc")
def test_pandas_reads_whole_seconds_beside_fractions(data, antarctica):
    rows = cli("inspect", data / "snap" / "ppetest.nc", antarctica, "--lut", data / "lut", "--json").rows
    starts = pandas.to_datetime([row["sensing_start"] for row in rows])
    assert {(start.year, start.microsecond > 0) for start in starts} == {(2018, False), (2023, True)}
