"""BEAM-DIMAP and NetCDF exports: synthetic ones in every profile, and real ones."""

import os
import re
import shutil
import struct

import netCDF4
import numpy as np
import pytest
import xarray as xr
from export_checks import WAVELENGTHS, assert_corrected
from reference import assert_close, expected, real_lut
from reference_data.real_values import fixed_tables
from support import ROOT, cli, contents, editing, md5, process, refused, stamps
from synthetic_exports import SNAP_FORMS, manifest_items, read_safe, write

import l1b_respec as respec


def stated_table(path, quantity, band):
    element = {"lambda0": "Central wavelengths", "FWHM": "Bandwidths"}[quantity] + f" for band {band}"
    if path.suffix == ".dim":
        return np.array(
            re.search(rf'{element}">\s*<MDATTR[^>]*>([^<]+)', path.read_text("latin-1"))[1].split(","), "f4"
        )
    with netCDF4.Dataset(path) as file:
        if file.groups:
            (values,) = file[
                f"Metadata_Group/instrument_data/Variable_Attributes/{quantity}/{element}"
            ].__dict__.values()
            return values
        return next(v for key, v in file["metadata"].__dict__.items() if f"{element}:".replace(" ", "_") in key)


def with_masked_pixels(rasters):
    rasters["lambda0_band_13"][30:, 100] = -1
    rasters["FWHM_band_12"][:25, 50:60] = np.nan
    return rasters


@pytest.mark.parametrize("form", SNAP_FORMS)
@pytest.mark.slow
def test_a_snap_export_gets_a_corrected_copy(form, pristine, lut, tmp_path):
    source, out = write(form, tmp_path / "in", pristine, change=with_masked_pixels), tmp_path / "out"
    before = stamps(source.parent)
    refused(tmp_path, "patch", source, "--lut", lut, saying="never changed in place.*--output")
    refused(tmp_path, "verify", source, "--lut", lut, saying="does not follow the model.*--output")
    assert respec.inspect(source, lut=lut).follows_model is False

    result = respec.patch(source, lut=lut, output=out, strict=True)
    assert (result.status, result.output, result.orbit) == ("patched", out / source.name, 30000)
    assert result.note == "platform from the metadata, orbit from the metadata"
    assert sorted(os.listdir(out)) == sorted(os.listdir(source.parent))
    assert_corrected(result.output, source, lut, 30000)
    for quantity, band in (("lambda0", 1), ("FWHM", 13)):
        assert_close(stated_table(result.output, quantity, band), expected(lut, 30000, quantity)[band - 1])
    assert b"Synthetic LUT made by" in result.output.read_bytes()
    assert respec.verify(result.output, lut=lut, all_files=True, strict=True).status == "verified"
    assert respec.inspect(result.output, lut=lut).status == "patched"
    assert respec.patch(source, lut=lut, output=out).status == "unchanged"
    assert respec.patch(result.output, lut=lut, bands=13, output=out / "again").bands == result.bands
    refused(tmp_path, "patch", source, "--lut", lut, "-o", source.parent, saying="product itself lies")
    assert stamps(source.parent) == before


@pytest.mark.parametrize("form", ["dimap", "beam"])
def test_some_bands_pixels_and_a_temporary_copy(form, pristine, lut, tmp_path):
    source = write(form, tmp_path / "in", pristine, metadata=False)
    with respec.corrected(source, lut=lut, bands="13-15") as copy:
        assert copy.name == source.name
        assert_corrected(copy, source, lut, 30000, bands=[13])
        assert respec.verify(copy, lut=lut).bands == [13]
    assert not copy.parent.exists()
    refused(tmp_path, "inspect", source, "--lut", lut, "--bands", 1, saying="bands 12-13,21 only")
    xr.testing.assert_equal(*(respec.open_pixels(path, lut=lut, bands=13) for path in (source, pristine)))
    assert cli("table", source, "--lut", lut, "-o", tmp_path / "t.nc").status == 0
    assert_close(xr.load_dataset(tmp_path / "t.nc").lambda0, expected(lut, 30000))
    refused(tmp_path, "pixels", source, "--lut", lut, "-o", source, saying="name is taken|the format", status=2)


