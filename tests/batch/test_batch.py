"""Many products: worker processes, a real dask cluster, threads, and being stopped."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress

import numpy as np
import psutil
import pytest
import xarray as xr
from dask.callbacks import Callback
from distributed import Client, LocalCluster, SchedulerPlugin
from reference import assert_close, expected, real_lut
from support import (
    COMMAND,
    DATA,
    MANIFEST,
    ROOT,
    cli,
    contents,
    copies,
    editing,
    on_a_terminal,
    process,
    python,
    set_orbit,
    started,
    table,
    wait_until,
    zip_up,
)
from synthetic_exports import write as write_export

import l1b_respec as respec
from l1b_respec._synthetic import write_lut, write_product


def patching(folder, lut, *options, **more):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return started(*COMMAND, "patch", folder, "--lut", lut, "--json", *options, **pipes | more)


def statuses(lines):
    return Counter(json.loads(line)["status"] for line in lines)


def files(product):
    return set(os.listdir(product)) - {".respec-lock"}  # empty, and no sign of a change


def assert_whole(products, lut):
    """Each is untouched or fully patched, with no stray file. Returns how many are patched."""
    patched = [product for product in products if len(files(product)) != 2]
    for product in patched:
        assert len(files(product)) == 5
        respec.verify(product, lut=lut, ignore_missing=True)
    assert len({contents(product)[DATA] for product in set(products) - set(patched)}) <= 1
    return len(patched)


@pytest.mark.pool
@pytest.mark.slow
def test_workers_give_each_product_its_own_orbit(product, lut, tmp_path):
    made = copies(product, tmp_path / "many", 66)
    for number, copy in enumerate(made):
        set_orbit(copy, 43000 + 100 * number)
    (made[7] / MANIFEST).write_text("")
    run = process("patch", "many", "--lut", lut, "--jobs", 2, "--json", cwd=tmp_path)
    assert (run.status, statuses(run.out.splitlines())) == (1, {"patched": 65, "failed": 1})
    assert run.err.count("past the last campaign") == 1
    assert "and 64 more" in run.err
    assert run.err.endswith("66 products: 1 failed, 65 patched\n")
    assert "\x1b" not in run.err
    for number in (0, 33, 65):
        assert_close(table(made[number]), expected(lut, 43000 + 100 * number))
    assert process("verify", *made[8:], "--lut", lut, "--jobs", 2, "--all-files").out.endswith("58 failed\n")
    assert process("restore", tmp_path / "many", "--jobs", 2).out.endswith("1 failed, 65 restored\n")


@pytest.mark.slow
def test_neighbours_in_a_batch_share_no_values(lut, tmp_path):
    luts = {"A": lut, "B": write_lut(tmp_path / "synthetic_B.nc", "B")}
    wanted = {}
    for number, (platform, orbit) in enumerate([("A", 20000), ("A", 20000), ("B", 20000), ("A", 9000), ("A", 20000)]):
        product = write_product(tmp_path / str(number), platform, orbit)
        with editing(product) as file:
            file["lambda0"][0, number] += 0.25
            file["lambda0"][12, number] = -1
        wanted[product] = table(product)
        wanted[product][12] = expected(luts[platform], orbit)[12]
        wanted[product][12, number] = np.nan
    results = respec.patch_many(wanted, lut=luts.values(), bands=13, jobs=1)
    assert [result.status for result in results] == ["patched"] * 5
    for product, centres in wanted.items():
        assert_close(table(product), centres)


@pytest.mark.pool
@pytest.mark.slow
def test_a_script_needs_no_main_guard(product, lut, tmp_path):
    copies(product, tmp_path / "many", 64)
    script = tmp_path / "script.py"
    script.write_text(
        f"import l1b_respec\nresults = l1b_respec.patch_many('many', lut={str(lut)!r}, jobs=2)\n"
        "print(sum(result.status == 'patched' for result in results))"
    )
    assert process(command=[sys.executable, script], cwd=tmp_path)[:] == (0, "64\n", "")


@pytest.mark.pool
@pytest.mark.slow
def test_workers_import_nothing_from_the_working_directory(product, lut, tmp_path):
    copies(product, tmp_path / "many", 64)
    for name in ("select", "random", "signal", "threading", "numpy", "loky", "l1b_respec"):
        (tmp_path / f"{name}.py").write_text("open('was run', 'w')")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "command.py").write_text("from l1b_respec._cli import program; program()")  # as pip installs it
    run = process(
        "inspect", "many", "--lut", lut, "--jobs", 2, command=[sys.executable, "bin/command.py"], cwd=tmp_path
    )
    assert run.status == 0
    assert run.err == ""
    assert not (tmp_path / "was run").exists()


@pytest.mark.pool
@pytest.mark.posix
@pytest.mark.slow
def test_workers_of_a_program_that_ignores_sigchld(product, lut, tmp_path):
    copies(product, tmp_path / "many", 64)
    code = "import signal, sys, l1b_respec; signal.signal(signal.SIGCHLD, signal.SIG_IGN)\n"
    code += "print(len(list(l1b_respec.inspect_many(sys.argv[1], lut=sys.argv[2], jobs=2))))"
    assert python(code, tmp_path / "many", lut)[:] == (0, "64\n", "")


def test_a_failure_is_a_result_and_a_wrong_argument_is_not(product, lut, tmp_path):
    results = list(respec.patch_many([tmp_path / "absent", product], lut=lut))
    assert [result.status for result in results] == ["failed", "patched"]
    assert "no such file" in results[0].error
    with pytest.raises(respec.UsageError):
        respec.patch_many([product], jobs=0)


@pytest.mark.pool
@pytest.mark.slow
def test_closing_the_iterator_stops_the_workers(product, lut, tmp_path):
    made = copies(product, tmp_path / "many", 300)
    results = respec.patch_many(tmp_path / "many", lut=lut, jobs=2)
    assert next(results).status == "patched"
    results.close()
    assert 0 < assert_whole(made, lut) < 300


@pytest.mark.pool
@pytest.mark.slow
def test_a_held_iterator_runs_only_one_round_ahead(product, lut, tmp_path):
    made = copies(product, tmp_path / "many", 160)
    with closing(respec.patch_many(tmp_path / "many", lut=lut, jobs=2)) as results:
        next(results)
        workers = psutil.Process().children()

        def idle():
            before = [worker.cpu_times()[:2] for worker in workers]
            time.sleep(1)
            return before == [worker.cpu_times()[:2] for worker in workers]

        wait_until(idle)
        assert 0 < assert_whole(made, lut) <= 64  # four chunks of eight for each worker


INSIDE_A_POOL = """
import multiprocessing, sys
import distributed, psutil, l1b_respec

