"""EOPF Zarr stores: synthetic ones in both formats, and the output of ESA's converter."""

import json
import os
import re
import shutil
import zipfile
from functools import partial

import numpy as np
import pytest
import xarray as xr
import zarr
from reference import assert_close, coefficients_of, expected, real_lut, write_lut
from reference_data.real_values import fixed_tables
from support import cli, contents, editing, python, refused, stamps
from synthetic_exports import write

import l1b_respec as respec

pytestmark = pytest.mark.filterwarnings("ignore:Duplicate dimension", "ignore:Duplicate name")
TABLES = {"lambda0": "conditions/instrument/lambda0", "FWHM": "conditions/instrument/fwhm"}
ROOT_FILES = {"zarr.json", ".zattrs", ".zmetadata"}


def assert_corrected(copy, source, lut, orbit, consolidated=True):
    for way in {consolidated, False}:
        with xr.open_datatree(copy, engine="zarr", consolidated=way) as tree:
            assert tree.attrs["l1b_respec_orbit"] == orbit
            assert "LUT" in tree.attrs["l1b_respec_lut_credit"]
            for name, path in TABLES.items():
                assert_close(tree[path], expected(lut, orbit, name))
    old, new = contents(source), contents(copy)
    assert old.keys() == new.keys()
    changed = {name.replace(os.sep, "/") for name in old if old[name] != new[name]} - ROOT_FILES
    assert {re.sub(r"(/c)?/[\d./]+$", "", name) for name in changed} == set(TABLES.values())

    def without_ours(entries):
        return {key: value for key, value in entries if not key.startswith("l1b_respec_")}

    for name in ROOT_FILES & old.keys():
        documents = [
            json.loads((store / name).read_bytes(), object_pairs_hook=without_ours) for store in (source, copy)
        ]
        assert json.dumps(documents[0]) == json.dumps(documents[1])


@pytest.mark.parametrize("consolidated", [True, False])
@pytest.mark.parametrize("form", ["zarr 2", "zarr 3"])
@pytest.mark.newest
def test_a_zarr_store_gets_a_corrected_copy(form, consolidated, pristine, lut, tmp_path):
    source = write(form, tmp_path / "in", pristine, metadata=consolidated)
    refused(tmp_path, "patch", source, "--lut", lut, saying="never changed in place.*--output")
    result = respec.patch(source / "conditions", lut=lut, output=tmp_path / "out", strict=True)
    assert (result.status, result.output) == ("patched", tmp_path / "out" / source.name)
    assert_corrected(result.output, source, lut, 30000, consolidated)
    assert respec.verify(result.output, lut=lut, all_files=True, strict=True).status == "verified"
    assert respec.patch(source, lut=lut, output=tmp_path / "out").status == "unchanged"
    xr.testing.assert_equal(*(respec.open_pixels(path, lut=lut, bands=13) for path in (source, pristine)))


@pytest.mark.parametrize("symlink", [False, pytest.param(True, marks=pytest.mark.posix)])
def test_no_write_reaches_the_source_through_a_link(symlink, pristine, lut, tmp_path):
    source = write("zarr 2", tmp_path / "in", pristine)
    before = contents(source), stamps(source)
    copy = respec.patch(source, lut=lut, output=tmp_path / "out", symlink=symlink, bands=13).output
    again = respec.patch(copy, lut=lut, output=tmp_path / "again", symlink=symlink).output
    assert (again / "measurements/oa13_radiance/0.0").samefile(source / "measurements/oa13_radiance/0.0") == symlink
    assert respec.verify(copy, lut=lut).bands == [13]
    for name in (".zattrs", ".zmetadata", "measurements/.zattrs", f"{TABLES['FWHM']}/0.0"):
        with open(copy / name, "r+b") as file:  # as older versions of zarr write
            file.write(b"overwritten")
    assert (contents(source), stamps(source)) == before


