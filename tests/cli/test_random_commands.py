"""After any command on any tree, the results, the summary and the exit status agree with the files."""

import re
from collections import Counter
from pathlib import Path
from random import Random

import pytest
from random_trees import EXPORT_BANDS, ORBIT, Tree
from reference import expected
from support import cli, contents

pytestmark = pytest.mark.posix
ALL_BANDS = set(range(1, 22))
BANDS = {"1-21": ALL_BANDS, "12-16": {12, 13, 14, 15, 16}, "13": {13}}
PRODUCTS = ("folder", "zip", "stored", "tar", "export")


class Command:
    def __init__(self, random, lut, output):
        self.name = random.choice(["patch", "patch", "patch", "inspect", "verify", "restore"])
        offered = {"patch": ["--dry-run", "--strict", "--output"], "verify": ["--strict", "--all-files"]}
        self.flags = [flag for flag in offered.get(self.name, []) if random.random() < 0.3]
        bands = random.choice(list(BANDS))
        self.bands = BANDS[bands]
        self.words = [self.name, *self.flags, *[output] * ("--output" in self.flags)]
        self.words += [] if self.name == "restore" else ["--lut", lut]
        self.words += ["--bands", bands] if self.name in ("patch", "inspect") else []

    def status_due(self, item, on_model):
        """`on_model` are the bands that followed the model before the command."""
        if item.kind in PRODUCTS:
            return getattr(self, self.name)(item, set() if item.came_corrected else on_model)
        fails = {"broken": True, "unsearched": "--strict" in self.flags}
        return "failed" if fails.get(item.kind) else "skipped"

    def inspect(self, item, patched):
        return "patched" if patched else "original"

    def verify(self, item, patched):
        if item.kind == "export":
            return "skipped"
        is_whole = not (item.lacks_a_file and "--all-files" in self.flags)
        return "verified" if is_whole and (patched or item.came_corrected) else "failed"

    def restore(self, item, patched):
        return "skipped" if item.kind == "export" else "restored" if patched else "unchanged"

    def patch(self, item, patched):
        makes_copy = "--output" in self.flags
        if item.came_corrected or (item.kind == "export" and not makes_copy):
            return "skipped"
        if (item.kind in ("tar", "stored") and not makes_copy) or ("--strict" in self.flags and patched - self.bands):
            return "failed"
        return "unchanged" if patched == self.bands and not makes_copy else "patched"


def check_product(item, row, command, model, before, original):
    """Read the files again, and compare them with what the result says."""
    was_on_model, checksum = before
    on_model, writes = item.bands_on_model(model), row["status"] in ("patched", "restored") and not row["dry_run"]
    wanted = command.bands & set(EXPORT_BANDS) if item.kind == "export" else command.bands
    if writes and command.name == "restore":
        assert item.checksum() == original
    elif writes and command.name == "patch" and not row["output"]:
        assert on_model == wanted
    else:
        assert item.checksum() == checksum
    if row["output"]:
        assert Path(row["output"]).exists() != row["dry_run"]
    if row["output"] and not row["dry_run"]:
        on_model = item.bands_on_model(model, Path(row["output"]))
        assert on_model == (ALL_BANDS if item.came_corrected else wanted)
    goes_back = command.name == "patch" and not item.came_corrected and bool(was_on_model - wanted)
    assert row["warning_kinds"] == ["bands_reverted"] * goes_back

    if row["status"] == "failed" or command.name == "restore":
        assert row["need"] is None
    elif not row["bands"]:
        assert (item.kind, row["need"]) == ("export", "unknown")
    elif set(row["bands"]) <= on_model:
        assert row["need"] == ("came_corrected" if item.came_corrected else "patched")
    else:
        assert row["need"] == "needed"


def check_summary(run, rows, command):
    total, counts = re.search(r"^(\d+) products: ([^(\n]*)", run.err, re.MULTILINE).groups()
    stated = {words.split()[-1]: int(words.split()[0]) for words in counts.split(", ")}
    assert (int(total), stated) == (len(rows), Counter(row["status"] for row in rows))
    assert ("dry run" in run.err) == ("--dry-run" in command.flags)
    assert run.status == ("failed" in stated)
    assert all(row["path"] in run.err for row in rows if row["status"] == "failed")
    if command.name == "inspect":
        assert int(re.search(r"^(\d+) needs? the", run.err, re.MULTILINE)[1]) == sum(
            row["need"] == "needed" for row in rows
        )


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(4, 16))]
)
def test_every_result_agrees_with_the_files(seed, pristine, lut, tmp_path):
    random, model = Random(seed), expected(lut, ORBIT)
    tree = Tree(random, tmp_path / "data" / "tree", pristine, lut)
    products = [item for item in tree.items if item.kind in PRODUCTS]
    untouched, originals = contents(tmp_path / "data"), {item.path: item.checksum() for item in products}
    foreign = tree.foreign_state()
    for number in range(8):
        command = Command(random, lut, tmp_path / f"out {number}")
        before = {item.path: (item.bands_on_model(model), item.checksum()) for item in products}
        run = cli(*command.words, tree.root, "--json", "--jobs", 2 if number == seed == 7 else 1)
        print(*command.words, run.err, sep="\n")  # shown if the test fails

        assert tree.foreign_state() == foreign
        assert not [*(tmp_path / f"out {number}").rglob("*.txt")]
        assert sorted(Path(row["path"]) for row in run.rows) == sorted(item.path for item in tree.items)
        rows = {Path(row["path"]): row for row in run.rows}
        for item in tree.items:
            on_model = before[item.path][0] if item in products else None
            assert rows[item.path]["status"] == command.status_due(item, on_model), rows[item.path]
        for item in products:
            check_product(item, rows[item.path], command, model, before[item.path], originals[item.path])
        check_summary(run, run.rows, command)
    cli("restore", tree.root, "--jobs", 1)
    assert contents(tmp_path / "data") == untouched