def work(folder, lut):
    children, done = [], 0
    for result in l1b_respec.patch_many(folder, lut=lut, jobs=2):
        children += psutil.Process().children()
        done += result.status == "patched"
    return done, children

if __name__ == "__main__":
    if sys.argv[1] == "multiprocessing":
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(work, sys.argv[2:]))
    else:
        options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 1}
        with distributed.Client(**options) as client:
            print(client.submit(work, *sys.argv[2:]).result())
"""


@pytest.mark.posix
@pytest.mark.parametrize("pool", ["multiprocessing", "dask"])
@pytest.mark.thorough
def test_inside_a_pool_the_work_stays_in_that_process(pool, product, lut, tmp_path):
    copies(product, tmp_path / "many", 64)
    (script := tmp_path / "script.py").write_text(INSIDE_A_POOL)
    assert process(pool, tmp_path / "many", lut, command=[sys.executable, script]).out == "(64, [])\n"


@pytest.mark.pool
@pytest.mark.slow
def test_workers_start_with_the_first_products_named(product, lut, tmp_path):
    made = copies(product, tmp_path / "many", 100)
    places = [made.index(result.path) for result in respec.patch_many(made, lut=lut, jobs=2, dry_run=True)]
    assert sorted(places) == list(range(100))
    assert places[0] < 50


@pytest.mark.slow
def test_threads_beside_xarray(product, lut, tmp_path):
    made = copies(product, tmp_path / "many", 24)
    radiance = xr.open_dataset(product / "Oa01_radiance.nc", cache=False).Oa01_radiance

    def work(copy):
        return respec.patch(copy, lut=lut).status, float(radiance.sum())

    with ThreadPoolExecutor(8) as threads:
        outcomes = list(threads.map(work, [copy for copy in made for _ in range(2)]))
    assert Counter(status for status, _ in outcomes) == {"patched": 24, "unchanged": 24}
    assert len({total for _, total in outcomes}) == 1
    assert assert_whole(made, lut) == 24


@pytest.mark.posix
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.slow
def test_ctrl_c_leaves_every_product_whole(jobs, product, lut, tmp_path):
    made = copies(product, tmp_path / "many", 400)
    with patching(tmp_path / "many", lut, "--jobs", jobs) as running:
        assert json.loads(running.stdout.readline())["status"] == "patched"
        os.killpg(running.pid, signal.SIGINT)
        _, errors = running.communicate(timeout=60)
    assert running.returncode == 130
    assert "Traceback" not in errors
    assert "not reported" in errors
    assert 0 < assert_whole(made, lut) < 400


def workers_of(running):
    found = set()
    for child in psutil.Process(running.pid).children():
        with suppress(psutil.Error):
            if "LokyProcess" in " ".join(child.cmdline()):
                found.add(child)
    return found


def kill_a_worker(running, spared=frozenset()):
    """Returns the workers that there were."""
    wait_until(lambda: workers_of(running) - spared)
    present = workers_of(running)
    (present - spared).pop().kill()
    return present


@pytest.mark.posix
@pytest.mark.parametrize("stop", ["Ctrl-C", "kill the worker"])
@pytest.mark.slow
def test_a_stop_while_workers_start(stop, product, lut, tmp_path):
    made = copies(product, tmp_path / "many", 100)
    with patching(tmp_path / "many", lut, "--jobs", 2) as running:
        wait_until(lambda: workers_of(running))
        os.killpg(running.pid, signal.SIGINT) if stop == "Ctrl-C" else kill_a_worker(running)
        _, errors = running.communicate(timeout=120)
    assert running.returncode == (130 if stop == "Ctrl-C" else 0)
    assert "Traceback" not in errors
    assert (assert_whole(made, lut) == 100) == (stop != "Ctrl-C")


@pytest.mark.posix
@pytest.mark.parametrize(("count", "again"), [(100, False), (200, True)], ids=["once", "again in the retry"])
@pytest.mark.thorough
def test_a_killed_local_worker_loses_no_product(count, again, product, lut, tmp_path):
    made = copies(product, tmp_path / "many", count)
    report = tmp_path / "report"  # a pipe that nobody reads meanwhile would hold the command up
    with open(report, "w") as output, patching(tmp_path / "many", lut, "--jobs", 2, stdout=output) as running:
        wait_until(report.read_text)
        first_pool = kill_a_worker(running)
        if again:
            kill_a_worker(running, spared=first_pool)
        assert running.wait() == 0, running.stderr.read()
    lines = report.read_text().splitlines()
    assert len({json.loads(line)["path"] for line in lines}) == len(lines) == count
    assert assert_whole(made, lut) == count


KILLED_BY_ONE_PRODUCT = """
import os, sys
if "--process-name" in sys.orig_argv:
    sys.addaudithook(lambda event, details: event == "open" and os.environ["FATAL"] in str(details[0]) and os._exit(1))
