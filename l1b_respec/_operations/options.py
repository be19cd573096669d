"""The options of a command, checked and ready to send to any process."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from .._core.errors import Caveat, LutError, ProductError, UsageError
from .._core.instrument import (
    ALL_BANDS,
    Bands,
    BandsLike,
    OrbitLike,
    PlatformLike,
    bands_as_given,
    format_bands,
    parse_orbit,
    parse_platform,
)
from .._core.paths import as_path, is_url
from .._core.source import PathLike
from .._formats.product import Hints, Product, View
from .._formats.provenance import Provenance
from .._model.lut import METHODS, Lut, Model, parse_method
from .._model.lut_finder import LutFinder, LutsLike
from .._search.targets import key_of
from .._storage.opener import Place
from .platform_check import check_platform


@dataclass(frozen=True, kw_only=True)
class Options:
    """Those that a command lacks keep their defaults. `l1b_respec.patch` says what each means."""

    luts: LutFinder = field(default_factory=LutFinder)
    method: str | None = "polynomial"  # None for the one that each product was patched with
    bands_as_given: Bands | None = None  # the order of arrays; a product's own tables and our reports are sorted
    platform: str | None = None
    orbit: int | None = None
    output: Path | None = None  # absolute, for workers with another working directory
    output_as_given: Path = Path()
    relative_to: Place | None = None
    symlink: bool = False
    ignore_checksum: bool | None = None  # None where the command has no such option
    backup: bool = True
    force: bool = False
    strict: bool = False
    all_files: bool = False
    ignore_missing: bool = False
    dry_run: bool = False
    is_for_chain: bool = False  # the copy is a temporary one, on which a chain starts at once

    @classmethod
    def parse(
        cls,
        *,
        lut: LutsLike = None,
        method: str | None = "polynomial",
        bands: BandsLike | None = None,
        platform: PlatformLike | None = None,
        orbit: OrbitLike | None = None,
        output: PathLike | None = None,
        relative_to: PathLike | None = None,
        symlink: bool = False,
        copy: bool = False,
        is_for_chain: bool = False,
        methods: tuple[str, ...] = METHODS,
        **switches: bool,
    ) -> Self:
        """From the keywords of the public functions. Raises a UsageError for a wrong one."""
        return cls(
            # Without a method, each product's own applies, and that may be interpolation.
            luts=LutFinder(lut, with_samples=method != "polynomial"),
            method=None if method is None else parse_method(method, methods),
            bands_as_given=None if bands is None else bands_as_given(bands),
            platform=None if platform is None else parse_platform(platform),
            orbit=None if orbit is None else parse_orbit(orbit),
            symlink=_parse_symlink(symlink, copy, makes_copy=is_for_chain or output is not None),
            is_for_chain=is_for_chain,
            output=None if output is None else as_path(output).absolute(),
            output_as_given=Path() if output is None else as_path(output),
            relative_to=None if relative_to is None else _parse_relative_to(relative_to, output),
            **switches,
        )

    @property
    def bands(self) -> Bands | None:
        return None if self.bands_as_given is None else tuple(sorted(self.bands_as_given))

    @property
    def hints(self) -> Hints:
        """The part that a format needs to read a product."""
        return Hints(self.platform, self.orbit, self.ignore_checksum)

    def model_for(self, product: Product | View) -> Model:
        """The model at the product's orbit, for those of the chosen bands that the product has.

        Raises if the product's own tables show that its platform is wrong.
        """
        scene, present = product.scene, product.bands if isinstance(product, Product) else ALL_BANDS
        model = self.luts.model(scene.platform, scene.orbit, self.method or "polynomial", self.bands)
        if model.lut.synthetic and not scene.synthetic:
            raise LutError(f"the LUT {model.lut.name} is synthetic, and this product is not", "Name a real LUT.")
        if not set(model.bands) & set(present):
            raise ProductError(
                f"it has wavelengths for bands {format_bands(present)} only, and none of those is among bands "
                f"{format_bands(model.bands)}",
                "Choose other --bands or another LUT.",
                kind="usage",
            )
        check_platform(scene, product.tables, self.luts)
        both = two_luts(product.provenance, model.lut)
        if both and not self.luts.is_named:
            other_lut = Caveat("other_lut", f"{both}. Name the LUT that you want with --lut.")
            model = replace(model, warnings=(*model.warnings, other_lut))
        return model.limited_to(present)

    def model_to_patch_with(self, product: Product) -> Model:
        """As `model_for`, but so that no patch undoes another: bands add up, and only a named LUT replaces another."""
        earlier = product.provenance
        if earlier is None:
            return self.model_for(product)
        lut = self.luts.get(product.scene.platform)
        both = two_luts(earlier, lut)
        if both and not self.luts.is_named:
            raise LutError(both, "Name a LUT with --lut: the first to keep it, or the second to switch.")
        if lacking := [band for band in earlier.bands if band not in lut.bands]:
            first = "run `restore` first" if product.can_be_restored else "start from the uncorrected export"
            cause = f"bands {format_bands(lacking)} were corrected before, and the LUT {lut.name} lacks them"
            raise LutError(cause, f"Name a LUT that has them, or {first}.")
        bands = self.bands and tuple(sorted({*self.bands, *earlier.bands}))
        return replace(self, bands_as_given=bands).model_for(product)


def two_luts(provenance: Provenance | None, lut: Lut) -> str | None:
    """A sentence that names both, if the product was patched with another LUT. Their checksums decide."""
    if provenance is None or provenance.lut_sha256 == lut.sha256:
        return None
    return (
        f"it was patched with the LUT {provenance.lut} ({provenance.lut_sha256[:8]}), "
        f"but this run uses {lut.name} ({lut.sha256[:8]})"
    )


def _parse_relative_to(folder: PathLike, output: PathLike | None) -> Place:
    if output is None:
        raise UsageError("--relative-to says where each copy goes, so it needs --output DIR.")
    if is_url(folder):
        return Place(str(folder), key_of(str(folder)), is_remote=True)
    return Place(os.fspath(folder), os.path.abspath(as_path(folder)))


def _parse_symlink(symlink: bool, copy: bool, *, makes_copy: bool) -> bool:
    if symlink and copy:
        raise UsageError("--symlink and --copy contradict each other", "Give one of them.")
    if not makes_copy and (symlink or copy):
        raise UsageError(f"{'--copy' if copy else '--symlink'} says how to make a copy, so it needs --output DIR.")
    return symlink
