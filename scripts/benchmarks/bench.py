"""What every part of the benchmark needs: products, clocks and the report."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

ORBITS = range(29567, 29575)  # more than any cache holds, so an orbit that comes round again counts as new
COMMAND = [sys.executable, "-m", "l1b_respec"]
# A child's peak memory starts from its parent's, so a small process in between measures it.
LAUNCHER = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, peak / 1e6)"""


@dataclass
class Bench:
    work: Path
    lut: Path
    templates: list[Path]  # one product for each of ORBITS
    rounds: int
    scale: float
    frames: int
    platform: str = "A"
    other_release: Path | None = None
    label: str = ""  # added to the name of each figure
    missed: list[str] = field(default_factory=list)

    @property
    def product(self) -> Path:
        return self.templates[0]

    @contextmanager
    def archive(self, count: int) -> Iterator[list[Path]]:
        root = self.work / "archive"
        products = [root / f"{n // 100:03d}" / f"{n:05d}" / self.product.name for n in range(count)]
        for number, product in enumerate(products):
            shutil.copytree(self.templates[number // self.frames % len(ORBITS)], product)
        os.sync()
        yield products
        shutil.rmtree(root)
        os.sync()

    def report(self, what: str, figures: str, value: float, bound: str = "", limit: float = 0) -> None:
        what += self.label
        if not bound:
            return print(f"| {what} | {figures} | {value:.2f} | none | |", flush=True)
        holds = value >= limit if bound == ">=" else value <= limit
        self.missed += [] if holds else [what]
        print(
            f"| {what} | {figures} | {value:.2f} | {bound} {limit:g} | {'holds' if holds else 'MISSED'} |", flush=True
        )


def timed(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def launch(*command: object) -> tuple[float, float]:
    """Seconds, and the peak memory in MB of the largest process."""
    output = subprocess.check_output([sys.executable, "-c", LAUNCHER, *map(str, command)])
    seconds, megabytes = map(float, output.split())
    return seconds, megabytes


def launch_into(folder: Path, *command: object) -> tuple[float, float]:
    """As `launch`, for a command that fills `folder`. The disk is at rest before it starts."""
    folder.mkdir()
    os.sync()
    try:
        return launch(*command)
    finally:
        shutil.rmtree(folder)