"""


@pytest.mark.posix
@pytest.mark.thorough
@pytest.mark.parametrize("fatal", ["many/0017/", "local_worker"])
def test_what_kills_every_worker(fatal, product, lut, tmp_path):
    copies(product, tmp_path / "many", 64)
    (tmp_path / "sitecustomize.py").write_text(KILLED_BY_ONE_PRODUCT)
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "FATAL": fatal}
    run = process("patch", tmp_path / "many", "--lut", lut, "--jobs", 2, "--json", env=environment)
    if fatal == "local_worker":
        assert run.status == 1
        assert run.out == ""
        assert "Use --jobs 1" in run.err
        return
    (failed,) = (row for row in run.rows if row["status"] == "failed")
    assert len(run.rows) == 64
    assert fatal in failed["path"]
    assert "worker process died" in failed["error"]
    assert cli("verify", tmp_path / "many", "--ignore-missing", "--lut", lut, "--jobs", 1).out.endswith(
        "1 failed, 63 verified\n"
    )


@pytest.mark.posix
@pytest.mark.thorough
def test_ctrl_c_at_random_moments(tmp_path):
    trial = [sys.executable, ROOT / "scripts" / "kill_trial.py"]
    assert process("--ctrl-c", "--kills", 12, "--folder", tmp_path, command=trial).out.startswith("12 Ctrl-Cs")


@pytest.fixture
def real_batch(distributed, tmp_path):
    """Folders and zips of the distributed file."""
    folders = copies(distributed, tmp_path / "many", 6)
    for number in range(6):
        zip_up(distributed, tmp_path / "many" / f"{number}.zip")
    return folders


@pytest.mark.pool
@pytest.mark.slow
def test_each_chunk_is_a_dask_task(real_batch, data, tmp_path):
    finished, before = [], contents(tmp_path / "many")
    with Callback(posttask=lambda key, results, *_: finished.extend(results)):
        results = list(respec.patch_many(tmp_path / "many", lut=data / "lut", jobs=2))
    assert [result.status for result in results] == [record.status for record in finished] == ["patched"] * 12
    assert_close(table(real_batch[-1]), expected(real_lut(data, "B"), 4401))
    assert cli("verify", tmp_path / "many", "--ignore-missing", "--lut", data / "lut").out.endswith("12 verified\n")
    assert (cli("restore", tmp_path / "many").status, contents(tmp_path / "many")) == (0, before)


def assert_batches_stay_apart(product, lut, tmp_path, **where):
    """Batches of several rounds, one after another, by turns and in threads, with dask's cache on."""
    from dask.cache import Cache

    trees = {
        tree: [zip_up(copy, copy.parent.with_suffix(".zip")) for copy in copies(product, tmp_path / tree, 10)]
        for tree in "ab"
    }

    def batch(tree, bands):
        return respec.patch_many(trees[tree], lut=lut, bands=bands, **where)

    def check(results, tree, bands):
        assert sorted((each.path, each.status, each.bands) for each in results) == [
            (path, "patched", bands) for path in trees[tree]
        ]
        assert [respec.verify(path, lut=lut, ignore_missing=True).bands for path in trees[tree]] == [bands] * 10

    with Cache(1e9), ThreadPoolExecutor(2) as threads:
        check(list(batch("a", [1])), "a", [1])
        by_turns = zip(*zip(batch("a", [1, 2]), batch("b", [1, 2]), strict=True), strict=True)
        for results, tree in zip(by_turns, "ab", strict=True):
            check(results, tree, [1, 2])
        for results, tree in zip(threads.map(list, [batch(tree, [1, 2, 3]) for tree in "ab"]), "ab", strict=True):
            check(results, tree, [1, 2, 3])


