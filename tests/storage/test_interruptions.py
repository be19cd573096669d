"""The guarantee in docs/safety.md, tested by failing every step of a real process."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from reference import real_lut
from support import COMMAND, ROOT, cli, compiled, contents, copies, process, python, zip_up
from synthetic_exports import write as write_export

import l1b_respec as respec

TESTS = ROOT / "tests"


@pytest.fixture(scope="session")
def injector(tmp_path_factory):
    if sys.platform != "linux":
        pytest.skip("the fault injector needs Linux")
    library = compiled("inject.c", tmp_path_factory.mktemp("injector"))
    return {"LD_PRELOAD": str(library), "PYTHONPATH": str(TESTS), "OPENBLAS_NUM_THREADS": "1"}


@pytest.mark.posix
@pytest.mark.slow
def test_a_fault_at_every_step(source, scenario, faults, injector, request, tmp_path):
    product = request.getfixturevalue(source)
    lut = request.getfixturevalue("lut") if source == "pristine" else real_lut(request.getfixturevalue("data"), "B")
    sweep = [sys.executable, TESTS / "faults" / "sweep.py"]
    run = process(scenario, json.dumps(faults), product, lut, tmp_path, command=sweep, env=os.environ | injector)
    assert [fault for fault, _, _ in run.rows] == list(faults)
    for fault, steps, states in run.rows:
        print(f"{fault}: {steps} steps, {states} distinct states")
        assert steps >= 5 // faults[fault]
        assert states >= (2 if faults[fault] == 1 else 1)


def outcomes_of_read_errors(injector, folder, *command):
    sweep = [sys.executable, TESTS / "faults" / "read_sweep.py"]
    process(folder, *command, command=sweep, env=os.environ | injector)
    return list(map(json.loads, folder.with_suffix(".report").read_text().splitlines()))


@pytest.mark.linux
@pytest.mark.thorough
@pytest.mark.parametrize("form", ["zip", "gztar", "large export"])
def test_a_passing_read_error_is_no_damage(form, injector, product, lut, tmp_path):
    (folder := tmp_path / "in").mkdir()
    if form == "large export":  # which HDF5 reads from the disk itself
        path = write_export("beam", folder, product, bands=[13], metadata=False)
        os.truncate(path, 17 * 2**20)
    else:
        path = shutil.make_archive(folder / "p", form, product.parent)
    outcomes = outcomes_of_read_errors(injector, folder, "inspect", path, "--lut", lut)
    assert {verdict for each in outcomes for verdict in each["verdicts"]} == {"original", "system"}


@pytest.mark.linux
@pytest.mark.thorough
def test_a_passing_read_error_gets_no_pristine_zip_patched(injector, pristine, lut, tmp_path):
    (product,) = copies(pristine, tmp_path / "in", 1)
    zip_up(product, product.with_suffix(".zip"))
    outcomes = outcomes_of_read_errors(injector, tmp_path / "in", "patch", tmp_path / "in", "--lut", lut)
    assert {verdict for each in outcomes for verdict in each["verdicts"]} == {"patched", "skipped", "system"}
    assert not [name for each in outcomes for name in each["changed"] if name.endswith(".zip")]


@pytest.mark.posix
@pytest.mark.slow
def test_a_file_system_without_locks_links_or_permissions(injector, product, pristine, lut, tmp_path):
    plain = {"env": os.environ | injector | {"PLAIN_FILE_SYSTEM": "1"}}
    copy = tmp_path / "out" / product.name
    assert process("patch", product, "--lut", lut, "--output", copy.parent, **plain).status == 0
    assert not (copy / "Oa01_radiance.nc").samefile(product / "Oa01_radiance.nc")
    for bands in ("13", "1-21"):
        assert process("patch", product, "--lut", lut, "--bands", bands, **plain).status == 0
    assert process("verify", tmp_path, "--lut", lut, "--all-files", **plain).out.endswith("2 verified\n")
    assert process("restore", tmp_path, **plain).status == 0
    assert contents(product) == contents(copy) == contents(pristine)


@pytest.mark.posix
@pytest.mark.parametrize("setting", ["PLAIN_FILE_SYSTEM", "SHORT_COPIES"])
@pytest.mark.slow
def test_a_kernel_that_refuses_to_copy_or_copies_too_little(setting, injector, product, lut, tmp_path):
    (product / "large.bin").write_bytes(os.urandom(3 * 10**6))
    path, options = zip_up(product, tmp_path / "p.zip"), {"env": os.environ | injector | {setting: "1"}}
    downloaded, copy = path.read_bytes(), tmp_path / "out" / product.name
    assert process("patch", path, "--lut", lut, **options).status == 0
    respec.verify(path, lut=lut, all_files=True)
    assert process("restore", path, **options).status == 0
    assert path.read_bytes() == downloaded
    assert process("patch", product, "--lut", lut, "-o", copy.parent, "--copy", **options).status == 0
    assert (respec.restore(copy).status, contents(copy)) == ("restored", contents(product))


@pytest.mark.posix
@pytest.mark.slow
def test_a_temporary_folder_without_locks_is_named_as_the_cause(injector, product, lut):
    code = (
        "import sys, l1b_respec as r\ntry: r.patch(sys.argv[1], lut=sys.argv[2])\nexcept r.ProductError as e: print(e)"
    )
    environment = {key: value for key, value in os.environ.items() if key != "HDF5_USE_FILE_LOCKING"}
    run = python(code, product, lut, env=environment | injector | {"PLAIN_FILE_SYSTEM": "1"})
    assert "HDF5_USE_FILE_LOCKING=FALSE" in run.out
    assert "space" not in run.out


RIVAL = """
import random, sys, l1b_respec._api
product, lut, seed = sys.argv[1:]
choices = random.Random(seed).choices([None, None, "1-21", "13"], k=25)
print(flush=True); sys.stdin.read()
for bands in choices:
    result = l1b_respec.patch(product, lut=lut, bands=bands) if bands else l1b_respec.restore(product)
    assert result.warning_kinds == []
