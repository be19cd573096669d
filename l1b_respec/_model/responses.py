"""ESA's spectral response functions: reading their files, and measuring curves."""

import re
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._core.errors import LutError
from .._core.instrument import BAND_COUNT, CAMERAS, COLUMNS, DETECTORS, Array, by_camera, columns_to_detectors

MAX_SAMPLES = 1000
_SAMPLE_RANGE_NM = (300, 1200)
_REMEDY = "Give one of ESA's OLCI SRF files."

# The layouts differ in the axes between band and sample. A file's own order of axes may be any.
_FULL, _STACKED, _MEAN = (BAND_COUNT, CAMERAS, COLUMNS), (BAND_COUNT, DETECTORS), (BAND_COUNT,)
_THREE_COLUMNS = (BAND_COUNT, CAMERAS, 3)
_MIRROR = columns_to_detectors(by_camera(np.arange(DETECTORS)))

Lazy: TypeAlias = Any  # has `shape`, and gives physical values to np.asarray


@dataclass(frozen=True, eq=False)
class Responses:
    """Curves are (band, position, sample), in nm."""

    wavelength: Array
    response: Array
    centre: Array
    width: Array
    position_of: Array  # for each detector, the position of the curve that it starts from
    ccd_columns: tuple[int, ...] = ()  # where in each camera the curves lie, if there are three

    @property
    def is_mean(self) -> bool:
        return bool(self.centre.shape[1] == 1)

    def mirrored(self) -> "Responses":
        return replace(self, position_of=self.position_of[_MIRROR])


def _first_moment(wavelength: Array, response: Array) -> Array:
    wavelength, response = wavelength.astype("f8"), response.astype("f8")

    def integral(values: Array) -> Array:  # numpy 1 and 2 have no name for the trapezoid rule in common
        return np.asarray(((values[..., 1:] + values[..., :-1]) / 2 * np.diff(wavelength)).sum(axis=-1))

    return np.asarray(integral(wavelength * response) / integral(response))


def _half_maximum_width(wavelength: Array, response: Array) -> Array:
    """Between the outermost crossings, each interpolated linearly. NaN if a curve is cut off above half."""
    half = response.max(axis=-1, keepdims=True) / 2

    def first_crossing(x: Array, y: Array) -> Array:
        above = (y >= half).argmax(axis=-1, keepdims=True)
        x0, x1, y0, y1 = (np.take_along_axis(a, i, -1).astype("f8") for a in (x, y) for i in (above - 1, above))
        return np.where(above > 0, x0 + (half - y0) * (x1 - x0) / (y1 - y0), np.nan)[..., 0]

    rising, falling = first_crossing(wavelength, response), first_crossing(wavelength[..., ::-1], response[..., ::-1])
    return np.asarray(np.abs(falling - rising))


