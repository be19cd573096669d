"""L1B products made of real parts: a real manifest, real tables, and the structure of a distributed data file."""

import re
import shutil

import netCDF4
import numpy as np
from reference_data import FOLDER
from reference_data.real_values import distributed_file, fixed_tables
from support import DATA, MANIFEST, edit_manifest, md5, reseal

from l1b_respec._synthetic import write_product

FILES = ("manifests/*_OL_1_*", "samples/*LFR*", "snap/S3A*")  # those of the reference data that are read here


def _with_real_manifest(kind, parent):
    """An empty product of a kind such as "A-EFR", and the header that its manifest calls for."""
    manifest = next(FOLDER.glob(f"manifests/S3{kind[0]}_OL_1_{kind[2:]}*"))
    (product := parent / f"{manifest.stem}.SEN3").mkdir(parents=True)
    shutil.copyfile(manifest, product / MANIFEST)
    stated = dict(reversed(re.findall(r"<[\w-]+:(\w+)[^>]*>([^<]+)</", manifest.read_text("utf-8"))))
    header = {
        "absolute_orbit_number": np.uint32(stated["orbitNumber"]),
        "product_name": product.name,
        "start_time": stated["startTime"],
        "stop_time": stated["stopTime"],
        "resolution": "[ 270 294 ]",
        "history": " ",
    }
    return product, header, (int(stated["rows"]), int(stated["columns"]))


def full_size(kind, parent):
    """The two files that matter, with the platform's fixed tables. The real detector index is fitted to the size."""
    product, header, (rows, columns) = _with_real_manifest(kind, parent)
    with netCDF4.Dataset(distributed_file()) as real, netCDF4.Dataset(product / DATA, "w") as file:
        real.set_auto_mask(False)
        index = real["detector_index"][:][:, :: 4864 // (columns - 1)]
        values = fixed_tables(f"{kind[0]} 002") | {"detector_index": np.resize(index, (rows, columns))}
        file.setncatts(header)
        for name, size in {"rows": rows, "columns": columns, "bands": 21, "detectors": 3700}.items():
            file.createDimension(name, size)
        for name, original in real.variables.items():
            attributes = dict(original.__dict__)
            storage = {
                "complevel": 2,
                "chunksizes": original.chunking(),
                "fill_value": attributes.pop("_FillValue", None),
            }
            variable = file.createVariable(name, original.dtype, original.dimensions, "zlib", **storage)
            variable.setncatts(attributes)
            variable[:] = values[name] if name in values else original[:]
    reseal(product)
    return product


def complete(kind, parent):
    """Every file that the real manifest lists. The scene is the small synthetic one, under real wavelengths."""
    product, header, _ = _with_real_manifest(kind, parent)
    for path in write_product(parent / "synthetic").glob("*.nc"):
        shutil.copyfile(path, product / path.name)
    with netCDF4.Dataset(product / DATA, "r+") as file:
        rows, columns = file["detector_index"].shape
        for name in ("lambda0", "FWHM"):
            file[name][:] = fixed_tables(f"{kind[0]} 002")[name]
    _add_tie_point_coordinates(product)
    for tag, size in {"rows": rows, "columns": columns}.items():
        edit_manifest(product, rf"(?<=:{tag}>)\d+", str(size))
    for name in re.findall(r'href="(?:\./)?(\w+\.nc)"', (product / MANIFEST).read_text("utf-8")):
        with netCDF4.Dataset(
            product / name, "r+" if (product / name).exists() else "w"
        ) as file:  # no reader needs more
            file.setncatts(header)
        content = (product / name).read_bytes()
        entry = rf'size="\d+"([^>]*>\s*<fileLocation[^>]*[/"]{name}"[^>]*>\s*<checksum[^>]*>)\w+'
        edit_manifest(product, entry, rf'size="{len(content)}"\g<1>{md5(content)}')
    return product


def _add_tie_point_coordinates(product):
    with (
        netCDF4.Dataset(product / "geo_coordinates.nc") as full,
        netCDF4.Dataset(product / "tie_geo_coordinates.nc", "w") as tie,
    ):
        tie.setncatts(full.__dict__)
        for name in ("latitude", "longitude"):
            values = full[name][:, :: full.ac_subsampling_factor]
            axes = zip(("tie_rows", "tie_columns"), values.shape, strict=True)
            dimensions = [tie.dimensions.get(axis) or tie.createDimension(axis, size) for axis, size in axes]
            tie.createVariable(name, "f8", dimensions)[:] = values