@pytest.mark.parametrize("form", ["dimap", "classic"])
@pytest.mark.slow
def test_platform_and_orbit_are_never_guessed(form, pristine, lut, tmp_path):
    named = write(form, tmp_path / "named", pristine, metadata=False)
    result = respec.inspect(named, lut=lut)
    assert (result.orbit, result.note.split("; ")[-1]) == (30000, "platform from the name, orbit from the start time")
    stated = write(form, tmp_path / "stated", pristine)
    refused(tmp_path, "inspect", stated, "--lut", lut, "--platform", "B", saying="the platform A, but --platform")
    refused(tmp_path, "inspect", stated, "--lut", lut, "--orbit", 20000, saying="the orbit 30000, but --orbit")

    bare = write(form, tmp_path / "bare", pristine, name="lake", metadata=False, start="")
    patch = ("patch", bare, "--lut", lut, "-o", tmp_path / "out", "--json")
    refused(tmp_path, *patch, saying="Add --platform")
    refused(tmp_path, *patch, "--platform", "A", saying="Add --orbit")
    (row,) = cli(*patch, "--platform", "A", "--orbit", 9000).rows
    assert row["note"] == "platform from --platform, orbit from --orbit"
    assert_corrected(tmp_path / "out" / bare.name, bare, lut, 9000)
    assert respec.verify(tmp_path / "out" / bare.name, lut=lut).orbit == 9000
    assert cli("table", bare, "--platform", "A", "--orbit", 9000, "--lut", lut, "-o", tmp_path / "t.csv").status == 0

    late = write(form, tmp_path / "late", pristine, name="lake", metadata=False, start="26-APR-2018 10:00:00.0")
    refused(tmp_path, "inspect", late, "--lut", lut, saying="Add --platform")


def without(pattern):
    return lambda rasters: {name: raster for name, raster in rasters.items() if not re.match(pattern, name)}


def averaged(index_type):
    def change(rasters):
        means = {name: (raster[:, 10:-11:2] + raster[:, 11:-10:2]) / 2 for name, raster in rasters.items()}
        types = {name: raster.dtype for name, raster in rasters.items()} | {"detector_index": index_type}
        return {name: mean.astype(types[name]) for name, mean in means.items()}

    return change


FAULTS = {
    "no detector_index": without("detector_index"),
    "no wavelength rasters": without("lambda0|FWHM"),
    "FWHM_band_13 has the wrong size": lambda rasters: rasters | {"FWHM_band_13": rasters["FWHM_band_13"][:20]},
    "lambda0_band_12 has values at pixels that have no detector_index": (
        lambda rasters: (
            rasters | {"detector_index": np.where(rasters["detector_index"] < 99, -1, rasters["detector_index"])}
        )
    ),
    r"renamed wavelength rasters \(lambda0_band_13_S\).*before collocating": (
        lambda rasters: rasters | {"lambda0_band_13_S": rasters["lambda0_band_13"]}
    ),
    r"renamed wavelength rasters \(lambda0_band_12_M, .* and 9 more\).*before collocating": (
        lambda rasters: {name + suffix: raster for suffix in ("_M", "_S") for name, raster in rasters.items()}
    ),
    "blended .* more than one value": averaged("i2"),
    "blended .* fractions": averaged("f4"),
}


@pytest.mark.parametrize("form", ["dimap", "beam"])
@pytest.mark.parametrize("cause", FAULTS)
def test_a_faulty_export_is_refused_with_its_cause(cause, form, pristine, lut, tmp_path):
    source = write(form, tmp_path / "in", pristine, metadata=False, change=FAULTS[cause])
    refused(tmp_path, "patch", source, "--lut", lut, "-o", tmp_path / "out", saying=cause)


def as_level2(rasters):
    return with_reflectance(rasters) | {"WQSF_lsb": rasters["detector_index"]}


def with_reflectance(rasters):
    return {name.replace("radiance", "reflectance"): raster for name, raster in rasters.items()}


@pytest.mark.parametrize(
    "signs",
    [
        {"change": lambda rasters: with_reflectance(rasters) | {"quality_flags": rasters["detector_index"]}},
        {"change": with_reflectance, "metadata": {("Processing_Graph", "node.0", "operator"): "Rad2Refl"}},
    ],
)
def test_the_output_of_rad2refl_is_level_1(signs, pristine, lut, tmp_path):
    source = write("cf", tmp_path / "in", pristine, **{"name": "S3A_lake", "metadata": False} | signs)
    assert_corrected(respec.patch(source, lut=lut, output=tmp_path / "out").output, source, lut, 30000)


