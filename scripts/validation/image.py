"""Pixels that name their detectors, and the step in apparent pressure where two detectors meet."""

from dataclasses import dataclass, field

import numpy as np

from . import oxygen

# The first detector east of each.
BORDERS = {f"cameras {camera} to {camera + 1}": 740 * camera for camera in range(1, 5)}
FALSE_BORDER_OFFSETS = (-120, -60, 60, 120)  # in detectors, from a true one
STEP_PIXELS = 15  # on each side of a border, at full resolution


@dataclass(frozen=True, eq=False)
class Image:
    """Each array is (row, column). `reflectances` has the bands as a third axis: for a pressure, 12 to 16."""

    platform: str
    detector: np.ndarray
    reflectances: np.ndarray
    air_mass: np.ndarray
    profile: oxygen.Profile | None = field(default=None, kw_only=True)

    def pressures(self, tables: np.ndarray, where: np.ndarray, rayleigh: np.ndarray | None = None) -> np.ndarray:
        """The apparent pressure in hPa with these tables, as (row, column, band 13 to 15). NaN outside `where`."""
        found = np.full((*where.shape, 3), np.nan)
        centres, widths = tables[..., self.detector[where]].swapaxes(1, 2)
        scattered = 0 if rayleigh is None else rayleigh[where]
        found[where] = oxygen.apparent_pressures(
            self.platform, self.reflectances[where], centres, widths, self.air_mass[where], scattered, self.profile
        )
        return found

    def sides(self, border: int, usable: np.ndarray, width: int = STEP_PIXELS, gap: int = 0) -> np.ndarray:
        """The usable pixels west and east of a border, in the rows where they fill at least half of each side."""
        offset = np.arange(self.detector.shape[1]) - (self.detector >= border).argmax(axis=1)[:, None]
        sides = np.array([usable & (start <= offset) & (offset < start + width) for start in (-width - gap, gap)])
        return sides & (sides.sum(axis=2).min(axis=0) >= width / 2)[:, None]

    def steps_by_row(self, tables: np.ndarray, sides: np.ndarray, rayleigh: np.ndarray | None = None) -> np.ndarray:
        """East minus west in hPa, as (row, band 13 to 15), for the rows that `sides` has pixels in."""
        rows = sides[0].any(axis=1)
        west, east = (np.nanmean(self.pressures(tables, side, rayleigh)[rows], axis=1) for side in sides)
        return east - west
