"""Work on every pixel of a full frame: `open_pixels`, `pixels`, and SNAP exports."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import netCDF4
import numpy as np
import xarray as xr

import l1b_respec

from .bench import COMMAND, ORBITS, Bench, launch, launch_into, timed
from .inputs import DATA

sys.path.append(str(Path(__file__).parents[2] / "tests"))
import synthetic_exports


def pixels(bench: Bench) -> None:
    table = l1b_respec.characterise("A", ORBITS[0], lut=bench.lut)["lambda0"].sel(bands=13).values

    def plain() -> None:
        with netCDF4.Dataset(bench.product / DATA) as file:
            file.set_auto_mask(False)
            np.append(table, np.float32("nan"))[file["detector_index"][:]]

    def lazy() -> None:
        l1b_respec.open_pixels(bench.product, lut=bench.lut)["lambda0"].sel(bands=13).compute()

    pairs = [(timed(plain), timed(lazy)) for _ in range(3 * bench.rounds)]
    low, own = (1e3 * median(column) for column in zip(*pairs, strict=True))
    bench.report("open and compute one band / plain gather", f"{own:.0f} ms / {low:.0f} ms", own / low, "<=", 1.5)
    seconds, memory = launch(*COMMAND, "pixels", bench.product, "--lut", bench.lut, "-o", bench.work / "pixels.nc")
    size = (bench.work / "pixels.nc").stat().st_size / 1e6
    bench.report("export of 21 bands, memory in MB", f"{seconds:.0f} s, {size:.0f} MB file", memory, "<=", 1000)


REDUCTION = """
import sys, numpy as np, xarray as xr, l1b_respec
index = l1b_respec.open_pixels(sys.argv[1], lut=sys.argv[2], detector_index=True)["detector_index"]
curves = xr.DataArray(np.ones((3, 3700, 200), "f4"), dims=("bands", "detectors", "samples"))
mapped = l1b_respec.to_pixels(xr.Dataset({"wavelength": curves, "response": curves / 200}), index)
assert abs((mapped.wavelength * mapped.response).sum("samples", skipna=False).compute().max() - 1) < 1e-3
"""


def mapping(bench: Bench) -> None:
    """`to_pixels` on a full frame. The response functions are synthetic, with ESA's 200 samples."""
    values = l1b_respec.characterise("A", ORBITS[0], lut=bench.lut)["lambda0"].sel(bands=13)
    table = np.append(values, np.float32("nan"))
    raw = xr.DataArray(synthetic_exports.read_safe(bench.product)[1], dims=("rows", "columns"))
    decoded = raw.where(raw >= 0)
    # numpy cannot index with NaN, so a decoded index must first be made whole again.
    rivals = {
        "raw": (raw, lambda: table[raw.values]),
        "decoded": (decoded, lambda: table[np.fmax(decoded.values, -1).astype("i2")]),
    }
    for form, (index, plain) in rivals.items():
        pairs = [(timed(plain), timed(l1b_respec.to_pixels, values, index)) for _ in range(3 * bench.rounds)]
        low, own = (1e3 * median(column) for column in zip(*pairs, strict=True))
        bench.report(f"to_pixels / numpy's indexing, {form}", f"{own:.0f} ms / {low:.0f} ms", own / low, "<=", 1.5)
    seconds, memory = launch(sys.executable, "-c", REDUCTION, bench.product, bench.lut)
    bench.report("first moments of three bands, memory in MB", f"{seconds:.0f} s", memory, "<=", 1000)


def _rasters(bench: Bench) -> Iterator[tuple[str, np.ndarray]]:
    tables, index = synthetic_exports.read_safe(bench.product)
    yield "detector_index", index
    for name in ("lambda0", "FWHM"):
        for band, row in enumerate(tables[name], 1):
            yield f"{name}_band_{band}", np.append(row, np.float32(-1))[index]


def exports(bench: Bench) -> None:
    """Synthetic exports. They hold the index and the 42 rasters that change, and nothing else."""
    source, target, start = bench.work / "export", bench.work / "copy", "21-OCT-2021 07:38:27.0"
    for form in ("dimap", "classic", "beam"):
        source.mkdir()
        if form == "dimap":
            path = synthetic_exports.write_dimap(source / "S3A.dim", _rasters(bench), {}, start)
            rival = ["sh", "-c", 'cp "$0"/S3A.data/*_band_*.img "$1" && sync', source, target]
        else:
            path = synthetic_exports.write_netcdf(source / "S3A.nc", form, _rasters(bench), {}, start)
            rival = ["sh", "-c", 'nccopy "$0" "$1"/copy.nc && sync', path, target]
        commands = (rival, [*COMMAND, "patch", path, "--lut", bench.lut, "--output", target])
        runs = [[launch_into(target, *command) for command in commands] for _ in range(3 if form == "dimap" else 1)]
        low, own = (median(seconds for seconds, _ in column) for column in zip(*runs, strict=True))
        what, limit = {
            "dimap": ("BEAM-DIMAP / synced copy of its 42 rasters", ("<=", 2)),
            "classic": ("classic NetCDF / synced nccopy", ()),
            "beam": ("deflated NetCDF4 / synced nccopy", ()),
        }[form]
        bench.report(what, f"{own:.1f} s / {low:.1f} s", own / low, *limit)
        bench.report("its memory in MB", "", max(run[1][1] for run in runs), "<=", 500)
        shutil.rmtree(source)