def select_responses(variables: dict[str, Lazy], rows: list[int]) -> Responses:
    """The curves for these rows of a 21-band file. Variables are recognised by their sizes and values."""
    for layout in (_FULL, _STACKED, _THREE_COLUMNS, _MEAN):
        tried = {name: _axes(variable.shape, layout, samples=True) for name, variable in variables.items()}
        curves = {name: axes for name, axes in tried.items() if axes}
        if curves:
            break
    else:
        shapes_found = {name: variable.shape for name, variable in variables.items() if len(variable.shape) > 1}
        raise LutError(
            f"none of its variables {shapes_found} is laid out as response functions are: {BAND_COUNT} bands, up to "
            f"{MAX_SAMPLES} samples, and one curve for each band, each detector, or three columns of each camera",
            _REMEDY,
        )

    def read(name: str, axes: list[int]) -> Array:
        values = np.asarray(variables[name]).transpose(axes)[rows]
        return values.reshape(len(rows), -1, *values.shape[len(layout) :])

    arrays = {name: read(name, axes) for name, axes in curves.items() if "nominal" not in name.lower()}
    wavelength_names = [name for name, array in arrays.items() if _is_wavelength(array)]
    response_names = [name for name in arrays if name not in wavelength_names]
    response_names = [name for name in response_names if re.search("resp|srf|rsr", name.lower())] or response_names
    if (
        len(wavelength_names) != 1
        or len(response_names) != 1
        or arrays[wavelength_names[0]].shape != arrays[response_names[0]].shape
    ):
        raise LutError(
            f"it needs one variable of wavelengths in nm and one of responses, but has {list(arrays)}", _REMEDY
        )
    wavelength, response = arrays[wavelength_names[0]], arrays[response_names[0]]

    def stated_or_measured(pattern: str, measure: Any) -> Array:
        for name, variable in variables.items():
            axes = _axes(variable.shape, layout, samples=False)
            if axes and re.search(pattern, name.lower()) and "nominal" not in name.lower():
                return read(name, axes).astype("f8")
        with np.errstate(all="ignore"):
            return np.array([measure(*band) for band in zip(wavelength, response, strict=True)])

    # A three-column file states these for all columns, so they are measured. In Oa21 its stated widths are larger.
    centre = stated_or_measured("cent(re|er|ral)|cwvl|lambda_?0", _first_moment)
    width = stated_or_measured("fwhm|bandwidth", _half_maximum_width)
    inside = (wavelength.min(axis=-1) < centre) & (centre < wavelength.max(axis=-1))
    if not (np.isfinite(response).all() and inside.all() and (width > 0).all()):
        raise LutError("some of its curves hold fill, or have no centre or half-maximum width", _REMEDY)
    if layout != _THREE_COLUMNS:
        return Responses(wavelength, response, centre, width, np.arange(DETECTORS) % centre.shape[1])
    columns = _ccd_columns(variables)
    nearest = np.abs(np.arange(COLUMNS)[:, None] - columns).argmin(axis=1)
    positions = columns_to_detectors(len(columns) * np.arange(CAMERAS)[:, None] + nearest)
    return Responses(wavelength, response, centre, width, positions, columns)


def _ccd_columns(variables: dict[str, Lazy]) -> tuple[int, ...]:
    for name, variable in variables.items():
        if "column" in name.lower() and variable.shape == _THREE_COLUMNS[-1:]:
            columns = np.asarray(variable)
            if ((columns >= 0) & (columns <= COLUMNS)).all():
                return tuple(map(int, columns))
    raise LutError("it has three curves for each camera, but no variable gives their CCD columns", _REMEDY)


def _axes(shape: tuple[int, ...], layout: tuple[int, ...], *, samples: bool) -> list[int] | None:
    """The axes of `shape` in the order of `layout`, followed by the axis of the samples."""
    if len(shape) != len(layout) + samples or not set(layout) <= set(shape):
        return None
    axes = [shape.index(size) for size in layout]
    others = [axis for axis in range(len(shape)) if axis not in axes]
    # The bounds keep a (band, band) covariance or a (band, detector) table from passing for curves.
    return axes + others if all(BAND_COUNT < shape[axis] <= MAX_SAMPLES for axis in others) else None


def _is_wavelength(array: Array) -> bool:
    low, high = _SAMPLE_RANGE_NM
    return bool(array.min() > low and array.max() < high)


def direction_misfits(responses: Responses, centres: Array, detectors: Array) -> tuple[float, float]:
    """The distance in nm from the model's smile, with the file's columns as they are and mirrored."""
    cameras = detectors // COLUMNS

    def misfit(positions: Array) -> float:
        difference = np.ma.masked_invalid(responses.centre[:, positions] - centres)  # a subset lacks most detectors
        # The drift moves each camera as a whole, so only the spread within a camera counts.
        variances = np.ma.stack([difference[:, cameras == c].var(axis=1) for c in np.unique(cameras)])
        return float(np.sqrt(np.ma.filled(variances.mean(), 0)))

    return misfit(detectors), misfit(_MIRROR[detectors])