def test_reflectances_alone_tell_no_level(pristine, lut, tmp_path):
    source = write("cf", tmp_path / "in", pristine, name="S3A_lake", metadata=False, change=with_reflectance)
    run = refused(tmp_path, "patch", source, "--lut", lut, "-o", tmp_path / "out", saying="Rad2Refl.*Correct the L1B")
    assert "Level-2" not in run.err


def test_smile_corrected_output_is_sent_back_to_the_l1b(pristine, lut, tmp_path):
    source = write("dimap", tmp_path / "in", pristine, change=without("detector_index"))
    refused(
        tmp_path, "patch", source, "--lut", lut, "-o", tmp_path / "out", saying="smile.*Correct the L1B product first"
    )


def as_meris(rasters):
    return {name.replace("Oa13", "M13"): raster for name, raster in rasters.items() if not name.endswith("_21")}


@pytest.mark.parametrize(("form", "product_type"), [("dimap", "ME_1_RRG"), ("cf", "")])
def test_a_meris_export_is_of_another_instrument(form, product_type, pristine, lut, tmp_path):
    signs = {"metadata": False, "change": as_meris, "start": "20-NOV-2009 10:00:00.0", "product_type": product_type}
    source = write(form, tmp_path / "in", pristine, name="lake", **signs)
    for command in (["patch"], ["patch", "-o", tmp_path / "out"], ["inspect"], ["pixels", "-o", tmp_path / "p.nc"]):
        refused(tmp_path, *command, source, "--lut", lut, saying="MERIS, another instrument")
    write("cf", source.parent, pristine)
    assert cli("patch", source.parent, "--lut", lut, "-o", tmp_path / "out").status == 0


@pytest.mark.parametrize(
    ("form", "signs"),
    [
        ("dimap", {"product_type": "OL_2_WFR"}),
        ("dimap", {"product_type": "Derived from (OL_2_WFR)"}),
        ("beam", {"product_type": "Derived from (OL_2_LFR)"}),
        ("cf", {"metadata": manifest_items("A", 30000, "OL_2_WFR___"), "change": without("Oa13")}),
        ("cf", {"name": "S3A_OL_2_WFR_subset", "change": without("Oa13")}),
        ("classic", {"change": as_level2}),
    ],
)
def test_level_2_exports(form, signs, pristine, lut, tmp_path):
    source = write(form, tmp_path / "in", pristine, **{"name": "S3A_lake", "metadata": False} | signs)
    refused(tmp_path, "patch", source, "--lut", lut, "-o", tmp_path / "out", saying="Level-2")
    assert cli("patch", source.parent, "--lut", lut, "-o", tmp_path / "out", "--json").rows[0]["status"] == "skipped"
    assert respec.open_pixels(source, lut=lut, bands=13).orbit == 30000


def test_the_reflectances_of_an_l1b_product_are_not_level_2(pristine, lut, tmp_path):
    source = write("cf", tmp_path / "in", pristine, name="lake", change=as_level2)
    assert_corrected(respec.patch(source, lut=lut, output=tmp_path / "out").output, source, lut, 30000)


@pytest.mark.parametrize("form", ["dimap", "classic", "beam"])
def test_after_a_reprojection_0_is_both_no_data_and_a_detector(form, pristine, lut, tmp_path):
    index, tables = np.tile(np.arange(-3, 17, dtype="i2"), (4, 1)), read_safe(pristine)[0]
    rasters = {f"{name}_band_13": np.where(index < 0, np.nan, tables[name][12, index]) for name in ("lambda0", "FWHM")}
    source = write(
        form,
        tmp_path / "in",
        pristine,
        metadata=False,
        change=lambda _: {"detector_index": index.clip(0), **rasters},
        no_data=lambda name: 0 if name == "detector_index" else np.nan,
    )
    assert_corrected(respec.patch(source, lut=lut, output=tmp_path / "out").output, source, lut, 30000)
    wanted = np.where(index < 0, np.nan, expected(lut, 30000)[12, index])
    assert_close(respec.open_pixels(source, lut=lut, bands=13).lambda0[0], wanted)


