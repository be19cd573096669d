"""The command `demo`, which patches a synthetic product."""

import shlex
import tempfile
from argparse import Namespace
from pathlib import Path

from .._api import inspect, patch, restore, verify
from .._core.errors import RespecError
from .._core.faults import errors_about
from .._files.paths import as_path
from .._synthetic import make_demo_files
from .report import shift_table
from .terminal import say

_OXYGEN_BANDS = "13-15"


def run(options: Namespace) -> int:
    if options.folder is not None:
        product, lut = _show(as_path(options.folder))
        say(f"The files are kept. Try: l1b-respec {shlex.join(['inspect', str(product), '--lut', str(lut)])}")
        return 0
    with tempfile.TemporaryDirectory(prefix="l1b-respec-demo-") as folder:
        product, _ = _show(Path(folder))
        print(f"`restore` undoes it: {restore(product).status}.")
    print("Next, on a product of your own: l1b-respec inspect PRODUCT.SEN3")
    return 0


def _show(folder: Path) -> tuple[Path, Path]:
    with errors_about(folder, RespecError):
        product, lut = make_demo_files(folder)
    restore(product)  # an earlier demo in this folder left it patched
    print("A synthetic OLCI-A product and a synthetic LUT: none of these numbers is a measurement.")
    print("Before: the model's band centres minus the product's, in nm")
    say(*shift_table(inspect(product, lut=lut, bands=_OXYGEN_BANDS)))
    print(f"After `patch`: {patch(product, lut=lut).status}")
    say(*shift_table(inspect(product, lut=lut, bands=_OXYGEN_BANDS)))
    print(f"`verify` checks every file: {verify(product, lut=lut).status}.")
    return product, lut
