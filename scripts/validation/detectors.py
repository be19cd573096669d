"""The cameras' scan angles, fitted to one frame, and how well `estimate_detector_index` does with them elsewhere."""

from typing import NamedTuple

import numpy as np

import l1b_respec
from l1b_respec._datasets.detector_estimate import BORDERS, scan_angles

from . import viewing_angles
from .inputs import LAST_FIXED_ORBITS, markdown, model
from .viewing_angles import Sample

_CLEAR_OF_NADIR = 3  # degrees; nearer than that, interpolation has bent the zenith angle


class Fit(NamedTuple):
    first_detectors: np.ndarray
    steps: np.ndarray
    borders: np.ndarray


class Trial(NamedTuple):
    share_lost: float
    wrong_cameras: int
    margin_needed: float  # in degrees
    largest_error_nm: float  # of any band's centre


def fit() -> Fit:
    frame = viewing_angles.fitted_frame()
    scan, (camera, in_camera) = scan_angles(*frame.angles), np.divmod(frame.detectors, 740)
    usable = [(camera == number) & (frame.angles[0] > _CLEAR_OF_NADIR) for number in range(5)]
    steps, first_detectors = np.transpose([np.polyfit(in_camera[pixels], scan[pixels], 1) for pixels in usable])
    borders = [(scan[camera == number].max() + scan[camera == number + 1].min()) / 2 for number in range(4)]
    return Fit(first_detectors, steps, np.array(borders))


def trial(sample: Sample) -> Trial:
    estimated, scan = l1b_respec.estimate_detector_index(*sample.angles), scan_angles(*sample.angles)
    given, own = estimated[estimated >= 0], sample.detectors[estimated >= 0]
    on_wrong_side = scan[np.searchsorted(BORDERS, scan) != sample.detectors // 740]
    centres = model(sample.platform, LAST_FIXED_ORBITS[sample.platform])["lambda0"].values
    return Trial(
        share_lost=float(np.mean(estimated < 0)),
        wrong_cameras=int(np.sum(given // 740 != own // 740)),
        margin_needed=float(np.abs(on_wrong_side[:, None] - BORDERS).min(axis=1).max(initial=0)),
        largest_error_nm=float(max(np.abs(band[given] - band[own]).max() for band in centres)),
    )


def fit_table() -> str:
    first_detectors, steps, borders = fit()
    rows = [
        ("its first detector", *(f"{angle:.3f}" for angle in first_detectors)),
        ("from one detector to the next", *(f"{angle:.5f}" for angle in steps)),
        ("its border with the next camera", *(f"{angle:.3f}" for angle in borders), ""),
    ]
    return markdown(["scan angle in degrees", *(f"camera {number}" for number in range(1, 6))], rows)


def trial_table() -> str:
    rows = []
    for sample in viewing_angles.samples():
        lost, wrong, margin, error = trial(sample)
        rows.append((sample.name, f"{len(sample.detectors):,}", f"{lost:.1%}", f"{margin:.3f}°", wrong, f"{error:.3f}"))
    header = ["tried on", "pixels", "given -1", "margin needed", "wrong cameras", "largest error, nm"]
    return markdown(header, rows)