"""


@pytest.mark.slow
def test_eight_processes_on_one_product(pristine, lut, tmp_path):
    (product,) = copies(pristine, tmp_path, 1)
    original = contents(product)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    rivals = [subprocess.Popen([sys.executable, "-c", RIVAL, product, lut, str(seed)], **pipes) for seed in range(8)]
    for rival in rivals:
        rival.stdout.readline()
    for rival in rivals:
        rival.stdin.close()
    errors = "".join(rival.stderr.read().decode() for rival in rivals)
    assert not errors, errors
    assert [rival.wait() for rival in rivals] == [0] * 8
    assert (
        contents(product) == original
        or cli("verify", product, "--lut", lut, "--strict", "--ignore-missing").status == 0
    )
    respec.restore(product)
    assert contents(product) == original


@pytest.mark.parametrize(
    "kills", [4, pytest.param(6, marks=[pytest.mark.pool, pytest.mark.slow])]
)  # the fifth hits workers
def test_random_kills_in_a_batch(kills, tmp_path):
    run = process("--kills", kills, "--folder", tmp_path, command=[sys.executable, ROOT / "scripts" / "kill_trial.py"])
    assert run.status == 0
    assert run.out.startswith(f"{kills} kills")


@pytest.mark.posix
@pytest.mark.slow
def test_rival_copies_without_locks_reveal_no_half_product(injector, product, lut, tmp_path):
    for number in range(600):
        (product / f"extra{number}").write_bytes(b"x")
    command = [*COMMAND, "patch", product, "--lut", lut, "--output", tmp_path / "out"]
    options = {"env": os.environ | injector | {"PLAIN_FILE_SYSTEM": "1"}, "stdout": subprocess.DEVNULL}
    for rival in [subprocess.Popen(command, **options) for _ in range(3)]:
        rival.wait()
    assert cli(*command[len(COMMAND) :]).status == 0
    assert os.listdir(tmp_path / "out") == [product.name]
    respec.restore(tmp_path / "out" / product.name)
    assert contents(tmp_path / "out" / product.name) == contents(product)
