"""The published formula, written out plainly in float64, and LUT files made from arrays."""

import math

import netCDF4
import numpy as np

AXES = ("coef", "camera", "band", "column")
STEMS = {"lambda0": "cwvl", "FWHM": "fwhm", "ira": "ira"}
# Values of the LUTs of 2025, computed without this package: platform, orbit, band, detector, lambda0, FWHM.
REFERENCE_VALUES = [
    ("A", 29567, 13, 0, 762.0517, 2.5614),
    ("A", 29567, 13, 739, 761.4117, 2.5441),
    ("A", 29567, 13, 740, 761.8090, 2.5440),
    ("A", 29567, 21, 3699, 1015.5725, 27.3653),
    ("A", 800, 13, 3000, 762.2893, 2.6001),
    ("B", 12015, 1, 0, 401.0396, 12.9128),
    ("B", 12015, 14, 1850, 764.1661, 3.7735),
    ("B", 500, 15, 2219, 767.0836, 2.6313),
]


def real_lut(data, platform, year=2025):
    """It takes the fixture `data`, so that a test that uses it is left out where the LUTs are missing."""
    return next((data / "lut").glob(f"*olci_{platform}_*_{year}*" if year == 2020 else f"*olci_{platform}_{year}*"))


def to_detectors(values):
    """(camera, band, column) to (band, detector)."""
    result = np.empty((values.shape[1], 3700))
    for camera in range(5):
        for column in range(740):
            result[:, 740 * camera + (739 - column)] = values[camera, :, column]
    return result


def mirrored(values):
    return values[:, [740 * (detector // 740) + 739 - detector % 740 for detector in range(3700)]]


def variable(path, name):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        if name in file.variables:
            return file[name][:].astype("f8")
        return np.array([[file[f"{name}_coef{i}_camera{c}"][:] for c in range(1, 6)] for i in (1, 2, 3)], "f8")


def polynomial(coefficients, orbit):
    return to_detectors(sum(term * math.log(orbit) ** power for power, term in enumerate(coefficients)))


def expected(path, orbit, name="lambda0", early=False):
    return polynomial(variable(path, f"{STEMS[name]}_coef{'_early' if early else ''}"), orbit)


def coefficients_of(path):
    return {name: variable(path, name) for name in ("cwvl_coef", "fwhm_coef")}


def write_lut(path, arrays, *, order=AXES, labels=None, flat_from=None, **attributes):
    """`arrays` are (coef, camera, band, column). `flat_from` is the first number in SNAP's layout."""
    defaults = {"instrument": "OLCI A", "created": "Tue Jan 21 15:44:26 2025", "l1b_respec_synthetic": "true"}
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({key: value for key, value in {**defaults, **attributes}.items() if value is not None})
        for axis, size in zip(AXES, next(iter(arrays.values())).shape, strict=True):
            file.createDimension(axis, size)
        for axis, values in (labels or {}).items():
            file.createVariable(axis, "i2", (axis,))[:] = values
        for name, array in arrays.items():
            if flat_from is None:
                file.createVariable(name, "f8", order)[:] = array.transpose([AXES.index(axis) for axis in order])
                continue
            plane = [axis for axis in order if axis in AXES[2:]]
            for power, camera in np.ndindex(array.shape[:2]):
                part = file.createVariable(f"{name}_coef{power + flat_from}_camera{camera + flat_from}", "f8", plane)
                part[:] = array[power, camera] if plane[0] == "band" else array[power, camera].T
    return path


def assert_close(found, wanted, tolerance=1e-4):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance)
