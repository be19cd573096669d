"""Each kind of error is given only with the evidence that a script needs to obey it."""

import json
import shutil
import tarfile
from functools import partial

import netCDF4
import numpy as np
import pytest
from reference import assert_close, coefficients_of, expected, write_lut
from support import DATA, DATA_BACKUP, MANIFEST, cli, contents, cut, editing, reseal, zip_up
from synthetic_exports import write

import l1b_respec as respec

BAND = "Oa13_radiance.nc"


@pytest.mark.parametrize("strays", [[MANIFEST], [DATA], [BAND, "geo_coordinates.nc"]])
def test_stray_files_make_no_product_of_their_folder(strays, product, lut):
    for name in strays:
        shutil.copy(product / name, product.parent)
    run = cli("inspect", product.parent, "--lut", lut, "--json")
    assert [(row["path"], row["status"]) for row in run.rows] == [
        (str(product), "original"),
        (str(product.parent), "skipped"),
    ]
    assert respec.inspect(product.parent, lut=lut).path == product
    with pytest.raises(respec.ProductError) as raised:
        respec.inspect(product.parent / strays[0], lut=lut)
    assert raised.value.kind == "unsupported"


def test_a_folder_with_only_the_name_is_damaged_only_if_it_is_empty(pristine, verdict, tmp_path):
    (folder := tmp_path / pristine.name).mkdir()
    (folder / ".DS_Store").touch()
    assert verdict("inspect", folder) == "damaged"
    (folder / "chl.csv").write_text("0.3")
    assert verdict("inspect", folder) == "other_product"
    assert verdict("inspect", zip_up(folder, folder.with_suffix(".zip"))) == "other_product"


@pytest.mark.parametrize(
    ("name", "other", "kind"),
    [
        (None, None, "damaged"),
        (None, "log.txt", "damaged"),
        (None, f"extract/{MANIFEST}", "unsupported"),
        (None, "subset.nc", "unsupported"),
        (None, "quicklook.JPG", "damaged"),
        (None, "L2/log.txt", "unsupported"),
        (None, "chl.unheard-of", "unsupported"),
        ("scene", None, "damaged"),
        ("scene", "Thumbs.db", "damaged"),
        ("scene", "log.txt", "unsupported"),
        ("scene", ".git/HEAD", "unsupported"),
    ],
)
def test_a_folder_is_damaged_only_if_nothing_else_would_go_with_it(name, other, kind, product, verdict):
    cut(product / DATA)
    product = product.rename(product.with_name(name or product.name))
    if other:
        (product / other).parent.mkdir(exist_ok=True)
        (product / other).write_text("x")
    assert verdict("verify", product / MANIFEST) == kind


def test_an_archive_is_damaged_only_if_nothing_else_would_go_with_it(product, verdict, tmp_path):
    cut(product / DATA)
    assert verdict("verify", zip_up(product, tmp_path / "p.zip", extra={"EOPMetadata.xml": "x"})) == "damaged"
    assert verdict("verify", zip_up(product, tmp_path / "p.zip", extra={"thesis.tex": "x"})) == "unsupported"
    download = tmp_path / f"{product.name}.zip"
    assert verdict("verify", zip_up(product, download, extra={"README.txt": "x"})) == "damaged"
    assert verdict("verify", zip_up(product, download, extra={"L2/chl.tif": "x"})) == "unsupported"


@pytest.mark.parametrize("text", ["", "echo hello", '{"error": 401}', "<html>Log in</html>"])
def test_text_is_a_servers_reply_only_under_a_downloads_name(text, pristine, verdict, tmp_path):
    names = {"fetch.sh": "other_product", "log": "other_product", f"{pristine.stem}.manifest": "other_product"}
    for name, kind in (names | dict.fromkeys(["p.zip", "$value", pristine.name], "damaged")).items():
        (tmp_path / name).write_text(text)
        assert verdict("inspect", tmp_path / name) == kind, name


def test_the_advice_without_a_manifest_is_to_fetch_it(product, lut):
    (product / MANIFEST).unlink()
    assert "fetch the manifest" in cli("inspect", product, "--lut", lut).err


def test_a_sound_product_that_cannot_be_taken_back(product, lut, verdict, tmp_path):
    without_backup = respec.patch(product, lut=lut, output=tmp_path / "a", backup=False).output
    assert verdict("restore", without_backup) == "not_restorable"
    assert verdict("patch", without_backup, "--bands", 13) == "not_restorable"

    respec.patch(product, lut=lut)
    spoilt = shutil.copytree(product, tmp_path / "b" / product.name)
    cut(spoilt / DATA_BACKUP)
    assert verdict("restore", spoilt) == "not_restorable"

    with netCDF4.Dataset(product / DATA, "r+") as file:
        file.comment = "edited " * 999
    assert verdict("restore", product) == "not_restorable"
    reseal(product)
    assert verdict("restore", product) == "not_restorable"
    cut(product / DATA)
    assert verdict("restore", product) == "damaged"


