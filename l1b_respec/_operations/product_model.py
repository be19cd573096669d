"""Evaluates the model for a product: at its orbit, with the right LUT, and for the right bands."""

from dataclasses import replace

from .._core.caveats import Caveat
from .._core.errors import LutError, ProductError
from .._core.instrument import ALL_BANDS, format_bands
from .._formats.product import Product, View
from .._formats.provenance import Provenance
from .._model.lut import Lut, Model
from .options import Options
from .platform_check import check_platform


def model_for(product: Product | View, options: Options) -> Model:
    """The model at the product's orbit, for those of the chosen bands that the product has.

    Raises if the product's own tables show that its platform is wrong.
    """
    scene, present = product.scene, product.bands if isinstance(product, Product) else ALL_BANDS
    model = options.luts.model(scene.platform, scene.orbit, options.method or "polynomial", options.bands)
    if model.lut.synthetic and not scene.synthetic:
        raise LutError(f"the LUT {model.lut.name} is synthetic, and this product is not", "Name a real LUT.")
    if not set(model.bands) & set(present):
        raise ProductError(
            f"it has wavelengths for bands {format_bands(present)} only, and none of those is among bands "
            f"{format_bands(model.bands)}",
            "Choose other --bands or another LUT.",
            kind="usage",
        )
    check_platform(scene, product.tables, options.luts)
    both = two_luts(product.provenance, model.lut)
    if both and not options.luts.is_named:
        other_lut = Caveat("other_lut", f"{both}. Name the LUT that you want with --lut.")
        model = replace(model, warnings=(*model.warnings, other_lut))
    return model.limited_to(present)


def model_to_patch_with(product: Product, options: Options) -> Model:
    """As `model_for`, but so that no patch undoes another: bands add up, and only a named LUT replaces another."""
    earlier = product.provenance
    if earlier is None:
        return model_for(product, options)
    lut = options.luts.get(product.scene.platform)
    both = two_luts(earlier, lut)
    if both and not options.luts.is_named:
        raise LutError(both, "Name a LUT with --lut: the first to keep it, or the second to switch.")
    if lacking := [band for band in earlier.bands if band not in lut.bands]:
        first = "run `restore` first" if product.can_be_restored else "start from the uncorrected export"
        cause = f"bands {format_bands(lacking)} were corrected before, and the LUT {lut.name} lacks them"
        raise LutError(cause, f"Name a LUT that has them, or {first}.")
    bands = options.bands and tuple(sorted({*options.bands, *earlier.bands}))
    return model_for(product, replace(options, bands_as_given=bands))


def two_luts(provenance: Provenance | None, lut: Lut) -> str | None:
    """A sentence that names both, if the product was patched with another LUT. Their checksums decide."""
    if provenance is None or provenance.lut_sha256 == lut.sha256:
        return None
    return (
        f"it was patched with the LUT {provenance.lut} ({provenance.lut_sha256[:8]}), "
        f"but this run uses {lut.name} ({lut.sha256[:8]})"
    )
