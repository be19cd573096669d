"""A pixel's detector, from the angles of the view and the Sun."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._core.instrument import COLUMNS, Array
from .columns import Column, columns_of

# Scan angles in degrees, negative on the side of camera 1. docs/validation.md has the fit and its trials.
FIRST_DETECTORS = np.array([-46.746, -33.169, -19.638, -6.071, 7.532])
DETECTOR_STEPS = np.array([0.01915, 0.01917, 0.01915, 0.01916, 0.01917])
BORDERS = np.array([-33.119, -19.586, -6.024, 7.577])
MARGIN = 0.2  # the borders move by up to 0.13 with the satellite's height

_EARTH_OVER_ORBIT = 0.887  # the ratio of their radii
# A little beyond the outer columns of a product, which have angles but no detector.
_MAX_ZENITH, _MAX_SCAN = 58, 23
_NADIR_ZENITH = 0.75  # the two tie points beside nadir have zenith angles of about 0.68


def estimate_detector_index(view_zenith: Any, view_azimuth: Any, solar_azimuth: Any) -> Any:
    """Estimate the detector of each pixel from its angles, for a table that lacks `detector_index`.

    On real products the wavelengths at that detector were within 0.03 nm of the right ones.

    Args:
        view_zenith: The product's OZA, in degrees.
        view_azimuth: The product's OAA: the direction from the pixel to the satellite, in degrees clockwise from north.
            Azimuths may run from -180 or from 0.
        solar_azimuth: The product's SAA: the direction from the pixel to the Sun, counted in the same way.

    Each is one number, or a list, array or pandas column. They must be of one shape. Lazy arrays are computed.

    Some slips cannot be seen, and give a wrong detector. An azimuth that points the other way shows only in pixels
    with a view zenith above 26 degrees. Another angle in the place of one of these shows only if OLCI cannot have that
    value. Radians show in both azimuths together, and in the zenith angles of several scenes.

    Returns:
        The detector from 0 to 3699, for `characterise_pixels` or `to_pixels`: a number, a Series or a DataArray if
        that went in, and otherwise a numpy array. It is -1 for NaN or a masked value, outside the swath, and for the
        2 % of pixels that lie so near to a border that the camera is in doubt.

    Raises:
        UsageError: OLCI cannot have these angles. The message names the first such row, and the likely cause.

    Example:
        >>> l1b_respec.estimate_detector_index(view_zenith=15.861, view_azimuth=109.41, solar_azimuth=163.673)
        1773
    """
    columns, shape = columns_of(view_zenith=view_zenith, view_azimuth=view_azimuth, solar_azimuth=solar_azimuth)
    angles = np.broadcast_arrays(*(column.numbers() for column in columns))
    _require_degrees(columns, *angles)
    scan = scan_angles(*angles)
    _require_olci_view(columns[1], scan, *angles)

    camera = np.searchsorted(BORDERS, scan)
    in_camera = np.rint((scan - FIRST_DETECTORS[camera]) / DETECTOR_STEPS[camera]).clip(0, COLUMNS - 1)
    last_detector = FIRST_DETECTORS[-1] + DETECTOR_STEPS[-1] * (COLUMNS - 1)
    is_sure = (scan > FIRST_DETECTORS[0] - MARGIN) & (scan < last_detector + MARGIN)
    for border in BORDERS:
        is_sure &= np.abs(scan - border) > MARGIN
    detectors = np.where(is_sure, camera * COLUMNS + in_camera, -1).astype("i2").reshape(shape)

    for given in (view_zenith, view_azimuth, solar_azimuth):
        if isinstance(given, pd.Series):
            return pd.Series(detectors, given.index, name="detector_index")
        if isinstance(given, xr.DataArray) and given.shape == shape:
            return xr.DataArray(detectors, given.coords, given.dims, name="detector_index")
    return detectors if shape else int(detectors)


def scan_angles(zenith: Array, view_azimuth: Array, solar_azimuth: Array) -> Array:
    """The angle from nadir at the satellite, in degrees."""
    # The orbit is sun-synchronous, so only the pixels on camera 1's side see the satellite on the side of the Sun.
    towards_sun = np.cos(np.radians(view_azimuth - solar_azimuth))
    # Between the tie points beside nadir, an interpolated zenith angle stays level and the azimuth swings round.
    # The pixel may lie anywhere between them, so we stay near the middle.
    side = np.where(zenith < _NADIR_ZENITH, towards_sun / 2, np.sign(towards_sun))
    return np.asarray(-side * np.degrees(np.arcsin(_EARTH_OVER_ORBIT * np.sin(np.radians(zenith)))))


def _require_degrees(columns: list[Column], zenith: Array, view_azimuth: Array, solar_azimuth: Array) -> None:
    remedy = "Are the arguments swapped? Give view_zenith, view_azimuth and solar_azimuth in degrees, and NaN for fill."
    is_impossible = (zenith < 0) | (zenith > _MAX_ZENITH)
    columns[0].refuse(is_impossible, lambda value: f"OLCI has no view zenith of {value}", remedy)
    for column, azimuth in zip(columns[1:], (view_azimuth, solar_azimuth), strict=True):
        column.refuse((azimuth < -180.001) | (azimuth > 360.001), lambda value: f"{value} is no azimuth", remedy)

    is_complete = ~np.isnan(zenith + view_azimuth + solar_azimuth)
    if not is_complete.any():
        return
    remedy = "Convert them with numpy.degrees."
    if np.maximum(np.abs(view_azimuth), np.abs(solar_azimuth))[is_complete].max() <= 2 * np.pi:
        columns[1].refuse(is_complete, lambda _: "no azimuth is above 2 pi, so they seem to be radians", remedy)
    # One window may lie at nadir, and so may chosen pixels, but tie points give no zenith angle below 0.6.
    is_of_several_scenes = np.ptp(solar_azimuth[is_complete]) > 5
    if is_of_several_scenes and np.nanmax(zenith) < 1 and np.nanmin(zenith) < 0.6:
        columns[0].refuse(is_complete, lambda _: "no view zenith is above 1, so they seem to be radians", remedy)


def _require_olci_view(column: Column, scan: Array, zenith: Array, view_azimuth: Array, solar_azimuth: Array) -> None:
    column.refuse(
        (zenith > 2) & (np.abs(np.cos(np.radians(view_azimuth - solar_azimuth))) < 0.1),
        lambda value: f"{value} is at right angles to the Sun's azimuth, which OLCI's view never is",
        "Are the arguments swapped, or is one a relative azimuth? Give the product's OZA, OAA and SAA.",
    )
    column.refuse(
        scan > _MAX_SCAN,
        lambda value: f"with an azimuth of {value}, the pixel lies beyond the short side of the swath",
        "Is it counted from the satellite? Then use (azimuth + 180) % 360. Or are the arguments swapped?",
    )
