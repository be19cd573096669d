"""After any command on any tree, the results, the summary and the exit status agree with the files."""

import hashlib
import re
from collections import Counter
from pathlib import Path
from random import Random
from typing import NamedTuple

import pytest
from random_trees import EXPORT_BANDS, ORBIT, Tree
from reference import expected
from support import cli, contents

pytestmark = pytest.mark.posix
ALL_BANDS = set(range(1, 22))
BANDS = {"1-21": ALL_BANDS, "12-16": {12, 13, 14, 15, 16}, "13": {13}}
PRODUCTS = ("folder", "zip", "stored", "tar", "export")


class Command:
    def __init__(self, random, luts, output):
        self.lut, self.names_lut = random.choice(luts), random.random() < 0.5
        self.name = random.choice(["patch", "patch", "patch", "inspect", "verify", "restore"])
        offered = {"patch": ["--dry-run", "--strict", "--output"], "verify": ["--strict", "--ignore-missing"]}
        self.flags = [flag for flag in offered.get(self.name, []) if random.random() < 0.3]
        bands = random.choice(list(BANDS))
        self.bands = BANDS[bands]
        self.words = [self.name, *self.flags, *[output] * ("--output" in self.flags)]
        self.words += ["--lut", self.lut] if self.names_lut and self.name != "restore" else []
        self.words += ["--bands", bands] if self.name in ("patch", "inspect") else []

    def is_other_lut(self, item, before):
        return not item.came_corrected and before.lut not in (None, self.lut)

    def status_due(self, item, before):
        if item.kind in PRODUCTS:
            patched = set() if item.came_corrected else before.bands
            status = getattr(self, self.name)(item, patched)
            if not self.is_other_lut(item, before) or self.name in ("inspect", "restore"):
                return status
            is_refused = self.name == "verify" or not self.names_lut
            return "failed" if is_refused or status == "failed" else "patched"
        fails = {"broken": True, "unsearched": "--strict" in self.flags}
        return "failed" if fails.get(item.kind) else "skipped"

    def inspect(self, item, patched):
        return "patched" if patched else "original"

    def verify(self, item, patched):
        if item.kind == "export":
            return "skipped"
        is_whole = not item.lacks_a_file or "--ignore-missing" in self.flags
        return "verified" if is_whole and (patched or item.came_corrected) else "failed"

    def restore(self, item, patched):
        return "skipped" if item.kind == "export" else "restored" if patched else "unchanged"

    def patch(self, item, patched):
        makes_copy = "--output" in self.flags
        if item.came_corrected or (item.kind == "export" and not makes_copy):
            return "skipped"
        if item.kind in ("tar", "stored") and not makes_copy:
            return "failed"
        return "unchanged" if patched >= self.bands and not makes_copy else "patched"


class State(NamedTuple):
    """Which LUT a product's values are from, in which bands."""

    lut: Path | None
    bands: set
    checksum: object


def state_of(item, models, path=None):
    found = [(lut, bands) for lut, model in models.items() if (bands := item.bands_on_model(model, path))]
    assert len(found) < 2
    return State(*(found[0] if found else (None, set())), item.checksum())


def check_product(item, row, command, models, before, original):
    """Read the files again, and compare them with what the result says."""
    after, writes = state_of(item, models), row["status"] in ("patched", "restored") and not row["dry_run"]
    wanted = command.bands & set(EXPORT_BANDS) if item.kind == "export" else command.bands | before.bands
    if writes and command.name == "restore":
        assert after.checksum == original
    elif writes and command.name == "patch" and not row["output"]:
        assert after.lut == command.lut
        assert after.bands == wanted
    else:
        assert after == before
    if row["output"]:
        assert Path(row["output"]).exists() != row["dry_run"]
    if row["output"] and not row["dry_run"]:
        after = state_of(item, models, Path(row["output"]))
        assert after.bands == (ALL_BANDS if item.came_corrected else wanted)
    carried = None if item.came_corrected else after.lut
    assert row["patched_lut"] == (carried and carried.name)
    assert row["patched_lut_sha256"] == (carried and hashlib.sha256(carried.read_bytes()).hexdigest())

    unnamed_other = (
        command.is_other_lut(item, before) and not command.names_lut and command.name in ("inspect", "verify")
    )
    assert row["warning_kinds"] == ["other_lut"] * unnamed_other

    if row["status"] == "failed" or command.name == "restore":
        assert row["need"] is None
    elif not row["bands"]:
        assert (item.kind, row["need"]) == ("export", "unknown")
    elif set(row["bands"]) <= after.bands:  # the two LUTs are so close that either meets the need
        assert row["need"] == ("came_corrected" if item.came_corrected else "patched")
    else:
        assert row["need"] == "needed"


def check_summary(run, rows, command):
    total, counts = re.search(r"^(\d+) products: ([^(\n]*)", run.err, re.MULTILINE).groups()
    stated = {words.split()[-1]: int(words.split()[0]) for words in counts.split(", ")}
    assert (int(total), stated) == (len(rows), Counter(row["status"] for row in rows))
    assert ("dry run" in run.err) == ("--dry-run" in command.flags)
    leaves_doubt = command.name == "verify" and any(
        row["need"] in ("needed", "unknown") or row["warning_kinds"] == ["not_searched"] for row in rows
    )
    assert run.status == ("failed" in stated or leaves_doubt)
    assert all(row["path"] in run.err for row in rows if row["status"] == "failed")
    if command.name == "inspect":
        assert int(re.search(r"^(\d+) needs? the", run.err, re.MULTILINE)[1]) == sum(
            row["need"] == "needed" for row in rows
        )


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(4, 8))])
@pytest.mark.slow
def test_every_result_agrees_with_the_files(seed, pristine, lut, other_lut, tmp_path, monkeypatch):
    random, models = Random(seed), {each: expected(each, ORBIT) for each in (lut, other_lut)}
    tree = Tree(random, tmp_path / "data" / "tree", pristine, lut)
    products = [item for item in tree.items if item.kind in PRODUCTS]
    untouched, originals = contents(tmp_path / "data"), {item.path: item.checksum() for item in products}
    foreign = tree.foreign_state()
    for number in range(8):
        command = Command(random, list(models), tmp_path / f"out {number}")
        monkeypatch.setenv("L1B_RESPEC_LUT", str(lut if command.names_lut else command.lut))
        before = {item.path: state_of(item, models) for item in products}
        run = cli(*command.words, tree.root, "--json", "--jobs", 2 if number == seed == 7 else 1)
        print(*command.words, run.err, sep="\n")  # shown if the test fails

        assert tree.foreign_state() == foreign
        assert not [*(tmp_path / f"out {number}").rglob("*.txt")]
        assert sorted(Path(row["path"]) for row in run.rows) == sorted(item.path for item in tree.items)
        rows = {Path(row["path"]): row for row in run.rows}
        for item in tree.items:
            assert rows[item.path]["status"] == command.status_due(item, before.get(item.path)), rows[item.path]
        for item in products:
            check_product(item, rows[item.path], command, models, before[item.path], originals[item.path])
        check_summary(run, run.rows, command)
    cli("restore", tree.root, "--jobs", 1)
    assert contents(tmp_path / "data") == untouched