@pytest.mark.posix
def test_links_to_a_mount_that_is_gone(product, lut, verdict, tmp_path):
    copy = respec.patch(product, lut=lut, output=tmp_path / "out", symlink=True).output
    assert verdict("patch", copy, "--bands", 13, "--output", product.parent) == "usage bands_reverted"
    product.rename(tmp_path / "away")
    assert [verdict("verify", copy, *more) for more in ([], ["--all-files"])] == ["not_found"] * 2


@pytest.mark.parametrize(("change", "kind"), [("moved", "not_found"), ("finished", "in_the_way")])
def test_a_zip_that_changes_after_the_search(change, kind, product, lut, tmp_path):
    (folder := tmp_path / "zips").mkdir()
    path = zip_up(product, folder / "p.zip")
    if change == "finished":
        cut(path)
    batch = respec.inspect_many(folder, lut=lut, jobs=1)
    assert len(batch) == 1
    path.rename(tmp_path / "p.zip") if change == "moved" else zip_up(product, path)
    assert [result.error_kind for result in batch] == [kind]


def test_a_codec_that_is_not_installed(pristine, verdict, tmp_path):
    store = write("zarr 2", tmp_path, pristine)
    description = store / "conditions" / "instrument" / "lambda0" / ".zarray"
    description.write_text(json.dumps(json.loads(description.read_text()) | {"compressor": {"id": "unheard-of"}}))
    assert verdict("inspect", store) == "system"
    cut(description)
    assert verdict("inspect", store) == "damaged"


def test_an_export_outside_the_swath(pristine, verdict, tmp_path):
    def only_fill(rasters):
        return {name: np.full_like(raster, -1) for name, raster in rasters.items()}

    path = write("beam", tmp_path, pristine, metadata=False, change=only_fill)
    assert verdict("patch", path, "--output", tmp_path / "out") == "unsupported"


@pytest.mark.parametrize("form", ["folder", "beam", "dimap", "zarr 2"])
def test_an_output_that_names_the_source(form, product, verdict):
    path = product if form == "folder" else write(form, product.parent, product)
    before = contents(product.parent)
    assert verdict("patch", path, "--output", product.parent) == "usage"
    assert contents(product.parent) == before


def test_restore_never_advises_an_output(product, lut, tmp_path):
    respec.patch(product, lut=lut)
    with tarfile.open(tmp_path / "p.tar", "w") as archive:
        archive.add(product, product.name)
    run = cli("restore", tmp_path / "p.tar", "--json")
    assert run.rows[0]["error_kind"] == "unsupported"
    assert "--output" not in run.err + cli("restore", product, tmp_path / "new").err


def test_an_interrupted_product_is_unfinished(product, lut, verdict):
    manifest = (product / MANIFEST).read_bytes()
    respec.patch(product, lut=lut)
    (product / MANIFEST).write_bytes(manifest)  # as a kill between the two renames leaves it
    assert [verdict("verify", product, *more) for more in ([], ["--all-files"])] == ["unfinished"] * 2


def test_a_patch_that_undoes_an_earlier_one_reports_no_lut(product, lut):
    with editing(product) as file:
        for name in ("lambda0", "FWHM"):
            file[name][:] = expected(lut, 30000, name)
    assert respec.patch(product, lut=lut, force=True).patched_lut == lut.name
    result = respec.patch(product, lut=lut, bands=13)
    assert (result.patched_lut, result.patched_lut_sha256, result.need) == (None, None, "came_corrected")
    assert respec.inspect(product, lut=lut).status == "original"


@pytest.mark.parametrize("packing", ["folder", "zip", "gztar"])
@pytest.mark.parametrize("fault", ["cut", "empty", "login page", "cut classic"])
def test_a_cut_band_is_never_passed(fault, packing, product, lut, verdict, tmp_path):
    respec.patch(product, lut=lut)
    if fault == "cut classic":
        with netCDF4.Dataset(product / BAND, "w", format="NETCDF3_CLASSIC") as file:
            file.createVariable("radiance", "i2", file.createDimension("columns", 999).name)[:] = 1
    (product / BAND).write_text("<html>") if fault == "login page" else cut(product / BAND, 0.5 * (fault != "empty"))
    path = product if packing == "folder" else shutil.make_archive(tmp_path / "p", packing, product.parent)
    assert verdict("verify", path) == "damaged cut_off"
    assert verdict("inspect", path) == "patched cut_off"
    assert verdict("patch", path, "--strict", "--output", tmp_path / "out") == "strict cut_off"
    assert not (tmp_path / "out").exists()


def test_bands_that_were_left_out_or_saved_again_pass(product, lut, verdict):
    respec.patch(product, lut=lut)
    (product / "Oa01_radiance.nc").unlink()
    size = (product / BAND).stat().st_size
    with netCDF4.Dataset(product / BAND, "w", format="NETCDF3_CLASSIC") as file:
        file.createVariable("radiance", "i2", file.createDimension("columns", 9).name)[:] = 1
    assert (product / BAND).stat().st_size < size
    assert verdict("verify", product, "--strict") == "verified"


def test_a_cut_raster_is_never_passed(pristine, lut, verdict, tmp_path):
    copy = respec.patch(write("dimap", tmp_path, pristine), lut=lut, output=tmp_path / "out").output
    cut(copy.with_suffix(".data") / "Oa13_radiance.img")
    assert verdict("verify", copy) == "damaged missing_rasters"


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
