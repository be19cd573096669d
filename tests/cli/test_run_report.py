"""`run --report` leaves a record of what the chain was given."""

import json
import os
import sys

import pytest
from support import DATA, cli, process, refused, zip_up

pytestmark = pytest.mark.posix
OLD = json.dumps({"path": "p", "status": "patched", "lut_sha256": "0", "error_kind": None, "version": "0.5.0"})
CHAIN = ["--", sys.executable, "-c", "import shutil, sys; shutil.copy('report.json', 'seen.json'); sys.exit(7)", "{}"]


@pytest.fixture
def report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "report.json").write_text(OLD)
    return tmp_path / "report.json"


@pytest.mark.slow
def test_the_report_is_written_before_the_chain_starts(report, product, lut):
    assert process("run", product, "--lut", lut, "--report", report.name, *CHAIN).status == 7
    (line,) = report.with_name("seen.json").read_text().splitlines()
    record = json.loads(line)
    assert record.keys() == cli("inspect", product, "--lut", lut, "--json").rows[0].keys()
    assert (record["path"], record["status"], record["patched_lut"]) == (str(product), "patched", lut.name)


@pytest.mark.parametrize("kind", ["damaged", "not_found", "lut"])
def test_a_failure_is_reported_too(kind, report, product, lut):
    if kind == "damaged":
        os.truncate(product / DATA, 900)
    given = ["nothing" if kind == "not_found" else product, "--lut", "nothing.nc" if kind == "lut" else lut]
    assert cli("run", *given, "--report", report, *CHAIN).status == 1
    record = json.loads(report.read_text())
    assert (record["status"], record["error_kind"]) == ("failed", kind)
    assert not report.with_name("seen.json").exists()


@pytest.mark.parametrize(("chain", "status"), [(["no-such-program", "{}"], 127), (["true"], 2)])
def test_no_older_report_survives(chain, status, report, product, lut):
    assert cli("run", product, "--lut", lut, "--report", report, "--", *chain).status == status
    assert not report.exists()


def test_the_chain_does_not_start_without_its_report(report, product, lut, scratch, tmp_path):
    refused(tmp_path, "run", product, "--lut", lut, "--report", report / "x.json", *CHAIN, saying="x.json")
    assert not any(scratch.iterdir())


def test_a_slip_costs_no_file(report, product, lut, tmp_path):
    download, link = zip_up(product, tmp_path / "$value"), tmp_path / "link"
    link.symlink_to(report)
    for slip in (download, zip_up(product, tmp_path / "other.zip"), product, product / DATA, link):
        refused(tmp_path, "run", download, "--lut", lut, "--report", slip, *CHAIN, saying="name is taken", status=2)
