"""Finds the LUT for a platform, starting with any that the user has named.

It never takes the second best: a file that cannot be read fails the run, unless its name is another satellite's.
"""

import os
from collections.abc import Hashable, Iterable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

from .._core.arguments import parse_platform
from .._core.caveats import Caveat
from .._core.errors import LutError, LutUnavailableError, UsageError
from .._core.faults import errors_about, is_systems_fault
from .._core.instrument import Bands, platform_mentioned
from .._core.product_names import NETCDF_ENDINGS
from .._files import sniff
from .._files.paths import PathLike, with_home
from . import default_luts
from .default_luts import pinned_platform, platform_by_name, version_of
from .layouts import NotALutError, read_lut
from .lut import Lut, Model, model_at

LutsLike: TypeAlias = PathLike | Iterable[PathLike] | None


class LutFinder:
    """Looks for each platform's LUT once, and keeps the answer, a failure too."""

    def __init__(self, lut: LutsLike = None, *, with_samples: bool = False) -> None:
        named = [lut] if isinstance(lut, str | os.PathLike) else list(lut or ())
        if not all(map(os.fspath, named)):  # an unset shell variable, as a rule
            raise UsageError("--lut is empty", "Name a LUT file or folder, or leave the option out.")
        self.is_named = bool(named)  # the environment does not count, since a colleague's may differ unseen
        self._origin = "--lut" if named else "L1B_RESPEC_LUT"
        named = named or [part for part in os.environ.get("L1B_RESPEC_LUT", "").split(os.pathsep) if part]
        # These are settled now, so that neither a later chdir nor a worker's environment changes the choice.
        self._named = [with_home(path).absolute() for path in named]
        self._cache = default_luts.cache_folder()
        self._with_samples = with_samples
        self._answers: dict[str, Lut | LutError] = {}
        self._last_model: tuple[object, Model] | None = None

    def model(self, platform: str, orbit: int, method: str, bands: Bands | None) -> Model:
        """The model at an orbit. The last one is kept, since the products of an orbit follow one another."""
        request, last = (platform, orbit, method, bands), self._last_model
        if last is None or last[0] != request:
            last = self._last_model = request, model_at(self.get(platform), orbit, method, bands)
        return last[1]

    def get(self, platform: str, *, download: bool = True) -> Lut:
        platform = parse_platform(platform)
        if platform not in self._answers:
            try:
                self._answers[platform] = self._find(platform, download)
            except LutError as error:
                self._answers[platform] = error
        answer = self._answers[platform]
        if isinstance(answer, LutError):
            raise copy(answer)  # a copy, since the traceback of one error would grow with each product
        return answer

    def get_without_download(self, platform: str) -> Lut | None:
        """The LUT, if it needs no download. Its absence is not remembered, since `get` may still download it."""
        if platform not in self._answers:
            try:
                self._answers[platform] = self._find(platform, download=False)
            except LutError as error:
                if is_systems_fault(error):  # it may well be there
                    raise
        answer = self._answers.get(platform)
        return answer if isinstance(answer, Lut) else None

    def unload(self) -> None:
        """Drop the LUTs' values, so that the finder is small to send. A process on this machine finds them again."""
        self._answers = {platform: answer for platform, answer in self._answers.items() if isinstance(answer, LutError)}
        self._last_model = None

    def _find(self, platform: str, download: bool) -> Lut:
        try:
            return self._from_named(platform) if self._named else self._from_defaults(platform, download)
        except LutUnavailableError as error:
            raise LutUnavailableError(error.cause, f"{error.remedy} Or name a LUT with --lut.") from error.__cause__

    def _from_named(self, platform: str) -> Lut:
        found: list[Lut | str] = []
        for path in self._named:
            if not os.path.isdir(path):
                found.append(self._read(path, platform))
            elif os.path.exists(path / "xfdumanifest.xml"):
                raise LutError(f"{path} is a product, not a LUT", f"Give {self._origin} a LUT file or folder.")
            else:
                found += self._scan(_files_in(path), platform)
        best = _best(found)
        if best is None:
            _require_known(platform)
            others = " and ".join(sorted({f"OLCI-{other}" for other in found}))
            raise LutError(
                f"{self._origin} ({', '.join(map(str, self._named))}) holds no LUT for OLCI-{platform}"
                f"{f', only for {others}' if others else ''}",
                f"Name a LUT for OLCI-{platform}.",
            )
        if best.is_refit and best.path not in self._named:
            text = f"the LUT {best.name} is a refit, not a published one. Name that file itself to accept it."
            return replace(best, warnings=(Caveat("lut_refit", text),))
        return best

    def _from_defaults(self, platform: str, download: bool) -> Lut:
        files = _files_in(self._cache) if os.path.isdir(self._cache) else []
        if any(platform_by_name(path) == platform and path.is_file() for path in files):
            default_luts.fetch(platform, self._cache, download=download)  # again, if that copy is damaged
        luts = [lut for lut in self._scan(files, platform) if isinstance(lut, Lut)]
        best = _best([lut for lut in luts if not lut.is_refit]) or self._from_snap_or_download(platform, download)
        unused = "is not used unless --lut names it. Move it out of the cache."
        refits = (Caveat("lut_refit", f"the refit {lut.path} {unused}") for lut in luts if lut.is_refit)
        return replace(best, warnings=tuple(refits))

    def _from_snap_or_download(self, platform: str, download: bool) -> Lut:
        _require_known(platform)
        with errors_about(f"the default LUT of OLCI-{platform}", LutError):
            of_snap = (path for path in default_luts.snap_folder().rglob("*") if pinned_platform(path) == platform)
            path = next(of_snap, None)
        lut = self._read(path or default_luts.fetch(platform, self._cache, download=download), platform)
        assert isinstance(lut, Lut)
        return lut

    def _scan(self, paths: list[Path], platform: str) -> list[Lut | str]:
        found = []
        for path in paths:
            try:
                if _may_be_lut(path):
                    found.append(self._read(path, platform))
            except NotALutError:
                continue
            except LutError as error:
                if platform_mentioned(path.name) in (None, platform):
                    remedy = f"{error.remedy} It may be your best LUT, so mend it or move it away."
                    raise LutError(error.cause, remedy, error.place, kind=error.kind) from error
        return found

    def _read(self, path: Path, platform: str) -> Lut | str:
        with errors_about(f"LUT {path}", LutError):
            sniff.regular_size(path, "the file", LutError)
            default_luts.require_as_published(path)
            return _read_once(path.absolute(), version_of(path), platform, self._with_samples)


