"""The order of writes, syncs and renames in a real process, on which the guarantee after a power cut rests.

A power cut may lose any write and any rename that no sync has followed.
"""

import os
from pathlib import Path

import pytest
from support import DATA, DATA_BACKUP, MANIFEST, MANIFEST_BACKUP, RECORD, compiled, copies, process, zip_up
from synthetic_exports import write

import l1b_respec as respec

pytestmark = pytest.mark.linux


@pytest.fixture(scope="module")
def tracer(tmp_path_factory):
    return compiled("trace.c", tmp_path_factory.mktemp("tracer"))


@pytest.fixture
def traced(tracer, tmp_path):
    """Runs the command, and gives its calls below `tmp_path` as (call, path, the target of a rename)."""

    def run(*arguments):
        log = tmp_path / "trace"
        assert process(*arguments, env=os.environ | {"LD_PRELOAD": str(tracer), "TRACE": str(log)}).status == 0
        calls = [line.split("\t") for line in log.read_text().splitlines()]
        return [(call, Path(path), Path(to)) for call, path, to in calls if Path(path).is_relative_to(tmp_path)]

    return run


def risks(calls):
    """What a power cut could spoil."""
    unsynced_files, folders_with_new_files, folders_with_renames = set(), set(), set()
    for call, path, target in calls:
        if call == "sync":
            for unsynced in (unsynced_files, folders_with_new_files, folders_with_renames):
                unsynced.discard(path)
        elif call == "rename":
            if any(each.is_relative_to(path) for each in unsynced_files | folders_with_new_files):
                yield f"{target.name} may appear without its content"
            if not target.name.startswith(".") and target.parent in folders_with_renames:
                yield f"{target.name} may appear without what was renamed before it"
            if not target.name.endswith(".old"):  # an emptied work folder, on its way out
                folders_with_renames.add(target.parent)
        else:
            folders_with_new_files.add(path.parent)
            if call == "write" or path.name.endswith(".tmp"):  # a backup's link may be to a download that is not synced
                unsynced_files.add(path)
    yield from (f"the command ended before {folder.name} was synced" for folder in folders_with_renames)


def assert_safe_and_each_sync_needed(calls):
    assert list(risks(calls)) == []
    syncs = [number for number, (call, _, _) in enumerate(calls) if call == "sync"]
    assert syncs
    for number in syncs:
        assert list(risks(calls[:number] + calls[number + 1 :])), calls[number]


def renamed(calls):
    return [target.name for call, _, target in calls if call == "rename"]


@pytest.mark.parametrize(
    ("before", "command", "order"),
    [
        (None, ["patch"], [DATA_BACKUP, MANIFEST_BACKUP, RECORD, DATA, MANIFEST]),
        (None, ["patch", "--no-backup"], [RECORD, DATA, MANIFEST]),
        (13, ["patch"], [RECORD, DATA, MANIFEST]),
        (13, ["restore"], [DATA, MANIFEST]),
    ],
)
@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.slow
def test_a_change_in_place_is_synced_in_a_safe_order(zipped, before, command, order, traced, product, lut, tmp_path):
    path = zip_up(product, tmp_path / "p.zip") if zipped else product
    if before:
        respec.patch(path, lut=lut, bands=before)
    calls = traced(*command, path, *(["--lut", lut] if command[0] == "patch" else []))
    assert renamed(calls) == (["p.zip"] if zipped else order)
    assert_safe_and_each_sync_needed(calls)


@pytest.mark.parametrize("form", ["folder", "zip", "dimap", "beam", "classic"])
@pytest.mark.slow
def test_a_copy_is_synced_before_it_appears(form, traced, pristine, lut, tmp_path):
    (source,) = copies(pristine, tmp_path / "in", 1)
    if form != "folder":
        source = zip_up(source, tmp_path / "p.zip") if form == "zip" else write(form, tmp_path, source, bands=[13])
    calls = traced("patch", source, "--lut", lut, "--copy", "-o", tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir() if path.name not in renamed(calls)] == []
    assert_safe_and_each_sync_needed(calls)
