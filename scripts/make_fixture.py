"""Stores a synthetic product as this release patches it, in a new folder under fixtures/."""

import hashlib
import json
import sys
import tempfile
from pathlib import Path

import xarray as xr

import l1b_respec
from l1b_respec._synthetic import make_demo_files


def main(folder: Path) -> None:
    folder.mkdir(parents=True)  # fails if it exists: a stored fixture is never remade
    with tempfile.TemporaryDirectory() as scratch:
        whole, full_lut = make_demo_files(Path(scratch))
        lut, product = folder / "synthetic_lut.nc", folder / "synthetic.SEN3"
        xr.load_dataset(full_lut)[["cwvl_coef", "fwhm_coef"]].to_netcdf(lut)
        product.mkdir()
        checksums = {}
        for name in ("instrument_data.nc", "xfdumanifest.xml"):
            (product / name).write_bytes(content := (whole / name).read_bytes())
            checksums[name] = hashlib.md5(content).hexdigest()
    (folder / "original-md5.json").write_text(json.dumps(checksums, indent=1) + "\n")
    l1b_respec.patch(product, lut=lut, strict=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
