"""lut fit."""

from argparse import Namespace

import numpy as np

from .._core import netcdf
from .._core.errors import LutError, errors_about
from .._core.instrument import CAMERAS, TABLES, format_bands
from .._core.paths import as_path
from .._core.sniff import NETCDF_ENDINGS
from .._datasets.file_writers import check_target, writing
from .._model.fitting import fit, write_fit
from .report import warn
from .terminal import say


def run(options: Namespace) -> int:
    samples, target = as_path(options.samples), as_path(options.output)
    check_target(target, NETCDF_ENDINGS, [samples])
    with errors_about(samples, LutError):
        result = fit(samples, options.order, options.until_orbit)
    with writing(target) as temporary, netcdf.path_for(temporary) as path, netcdf.opened(path, "w") as file:
        write_fit(result, file)
    for warning in result.warnings:
        warn(warning.text)
    orbits = f"{len(result.orbits)} campaigns at orbits {result.orbits[0]} to {result.orbits[-1]}"
    print(f"{result.attributes['instrument']}, bands {format_bands(sorted(result.bands))}, {orbits}")
    print("samples minus fit (nm):\ncamera" + "".join(f"{f'{name} rms':>14}{'largest':>9}" for name in TABLES))
    residuals = [result.residuals(name) for name in TABLES]
    for camera in range(CAMERAS):
        cells = (f"{np.sqrt(np.mean(each[camera] ** 2)):14.4f}{np.abs(each[camera]).max():9.4f}" for each in residuals)
        print(f"{camera + 1:6}{''.join(cells)}")
    say(f"wrote {target}; it is used only where `patch --lut` or L1B_RESPEC_LUT names it")
    return 0
