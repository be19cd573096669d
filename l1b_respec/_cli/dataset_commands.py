"""The commands that write values from the model to a file."""

from argparse import Namespace
from collections.abc import Sequence

from .._core.caveats import Caveat, refuse_warnings
from .._core.errors import UsageError
from .._core.faults import errors_about
from .._core.product_names import NETCDF_ENDINGS
from .._datasets.characterisation import in_order_asked, model_dataset, model_without_product
from .._datasets.file_writers import write_csv, write_netcdf, write_pixels
from .._datasets.product_table import ProductTable, read_table
from .._datasets.srf import aligned
from .._files.paths import as_path
from .._model.lut import PIXEL_METHODS
from .own_outputs import check_target
from .parser import options_of
from .report import warn
from .terminal import say


def run(options: Namespace) -> int:
    target = as_path(options.output)
    endings = (*NETCDF_ENDINGS, ".csv") if options.command == "table" else NETCDF_ENDINGS
    check_target(target, options.command, endings)

    def accept(caveats: Sequence[Caveat]) -> None:
        if options.strict:
            with errors_about(target):
                refuse_warnings(caveats)
        for caveat in caveats:
            warn(caveat.text)

    if options.command == "pixels":
        table = read_table(options.product, options_of(options, PIXEL_METHODS), with_index=True)
        accept(table.warnings)
        assert table.index is not None
        write_pixels(table.values, table.index, target, with_index=options.detector_index)
    elif options.command == "srf":
        table = _table(options)
        responses, warnings = aligned(options.srf, table.values)
        accept([*table.warnings, *warnings])
        write_netcdf(responses, target)
        print(responses.attrs["srf_shape"])
    else:
        table = _table(options)
        accept(table.warnings)
        write = write_csv if target.suffix.lower() == ".csv" else write_netcdf
        write(table.values.drop_vars("solar_flux", errors="ignore"), target)
    say(f"wrote {target}")
    return 0


def _table(options: Namespace) -> ProductTable:
    """The values for each detector: a product's, as `open_table` gives them, or those for a platform and an orbit."""
    checked = options_of(options, PIXEL_METHODS)
    if options.product is not None:
        return read_table(options.product, checked, with_index=False)
    if options.method == "stored":
        raise UsageError("--method stored writes a product's own values, so it needs a PRODUCT.")
    if options.platform is None or options.orbit is None:
        raise UsageError("give a PRODUCT, or both --platform and --orbit.")
    model = model_without_product(checked, options.platform, options.orbit)
    return ProductTable(in_order_asked(model_dataset(model), checked), None, model.warnings)
