"""Products of 700 MB, whose cost should follow the 1 MB that changes: zips in place, and copies of links."""

import os
import shutil
import subprocess
from collections import defaultdict
from functools import partial
from pathlib import Path
from statistics import median

import l1b_respec

from .bench import COMMAND, DATA, LUT, MANIFEST, Bench, launch, launch_into, timed


def _with_radiances(bench: Bench) -> Path:
    """Random bytes, since real radiances are compressed already."""
    product = Path(shutil.copytree(bench.product, bench.work / "whole" / bench.product.name))
    for number in range(1, 29):
        (product / f"Oa{number:02d}_radiance.nc").write_bytes(os.urandom(25 * 10**6))
    os.sync()
    return product


def zips(bench: Bench) -> None:
    product, path, target = _with_radiances(bench), bench.work / "product.zip", bench.work / "copy"
    members = [f"{product.name}/{name}" for name in (DATA, MANIFEST)]
    l1b_respec.inspect(product, lut=LUT)  # start-up aside
    for kind, level in {"stored": "-0", "deflated": "-1"}.items():
        subprocess.run(["zip", "-qr", level, path, product.name], cwd=product.parent, check=True)
        times = defaultdict(list)
        for _ in range(5):
            times["copy"].append(launch_into(target, "sh", "-c", 'cp "$0" "$1" && sync', path, target)[0])
            os.sync()
            times["ours"].append(timed(partial(l1b_respec.patch, path, lut=LUT)))
            times["second"].append(timed(partial(l1b_respec.patch, path, lut=LUT)))
            l1b_respec.restore(path)
            replace = f'cd "$0" && zip -q {level} "$@" && sync'
            times["zip"].append(launch("sh", "-c", replace, product.parent, path, *members)[0])
        copy, own, second, tool = (median(times[key]) for key in ("copy", "ours", "second", "zip"))
        bench.report(f"{kind} zip in place / cp with sync", f"{own:.2f} s / {copy:.2f} s", own / copy, "<=", 1.5)
        bench.report("zip replacing two members / cp with sync", f"{tool:.2f} s / {copy:.2f} s", tool / copy)
        bench.report("our second run / cp with sync", f"{second:.3f} s / {copy:.2f} s", second / copy)
        bench.report("our memory in MB", "", launch(*COMMAND, "patch", path, "--lut", LUT)[1], "<=", 200)
        path.unlink()
    shutil.rmtree(product.parent)


def links(bench: Bench) -> None:
    product, pairs = _with_radiances(bench), []
    for number in range(5 * bench.rounds):
        output = bench.work / "whole" / str(number)
        linked = timed(partial(l1b_respec.patch, product, lut=LUT, output=output, symlink=True))
        pairs.append((linked, timed(partial(l1b_respec.patch, product, lut=LUT))))
        l1b_respec.restore(product)
    own, low = (1e3 * median(column) for column in zip(*pairs, strict=True))
    bench.report("--symlink / a patch in place", f"{own:.1f} ms / {low:.1f} ms", own / low, "<=", 1.5)
    bench.report("size of that copy in MB", "", sum(p.lstat().st_size for p in output.rglob("*")) / 1e6, "<=", 3)
    shutil.rmtree(product.parent)
