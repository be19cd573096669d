"""demo: the real commands on a synthetic product."""

import shlex
import tempfile
from argparse import Namespace
from pathlib import Path

from .._api import inspect, patch, restore, verify
from .._core.errors import RespecError, naming
from .._storage.places import as_path
from .._synthetic import make_demo_files
from .report import result_text

_SHOWN_BANDS = "12-16"


def run_command(options: Namespace) -> int:
    if options.folder is not None:
        product, lut = _show(as_path(options.folder))
        print(f"\nThe files are kept. Try: l1b-respec {shlex.join(['inspect', str(product), '--lut', str(lut)])}")
        return 0
    with tempfile.TemporaryDirectory(prefix="l1b-respec-demo-") as folder:
        product, _ = _show(Path(folder))
        print(f"\nUndoing it:\n{result_text(restore(product))}")
    print("\nNext, on a product of your own: l1b-respec patch PRODUCT.SEN3")
    return 0


def _show(folder: Path) -> tuple[Path, Path]:
    with naming(folder, RespecError):
        product, lut = make_demo_files(folder)
    restore(product)  # an earlier demo in this folder left it patched
    print("A synthetic OLCI-A product and a synthetic LUT: none of these numbers is a measurement.")
    print(f"\nBefore, in the oxygen bands:\n{result_text(inspect(product, lut=lut, bands=_SHOWN_BANDS))}")
    print(f"\nPatching:\n{result_text(patch(product, lut=lut))}")
    print(f"\nAfter:\n{result_text(inspect(product, lut=lut, bands=_SHOWN_BANDS))}")
    print(f"\nChecking every file:\n{result_text(verify(product, lut=lut, all_files=True))}")
    return product, lut
