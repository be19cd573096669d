"""table, pixels and srf."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from .._core.errors import Caveat, UsageError, strict_error
from .._core.paths import as_path, is_url
from .._core.sniff import NETCDF_ENDINGS
from .._datasets.characterisation import model_dataset
from .._datasets.file_writers import check_target, write_csv, write_netcdf, write_pixels
from .._datasets.pixels import read_swath
from .._datasets.product_view import find_model, opened, view_product
from .._datasets.srf import aligned
from .._formats import format_of, safe
from .._model.lut import Model
from .report import warn
from .shared_options import hints_of, model_choice
from .terminal import say


def run(options: Namespace) -> int:
    target = as_path(options.output)
    endings = (*NETCDF_ENDINGS, ".csv") if options.command == "table" else NETCDF_ENDINGS
    check_target(target, endings)

    local_product = [] if options.product is None or is_url(options.product) else [as_path(options.product)]

    def accept(model: Model, *inputs: Path, more_warnings: Sequence[Caveat] = ()) -> None:
        check_target(target, endings, [model.lut.path, *local_product, *inputs])
        if (caveats := [*model.warnings, *more_warnings]) and options.strict:
            raise strict_error(caveats).at(target)
        for caveat in caveats:
            warn(caveat.text)

    if options.command == "pixels":
        swath = read_swath(options.product, model_choice(options), hints_of(options))
        accept(swath.model)
        write_pixels(swath, target)
    elif options.command == "srf":
        model = _model(options)
        responses, warnings = aligned(options.srf, model_dataset(model))
        accept(model, as_path(options.srf), more_warnings=warnings)
        write_netcdf(responses, target)
        print(responses.attrs["srf_shape"])
    else:
        accept(model := _model(options))
        (write_csv if target.suffix.lower() == ".csv" else write_netcdf)(model_dataset(model), target)
    say(f"wrote {target}")
    return 0


def _model(options: Namespace) -> Model:
    if options.product is None and None not in (options.platform, options.orbit):
        return find_model(options.platform, options.orbit, options.lut, options.method, options.bands)
    if options.product is None or None not in (options.platform, options.orbit):
        _require_export(options.product)
    return view_product(options.product, model_choice(options), hints_of(options)).model


def _require_export(product: str | None) -> None:
    """Raise unless the product is an export, which alone may need --platform and --orbit as well."""
    if product is not None:
        with opened(product) as (_, source):
            if format_of(source) is not safe:
                return
    raise UsageError("give either a PRODUCT, or both --platform and --orbit.")
