"""How often an export's own lambda0 exposes a wrong platform, in windows of the three fixed tables."""

import itertools

import numpy as np
from reference_data import FOLDER
from reference_data.real_values import fixed_tables

from l1b_respec import ProductError
from l1b_respec._formats.product import Scene
from l1b_respec._model.lut_finder import LutFinder
from l1b_respec._operations.platform_check import check_platform

from .inputs import markdown

_DETECTORS = 20
_BANDS = {"all 21": slice(0, 21), "Oa13 to Oa15": slice(12, 15)}
_TABLES = ("A 001", "A 002", "B 002")
_ORBITS = (2000, 10000, 20000, 30000)


def share_refused(rows: slice, *, is_wrong: bool, is_only_given: bool) -> float:
    luts, refused = LutFinder(FOLDER / "lut"), []
    for name in _TABLES:
        whole, platform = fixed_tables(name)["lambda0"], {"A": "B", "B": "A"}[name[0]] if is_wrong else name[0]
        for orbit, start in itertools.product(_ORBITS, range(0, 3700, 5 * _DETECTORS)):
            window, subset = np.s_[rows, start : start + _DETECTORS], np.full(whole.shape, np.nan)
            subset[window] = whole[window]
            scene = Scene("", "", platform, orbit, platform_needs_check=True, platform_is_only_given=is_only_given)
            try:
                check_platform(scene, {"lambda0": subset}, luts)
                refused.append(False)
            except ProductError:
                refused.append(True)
    return float(np.mean(refused))


def table() -> str:
    cases = list(itertools.product((True, False), repeat=2))
    rows = (
        (name, *(f"{share_refused(bands, is_wrong=wrong, is_only_given=given):.0%}" for wrong, given in cases))
        for name, bands in _BANDS.items()
    )
    return markdown(
        ["share refused, by bands", "wrong `--platform`", "wrong name", "right `--platform`", "right name"], rows
    )
