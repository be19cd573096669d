"""Runs one scenario with a fault at each of its steps in turn, and checks the guarantee after each.

Started with inject.c preloaded: sweep.py SCENARIO FAULTS PRODUCT LUT WORK. Each trial is a forked process.
FAULTS is JSON, with a stride for each fault. Above 1, only a seeded sample of the steps is tried: one in each stride.
"""

import ctypes
import errno
import gc
import itertools
import json
import mmap
import os
import random
import re
import shutil
import signal
import sys
import tempfile
import traceback
from pathlib import Path

from faults.fingerprints import Fingerprints, members_of
from support import DATA, EMPTY_NETCDF, MANIFEST, StoppedClock, cli, contents, global_attributes, zip_up
from synthetic_exports import write as write_export

from l1b_respec._formats import provenance

FAULTS = {
    "kill before": -1,
    "kill after": -2,
    "disk full": errno.ENOSPC,
    "I/O error": errno.EIO,
    "denied": errno.EACCES,
}
SCENARIOS = (
    *("patch", "re-patch", "restore", "patch without backup", "re-patch without backup"),
    *("patch links", "restore links", "patch a new download", "output", "output from a zip"),
    *("patch a zip", "re-patch a zip", "restore a zip", "output with symbolic links"),
    *("output of dimap", "output of classic", "output of beam", "output of zarr 2"),
)


class Sweep:
    def __init__(self, scenario, source, lut, work):
        self.scenario, self.work = scenario, work
        self.live = work / "live"
        # A synthetic file records no times, so its bytes are compared as they are. A zip records them.
        is_timeless = "l1b_respec_synthetic" in global_attributes(source / DATA) and "zip" not in scenario
        self.fingerprints = None if is_timeless else Fingerprints()
        self.product = self.live / "in" / source.name
        self.patch = ["patch", self.product, "--lut", lut]
        self.verify, self.inspect = (
            ["verify", *self.patch[1:], "--ignore-missing"],
            ["inspect", *self.patch[1:], "--json"],
        )
        self.restore = ["restore", self.product]
        self.has_backup = "without backup" not in scenario
        self.patch += [] if self.has_backup else ["--no-backup"]
        self.set_up(source)
        self.save("start")
        self.before = self.state()
        assert cli(*self.command).status == 0
        self.after = self.state()
        self.load("start")
        assert cli(*self.patch).status == 0
        self.patched, self.patched_as_read = self.state(), self.as_read()

    def set_up(self, source):
        behind = self.live / "behind"
        self.product.mkdir(parents=True)
        behind.mkdir()
        (behind / "qualityFlags.nc").write_bytes(EMPTY_NETCDF + random.Random(0).randbytes(10_000))  # it never changes
        for path in (source / DATA, source / MANIFEST, *source.glob("qualityFlags.nc")):
            shutil.copy(path, behind)
        for name in os.listdir(behind):
            (os.symlink if "links" in self.scenario else shutil.copy)(behind / name, self.product / name)
        if "new download" in self.scenario:
            cli(*self.patch)
            shutil.copy(source / DATA, self.product)
            (self.product / MANIFEST).write_bytes((source / MANIFEST).read_bytes() + b"\n")
        self.original = {name: value for name, value in contents(self.product).items() if name[0] != "."}
        self.behind = contents(behind)
        if "zip" in self.scenario:
            path = zip_up(self.product, self.live / "p.zip")
            shutil.rmtree(self.product)
            self.product.mkdir()
            path = path.rename(self.product / path.name)
            self.original = contents(self.product)
            for command in (self.patch, self.verify, self.inspect, self.restore):
                command[1] = path
        if form := self.scenario.partition("output of ")[2]:
            self.patch[1] = write_export(
                form, self.live / "export", source, bands=[13], metadata=False, change=narrowed
            )
        if self.scenario.startswith(("re-patch", "restore")):
            cli(*self.patch, "--bands", "13")
        if "output" in self.scenario:
            self.patch += ["--output", self.live / "out", *(["--symlink"] if "symbolic" in self.scenario else [])]
        self.command = self.restore if self.scenario.startswith("restore") else self.patch

    def save(self, name):
        shutil.rmtree(self.work / name, ignore_errors=True)
        copy_tree(self.live, self.work / name)

    def load(self, name):
        shutil.rmtree(self.live)
        copy_tree(self.work / name, self.live)

    def state(self):
        """Every file and hidden folder, with the random part of temporary names left out."""
        folders = {str(path.relative_to(self.live)): "" for path in self.live.rglob(".*") if path.is_dir()}
        found = contents(self.live)
        if self.fingerprints:
            files = [name for name in found if not (self.live / name).is_symlink()]
            found |= self.fingerprints.of({name: (self.live / name).read_bytes() for name in files})
        found |= folders
        random_part = r"(?<=-)\w{8}(?=\.tmp)|(?<=\.tmp/)[0-9a-f]{8}"
        return sorted((re.sub(random_part, "*", name), value) for name, value in found.items())

    def visible(self, state):
        return {name: value for name, value in state if "/." not in name}

    def as_read(self):
        """What a reader sees. The hidden record lists earlier patches, in a zip as in a folder."""
        seen = self.visible(self.state())
        for name in [name for name in seen if name.endswith(".zip")]:
            members = members_of((self.live / name).read_bytes())
            seen[name] = self.visible((self.fingerprints.of(members) if self.fingerprints else members).items())
        return seen

    def untouched(self):
        return self.visible(self.state()) == self.visible(self.before)

    def trial(self, step, fault):
        """The exit status, or None once `step` is past the last one."""
        self.load("start")
        counter = ctypes.c_int.from_buffer(mmap.mmap(-1, 4))
        if (child := os.fork()) == 0:
            try:
                os.dup2(2, 1)  # netCDF-C prints before it crashes, and standard output is for our results
                ctypes.CDLL(None).arm(step, fault, ctypes.byref(counter))
                run = cli(*self.command, "--json")
                assert run.status == 0 or "error: " in run.err
                assert {row["error_kind"] for row in run.rows} <= {None, "system", "in_the_way"}, run
                os._exit(run.status)
            except BaseException:
                traceback.print_exc()
            os._exit(99)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        return status if counter.value >= step else None

    def check_whole(self, status):
        now, old, new = (self.visible(state) for state in (self.state(), self.before, self.after))
        assert contents(self.live / "behind") == self.behind
        assert all(value in (old.get(name), new.get(name)) for name, value in now.items())
        assert status != 0 or now == new
        if "output" in self.scenario:
            # Two renames reveal a DIMAP product. Its rasters come first, and are no product without the .dim.
            assert now in (old, new, {name: value for name, value in new.items() if not re.match("out.*dim$", name)})
            assert [item for item in self.state() if not item[0].startswith("out")] == self.before
            return
        named = cli(*self.inspect).rows[0]["status"]
        assert named == "interrupted" if now not in (old, new) else named in ("original", "patched", "interrupted")
        assert (cli(*self.verify).status == 0) == (named == "patched")

    def check_recovery(self):
        self.save("stopped")
        assert cli(*self.patch).status == 0
        assert self.as_read() == self.patched_as_read
        assert [name for name, _ in self.state()] == [name for name, _ in self.patched]
        if "output" in self.scenario:
            assert self.state() == self.patched
            return
        assert cli(*self.verify).status == 0
        if self.has_backup:
            assert cli(*self.restore).status == 0
            assert contents(self.product) == self.original

        self.load("stopped")
        run = cli(*self.restore)
        if not self.has_backup:
            assert run.status == 0 or "no backup" in run.err
            assert self.state() in (self.before, self.after)
        elif "new download" in self.scenario and "does not fit any more" in run.err:
            assert self.untouched()
        else:
            assert run.status == 0, run.err
            assert contents(self.product) == self.original


