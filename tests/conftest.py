import importlib
import itertools
import os
import shutil
import signal
import socket
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest
import real_products
import reference
import reference_data
from faults.sweep import FAULTS, SCENARIOS
from hypothesis import settings
from reference_data.real_values import complete_product, relabelled_product
from support import cli

from l1b_respec._files import unfinished
from l1b_respec._synthetic import write_lut, write_product

if os.name == "nt":  # Wine 8 aborts in the function that shutil.copytree would use
    vars(importlib.import_module("_winapi")).pop("CopyFile2", None)
    os.environ["PYTHONIOENCODING"] = "utf-8"  # the tests read the command's output as UTF-8

# The reference files that each fixture reads. A test names any others with the mark `reads`.
FILES_OF_FIXTURES = {
    "data": ["lut/*"],
    "distributed": ["samples/*LFR*"],
    "assembled": real_products.FILES,
    "antarctica": ["antarctica/*"],
    "antarctica_zip": ["antarctica/*"],
}
MISSING = reference_data.missing_files("*")
LEFT_OUT = {}  # for each file of tests, how many of them lack their data

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail a test that would be skipped")
    parser.addoption("--needs-data", action="store_true", help="fail without the real LUTs and the complete product")
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")
    parser.addoption("--thorough", action="store_true", help="run every test, and the whole fault sweep")


def pytest_configure(config):
    if config.getoption("--no-skips") and MISSING:
        raise pytest.UsageError(f"--no-skips needs the reference data. {reference_data.HOW_TO_GET}")
    if config.getoption("--needs-data") and (lacking := reference_data.missing_files(*reference_data.ESSENTIAL)):
        raise pytest.UsageError(f"--needs-data needs {lacking[0]}. {reference_data.HOW_TO_GET}")


def pytest_unconfigure(config):
    """One line, on how to get the tests that did not run."""
    if hasattr(config, "workerinput"):
        return
    hints = (
        [] if config.getoption("--thorough") or config.getoption("--slow") else ["for the slow ones, add --thorough"]
    )
    if MISSING:
        hints.append("for those on real files, run `python scripts/fetch-data` first")
    elif LEFT_OUT:
        hints.append(f"{sum(LEFT_OUT.values())} need unpublished files, which docs/development.md names")
    if hints:
        print(f"There are more tests: {'; '.join(hints)}.")


def files_read_by(item):
    patterns = [pattern for name in item.fixturenames for pattern in FILES_OF_FIXTURES.get(name, ())]
    return sorted({*patterns, *(pattern for mark in item.iter_markers("reads") for pattern in mark.args)})


def lacks_data(item):
    unpublished = [reference_data.FOLDER / mark.args[0] for mark in item.iter_markers("unpublished")]
    return bool(reference_data.missing_files(*files_read_by(item))) or not all(map(Path.is_dir, unpublished))


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    """With pytest-xdist only the workers collect the tests, and so only they know which were left out."""
    LEFT_OUT.update(getattr(node, "workeroutput", {}).get("left out", {}))


def pytest_collection_modifyitems(config, items):
    left_out = {
        "thorough": not config.getoption("--thorough"),
        "slow": not (config.getoption("--thorough") or config.getoption("--slow")),
        "posix": os.name == "nt",
        "linux": sys.platform != "linux",
    }
    unwanted = {item for item in items if any(left_out.get(mark.name) for mark in item.iter_markers())}
    without_data = {item for item in items if item not in unwanted and lacks_data(item)}
    LEFT_OUT.update(Counter(item.nodeid.partition("::")[0] for item in without_data))
    getattr(config, "workeroutput", {})["left out"] = LEFT_OUT
    unwanted |= without_data
    config.hook.pytest_deselected(items=list(unwanted))
    items[:] = [item for item in items if item not in unwanted]


def pytest_generate_tests(metafunc):
    if "scenario" in metafunc.fixturenames:
        has_file = not reference_data.missing_files("lut/*", *FILES_OF_FIXTURES["distributed"])
        cases = sweep_cases(is_thorough=metafunc.config.getoption("--thorough"))
        cases = [case for case in cases if has_file or case[0] == "pristine"]
        metafunc.parametrize(("source", "scenario", "faults"), cases, ids=name_of_faults)


def name_of_faults(value):
    return ", ".join(value) if isinstance(value, dict) else None


