"""The files that we write have only the types of CF-1.8, section 2.2."""

import netCDF4
import numpy as np
import pytest
from support import cli

CF_TYPES = {"int8", "int16", "int32", "float32", "float64"}


@pytest.mark.reads("srf/*")
@pytest.mark.parametrize("command", ["table", "pixels --detector-index", "pixels --method stored", "srf", "lut fit"])
def test_only_the_types_of_cf(command, product, lut, data, tmp_path):
    arguments = [lut] if command == "lut fit" else [product, "--lut", lut, "--bands", 13]
    arguments += ["--srf", next(data.glob("srf/S3A*"))] if command == "srf" else []
    assert cli(*command.split(), *arguments, "-o", tmp_path / "out.nc").status == 0
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        attributes = [value for owner in (file, *file.variables.values()) for value in owner.__dict__.values()]
        numbers = [np.asarray(value) for value in attributes if not isinstance(value, str)]
        assert {each.dtype.name for each in (*numbers, *file.variables.values())} <= CF_TYPES
        assert command == "lut fit" or file.orbit == 30000
