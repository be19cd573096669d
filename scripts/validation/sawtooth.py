"""Looks for the cause of the sawtooth that the model leaves within the cameras.

These trials were chosen after the sawtooth was seen. None of them changes what the package computes.
"""

import numpy as np

from . import greenland, measures
from .inputs import BAND_NAMES, markdown


def _camera_means(tables: np.ndarray) -> np.ndarray:
    return np.repeat(tables.reshape(*tables.shape[:-1], 5, 740).mean(axis=-1), 740, axis=-1)


def _with_products_smile(tables: np.ndarray) -> np.ndarray:
    fixed = greenland.fixed_tables()
    return np.array([(_camera_means(tables) + fixed - _camera_means(fixed))[0], tables[1]])


def trial_table() -> str:
    at = greenland.detectors
    trials = {
        "the model as published": greenland.from_model(),
        "the 2020 model": greenland.from_model(year=2020),
        "the model's camera means with the product's smile": greenland.from_model(change=_with_products_smile),
        "the model's centres with the product's widths": greenland.from_model(
            change=lambda tables: np.array([tables[0], greenland.fixed_tables()[1]])
        ),
        "detectors estimated 30 too low": greenland.from_model(at(offset=-30)),
        "detectors estimated 30 too high": greenland.from_model(at(offset=30)),
        "detectors 4 % further from each camera's centre": greenland.from_model(at(stretch=1.04)),
    }
    rows = greenland.observations()
    found = {name: measures.measure(rows, greenland.pressures(each))["steps"] for name, each in trials.items()}
    return markdown(
        ["steps at the borders, rms, hPa", *BAND_NAMES],
        ((name, *(f"{x:.0f}" for x in steps)) for name, steps in found.items()),
    )


def scale_table() -> str:
    """How strongly the spectra show each part of the model. A forward model that is off would scale both alike."""
    rows = greenland.observations()
    flat, by_camera, whole = (
        greenland.pressures(greenland.from_model(change=change))
        for change in (lambda t: np.broadcast_to(t.mean(axis=-1, keepdims=True), t.shape), _camera_means, np.asarray)
    )
    scan = rows["scan"].to_numpy() / 50
    others = np.column_stack([measures.design(rows), scan, scan**2])  # scattering varies smoothly across the swath
    draws, cells = measures.resamples(rows), []
    for band in range(len(BAND_NAMES)):
        # Referred to the pressure with the whole model, so that the noise of an observation is in no predictor.
        between, within = ((a - b)[:, band] / whole[:, band] for a, b in ((flat, by_camera), (by_camera, whole)))
        predictors, target = np.column_stack([between, within, others]), flat[:, band] / whole[:, band].mean()
        trials = np.array([measures.fit(predictors[draw], target[draw])[:2] for draw in draws])
        cells.append(
            [
                measures.with_interval(*pair, ".2f")
                for pair in zip(measures.fit(predictors, target)[:2], trials.T, strict=True)
            ]
        )
    names = ("offsets between cameras", "smile within cameras")
    return markdown(["seen in the spectra / predicted by the model", *BAND_NAMES], zip(names, *cells, strict=True))