def sweep_cases(*, is_thorough):
    """The fixture, the scenario, and for each fault one in how many steps is tried."""
    if not is_thorough:
        in_turn = [(scenario, {fault: 3}) for scenario, fault in zip(SCENARIOS, itertools.cycle(FAULTS))]
        real = [("distributed", *case) for case in in_turn if case[0] in ("patch", "patch a zip")]
        return [("pristine", *case) for case in in_turn] + real
    on_real_file = ("patch", "restore", "patch a zip")
    starts = [*itertools.product(["pristine"], SCENARIOS), *itertools.product(["distributed"], on_real_file)]
    # Faults that leave the same states share a process. The last two also hit every read, so they are sampled.
    groups = {"kill before": 1, "kill after": 1}, {"disk full": 1, "I/O error": 10, "denied": 10}
    return [(*start, faults) for start in starts for faults in groups]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips") and not item.get_closest_marker("privileged"):
        report.outcome, report.longrepr = "failed", f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def closed_port():
    """A loopback address at which nobody listens. We hold it, so that no other program can take it."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(scope="session", autouse=True)
def no_download(closed_port):
    """Even a test that switches downloads on reaches only a closed loopback port."""
    os.environ.update(L1B_RESPEC_OFFLINE="1", L1B_RESPEC_LUT_URL=f"http://{closed_port}/", NO_PROXY="*", no_proxy="*")
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_")) or name == "L1B_RESPEC_LUT"]:
        del os.environ[name]
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://{closed_port}",
        AWS_ACCESS_KEY_ID="dummy-key-id",
        AWS_SECRET_ACCESS_KEY="dummy-secret",
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
    )


@pytest.fixture(scope="session", autouse=True)
def no_ignored_signals():
    """nohup and a shell's `&` ignore these. The commands that we start would inherit that, but inherit no handler."""
    for name in ("SIGINT", "SIGQUIT", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(number := getattr(signal, name)) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.fixture(autouse=True)
def empty_home(tmp_path_factory, monkeypatch):
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("USERPROFILE", str(home))
    monkeypatch.setenv("L1B_RESPEC_CACHE", str(home / "cache"))
    return home


@pytest.fixture(autouse=True)
def files_are_at_rest(request, monkeypatch):
    """A test's broken files are always new, so each would count as a download that may still be running."""
    if not request.node.get_closest_marker("fresh"):
        monkeypatch.setattr(unfinished, "QUIET_SECONDS", 0)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty temporary folder, for this process and those that it starts."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture(scope="session")
def lut(tmp_path_factory):
    """A synthetic LUT for OLCI-A."""
    return write_lut(tmp_path_factory.mktemp("lut") / "synthetic_A.nc")


@pytest.fixture(scope="session")
def other_lut(lut, tmp_path_factory):
    """Another synthetic one, whose band centres lie 0.01 nm higher."""
    arrays = reference.coefficients_of(lut)
    arrays["cwvl_coef"][0] += 0.01
    return reference.write_lut(tmp_path_factory.mktemp("lut") / "synthetic_A_other.nc", arrays)


@pytest.fixture
def verdict(lut):
    """Runs a command, and gives the kind of error, or else the status, of the only result. Kinds of warning follow."""

    def run(command, *arguments, lut=lut):
        (row,) = cli(command, *arguments, "--json", *([] if command == "restore" else ["--lut", lut])).rows
        return " ".join([row["error_kind"] or row["status"], *row["warning_kinds"]])

    return run


@pytest.fixture(scope="session")
def pristine(tmp_path_factory):
    """A synthetic OLCI-A product at orbit 30000, which no test changes."""
    return write_product(tmp_path_factory.mktemp("pristine"))


@pytest.fixture
def product(pristine, tmp_path):
    return shutil.copytree(pristine, tmp_path / "archive" / pristine.name)


@pytest.fixture(scope="session")
def data():
    return reference_data.FOLDER


@pytest.fixture(scope="session")
def distributed(data, tmp_path_factory):
    """A product with an instrument_data.nc as it is distributed: OLCI-B at orbit 4401. No test changes it."""
    return relabelled_product(tmp_path_factory.mktemp("distributed"))


@pytest.fixture
def antarctica_zip(data, tmp_path):
    """A copy of the complete real product, as it was downloaded."""
    (tmp_path / "zipped").mkdir()
    return Path(shutil.copyfile(complete_product(), tmp_path / "zipped" / complete_product().name))


@pytest.fixture
def antarctica(data, tmp_path):
    """The same, unpacked."""
    shutil.unpack_archive(complete_product(), tmp_path / "unpacked")
    return tmp_path / "unpacked" / complete_product().stem


@pytest.fixture(scope="session")
def assembled(data, tmp_path_factory):
    """Full-size products from real parts, each built once."""
    built = {}

    def get(kind):
        if kind not in built:
            built[kind] = real_products.full_size(kind, tmp_path_factory.mktemp("assembled"))
        return built[kind]

    return get


@pytest.fixture
def real(assembled, tmp_path):
    """Gives a copy of a full-size product to change."""
    return lambda kind="A-EFR": shutil.copytree(assembled(kind), tmp_path / kind / assembled(kind).name)
