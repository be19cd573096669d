"""Response functions shifted and scaled to each detector's centre and width."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._core.caveats import Caveat
from .._core.errors import LutError, UsageError
from .._core.faults import errors_about
from .._core.instrument import ALL_BANDS, DETECTORS, Array, band_rows, platform_mentioned
from .._core.text import as_valid_text
from .._files.paths import PathLike, as_path
from .._model.responses import Responses, direction_misfits, select_responses
from .._netcdf import netcdf
from .._netcdf.values import read_values
from .characterisation import give_warnings

MAX_FILE_BYTES = 2**31
_MAX_SHIFT_NM = 5.0
_DIMENSIONS = ("bands", "detectors", "samples")


def align_srf(srf: PathLike | xr.Dataset, characterisation: xr.Dataset) -> xr.Dataset:
    """Shift and scale ESA's original response functions to the model's centres and widths.

    Args:
        srf: A mean, three-column or full SRF file of the same platform, or that file opened with xarray.
        characterisation: From `open_table` or `characterise`, whole or with some bands and detectors selected.

    Returns:
        A dataset with `wavelength` in nm and the relative `response`, as float32 on `bands`, `detectors` and `samples`.
        It also holds `lambda0` and `FWHM` in nm. A detector whose centre or width is NaN gets NaN wavelengths. The
        attribute `srf_shape` says what each curve started from: its band's mean, the nearest of its camera's three
        curves, or its own. A full file's columns are taken in the direction that fits the centres.

    Raises:
        LutError: The SRF file cannot be read, or is of another satellite.
        UsageError: The characterisation lacks `lambda0`, `FWHM` or their coordinates.

    Example:
        >>> responses = l1b_respec.align_srf("responses.nc4", l1b_respec.open_table("scene.SEN3", bands=14))
        >>> responses.wavelength.dims
        ('bands', 'detectors', 'samples')
    """
    responses, warnings = aligned(srf, characterisation)
    give_warnings(warnings)
    return responses


def aligned(srf: PathLike | xr.Dataset, characterisation: xr.Dataset) -> tuple[xr.Dataset, list[Caveat]]:
    """The aligned responses, and the warnings about them."""
    model = _checked(characterisation)
    bands, detectors = model["bands"].values, model["detectors"].values
    name = str(srf.encoding.get("source", "dataset")) if isinstance(srf, xr.Dataset) else os.fspath(srf)
    warnings: list[Caveat] = []
    with errors_about(f"SRF {name}", LutError):
        original, file_attributes = _read(srf, band_rows(bands))
        _require_same_platform(file_attributes, Path(name).name, model.attrs.get("platform"))
        centre, width = (model[quantity].values.astype("f8") for quantity in ("lambda0", "FWHM"))
        if original.is_mean:
            curve_source = "the mean response of its band: the SRF file has no curves per column"
        elif original.ccd_columns:
            curve_source = f"the nearest of three curves in its camera, at the CCD columns {original.ccd_columns}"
        else:
            original, order = _in_detector_order(original, centre, detectors, warnings)
            curve_source = f"the response of its own column; the SRF file is in {order} order"
        pick = original.position_of[detectors]
        distance = np.nan_to_num(np.abs(original.centre[:, pick] - centre)).max()
        if distance > _MAX_SHIFT_NM:
            raise LutError(f"its band centres are up to {distance:.1f} nm from the model's", "Give an OLCI SRF file.")

    wavelength = np.empty((*centre.shape, original.wavelength.shape[-1]), "f4")
    response = np.empty_like(wavelength)
    for row in range(len(bands)):
        offsets = original.wavelength[row, pick] - original.centre[row, pick, None]
        wavelength[row] = offsets * (width[row] / original.width[row, pick])[:, None] + centre[row, :, None]
        response[row] = original.response[row, pick]
    responses = model.assign(
        wavelength=(_DIMENSIONS, wavelength, {"long_name": "wavelength of each sample", "units": "nm"}),
        response=(_DIMENSIONS, response, {"long_name": "relative spectral response", "units": "1"}),
    )
    responses = responses.assign_attrs(
        title=f"{model.attrs.get('title', 'OLCI')}, with aligned response functions",
        srf=as_valid_text(Path(name).name),
        srf_shape=f"each detector starts from {curve_source}",
    )
    return responses, warnings


def _checked(characterisation: xr.Dataset) -> xr.Dataset:
    wrong = UsageError(
        "the characterisation needs lambda0 and FWHM on bands and detectors", "Use open_table() or characterise()."
    )
    if not isinstance(characterisation, xr.Dataset):
        raise wrong
    if not {"lambda0", "FWHM", "bands", "detectors"} <= set(characterisation.variables):
        raise wrong
    model = characterisation[["lambda0", "FWHM"]]
    model = model.expand_dims(
        [name for name in _DIMENSIONS[:2] if name not in model.dims]
    )  # sel() may have dropped one
    known = np.isin(model["bands"], ALL_BANDS).all() and np.isin(model["detectors"], range(DETECTORS)).all()
    if not known or len(model.dims) != 2:
        raise wrong
    return model.transpose(*_DIMENSIONS[:2])


@dataclass(frozen=True)
class _Unread:
    variable: netcdf.Variable

    @property
    def shape(self) -> tuple[int, ...]:
        return self.variable.shape

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return read_values(self.variable)


def _read(srf: PathLike | xr.Dataset, rows: list[int]) -> tuple[Responses, dict[str, Any]]:
    if isinstance(srf, xr.Dataset):
        numeric = {str(name): v for name, v in srf.variables.items() if v.dtype.kind in "iuf"}
        return select_responses(numeric, rows), srf.attrs
    content = netcdf.bytes_or_path(as_path(srf), "the file", MAX_FILE_BYTES, LutError)
    with netcdf.open_for_reading(content, "the file", LutError) as file:
        unread = {name: _Unread(v) for name, v in file.variables.items() if netcdf.is_numeric(v)}
        return select_responses(unread, rows), netcdf.attributes(file)


def _require_same_platform(attributes: dict[str, Any], file_name: str, wanted: str | None) -> None:
    # No other attribute will do: OLCI-B's file names an S3A file as the source of its irradiance.
    texts = [str(attributes.get(key, "")) for key in ("title", "platform", "instrument")]
    own = next(filter(None, map(platform_mentioned, [*texts, file_name])), None)
    if wanted is None:
        raise UsageError("the characterisation names no platform", 'Give it back its attribute, such as platform="A".')
    if own is None:
        raise LutError("neither its title nor its name gives a platform", "Put S3A or S3B into one of them.")
    if own != wanted:
        raise LutError(
            f"it is for OLCI-{own}, but the model is of OLCI-{wanted}", f"Give the SRF file of OLCI-{wanted}."
        )


def _in_detector_order(
    original: Responses, centre: Array, detectors: Array, warnings: list[Caveat]
) -> tuple[Responses, str]:
    forward, mirrored = direction_misfits(original, centre, detectors)
    if forward < mirrored / 2:
        return original, "detector"
    if not mirrored < forward / 2:
        text = (
            "neither column direction of the SRF file fits the model clearly better, so CCD-column order "
            "was assumed. A characterisation of all detectors tells them apart best."
        )
        warnings.append(Caveat("mirrored", text))
    return original.mirrored(), "CCD-column"
