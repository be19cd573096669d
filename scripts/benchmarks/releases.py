"""This checkout against that of another release, which --against names."""

import compileall
import os
import subprocess
import sys
from pathlib import Path
from statistics import median, quantiles

import l1b_respec

from .bench import Bench, timed

_PATCH = """import sys, time, l1b_respec
lut, first, *others = sys.argv[1:]
l1b_respec.patch(first, lut=lut)
start = time.perf_counter()
assert all(result.status == "patched" for result in l1b_respec.patch_many(others, lut=lut, jobs=1))
print((time.perf_counter() - start) / len(others))"""
_PRODUCTS = 40
_NOISE = 1.03  # a release against itself gives up to this


def releases(bench: Bench) -> None:
    if bench.other_release is None:
        return
    checkouts = [Path(l1b_respec.__file__).parents[1], bench.other_release]
    compileall.compile_dir(bench.other_release / "l1b_respec", quiet=1)

    def python(checkout: Path, *arguments: object) -> bytes:
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        return subprocess.check_output([sys.executable, "-P", *map(str, arguments)], env=environment)

    patches, starts = [], []
    with bench.archive(_PRODUCTS) as products:
        for number in range(3 * bench.rounds):
            patch, start = {}, {}
            for checkout in checkouts[:: 1 if number % 2 else -1]:
                patch[checkout] = float(python(checkout, "-c", _PATCH, bench.lut, *products))
                list(l1b_respec.restore_many(products, jobs=1))
                start[checkout] = timed(python, checkout, "-m", "l1b_respec", "patch", products[0], "--lut", bench.lut)
                l1b_respec.restore(products[0])
            patches.append([patch[checkout] for checkout in checkouts])
            starts.append([start[checkout] for checkout in checkouts])
    for what, pairs in {"a patch in place": patches, "the whole command": starts}.items():
        own, other = (1e3 * median(column) for column in zip(*pairs, strict=True))
        low, middle, high = quantiles(mine / theirs for mine, theirs in pairs)
        figures = f"{own:.1f} ms / {other:.1f} ms, quartiles {low:.2f} to {high:.2f}"
        bench.report(f"{what}, this release / the other", figures, middle, "<=", _NOISE)