def test_saving_over_the_source_leaves_the_copy_as_it_is(pristine, lut, tmp_path):
    source = write("dimap", tmp_path / "in", pristine)
    respec.patch(source, lut=lut, output=tmp_path / "out", bands=13)
    before = contents(tmp_path / "out")
    for file in source.with_suffix(".data").iterdir():
        with open(file, "r+b") as opened:  # as SNAP writes
            opened.write(b"saved again")
    assert contents(tmp_path / "out") == before


@pytest.mark.posix
def test_symbolic_links_to_rasters_when_asked_for(pristine, lut, tmp_path):
    copy = respec.patch(
        write("dimap", tmp_path / "in", pristine), lut=lut, output=tmp_path / "out", symlink=True
    ).output
    assert (copy.with_suffix(".data") / "Oa13_radiance.img").is_symlink()


def test_a_group_keeps_its_fill_value_attribute(pristine, lut, tmp_path):
    element = ("Oa13_radiance", "Variable_Attributes", "Oa13_radiance")
    source = write("cf", tmp_path / "in", pristine, metadata={(*element, "_FillValue"): np.int32(65535)})
    with netCDF4.Dataset(respec.patch(source, lut=lut, output=tmp_path / "out").output) as copy:
        assert copy["/".join(["Metadata_Group", *element])].__dict__ == {"_FillValue": 65535}


@pytest.mark.parametrize("form", ["dimap", "beam", "cf"])
@pytest.mark.parametrize("element", ["Global_Attributes", "l1b_respec"])
def test_the_provenance_after_snap_saved_a_copy_in_another_format(element, form, pristine, lut, tmp_path):
    source = write("classic", tmp_path / "in", pristine, name="lake", metadata=False, start="")
    copy = respec.patch(source, lut=lut, output=tmp_path / "out", platform="A", orbit=9000).output
    with netCDF4.Dataset(copy) as file:
        file.set_auto_maskandscale(False)
        moved = {(element, key): str(value) for key, value in file.__dict__.items()}
        rasters = {name: variable[:] for name, variable in file.variables.items() if variable.ndim == 2}
    saved = write(form, tmp_path / "saved", pristine, name="lake", metadata=moved, start="", change=lambda _: rasters)
    assert respec.inspect(saved, lut=lut).status == "patched"
    assert respec.verify(saved, lut=lut, strict=True).orbit == 9000


def test_the_advice_for_a_dim_without_its_rasters(pristine, lut, tmp_path):
    source = write("dimap", tmp_path, pristine, name="S3A_old", metadata=False)
    source, folder = source.rename(tmp_path / "S3A_new.dim"), source.with_suffix(".data")
    inspect = ("inspect", source, "--lut", lut)
    folder.rename(tmp_path / "S3A_new.data")
    refused(tmp_path, *inspect, saying="rename S3A_new.data back to S3A_old.data")
    (tmp_path / "S3A_new.data").rename(tmp_path / "elsewhere")
    refused(tmp_path, *inspect, saying="Keep the folder S3A_old.data beside S3A_new.dim")
    (tmp_path / "elsewhere").rename(folder)
    assert cli(*inspect).status == 0
    for file in folder.glob("lambda0*"):
        file.unlink()
    refused(tmp_path, *inspect, saying="never saved. Correct the original product")
    source.write_bytes(re.sub(rb"<Data_File>[^\n]*lambda0[^\n]*", b"", source.read_bytes()))
    refused(tmp_path, *inspect, saying="lists the band lambda0_band_12, but names no file for it. Correct the original")


def test_a_blend_that_only_the_metadata_shows(pristine, lut, tmp_path):
    one_row = write("dimap", tmp_path, pristine, change=lambda r: averaged("i2")({k: v[:1] for k, v in r.items()}))
    refused(tmp_path, "inspect", one_row, "--lut", lut, saying="blended .* differs from the table in its metadata")


