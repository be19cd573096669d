"""SAFE folders patched in place: one, many, enlarged, and under the profiler."""

import cProfile
import hashlib
import os
import pstats
import shutil
import sys
import tempfile
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import netCDF4
import xarray as xr

import l1b_respec

from .bench import COMMAND, ORBITS, Bench, launch, timed
from .inputs import DATA, MANIFEST

STAGES = {
    "deflate the new tables into a scratch copy": "instrument_data.py:_edited",
    "read the old tables, and the new ones back": "instrument_data.py:read_contents instrument_data.py:_read_back",
    "parse and edit the manifest": "manifest.py:parse_manifest manifest.py:updated_for",
    "MD5": "checksums.py:md5_of",
    "evaluate the model and decide": "decision.py:decide tables.py:stored_with",
    "lock, write, sync, back up and rename": "in_place.py:install",
}


def ours(products: list[Path], lut: Path, expected: str = "patched") -> None:
    assert [r.status for r in l1b_respec.patch_many(products, lut=lut, jobs=1)] == [expected] * len(products)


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
    model = l1b_respec.characterise(bench.platform, ORBITS[0], lut=bench.lut)
    times = defaultdict(list)
    with bench.archive(105 * bench.rounds) as archive:
        for start in range(0, len(archive), 105):
            products = archive[start : start + 105]
            times["floor"].append(timed(floor, products[:50]) / 50)
            times["first"].append(timed(ours, products[50:100], bench.lut) / 50)
            times["second"].append(timed(ours, products[50:100], bench.lut, "unchanged") / 50)
            times["script"].append(timed(users_script, products[100:], model) / 5)
            os.sync()  # the script leaves its files unwritten, which the next round would pay for
    low, first, second, script = (1e3 * median(times[key]) for key in ("floor", "first", "second", "script"))
    bench.report("xarray script / ours, per product", f"{script:.0f} ms / {first:.1f} ms", script / first, ">=", 10)
    bench.report("ours / floor, per product", f"{first:.1f} ms / {low:.1f} ms", first / low)
    bench.report("first run / second run, per product", f"{first:.1f} ms / {second:.1f} ms", first / second)


def one_process(bench: Bench) -> None:
    # As a user has it after the first download.
    cache = Path(tempfile.mkdtemp(dir=bench.work))
    shutil.copy(bench.lut, cache)
    os.environ.update(L1B_RESPEC_CACHE=str(cache), L1B_RESPEC_OFFLINE="1", L1B_RESPEC_LUT="")
    imports, whole = [], []
    with bench.archive(3 * bench.rounds) as products:
        for product in products:
            imports.append(launch(sys.executable, "-c", "import netCDF4, lxml.etree")[0])
            whole.append(launch(*COMMAND, "patch", product)[0])
    low, own = 1e3 * median(imports), 1e3 * median(whole)
    bench.report("one product, whole process / imports", f"{own:.0f} ms / {low:.0f} ms", own / low, "<=", 2.1)


def archives(bench: Bench) -> None:
    peaks = []

    def run(count: int, jobs: int) -> float:
        with bench.archive(count):
            seconds, memory = launch(*COMMAND, "patch", bench.work / "archive", "--lut", bench.lut, "--jobs", jobs)
        peaks.append(memory)
        return seconds

    few, some, many = (round(count * bench.scale) for count in (300, 600, 3000))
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
            patch = partial(l1b_respec.patch, lut=bench.lut, ignore_checksum=True)
            seconds = median(timed(patch, product) for product in products[1:])
            return seconds, launch(*COMMAND, "patch", products[0], "--lut", bench.lut, "--ignore-checksum")[1]

    def unzip(megabytes: int) -> tuple[float, float]:
        with zipfile.ZipFile(bench.work / "product.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name in (DATA, MANIFEST):
                archive.write(bench.product / name, name)
            archive.writestr("radiance.bin", os.urandom(10**6) * megabytes)
        os.sync()
        with tempfile.TemporaryDirectory(dir=bench.work) as output:
            return launch(*COMMAND, "patch", archive.filename, "--lut", bench.lut, "--output", output)

    usual = cost(str)
    pairs = {
        "manifest": (usual, cost(long_manifest)),
        "instrument_data.nc": (usual, cost(large_data)),
        "zip (70 MB, whole process)": (unzip(70), unzip(700)),
    }
    for what, ((seconds, memory), (more_seconds, more_memory)) in pairs.items():
        figures = f"{1e3 * more_seconds:.0f} ms / {1e3 * seconds:.0f} ms; {more_memory:.0f} MB / {memory:.0f} MB"
        bench.report(f"{what}, 10 times as large", figures, max(more_seconds / seconds, more_memory / memory), "<=", 10)


def profile(bench: Bench) -> None:
    profiler = cProfile.Profile()
    with bench.archive(201) as products:
        ours(products[:1], bench.lut)  # loads the LUT
        profiler.runcall(ours, products[1:], bench.lut)
    spent: dict[str, float] = defaultdict(float)
    for (file, _, function), (*_, cumulative, _) in pstats.Stats(profiler).stats.items():
        spent[f"{Path(file).name}:{function}"] += cumulative
    shares = {stage: sum(spent[name] for name in names.split()) for stage, names in STAGES.items()}
    total = spent["folders.py:ours"]
    rest = total - sum(shares.values())
    print(f"\n| stage of a first run{bench.label} | share |\n|---|---|")
    for stage, seconds in [*sorted(shares.items(), key=lambda item: -item[1]), ("find, read and report", rest)]:
        print(f"| {stage} | {100 * seconds / total:.0f} % |")