@lru_cache(maxsize=16)
def _read_once(path: Path, version: Hashable, platform: str, with_samples: bool) -> Lut | str:
    """Read a LUT and cache it, since loading one takes longer than patching a product."""
    known = pinned_platform(path)
    if known and known != platform:
        return known
    try:
        return read_lut(path, platform, with_samples=with_samples)
    except LutError as error:
        if known is None:
            raise
        cause = "it matches its checksum, but netCDF cannot read it here"
        raise LutError(cause, "Check the free memory, and your netCDF4.", kind="system") from error


def _require_known(platform: str) -> None:
    if platform not in default_luts.BY_PLATFORM:
        raise LutError(f"no LUT is known for Sentinel-3{platform}", "Once one is published, name it with --lut.")


def _may_be_lut(path: Path) -> bool:
    if path.suffix.lower() in NETCDF_ENDINGS or not os.path.exists(path):  # a dead link may be anything
        return True
    with errors_about(f"LUT {path}", LutError), suppress(PermissionError), open(path, "rb") as file:
        return sniff.is_netcdf(file.read(sniff.HEAD_BYTES))
    return False  # a colleague's file, with nothing to suggest a LUT


def _files_in(folder: Path) -> list[Path]:
    with errors_about(f"LUT folder {folder}", LutError):
        visible = (path for path in folder.iterdir() if not path.name.startswith("."))
        return sorted(path for path in visible if path.is_file() or (path.is_symlink() and not path.exists()))


def _best(found: Iterable[Lut | str]) -> Lut | None:
    def rank(lut: Lut) -> tuple[bool, bool, int, float]:
        return not lut.synthetic, not lut.is_refit, len(lut.bands), lut.created.timestamp() if lut.created else 0

    return max((lut for lut in found if isinstance(lut, Lut)), key=rank, default=None)
