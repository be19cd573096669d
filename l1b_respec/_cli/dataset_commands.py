"""The commands that write values from the model to a file."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from .._core.errors import Caveat, UsageError, errors_about, refuse_warnings
from .._core.paths import as_path, is_url
from .._core.sniff import NETCDF_ENDINGS
from .._core.source import Source
from .._datasets.characterisation import model_dataset, model_without_product, view_with_model
from .._datasets.file_writers import check_target, write_csv, write_netcdf, write_pixels
from .._datasets.product_table import read_table
from .._datasets.srf import aligned
from .._formats import format_of, safe
from .._model.lut import PIXEL_METHODS, Model
from .._search.proof import read_product
from .parser import options_of
from .report import warn
from .terminal import say


def run(options: Namespace) -> int:
    target = as_path(options.output)
    endings = (*NETCDF_ENDINGS, ".csv") if options.command == "table" else NETCDF_ENDINGS
    check_target(target, endings)

    local_product = [] if options.product is None or is_url(options.product) else [as_path(options.product)]

    def accept(caveats: Sequence[Caveat], *inputs: Path | None) -> None:
        check_target(target, endings, [*local_product, *filter(None, inputs)])
        if options.strict:
            with errors_about(target):
                refuse_warnings(caveats)
        for caveat in caveats:
            warn(caveat.text)

    if options.command == "pixels":
        table = read_table(options.product, options_of(options, PIXEL_METHODS), with_index=True)
        accept(table.warnings, table.lut_path)
        assert table.index is not None
        write_pixels(table.values, table.index, target, with_index=options.detector_index)
    elif options.command == "srf":
        model = _model(options)
        responses, warnings = aligned(options.srf, model_dataset(model))
        accept([*model.warnings, *warnings], model.lut.path, as_path(options.srf))
        write_netcdf(responses, target)
        print(responses.attrs["srf_shape"])
    else:
        values, warnings, lut_path = _stored_table(options) if options.method == "stored" else _model_table(options)
        accept(warnings, lut_path)
        (write_csv if target.suffix.lower() == ".csv" else write_netcdf)(values, target)
    say(f"wrote {target}")
    return 0


def _stored_table(options: Namespace) -> tuple[xr.Dataset, list[Caveat], Path | None]:
    if options.product is None:
        raise UsageError("--method stored writes a product's own values, so it needs a PRODUCT.")
    table = read_table(options.product, options_of(options, PIXEL_METHODS), with_index=False)
    return table.values.drop_vars("solar_flux", errors="ignore"), list(table.warnings), None


def _model_table(options: Namespace) -> tuple[xr.Dataset, list[Caveat], Path | None]:
    model = _model(options)
    return model_dataset(model), list(model.warnings), model.lut.path


def _model(options: Namespace) -> Model:
    has_both = options.platform is not None and options.orbit is not None
    wrong_usage = UsageError("give either a PRODUCT, or both --platform and --orbit.")
    if options.product is None:
        if not has_both:
            raise wrong_usage
        return model_without_product(options_of(options), options.platform, options.orbit)
    checked = options_of(options)

    def model_of(source: Source) -> Model:
        if has_both and format_of(source) is safe:  # only an export may need them as well
            raise wrong_usage
        return view_with_model(source, checked)[1]

    return read_product(options.product, model_of)