def test_damaged_files(pristine, lut, tmp_path):
    source = write("dimap", tmp_path / "in", pristine, metadata=False)
    patch = ("--lut", lut, "-o", tmp_path / "out")
    (source.with_suffix(".data") / "Oa13_radiance.img").unlink()
    refused(tmp_path, "inspect", source, "--lut", lut, saying="Oa13_radiance.img or its header is missing")
    image = source.with_suffix(".data") / "lambda0_band_13.img"
    image.write_bytes(image.read_bytes()[:-4])
    refused(tmp_path, "patch", source, *patch, saying="lambda0_band_13.img has the wrong size")
    image.unlink()
    refused(tmp_path, "patch", source, *patch, saying="lambda0_band_13.img or its header is missing")
    source.write_bytes(source.read_bytes().replace(b'href="', b'href="../'))
    refused(tmp_path, "patch", source, *patch, saying="not in a folder beside it")
    for form in ("dimap", "classic", "beam"):
        cut = write(form, tmp_path / form, pristine, metadata=False)
        cut.write_bytes(cut.read_bytes()[:-300])
        refused(tmp_path, "patch", cut, *patch, saying="truncated")


def test_an_export_that_follows_the_model_is_skipped(product, lut, tmp_path):
    with editing(product) as file:
        for name in ("lambda0", "FWHM"):
            file[name][:] = expected(lut, 30000, name) + 0.01
    source = write("dimap", tmp_path / "in", product)
    assert respec.patch(source, lut=lut, output=tmp_path / "out").status == "skipped"
    assert contents(tmp_path / "out") == contents(source.parent)
    assert respec.verify(source, lut=lut).status == "verified"


@pytest.mark.pool
@pytest.mark.slow
def test_a_tree_of_every_form(product, lut, tmp_path):
    tree = product.parent
    for form in ("dimap", "beam", "zarr 2"):
        write(form, tree / form, product, metadata=False)
    write("dimap", tree / "nameless", product, name="lake", metadata=False)
    for command, status in {"patch": "patched", "verify": "verified", "restore": "restored"}.items():
        run = cli(command, tree, "--json", "--jobs", 1, *([] if command == "restore" else ["--lut", lut]))
        assert (run.status, [row["status"] for row in run.rows]) == (command == "verify", [status, *["skipped"] * 4])
        assert command == "restore" or all("--output" in row["note"] for row in run.rows[1:])
    run = process("patch", tree, "--lut", lut, "-o", tmp_path / "out", "--platform", "A", "--jobs", 2)
    assert run.out.endswith("5 products: 5 patched\n")
    assert cli("verify", tmp_path / "out", "--lut", lut, "--jobs", 1).out.endswith("5 verified\n")
    (tmp_path / "out" / "lake.data" / "lambda0_band_13.img").unlink()
    assert cli("verify", tmp_path / "out", "--lut", lut, "--jobs", 1).out.endswith("1 failed, 4 verified\n")


def test_an_index_of_chunks_as_snap_ends_it(pristine, lut, tmp_path):
    """SNAP's last key is the image's size. HDF5 writes whole chunks there, and since 1.14 it accepts nothing else."""
    sound = write("beam", tmp_path / "sound", pristine)
    image = bytearray(sound.read_bytes())
    nodes = [node.start() for node in re.finditer(b"TREE\x01\x00\x27\x00", image)]  # of 3 x 13 chunks
    assert len(nodes) == 11
    for node in nodes:
        struct.pack_into("<2Q", image, node + 24 + 39 * 40 + 8, 48, 257)
    (source := tmp_path / sound.name).write_bytes(image)
    assert_corrected(respec.patch(source, lut=lut, output=tmp_path / "out").output, sound, lut, 30000)
    (address,) = struct.unpack_from("<Q", image, nodes[-1] + 24 + 32)
    image[address + 10] ^= 0xFF
    source.write_bytes(image)
    refused(tmp_path, "patch", source, "--lut", lut, "-o", tmp_path / "again", saying="truncated or damaged")


def structure(path):
    with netCDF4.Dataset(path) as file:
        attributes = {key: value for key, value in file.__dict__.items() if not re.match("l1b_respec_|history", key)}
        described = {
            name: (v.dtype, v.dimensions, v.chunking(), v.filters(), repr(sorted(v.__dict__.items())))
            for name, v in file.variables.items()
        }
        return file.data_model, attributes, list(described.items())


