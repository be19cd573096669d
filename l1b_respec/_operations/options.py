"""The options of each operation, checked and ready to send to any process."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from .._core.errors import LutError, ProductError, UsageError
from .._core.instrument import ALL_BANDS, Bands, BandsLike, format_bands, parse_bands, parse_orbit, parse_platform
from .._core.paths import as_path
from .._core.source import PathLike
from .._formats.product import Hints, Scene, Tables
from .._model.lut import Model, parse_method
from .._model.lut_finder import LutFinder, LutsLike
from .._storage.copies import Links
from .platform_check import check_platform


@dataclass(frozen=True)
class ModelChoice:
    luts: LutFinder
    method: str | None
    bands: Bands | None

    @classmethod
    def parse(cls, lut: LutsLike, method: str | None, bands: BandsLike | None) -> Self:
        # Without a method, each product's own applies, and that may be interpolation.
        luts = LutFinder(lut, with_samples=method != "polynomial")
        return cls(
            luts, None if method is None else parse_method(method), None if bands is None else parse_bands(bands)
        )

    def for_scene(self, scene: Scene, tables: Tables, present: Bands = ALL_BANDS) -> Model:
        """The model at the scene's orbit, for those of the chosen bands that are `present` in the product.

        Raises if the product's own `tables` show that the scene's platform is wrong.
        """
        model = self.luts.model(scene.platform, scene.orbit, self.method or "polynomial", self.bands)
        if model.lut.synthetic and not scene.synthetic:
            raise LutError(f"the LUT {model.lut.name} is synthetic, and this product is not", "Name a real LUT.")
        if not set(model.bands) & set(present):
            raise ProductError(
                f"it has wavelengths for bands {format_bands(present)} only, and none of those is among bands "
                f"{format_bands(model.bands)}",
                "Choose other --bands or another LUT.",
            )
        if warnings := check_platform(scene, tables, self.luts):
            model = replace(model, warnings=(*model.warnings, *warnings))
        return model.limited_to(present)


def parse_hints(platform: str | None, orbit: int | None, ignore_checksum: bool | None = None) -> Hints:
    letter = None if platform is None else parse_platform(platform)
    return Hints(letter, None if orbit is None else parse_orbit(orbit), ignore_checksum)


@dataclass(frozen=True)
class Output:
    shown: Path
    path: Path  # absolute, for workers with another working directory
    links: Links

    @classmethod
    def parse(cls, output: PathLike | None, symlink: bool, copy: bool) -> Self | None:
        if symlink and copy:
            raise UsageError("--symlink makes links, and --copy makes none", "Give one of them.")
        if output is None:
            if symlink or copy:
                raise UsageError(
                    f"{'--copy' if copy else '--symlink'} says how to make a copy, so it needs --output DIR."
                )
            return None
        links = Links.NONE if copy else Links.SYMBOLIC if symlink else Links.HARD
        return cls(folder := as_path(output), folder.absolute(), links)


@dataclass(frozen=True)
class Policy:
    """The options that the decision depends on."""

    backup: bool = True
    force: bool = False
    strict: bool = False


@dataclass(frozen=True)
class PatchOptions:
    model: ModelChoice
    hints: Hints
    policy: Policy
    output: Output | None = None
    dry_run: bool = False


@dataclass(frozen=True)
class InspectOptions:
    model: ModelChoice
    hints: Hints


@dataclass(frozen=True)
class VerifyOptions:
    model: ModelChoice
    hints: Hints
    all_files: bool
    strict: bool
