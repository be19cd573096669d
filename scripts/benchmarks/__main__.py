"""Measures speed and memory. Needs zip, nccopy and about 20 GB of disk.

The products are synthetic. If the reference data is there, a distributed instrument_data.nc is timed too.
"""

import argparse
import compileall
import os
import platform
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import netCDF4
import reference_data
import xarray as xr
from reference_data.real_values import published_lut, relabelled_product

import l1b_respec

from .bench import ORBITS, Bench
from .copies import checksums, links
from .folders import archives, growth, one_process, per_product, profile
from .inputs import make_lut, make_product
from .match_ups import detector_estimates, match_ups
from .orders import orders
from .releases import releases
from .swaths import exports, mapping, pixels
from .zips import zips

PARTS = (per_product, one_process, archives, growth, orders, zips, checksums, links)
PARTS += (pixels, mapping, match_ups, detector_estimates, exports, releases, profile)
ALSO_ON_THE_DISTRIBUTED_FILE = (per_product, one_process, releases, profile)


def with_distributed_file(bench: Bench) -> Bench:
    """The same bench, with that file and the default LUT."""
    folder = Path(tempfile.mkdtemp(dir=bench.work))
    templates = [relabelled_product(folder)] * len(ORBITS)
    return replace(bench, lut=published_lut("B", 2025), templates=templates, platform="B", label=" (distributed file)")


def main() -> int:
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("--only", action="append", choices=parts, help="run this part only; may be repeated")
    parser.add_argument("--rounds", type=int, default=9, help="repeats, of which the median counts")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes of the archives")
    # A year's 150,000 EFR products come from about 10,400 orbits.
    parser.add_argument("--frames", type=int, default=14, help="products per orbit; 1 is the worst case")
    parser.add_argument("--folder", help="where to work: it decides which disk is measured")
    parser.add_argument("--against", type=Path, help="a checkout of another release, to compare a patch with")
    options = parser.parse_args()
    compileall.compile_dir(Path(l1b_respec.__file__).parent, quiet=1)  # as pip does when it installs
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}, ", end="")
    print(f"netCDF4 {netCDF4.__version__}, xarray {xr.__version__}\n")
    print("| what | measured | figure | target | |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory(prefix="l1b-respec-benchmark-", dir=options.folder) as work:
        templates = [make_product(Path(work), orbit) for orbit in ORBITS]
        bench = Bench(
            Path(work), make_lut(Path(work, "lut.nc")), templates, options.rounds, options.scale, options.frames
        )
        bench.other_release = options.against and options.against.resolve()
        has_distributed_file = not reference_data.missing_files("lut/*", "samples/*LFR*")
        for name in options.only or parts:
            parts[name](bench)
            if parts[name] in ALSO_ON_THE_DISTRIBUTED_FILE and has_distributed_file:
                parts[name](with_distributed_file(bench))
    return int(bool(bench.missed))


if __name__ == "__main__":
    sys.exit(main())
