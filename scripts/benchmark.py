"""Measures l1b-respec against its alternatives, side by side, on full-size products.

Needs the reference data in ../shared and, for the archives, about 30 GB of disk.
"""

import argparse
import compileall
import cProfile
import hashlib
import os
import platform
import pstats
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

import netCDF4
import numpy as np
import xarray as xr

import l1b_respec

SHARED = Path(__file__).resolve().parents[2] / "shared"
LUT = SHARED / "data" / "lut"
DATA, MANIFEST = "instrument_data.nc", "xfdumanifest.xml"
ORBITS = range(29567, 29575)  # more than any cache holds, so an orbit that comes round again counts as new
COMMAND = [sys.executable, "-m", "l1b_respec"]
# A child's peak memory starts from its parent's, so a small process in between measures it.
LAUNCHER = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, peak / 1e6)"""
STAGES = {
    "open a scratch copy and read its tables": "working_copy.py:read",
    "store the new tables and attributes": "working_copy.py:rewritten",
    "parse and edit the manifest": "manifest.py:parse_manifest manifest.py:resealed",
    "MD5": "product.py:md5_of",
    "evaluate the model and decide": "_plan.py:decide instrument_data.py:stored_with",
    "write, sync, back up and rename, with the read-back alongside": "transaction.py:commit",
}


@dataclass
class Bench:
    work: Path
    templates: list[Path]  # one product for each of ORBITS
    rounds: int
    scale: float
    frames: int
    missed: int = 0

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

    def report(self, what: str, figures: str, value: float, bound: str, limit: float) -> None:
        holds = value >= limit if bound == ">=" else value <= limit
        self.missed += not holds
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


def assemble(work: Path, orbit: int) -> Path:
    command = [sys.executable, SHARED / "tools" / "assemble_product.py", "A-EFR", work / str(orbit), f"--orbit={orbit}"]
    return Path(subprocess.check_output(command, text=True).strip())


def ours(products: list[Path], expected: str = "patched") -> None:
    assert [r.status for r in l1b_respec.patch_many(products, lut=LUT, jobs=1)] == [expected] * len(products)


def floor(products: list[Path]) -> None:
    for product in products:
        contents = {name: (product / name).read_bytes() for name in (DATA, MANIFEST)}
        for _ in range(2):
            hashlib.md5(contents[DATA]).digest()
        for name, content in contents.items():
            with open(product / f"{name}.new", "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())


def users_script(products: list[Path], model: xr.Dataset) -> None:
    for product in products:
        with warnings.catch_warnings(action="ignore"), xr.open_dataset(product / DATA) as data:
            for name in ("lambda0", "FWHM"):
                data[name].values = model[name].values
            data.to_netcdf(product / "corrected.nc")


def per_product(bench: Bench) -> None:
    model = l1b_respec.characterise("A", ORBITS[0], lut=LUT)
    times = defaultdict(list)
    with bench.archive(105 * bench.rounds) as archive:
        for start in range(0, len(archive), 105):
            products = archive[start : start + 105]
            times["floor"].append(timed(floor, products[:50]) / 50)
            times["first"].append(timed(ours, products[50:100]) / 50)
            times["second"].append(timed(ours, products[50:100], "unchanged") / 50)
            times["script"].append(timed(users_script, products[100:], model) / 5)
            os.sync()  # the script leaves its files unwritten, which the next round would pay for
    low, first, second, script = (1e3 * median(times[key]) for key in ("floor", "first", "second", "script"))
    bench.report("xarray script / ours, per product", f"{script:.0f} ms / {first:.1f} ms", script / first, ">=", 8)
    bench.report("ours / floor, per product", f"{first:.1f} ms / {low:.1f} ms", first / low, "<=", 5)
    bench.report("first run / second run, per product", f"{first:.1f} ms / {second:.1f} ms", first / second, ">=", 3)


def one_process(bench: Bench) -> None:
    # As a user has it after the first download.
    cache = bench.work / "cache"
    cache.mkdir(exist_ok=True)
    for lut in LUT.glob("*.nc"):
        shutil.copyfile(lut, cache / lut.name)
    os.environ.update(L1B_RESPEC_CACHE=str(cache), L1B_RESPEC_OFFLINE="1", L1B_RESPEC_LUT="")
    imports, whole = [], []
    with bench.archive(3 * bench.rounds) as products:
        for product in products:
            imports.append(launch(sys.executable, "-c", "import netCDF4, lxml.etree")[0])
            whole.append(launch(*COMMAND, "patch", product)[0])
    low, own = 1e3 * median(imports), 1e3 * median(whole)
    bench.report("one product, whole process / imports", f"{own:.0f} ms / {low:.0f} ms", own / low, "<=", 1.6)


def archives(bench: Bench) -> None:
    peaks = []

    def run(count: int, jobs: int) -> float:
        with bench.archive(count):
            seconds, memory = launch(*COMMAND, "patch", bench.work / "archive", "--lut", LUT, "--jobs", jobs)
        peaks.append(memory)
        return seconds

    few, some, many = (round(count * bench.scale) for count in (1000, 2000, 10000))
    pairs = [(run(some, 1), run(some, 2)) for _ in range(3)]  # a shared disk is slow for minutes at a time
    one, two = map(median, zip(*pairs, strict=True))
    bench.report(f"1 worker / 2 workers, {some:,} products", f"{one:.1f} s / {two:.1f} s", one / two, ">=", 1.5)
    small, large = (1e3 * run(count, 2) / count for count in (few, many))
    what = f"{many:,} against {few:,} products, change per product in %"
    bench.report(what, f"{large:.1f} ms / {small:.1f} ms", 100 * abs(large / small - 1), "<=", 20)
    bench.report("largest process in MB", f"of those {len(peaks)} runs", max(peaks), "<=", 300)


def growth(bench: Bench) -> None:
    """Each input at ten times its size. The figure is the growth of time or of memory, whichever is larger."""

    def long_manifest(product: Path) -> None:
        text = (product / MANIFEST).read_bytes()
        # Outside the processing history, so that all of it is built into the tree.
        padding = b'<metadataObject ID="more"><xmlData>0.0</xmlData></metadataObject>\n'
        end = b"</metadataSection>"
        (product / MANIFEST).write_bytes(text.replace(end, padding * (9 * len(text) // len(padding)) + end))

    def large_data(product: Path) -> None:
        size = 9 * (product / DATA).stat().st_size
        with netCDF4.Dataset(product / DATA, "r+") as file:
            file.createVariable("more", "u1", (file.createDimension("more", size),))[:] = 1

    def cost(enlarge: Callable[[Path], object]) -> tuple[float, float]:
        with bench.archive(bench.rounds + 1) as products:
            for product in products:
                enlarge(product)
            os.sync()
            patch = partial(l1b_respec.patch, lut=LUT, ignore_checksum=True)
            seconds = median(timed(patch, product) for product in products[1:])
            return seconds, launch(*COMMAND, "patch", products[0], "--lut", LUT, "--ignore-checksum")[1]

    def unzip(megabytes: int) -> tuple[float, float]:
        with zipfile.ZipFile(bench.work / "product.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name in (DATA, MANIFEST):
                archive.write(bench.product / name, name)
            archive.writestr("radiance.bin", os.urandom(10**6) * megabytes)
        os.sync()
        with tempfile.TemporaryDirectory(dir=bench.work) as output:
            return launch(*COMMAND, "patch", archive.filename, "--lut", LUT, "--output", output)

    usual = cost(str)
    pairs = {
        "manifest": (usual, cost(long_manifest)),
        "instrument_data.nc": (usual, cost(large_data)),
        "zip (70 MB, whole process)": (unzip(70), unzip(700)),
    }
    for what, ((seconds, memory), (more_seconds, more_memory)) in pairs.items():
        figures = f"{1e3 * more_seconds:.0f} ms / {1e3 * seconds:.0f} ms; {more_memory:.0f} MB / {memory:.0f} MB"
        bench.report(f"{what}, 10 times as large", figures, max(more_seconds / seconds, more_memory / memory), "<=", 10)


def pixels(bench: Bench) -> None:
    table = l1b_respec.characterise("A", ORBITS[0], lut=LUT)["lambda0"].sel(bands=13).values

    def plain() -> None:
        with netCDF4.Dataset(bench.product / DATA) as file:
            file.set_auto_mask(False)
            np.append(table, np.float32("nan"))[file["detector_index"][:]]

    def lazy() -> None:
        l1b_respec.open_pixels(bench.product, lut=LUT)["lambda0"].sel(bands=13).compute()

    pairs = [(timed(plain), timed(lazy)) for _ in range(3 * bench.rounds)]
    low, own = (1e3 * median(column) for column in zip(*pairs, strict=True))
    bench.report("open and compute one band / plain gather", f"{own:.0f} ms / {low:.0f} ms", own / low, "<=", 1.5)
    seconds, memory = launch(*COMMAND, "pixels", bench.product, "--lut", LUT, "-o", bench.work / "pixels.nc")
    size = (bench.work / "pixels.nc").stat().st_size / 1e6
    bench.report("export of 21 bands, memory in MB", f"{seconds:.0f} s, {size:.0f} MB file", memory, "<=", 1000)


def profile(bench: Bench) -> None:
    profiler = cProfile.Profile()
    with bench.archive(201) as products:
        ours(products[:1])  # loads the LUT
        profiler.runcall(ours, products[1:])
    spent: dict[str, float] = defaultdict(float)
    within_commit = 0.0
    for (file, _, function), (*_, cumulative, callers) in pstats.Stats(profiler).stats.items():
        spent[f"{Path(file).name}:{function}"] += cumulative
        if function in ("md5_of", "resealed"):
            within_commit += sum(times[-1] for caller, times in callers.items() if caller[-1] == "commit")
    spent["transaction.py:commit"] -= within_commit
    shares = {stage: sum(spent[name] for name in names.split()) for stage, names in STAGES.items()}
    total = spent["benchmark.py:ours"]
    rest = total - sum(shares.values())
    print("\n| stage of a first run | share |\n|---|---|")
    for stage, seconds in [*sorted(shares.items(), key=lambda item: -item[1]), ("find, read, lock, report", rest)]:
        print(f"| {stage} | {100 * seconds / total:.0f} % |")


def main() -> int:
    parts = {part.__name__: part for part in (per_product, one_process, archives, growth, pixels, profile)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=parts, help="run this part only; may be repeated")
    parser.add_argument("--rounds", type=int, default=9, help="repeats, of which the median counts")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes of the archives")
    # A year's 150,000 EFR products come from about 10,400 orbits.
    parser.add_argument("--frames", type=int, default=14, help="products per orbit; 1 is the worst case")
    parser.add_argument("--folder", help="where to work: it decides which disk is measured")
    options = parser.parse_args()
    if not LUT.is_dir():
        parser.error(f"the reference data is not in {SHARED}")
    compileall.compile_dir(Path(l1b_respec.__file__).parent, quiet=1)  # as pip does when it installs
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}, ", end="")
    print(f"netCDF4 {netCDF4.__version__}, xarray {xr.__version__}\n")
    print("| what | measured | figure | target | |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory(prefix="l1b-respec-benchmark-", dir=options.folder) as work:
        templates = [assemble(Path(work), orbit) for orbit in ORBITS]
        bench = Bench(Path(work), templates, options.rounds, options.scale, options.frames)
        for name in options.only or parts:
            parts[name](bench)
    return int(bench.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