# The orbits follow from the start times by the published formula; 5571 is also cycle 15, relative orbit 208.
@pytest.mark.parametrize(
    ("pattern", "orbit"),
    [
        pytest.param("snap/ppetest.dim", 9864, marks=pytest.mark.reads("snap/ppetest.d*")),
        pytest.param("snap/ppetest.nc", 9864, marks=pytest.mark.reads("snap/ppetest.nc")),
        pytest.param("samples/S3A*.nc", 5571, marks=pytest.mark.reads("samples/S3A*")),
    ],
)
def test_real_exports(pattern, orbit, data, tmp_path):
    source = next(data.glob(pattern))
    result = respec.patch(source, lut=data / "lut", output=tmp_path, strict=True)
    assert (result.platform, result.orbit) == ("A", orbit)
    assert_corrected(result.output, source, real_lut(data, "A"), orbit)
    respec.verify(result.output, lut=data / "lut", all_files=True, strict=True)
    if source.suffix == ".nc":
        assert structure(result.output) == structure(source)
        return
    text = re.sub(rb' *<MDElem name="l1b_respec">.*?</MDElem>\r?\n', b"", result.output.read_bytes(), flags=re.DOTALL)
    assert text == source.read_bytes()
    old, new = contents(source.with_suffix(".data")), contents(result.output.with_suffix(".data"))
    assert old.keys() == new.keys()
    assert all(re.fullmatch(WAVELENGTHS.pattern + r"\.img", name) for name in old if old[name] != new[name])


@pytest.mark.reads("snap/S3A*")
@pytest.mark.slow
def test_the_tables_in_a_real_dim(data, pristine, tmp_path):
    """The document is real. It came without rasters, so those are made from its own tables."""
    real = next(data.glob("snap/S3A*.dim"))
    source, index = shutil.copyfile(real, tmp_path / real.name), read_safe(pristine)[1]
    rasters = {"detector_index": index}
    for quantity, table in fixed_tables("A 002").items():
        rasters |= {f"{quantity}_band_{band + 1}": np.where(index < 0, -1, table[band, index]) for band in range(21)}
    made = write("dimap", tmp_path / "made", pristine, change=lambda _: rasters)
    made.with_suffix(".data").rename(source.with_suffix(".data"))
    result = respec.patch(source, lut=data / "lut", output=tmp_path / "out")
    assert (result.orbit, result.note) == (6640, "platform from the metadata, orbit from the metadata")
    assert_corrected(result.output, source, real_lut(data, "A"), 6640)
    for quantity in ("lambda0", "FWHM"):
        found = [stated_table(result.output, quantity, band) for band in range(1, 22)]
        assert_close(found, expected(real_lut(data, "A"), 6640, quantity))

    def other_text(path):
        ours = rb'(?<=elems="3700">)[^<]*(?=</MDATTR>\s*</MDElem>)| *<MDElem name="l1b_respec">.*?</MDElem>\r?\n'
        return md5(re.sub(ours, b"", path.read_bytes(), flags=re.DOTALL))

    assert other_text(result.output) == other_text(real)
    flux = re.compile(rb'<MDElem name="solar_flux">.*?band 21">.*?</MDElem>', re.DOTALL)
    assert flux.search(result.output.read_bytes())[0] == flux.search(real.read_bytes())[0]


@pytest.mark.parametrize("form", ["dimap", "classic", "zarr-2", pytest.param("zarr-3", marks=pytest.mark.newest)])
def test_a_copy_stored_in_format_3(form):
    stored = ROOT / "fixtures" / "format-3"
    result = respec.verify(stored / form, lut=stored / "synthetic_lut.nc", all_files=True, strict=True)
    assert (result.status, result.orbit, result.bands) == ("verified", 30000, [13])


@pytest.mark.parametrize("codec", ["utf-8", "iso-8859-1", "utf-16"])
def test_a_dim_that_names_its_folder_with_an_umlaut(codec, pristine, lut, tmp_path):
    """SNAP declares ISO-8859-1, whatever it writes."""
    source = write("dimap", tmp_path / "in", pristine)
    text = source.read_text("iso-8859-1").replace(f"{source.stem}.data/", "Müritz.data/")
    source.write_bytes((text.replace("ISO-8859-1", "UTF-16") if codec == "utf-16" else text).encode(codec))
    source.with_suffix(".data").rename(source.with_name("Müritz.data"))
    copy = respec.patch(source, lut=lut, output=tmp_path / "out").output
    assert respec.verify(copy, lut=lut).status == "verified"
    assert "Müritz.data/" in copy.read_text(codec)
