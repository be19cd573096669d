"""scripts/fetch-data against a loopback mirror. The public addresses are never tried."""

import os
import shutil
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from reference_data import registry
from reference_data.__main__ import address_of
from support import ROOT, contents, process


@pytest.fixture
def mirror(data):
    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            if len(server.requests) > server.allowed:
                server.busy.append("3600")
            if server.busy:
                self.send_response(429)
                self.send_header("Retry-After", server.busy.pop())
                return self.end_headers()
            if server.cuts:
                self.send_response(server.cuts.pop())
                self.send_header("Content-Length", "1000")
                return self.end_headers()
            self.path = server.faults.get(self.path, self.path)
            super().do_GET()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=data)) as server:
        server.requests, server.faults, server.busy, server.cuts = [], {}, [], []
        server.allowed = float("inf")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


def with_data_in(folder, *arguments):
    environment = os.environ | {"L1B_RESPEC_DATA": str(folder), "PYTHONPATH": str(ROOT / "scripts")}
    return process("-m", *arguments, command=[sys.executable], env=environment, cwd=ROOT)


@pytest.mark.thorough
@pytest.mark.reads("*")
def test_it_checks_resumes_and_mends(mirror, data, tmp_path):
    fetch = partial(
        with_data_in, tmp_path / "data", "reference_data", "--mirror", f"http://127.0.0.1:{mirror.server_port}"
    )
    for wrong, cause in (("/absent", "404"), ("/o2/tsis_f0_0p1.txt", "SHA-256 is wrong")):
        mirror.faults["/o2/O2.data"] = wrong
        run = fetch()
        assert run.status == 1
        assert "o2/O2.data was not fetched" in run.err
        assert cause in run.err
        assert "1 are missing" in run.err
        assert len(contents(tmp_path / "data")) == len(registry()) - 1
    mirror.faults.clear()
    run = fetch()
    assert run.status == 0
    assert "fetching srf/" in run.err
    assert "Rene Preusker" in run.out
    assert "GEUS" in run.out
    fetched = contents(tmp_path / "data")
    assert len(fetched) == len(registry())
    assert fetched.items() <= contents(data).items()
    assert len([path for path in mirror.requests if "O2.data" not in path]) == len(fetched) - 1

    mirror.requests.clear()
    (tmp_path / "data/o2/O2.data").write_text("damaged")
    assert (fetch().status, mirror.requests, contents(tmp_path / "data")) == (0, ["/o2/O2.data"], fetched)

    shutil.rmtree(tmp_path / "data/o2")
    mirror.requests, mirror.busy = [], ["3600"]
    run = fetch()
    assert run.status == 1
    assert len(mirror.requests) == 1
    assert "wait 3600 seconds" in run.err
    mirror.busy, mirror.cuts = ["1"], [200, 502]
    assert (fetch().status, contents(tmp_path / "data")) == (0, fetched)
    shutil.rmtree(tmp_path / "data")


@pytest.mark.thorough
@pytest.mark.reads("*")
def test_a_server_that_allows_few_files_a_run(mirror, tmp_path):
    def run_of_the_workflow(allowed):
        mirror.requests, mirror.allowed = [], allowed
        with_data_in(tmp_path, "reference_data", "--mirror", f"http://127.0.0.1:{mirror.server_port}")
        tests = with_data_in(tmp_path, "pytest", "-p", "no:cacheprovider", "--needs-data", "tests/core/test_orbits.py")
        return f"{len(contents(tmp_path))} files, and the tests {'fail' if tests.status else 'pass'}"

    assert run_of_the_workflow(2) == "2 files, and the tests fail"
    assert run_of_the_workflow(60) == "62 files, and the tests pass"
    assert not (tmp_path / "snap" / "ppetest.data").exists()
    assert run_of_the_workflow(60) == "122 files, and the tests pass"


@pytest.mark.posix
@pytest.mark.reads("*")
@pytest.mark.slow
def test_a_missing_file_leaves_out_only_its_own_tests(data, tmp_path):
    for name in {file.name for file in registry()} - {"snap/ppetest.data/FWHM_band_1.img"}:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).symlink_to(data / name)
    run = with_data_in(
        tmp_path,
        "pytest",
        "-p",
        "no:cacheprovider",
        "tests/formats/snap/test_snap_exports.py",
        "-k",
        "real_exports",
        "--slow",
        "-v",
    )
    assert run.status == 0
    assert "2 passed" in run.out
    assert "ppetest.dim" not in run.out
    assert "scripts/fetch-data" in run.out.splitlines()[-1]


def test_a_public_address_names_a_commit():
    (file,) = (file for file in registry() if file.name == "o2/O2.data")
    wanted = (
        "https://raw.githubusercontent.com/cminsky/CrossSection/5f968bc39f537ac318f67e215689b205470f8c79/data/O2.data"
    )
    assert address_of(file, None) == wanted


@pytest.mark.slow
def test_without_the_data_the_tests_end_with_one_line(tmp_path):
    run = with_data_in(
        tmp_path, "pytest", "-p", "no:cacheprovider", "--slow", "tests/core/test_orbits.py", "tests/test_validation.py"
    )
    *_, passed, hint = run.out.splitlines()
    assert " passed" in passed
    assert hint == "There are more tests: for those on real files, run `python scripts/fetch-data` first."
    assert "SKIPPED" not in run.out
