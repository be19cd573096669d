"""Kills batches of patch and restore at random moments, and checks after each that nothing is lost."""

import argparse
import hashlib
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import netCDF4
import psutil

import l1b_respec
from l1b_respec._synthetic import make_demo_files

FILES = DATA, MANIFEST = "instrument_data.nc", "xfdumanifest.xml"
BANDS = ("13-15", "1-21")  # each within the next, since bands add up
# The larger batch is enough for the command to start worker processes.
SERIAL_PRODUCTS, PARALLEL_PRODUCTS = 12, 96


def read(product: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in product.iterdir()}


def without_time(files: dict[str, bytes]) -> dict[str, bytes]:
    """What two like patches have in common. Each writes its own time, and so gives the data file another checksum."""
    with netCDF4.Dataset("image", memory=files[DATA]) as data:
        values = b"".join(variable[...].tobytes() for variable in data.variables.values())
    return {DATA: values, MANIFEST: re.sub(rb"\b[0-9a-f]{32}\b", b"", files[MANIFEST])}


def kill_with_workers(pid: int) -> None:
    if os.name != "nt":
        with suppress(ProcessLookupError, PermissionError):  # macOS, for a group of zombies
            os.killpg(pid, signal.SIGKILL)
        return
    with suppress(psutil.NoSuchProcess):
        family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
        for process in family:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(family)


class Trial:
    def __init__(self, work: Path, seed: int) -> None:
        self.random = random.Random(seed)
        self.found: Counter[str] = Counter()
        source, self.lut = make_demo_files(work / "source")
        self.products = [work / "archive" / f"{number:03d}.SEN3" for number in range(PARALLEL_PRODUCTS)]
        for product in self.products:
            product.mkdir(parents=True)
            for name in FILES:
                shutil.copy(source / name, product)
        self.environment = os.environ | {"TMPDIR": str(work)}
        self.original = read(self.products[0])
        self.versions = [without_time(self.original)]
        for bands in BANDS:
            l1b_respec.patch(self.products[0], lut=self.lut, bands=bands)
            self.patched = read(self.products[0])
            self.versions.append(without_time(self.patched))
        l1b_respec.restore(self.products[0])

    def kill_once(self, parallel: bool) -> bool:
        """False if the batch ended before the kill."""
        products = self.products if parallel else self.random.sample(self.products, SERIAL_PRODUCTS)
        bands = self.random.choice([None, *BANDS])
        action = ["patch", "--lut", self.lut, "--bands", bands] if bands else ["restore"]
        command = [sys.executable, "-m", "l1b_respec", *action, *products, "--json", "--jobs", "2"]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, env=self.environment, start_new_session=True, **streams) as batch:
            batch.stdout.readline()  # a kill during the imports would test nothing
            time.sleep(self.random.uniform(0, 0.15 if bands else 0.04))
            was_running = batch.poll() is None
            kill_with_workers(batch.pid)
        for product in products:
            self.check(product)
        return was_running and batch.returncode != 0

    def interrupt_once(self) -> bool:
        """Ctrl-C at any moment from the start of our code. False if the batch ended first."""
        bands = self.random.choice(BANDS)
        arguments = ["patch", *self.products, "--lut", self.lut, "--bands", bands, "--json", "--jobs", "2"]
        # Python itself answers a Ctrl-C during its own start with a traceback.
        command = [sys.executable, "-c", "import l1b_respec._cli as c; print(flush=True); c.program()", *arguments]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, env=self.environment, start_new_session=True, **streams) as batch:
            batch.stdout.readline()
            time.sleep(self.random.uniform(0.005, 2.5))
            with suppress(PermissionError):  # macOS, if the batch has ended
                os.killpg(batch.pid, signal.SIGINT)
            _, errors = batch.communicate(timeout=120)
        assert batch.returncode in (0, 130) and b"Traceback" not in errors, errors.decode()
        for product in self.products:
            self.check(product)
        assert not self.found, self.found
        return batch.returncode == 130

    def check(self, product: Path) -> None:
        files = read(product)
        essence = without_time(files)
        assert all(any(essence[name] == version[name] for version in self.versions) for name in FILES), product
        matched = hashlib.md5(files[DATA]).hexdigest().encode() in files[MANIFEST]
        settled = self.original if files[DATA] == self.original[DATA] else self.patched
        if matched and files.keys() == settled.keys():
            assert all(files[name] == self.patched[name] for name in files if name.endswith(".orig")), product
            return
        self.found["with stray files" if matched else "between the two renames"] += 1
        if not matched:
            assert l1b_respec.inspect(product, lut=self.lut).status == "interrupted", product
        if self.random.random() < 0.5:
            l1b_respec.patch(product, lut=self.lut)
            l1b_respec.verify(product, lut=self.lut, strict=True, ignore_missing=True)
            assert read(product).keys() == self.patched.keys(), product
        self.restore(product)

    def restore(self, product: Path) -> None:
        l1b_respec.restore(product)
        assert read(product) == self.original, product


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=500)
    parser.add_argument("--ctrl-c", action="store_true", help="press Ctrl-C instead, which must leave no trace")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--folder", help="where to work: it decides which file system is tried")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="l1b-respec-kills-", dir=options.folder) as work:
        trial, kills = Trial(Path(work), options.seed), 0
        while kills < options.kills:
            kills += trial.interrupt_once() if options.ctrl_c else trial.kill_once(parallel=kills % 5 == 4)
        for product in trial.products:
            trial.restore(product)
    if options.ctrl_c:
        print(f"{kills} Ctrl-Cs, with no traceback and every product whole.")
        return
    caught = ", ".join(f"{count} {state}" for state, count in sorted(trial.found.items())) or "none"
    print(f"{kills} kills, nothing lost. Synthetic products caught mid-change: {caught}.")


if __name__ == "__main__":
    main()
