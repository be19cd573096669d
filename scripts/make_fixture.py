"""Stores a synthetic product as this release patches it, in a new folder under fixtures/.

make_fixture.py folder|zip|exports fixtures/format-N
"""

import hashlib
import json
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

import xarray as xr

import l1b_respec
from l1b_respec._synthetic import make_demo_files

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import synthetic_exports

FILES = ("instrument_data.nc", "xfdumanifest.xml")


def store_folder(whole: Path, folder: Path) -> list[Path]:
    (product := folder / "synthetic.SEN3").mkdir()
    return [Path(shutil.copy(whole / name, product)) for name in FILES]


def store_zip(whole: Path, folder: Path) -> list[Path]:
    with zipfile.ZipFile(folder / "synthetic.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = b"a synthetic product"
        for name in FILES:
            archive.write(whole / name, f"synthetic.SEN3/{name}")
        archive.writestr("EOPMetadata.xml", "<synthetic/>")
    return [folder / "synthetic.zip"]


def store_exports(whole: Path, folder: Path, lut: Path) -> None:
    for form in ("dimap", "classic", "zarr 2", "zarr 3"):
        source = synthetic_exports.write(form, whole.parent / form, whole, bands=[13], metadata=False)
        l1b_respec.patch(source, lut=lut, bands=13, output=folder / form.replace(" ", "-"), strict=True)


def main(form: str, folder: Path) -> None:
    folder.mkdir(parents=True)  # fails if it exists: a stored fixture is never remade
    with tempfile.TemporaryDirectory() as scratch:
        whole, full_lut = make_demo_files(Path(scratch))
        lut = folder / "synthetic_lut.nc"
        xr.load_dataset(full_lut)[["cwvl_coef", "fwhm_coef"]].to_netcdf(lut)
        if form == "exports":
            return store_exports(whole, folder, lut)
        files = {"folder": store_folder, "zip": store_zip}[form](whole, folder)
    checksums = {file.name: hashlib.md5(file.read_bytes()).hexdigest() for file in files}
    (folder / "original-md5.json").write_text(json.dumps(checksums, indent=1) + "\n")
    l1b_respec.patch(files[0], lut=lut, strict=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        print(__doc__)
        sys.exit(0 if {"-h", "--help"} & set(sys.argv) else 2)
    main(sys.argv[1], Path(sys.argv[2]))