@pytest.mark.parametrize("inner", ["", "S3A.zarr/"])
@pytest.mark.newest
@pytest.mark.slow
def test_a_zip_stays_a_zip(inner, pristine, lut, tmp_path):
    folder = write("zarr 2", tmp_path / "in", pristine)
    with zipfile.ZipFile(source := tmp_path / "S3A.zarr.zip", "w") as archive:
        archive.writestr(f"{inner}.zattrs", "{}")  # zarr's ZipStore appends each later version
        for name in contents(folder):
            archive.write(folder / name, inner + name)
    for status in ("patched", "unchanged"):
        assert respec.patch(source, lut=lut, output=tmp_path / "out").status == status
    assert os.listdir(tmp_path / "out") == [source.name]
    shutil.unpack_archive(tmp_path / "out" / source.name, tmp_path / "unpacked")
    assert_corrected(tmp_path / "unpacked" / inner, folder, lut, 30000)
    assert cli("verify", tmp_path / "out", "--lut", lut, "--all-files").out.startswith("verified")


@pytest.mark.parametrize("fill", [-1, np.nan])
def test_fill_stays_as_it_is(fill, pristine, lut, tmp_path):
    source = write("zarr 2", tmp_path / "in", pristine)
    zarr.open_array(source / TABLES["lambda0"], mode="r+")[12, 5] = fill
    copy = respec.patch(source, lut=lut, output=tmp_path / "out").output
    assert_close(zarr.open_array(copy / TABLES["lambda0"], mode="r")[12, 4:6], [expected(lut, 30000)[12, 4], fill])


def test_other_stores_prototypes_and_damage(pristine, lut, tmp_path):
    def store(name, **properties):
        path = write("zarr 2", tmp_path / "in", pristine, name=name, metadata=False)
        zarr.open_group(path, mode="r+").attrs["stac_discovery"] = {"properties": properties}
        return path

    other = store("slstr", **{"product:type": "S03SLSRBT"})
    zarr.open_group(tmp_path / "in" / f"{pristine.stem}_chlorophyll.zarr", mode="w")
    refused(tmp_path, "inspect", other, "--lut", lut, saying="S03SLSRBT, not OLCI Level 1B")
    for options in ([], ["-o", tmp_path / "out"]):
        (row,) = cli("patch", tmp_path / "in", "--lut", lut, "--json", *options).rows
        assert row["status"] == "skipped"
        assert "S03SLSRBT" in row["note"]

    old = store("old", **{"eopf:type": "S3OLCEFR", "platform": "Sentinel-3A", "start_datetime": "2021-11-20T15:33:21Z"})
    assert respec.inspect(old, lut=lut).orbit == 30000
    copy = respec.patch(old, lut=lut, output=tmp_path / "out").output
    (copy / "measurements/oa13_radiance/0.0").unlink()
    (copy / "measurements/oa13_radiance/0.0").write_bytes(b"cut")
    refused(tmp_path, "verify", copy, "--lut", lut, "--all-files", saying="oa13_radiance is cut off or damaged")
    (old / TABLES["FWHM"] / "0.0").write_bytes(b"cut")
    refused(tmp_path, "inspect", old, "--lut", lut, saying="fwhm is cut off or damaged")
    shutil.rmtree(old / TABLES["lambda0"])
    refused(tmp_path, "inspect", old, "--lut", lut, saying="has no array conditions/instrument/lambda0")


@pytest.mark.slow
def test_without_the_extra(pristine, lut, tmp_path):
    source = write("zarr 2", tmp_path, pristine)
    code = "import sys; sys.modules['zarr'] = None; from l1b_respec._cli import program; program()"
    run = python(code, "inspect", source, "--lut", lut)
    assert run.status == 1
    assert '".[zarr]"' in run.err
    assert python(code, "verify", tmp_path, "--lut", lut).out.startswith("skipped")


@pytest.mark.parametrize(("version", "platform", "orbit"), [("v2.6.2", "A", 29567), ("v3.0.0", "B", 17454)])
@pytest.mark.newest
@pytest.mark.unpublished("eopf/v3.0.0")
@pytest.mark.slow
def test_the_converters_output(version, platform, orbit, data, tmp_path):
    (source,) = (data / "eopf" / version).iterdir()
    result = respec.patch(source, lut=data / "lut", output=tmp_path, strict=True)
    assert (result.platform, result.orbit) == (platform, orbit)
    assert_corrected(result.output, source, real_lut(data, platform), orbit)
    index = np.nan_to_num(zarr.open_array(source / "conditions/image/detector_index", mode="r")[:], nan=-1).astype(int)
    wanted = np.where(index < 0, np.nan, expected(real_lut(data, platform), orbit)[12, index])
    assert_close(respec.open_pixels(source, lut=data / "lut", bands=13).lambda0[0], wanted)