def narrowed(rasters):
    """Each chunk of a raster is one more step of the same kind, so a few chunks are enough."""
    return {name: raster[:, :40] for name, raster in rasters.items()}


def copy_tree(source, target):
    """Keeps symbolic links, and hard links within the tree."""
    first = {}

    def copy(old, new):
        twin = first.setdefault(os.stat(old).st_ino, new)
        return shutil.copy(old, new) if twin == new else os.link(twin, new)

    shutil.copytree(source, target, symlinks=True, copy_function=copy)


def main(scenario, faults, source, lut, work):
    tempfile.tempdir, provenance.datetime = work, StoppedClock
    sweep, checked = Sweep(scenario, Path(source), lut, Path(work)), set()
    gc.freeze()  # or each trial would copy much of this process's memory, only to look for garbage in it
    for name, stride in json.loads(faults).items():
        print(json.dumps([name, *try_fault(sweep, name, stride, checked)]))


def try_fault(sweep, name, stride, checked):
    """Returns the number of steps that were tried, and of the different states that they left."""
    fault, sample, states = FAULTS[name], random.Random(f"{sweep.product.name} {sweep.scenario} {name}"), set()
    for tried in itertools.count():
        step = 1 + tried * stride + sample.randrange(stride)
        if (status := sweep.trial(step, fault)) is None:
            return tried, len(states)
        try:
            # netCDF-C crashes if its last write to the scratch copy fails. The product is not touched by then.
            crashed = status == -signal.SIGSEGV and fault in (errno.EIO, errno.EACCES)
            assert sweep.untouched() if crashed else status in ((-signal.SIGKILL,) if fault < 0 else (0, 1))
            # What follows depends on the files alone, so a state that was checked before needs no second check.
            states.add(outcome := (status, *sweep.state()))
            if outcome not in checked:
                checked.add(outcome)
                sweep.check_whole(status)
                sweep.check_recovery()
        except AssertionError as error:
            raise AssertionError(f"{name} at step {step}, status {status}: {sweep.state()}") from error


if __name__ == "__main__":
    main(*sys.argv[1:])
