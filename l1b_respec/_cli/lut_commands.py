"""The actions of the command `lut`."""

import json
import sys
from argparse import Namespace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from .._core.arguments import parse_bands, parse_platform
from .._core.errors import LutError
from .._core.faults import errors_about
from .._core.instrument import CAMERAS, PLATFORM_LETTERS, TABLES, format_bands
from .._core.product_names import NETCDF_ENDINGS
from .._files.paths import as_path
from .._model import default_luts
from .._model.fitting import fit, write_fit
from .._model.lut import Lut
from .._model.lut_finder import LutFinder
from .._netcdf import netcdf
from .own_outputs import PICTURES, check_target, mark_of
from .terminal import say, showing_progress


def run(options: Namespace) -> int:
    action = options.command.split()[1]
    if action == "fit":
        return _fit(options)
    with showing_progress():
        return _find_luts(action, options)


def _find_luts(action: str, options: Namespace) -> int:
    """Find each platform's LUT, and describe or draw it."""
    finder = LutFinder(getattr(options, "lut", None))
    luts, errors = [], []
    everything = default_luts.BY_PLATFORM if action == "fetch" else PLATFORM_LETTERS
    for platform in everything if options.platform is None else [parse_platform(options.platform)]:
        try:
            if action == "fetch":
                finder = LutFinder(default_luts.fetch(platform, default_luts.cache_folder()))
            luts.append(finder.get(platform, download=action == "plot"))
        except LutError as error:
            # A platform without a default LUT is expected to have none, unless the user asks for it.
            if platform in default_luts.BY_PLATFORM or options.platform is not None:
                errors.append(str(error))
    # `fetch` fails if any LUT is missing. The other actions are content with one.
    failed = bool(errors) if action == "fetch" else not luts
    for text in dict.fromkeys([*errors, *(warning.text for lut in luts for warning in lut.warnings)]):
        say(f"{'error' if failed else 'warning'}: {text}", file=sys.stderr)
    if action != "plot":
        for lut in luts:
            say(*([json.dumps(_facts(lut))] if options.json else _lines(lut)))
    elif luts:
        _plot(luts, options)
    return int(failed)


def _facts(lut: Lut) -> dict[str, Any]:
    return {
        "platform": lut.platform,
        "path": str(lut.path),
        "sha256": lut.sha256,
        "bands": list(lut.bands),
        "created": lut.created and lut.created.date().isoformat(),
        "order": len(lut.coefficients["lambda0"]) - 1,
        "transition_orbit": lut.transition_orbit,
        "campaigns": list(lut.campaigns),
        "last_orbit": lut.last_orbit,
        "ira": "ira" in lut.coefficients,
        "synthetic": lut.synthetic,
        "refit": lut.is_refit,
        "credit": lut.credit,
    }


def _lines(lut: Lut) -> list[str]:
    campaigns = lut.campaigns and f"{len(lut.campaigns)}, at orbits {lut.campaigns[0]} to {lut.campaigns[-1]}"
    facts = {**_facts(lut), "bands": format_bands(lut.bands), "campaigns": campaigns or None}
    words = {True: "yes", False: "no", None: "none"}
    lines = [
        f"  {name.replace('_', ' '):17}{words[value] if value is None or isinstance(value, bool) else value}"
        for name, value in facts.items()
        if name != "platform"
    ]
    return [f"OLCI-{lut.platform}", *lines]


def _plot(luts: list[Lut], options: Namespace) -> None:
    from .._datasets.file_writers import write_figure
    from .._datasets.plots import drift_figure

    target = as_path(options.output)
    check_target(target, options.command, PICTURES)
    bands = None if options.bands is None else parse_bands(options.bands)
    write_figure(drift_figure(luts, bands, datetime.now(UTC)), target, mark_of(options.command))
    say(f"wrote {target}")


def _fit(options: Namespace) -> int:
    from .._datasets.file_writers import writing  # loads xarray

    samples, target = as_path(options.samples), as_path(options.output)
    check_target(target, options.command, NETCDF_ENDINGS)
    with errors_about(samples, LutError):
        result = fit(samples, options.order, options.until_orbit)
    with writing(target) as temporary, netcdf.writable_path_for(temporary) as path, netcdf.opened(path, "w") as file:
        write_fit(result, file)
    orbits = f"{len(result.orbits)} campaigns at orbits {result.orbits[0]} to {result.orbits[-1]}"
    say(f"{result.attributes['instrument']}, bands {format_bands(sorted(result.bands))}, {orbits}")
    print("samples minus fit (nm):\ncamera" + "".join(f"{f'{name} rms':>14}{'largest':>9}" for name in TABLES))
    residuals = [result.residuals(name) for name in TABLES]
    for camera in range(CAMERAS):
        cells = (f"{np.sqrt(np.mean(each[camera] ** 2)):14.4f}{np.abs(each[camera]).max():9.4f}" for each in residuals)
        print(f"{camera + 1:6}{''.join(cells)}")
    say(f"wrote {target}; it is used only where `patch --lut` or L1B_RESPEC_LUT names it")
    return 0