@pytest.mark.newest
@pytest.mark.reads("eopf/*", "samples/*LFR*")
@pytest.mark.slow
def test_the_metadata_of_a_real_store(data, tmp_path):
    """Only its .zmetadata is published. The tables are filled with OLCI-B's fixed ones, and all else is fill."""
    (published,) = data.glob("eopf/*.json")
    source = tmp_path / "in" / f"{published.stem}.zarr"
    for name, content in json.loads(published.read_bytes())["metadata"].items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(json.dumps(content))
    shutil.copyfile(published, source / ".zmetadata")
    for name, path in TABLES.items():
        zarr.open_array(source / path, mode="r+")[:] = fixed_tables("B 002")[name]
    result = respec.patch(source, lut=data / "lut", output=tmp_path / "out", ignore_checksum=True)
    assert (result.platform, result.orbit, result.product_type) == ("B", 36325, "OL_1_EFR")
    assert_corrected(result.output, source, real_lut(data, "B"), 36325)


@pytest.mark.parametrize("attributes", ["empty", "absent"])
@pytest.mark.slow
def test_a_store_without_root_attributes(attributes, product, lut, verdict, tmp_path):
    import zarr

    # The store loses the mark of synthetic data too, so its LUT must lack it.
    lut = write_lut(tmp_path / "A.nc", coefficients_of(lut), l1b_respec_synthetic=None)

    verdict = partial(verdict, lut=lut)

    def bare_store(folder):
        store = write("zarr 2", folder, product, metadata=False)
        (store / ".zattrs").write_text("{}") if attributes == "empty" else (store / ".zattrs").unlink()
        return store

    store = bare_store(tmp_path / "in")
    (row,) = cli("inspect", store.parent, "--lut", lut, "--json").rows
    assert (row["status"], row["need"]) == ("skipped", "unknown")
    assert verdict("patch", store, "--output", tmp_path / "out") == "usage"
    options = ("--platform", "A", "--orbit", 30000, "--output", tmp_path / "out")
    assert [verdict("patch", store, *options) for _ in range(2)] == ["patched", "unchanged"]
    copy = tmp_path / "out" / store.name
    assert_close(zarr.open_array(str(copy / "conditions/instrument/lambda0"), mode="r")[:], expected(lut, 30000))
    assert verdict("verify", copy) == "verified"

    with editing(product) as file:
        file["detector_index"][:] = file["detector_index"][:, ::-1]
    assert verdict("patch", bare_store(tmp_path / "other"), *options) == "usage"


@pytest.mark.newest
@pytest.mark.unpublished("eopf/v3.0.0")
@pytest.mark.parametrize("array", ["image/detector_index", "instrument/fwhm", "instrument/lambda0"])
def test_an_absent_chunk_of_the_converters_store_is_damage(array, data, verdict, tmp_path):
    store = shutil.copytree(next(data.glob("eopf/v3.0.0/*.zarr")), tmp_path / "p.zarr", copy_function=shutil.copyfile)
    (chunk := store / "conditions" / array / "c/0/0").parent.chmod(0o755)
    chunk.unlink()
    with pytest.raises(respec.ProductError, match="lacks 1 of its") as caught:
        respec.open_pixels(store, lut=data / "lut", bands=13)
    assert caught.value.kind == verdict("patch", store, "--output", tmp_path / "out", lut=data / "lut") == "damaged"


@pytest.mark.parametrize("fill", [0, None, -1])
def test_an_absent_chunk_of_the_index_is_never_a_detector(fill, pristine, lut, tmp_path):
    store = write("zarr 2", tmp_path, pristine)
    index = store / "conditions/image/detector_index"
    description = json.loads((index / ".zarray").read_text())
    rows, columns = description["shape"]
    (index / ".zarray").write_text(json.dumps(description | {"fill_value": fill, "shape": [3 * rows, columns]}))
    if fill == -1:
        centres = respec.open_pixels(store, lut=lut, bands=13).lambda0.values[0]
        assert np.isfinite(centres[:rows]).any() and np.isnan(centres[-rows:]).all()
    else:
        with pytest.raises(respec.ProductError, match="detector_index lacks"):
            respec.open_pixels(store, lut=lut, bands=13)
