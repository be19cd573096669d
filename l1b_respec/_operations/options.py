"""The options of a command, checked and ready to send to any process."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from .._core.arguments import BandsLike, OrbitLike, PlatformLike, bands_as_given, parse_orbit, parse_platform
from .._core.errors import UsageError
from .._core.instrument import Bands
from .._files.paths import PathLike, as_path, is_url
from .._formats.product import Hints
from .._model.lut import METHODS, parse_method
from .._model.lut_finder import LutFinder, LutsLike
from .._search.given_paths import key_of
from .._storage.place import Place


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
