"""A whole frame of 650 MB in the page cache: checking it, copying it, and linking to it."""

import io
import os
import shutil
import subprocess
from collections import defaultdict
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from statistics import median

import l1b_respec
from l1b_respec._cli import main
from l1b_respec._synthetic import manifest_text

from .bench import COMMAND, ORBITS, Bench, launch, timed
from .inputs import MANIFEST


def with_radiances(bench: Bench) -> Path:
    """Random bytes, since real radiances are compressed already. The files have about the sizes of real ones."""
    product = Path(shutil.copytree(bench.product, bench.work / "whole" / bench.product.name))
    for name, size in {"geo_coordinates": 61, **{f"Oa{band:02d}_radiance": 28 for band in range(1, 22)}}.items():
        (product / f"{name}.nc").write_bytes(os.urandom(size * 10**6))
    (product / MANIFEST).write_text(manifest_text(product, "A", ORBITS[0], 1), "utf-8")
    os.sync()
    return product


def checksums(bench: Bench) -> None:
    product, copy = with_radiances(bench), bench.work / "whole" / "copy"
    l1b_respec.patch(product, lut=bench.lut)
    zipped = product.with_suffix(".zip")
    subprocess.run(["zip", "-qr0", zipped, product.name], cwd=product.parent, check=True)
    verify = ["verify", product, "--lut", bench.lut]
    run = ["run", product, "--lut", bench.lut, "--", "true", "{}"]
    os.sync()

    def ours(*arguments: object) -> None:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            assert main(list(map(str, arguments))) == 0

    def md5sum() -> None:
        subprocess.run(["md5sum", *product.glob("*.nc")], check=True, stdout=subprocess.DEVNULL)

    times = defaultdict(list)
    for _ in range(bench.rounds):
        times["md5sum"].append(timed(md5sum))
        times["verify"].append(timed(ours, *verify))
        times["zip"].append(timed(ours, "verify", zipped, "--lut", bench.lut))
        times["both"].append(timed(subprocess.check_call, ["cp", "-r", product, copy]) + times["md5sum"][-1])
        shutil.rmtree(copy)
        times["run"].append(timed(ours, *run))
    for what, own, other, limit in (
        ("verify / md5sum", "verify", "md5sum", 0.75),
        ("verify of a stored zip / md5sum", "zip", "md5sum", 0.75),
        ("run / cp -r and md5sum", "run", "both", 1.1),
    ):
        ratio = median(mine / theirs for mine, theirs in zip(times[own], times[other], strict=True))
        bench.report(what, f"{median(times[own]):.2f} s / {median(times[other]):.2f} s", ratio, "<=", limit)
    bench.report(
        "memory of verify and run in MB", "", max(launch(*COMMAND, *each)[1] for each in (verify, run)), "<=", 150
    )
    shutil.rmtree(product.parent)


def links(bench: Bench) -> None:
    product, pairs = with_radiances(bench), []
    for number in range(5 * bench.rounds):
        output = bench.work / "whole" / str(number)
        linked = timed(partial(l1b_respec.patch, product, lut=bench.lut, output=output, symlink=True))
        pairs.append((linked, timed(partial(l1b_respec.patch, product, lut=bench.lut))))
        l1b_respec.restore(product)
    own, low = (1e3 * median(column) for column in zip(*pairs, strict=True))
    bench.report("--symlink / a patch in place", f"{own:.1f} ms / {low:.1f} ms", own / low, "<=", 1.5)
    bench.report("size of that copy in MB", "", sum(p.lstat().st_size for p in output.rglob("*")) / 1e6, "<=", 3)
    shutil.rmtree(product.parent)