@pytest.mark.pool
@pytest.mark.newest
@pytest.mark.slow
def test_each_result_comes_from_its_own_product(product, lut, tmp_path):
    assert_batches_stay_apart(product, lut, tmp_path, jobs=2)


@pytest.mark.posix
@pytest.mark.slow
def test_workers_end_with_a_killed_parent(product, lut, tmp_path):
    made = copies(product, tmp_path / "many", 400)
    with patching(tmp_path / "many", lut, "--jobs", 2) as running:
        running.stdout.readline()
        running.kill()
        running.communicate(timeout=60)  # the pipes close only when the workers have gone
    assert assert_whole(made, lut) < 400


@pytest.mark.posix
@pytest.mark.parametrize("verbose", [False, True])
@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_the_failures_and_the_summary(verbose, product, lut, tmp_path):
    (copies(product, tmp_path / "[bold]", 20)[3] / DATA).write_bytes(b"")
    shown = on_a_terminal("patch", tmp_path / "[bold]", "--lut", lut, *["--verbose"] * verbose)
    assert b"20 products: 1 failed, 19 patched" in shown
    assert b"products/s" in shown
    assert b"100%" in shown
    assert shown.count(bytes(tmp_path / "[bold]")) == (21 if verbose else 1)


@pytest.mark.posix
def test_a_terminal_gets_the_lines_of_a_survey(product, lut, tmp_path):
    copies(product, tmp_path / "many", 3)
    shown = on_a_terminal("inspect", tmp_path / "many", "--lut", lut)
    assert shown.count(b"needs the correction") == 3
    assert b"3 need the correction." in shown


