"""lut fetch, lut info and lut plot."""

import json
import sys
from argparse import Namespace
from datetime import UTC, datetime
from typing import Any

from .._core.errors import LutError
from .._core.instrument import PLATFORM_LETTERS, format_bands, parse_bands, parse_platform
from .._core.paths import as_path
from .._model import default_luts
from .._model.lut import Lut
from .._model.lut_finder import LutFinder
from .terminal import say


def run(options: Namespace) -> int:
    action = options.command.split()[1]
    finder = LutFinder(getattr(options, "lut", None))
    luts, errors = [], []
    everything = default_luts.NAMES if action == "fetch" else PLATFORM_LETTERS
    for platform in everything if options.platform is None else [parse_platform(options.platform)]:
        try:
            finder = LutFinder(default_luts.fetch(platform)) if action == "fetch" else finder
            luts.append(finder.get(platform, download=action == "plot"))
        except LutError as error:
            if platform in default_luts.NAMES or options.platform is not None:  # no LUT is expected for the others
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
    from .._datasets.file_writers import PICTURES, check_target, write_figure
    from .._datasets.plots import drift_figure

    check_target(target := as_path(options.output), PICTURES)
    bands = None if options.bands is None else parse_bands(options.bands)
    write_figure(drift_figure(luts, bands, datetime.now(UTC)), target)
    say(f"wrote {target}")