@pytest.mark.posix
@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_for_one_large_export(product, lut, tmp_path):
    def enlarge(rasters):
        return {name: np.tile(raster, (30, 1)) for name, raster in rasters.items()}

    source = write_export("dimap", tmp_path / "in", product, metadata=False, change=enlarge)
    assert b"writing the rasters" in on_a_terminal("patch", source, "--lut", lut, "-o", tmp_path / "out")


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers that share neither our working directory nor our LUT cache."""
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    options = {"cwd": elsewhere, "env": os.environ | {"L1B_RESPEC_CACHE": str(elsewhere)}, "stderr": subprocess.DEVNULL}
    dask, card = [sys.executable, "-m", "dask"], elsewhere / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card]
    with ExitStack() as stack:
        stack.enter_context(started(*dask, "scheduler", "--port", 0, *common, **options))
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        workers = [
            stack.enter_context(started(*dask, "worker", "--no-nanny", "--nthreads", 2, *common, **options))
            for _ in range(2)
        ]
        client = stack.enter_context(Client(json.loads(card.read_text())["address"], set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield client, workers


@pytest.mark.posix
@pytest.mark.thorough
def test_a_cluster_with_a_worker_killed_mid_run(cluster, product, lut, tmp_path):
    client, workers = cluster
    made = copies(product, tmp_path / "many", 200)
    relative_lut = os.path.relpath(lut, tmp_path)
    with patching("many", relative_lut, "--scheduler", client.scheduler.address, cwd=tmp_path) as running:
        lines = [running.stdout.readline()]
        workers[0].kill()
        lines += running.stdout
        assert running.wait() == 0, running.stderr.read()
    assert sorted(json.loads(line)["path"] for line in lines) == [os.path.relpath(copy, tmp_path) for copy in made]
    assert assert_whole(made, lut) == 200


@pytest.mark.posix
@pytest.mark.thorough
def test_a_client_with_a_cached_lut_and_a_relative_output(cluster, product, lut, tmp_path, empty_home, monkeypatch):
    client, _ = cluster
    (empty_home / "cache").mkdir()
    (empty_home / "cache" / "lut.nc").write_bytes(lut.read_bytes())
    monkeypatch.chdir(tmp_path)
    (result,) = respec.patch_many("archive", output="out", relative_to=".", client=client)
    assert (result.status, result.lut) == ("patched", "lut.nc")
    assert result.output.parts == ("out", "archive", product.name)
    assert_close(table(tmp_path / result.output), expected(lut, 30000))

    pixels = respec.open_pixels(os.path.relpath(product), bands=13, chunks=40)
    xr.testing.assert_identical(pixels.compute(scheduler=client), pixels.compute(scheduler="threads"))


@pytest.mark.posix
@pytest.mark.thorough
def test_the_tasks_on_a_cluster_share_one_job(cluster, product, lut, tmp_path):
    """Transfers cannot be counted for this: dask takes the job from a worker that is idle, and sends it again."""

    class Inputs(SchedulerPlugin):  # defined here, since the scheduler cannot import the tests
        def start(self, scheduler):
            self.scheduler, self.of_task = scheduler, {}

        def transition(self, key, start, finish, *_, **__):
            if finish == "processing":
                self.of_task[key] = [task.key for task in self.scheduler.tasks[key].dependencies]

    client, _ = cluster
    client.register_plugin(Inputs(), name="inputs")
    copies(product, tmp_path / "many", 12)
    assert [result.status for result in respec.patch_many(tmp_path / "many", lut=lut, client=client)] == [
        "patched"
    ] * 12
    inputs = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.plugins["inputs"].of_task)
    job, *chunks = inputs
    assert len(chunks) > 1
    assert inputs == {job: []} | {chunk: [job] for chunk in chunks}


@pytest.mark.posix
@pytest.mark.thorough
def test_each_result_from_a_cluster_comes_from_its_own_product(cluster, product, lut, tmp_path):
    assert_batches_stay_apart(product, lut, tmp_path, client=cluster[0])


@pytest.mark.posix
@pytest.mark.thorough
def test_real_folders_and_zips_on_a_cluster(cluster, real_batch, data, tmp_path):
    before, on_cluster = contents(tmp_path / "many"), ("--scheduler", cluster[0].scheduler.address)
    assert process("patch", tmp_path / "many", "--lut", data / "lut", *on_cluster).out.endswith("12 patched\n")
    assert_close(table(real_batch[-1]), expected(real_lut(data, "B"), 4401))
    assert process("restore", tmp_path / "many", *on_cluster).out.endswith("12 restored\n")
    assert contents(tmp_path / "many") == before


@pytest.mark.posix
@pytest.mark.thorough
def test_a_cluster_without_workers_says_what_it_waits_for(product, lut):
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as empty,
        patching(product, lut, "--scheduler", empty.scheduler_address) as running,
    ):
        assert running.stderr.readline().startswith("waiting for a worker")
        empty.scale(1)
        assert statuses(running.communicate(timeout=120)[0].splitlines()) == {"patched": 1}


@pytest.mark.posix  # under Wine, dask never notices the refused connection
@pytest.mark.slow
def test_no_scheduler_at_the_address(product, lut, closed_port):
    code = "import l1b_respec._batch.cluster as c, l1b_respec._cli as cli; c.CONNECT_SECONDS = 1; cli.program()"
    before = contents(product)[DATA]
    run = process(
        "patch", product, "--lut", lut, "--scheduler", f"tcp://{closed_port}", command=[sys.executable, "-c", code]
    )
    assert run.status == 1
    assert "no dask scheduler answers" in run.err
    assert contents(product)[DATA] == before


@pytest.mark.slow
def test_a_malformed_scheduler_address(product, lut, closed_port):
    run = process("patch", product, "--lut", lut, "--scheduler", f"smtp://{closed_port}")
    assert run.status == 2
    assert "no scheduler address" in run.err


@pytest.mark.slow
def test_a_program_keeps_the_tracebacks_of_its_own_callbacks():
    code = (
        "import l1b_respec._batch.local, concurrent.futures as f; x = f.Future(); x.add_done_callback(len); x.cancel()"
    )
    assert (
        "TypeError" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr
    )


@pytest.mark.thorough
@pytest.mark.posix
def test_once_a_batch_is_closed_no_task_on_a_cluster_changes_a_product(cluster, product, lut, tmp_path):
    made = copies(product, tmp_path / "many", 300)
    batch = respec.patch_many(tmp_path / "many", lut=lut, client=cluster[0])
    next(batch)
    batch.close()
    at_the_close = contents(tmp_path / "many")
    time.sleep(2)
    assert contents(tmp_path / "many") == at_the_close
    assert 0 < assert_whole(made, lut) < 300
