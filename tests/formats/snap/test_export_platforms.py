"""An export gets the model of its own platform and orbit, or none."""

import re
import shutil

import numpy as np
import pytest
from export_checks import assert_corrected
from reference import real_lut
from reference_data import real_values
from support import cli, refused, table
from synthetic_exports import manifest_items, read_safe, stated_metadata, write

import l1b_respec as respec
from l1b_respec._formats.product import Scene
from l1b_respec._model.lut_finder import LutFinder
from l1b_respec._operations.platform_check import check_platform

FORMS = ["dimap", "beam", "cf"]
OLCI_A, OLCI_B = manifest_items("A", 30000), manifest_items("B", 17454)
LATER = "31-AUG-2021 20:10:00.0"  # in orbit 17454 of Sentinel-3B


def secondary(items):
    return {("SecondaryMetadata", "other", *path): value for path, value in items.items()}


def with_rasters(*names):
    return lambda rasters: rasters | dict.fromkeys(names, rasters["Oa13_radiance"])


@pytest.mark.parametrize("form", FORMS)
def test_secondary_metadata_is_not_the_exports_own(form, pristine, lut, tmp_path):
    source = write(form, tmp_path / "in", pristine, name="S3B_both", metadata=secondary(OLCI_B) | OLCI_A, start=LATER)
    result = respec.patch(source, lut=lut, output=tmp_path / "out", platform="A", strict=True)
    assert (result.platform, result.orbit) == ("A", 30000)
    assert_corrected(result.output, source, lut, 30000)


COLLOCATIONS = {
    "on SLSTR's grid": {"metadata": manifest_items("B", 17454, "SL_1_RBT___")},
    "on a Level-2 grid": {"metadata": manifest_items("B", 17454, "OL_2_WFR___") | secondary(OLCI_A)},
    "with another OLCI scene as reference": {
        "metadata": OLCI_B,
        "change": with_rasters("Oa13_radiance_M", "collocationFlags"),
    },
    "only secondary metadata": {"metadata": secondary(OLCI_B)},
    "only its flags show it": {"metadata": False, "change": with_rasters("collocationFlags")},
    "only its graph shows it": {"metadata": {("Processing_Graph", "node.0", "operator"): "Collocate"}},
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("case", COLLOCATIONS)
@pytest.mark.slow
def test_a_collocation_without_its_own_manifest_needs_both_options(case, form, pristine, lut, tmp_path):
    source = write(form, tmp_path / "in", pristine, name="S3B_both", start=LATER, product_type="", **COLLOCATIONS[case])
    patch = ("patch", source, "--lut", lut, "-o", tmp_path / "out")
    refused(tmp_path, *patch, saying="collocation.*Add --platform and --orbit")
    refused(tmp_path, *patch, "--platform", "A", saying="collocation.*Add --orbit")
    assert cli(*patch, "--platform", "A", "--orbit", 30000, "--strict").status == 0
    assert_corrected(tmp_path / "out" / source.name, source, lut, 30000)
    assert respec.verify(tmp_path / "out", lut=lut, strict=True).orbit == 30000


@pytest.mark.parametrize("form", FORMS)
def test_another_scenes_tables_are_neither_rewritten_nor_left_old(form, pristine, lut, tmp_path):
    source = write(
        form, tmp_path / "in", pristine, metadata=secondary(stated_metadata(read_safe(pristine)[0])) | OLCI_A
    )
    refused(tmp_path, "patch", source, "--lut", lut, "-o", tmp_path / "out", saying="tables .* before collocating")


@pytest.mark.parametrize("name", ["olci-a-band", "OLCI_A", "sentinel-3a", "S3A_and_S3B", "GS3A"])
def test_names_that_give_no_platform(name, pristine, lut, tmp_path):
    source = write("dimap", tmp_path, pristine, name=name, metadata=False)
    refused(tmp_path, "inspect", source, "--lut", lut, saying="Add --platform")


@pytest.fixture
def from_olci_b(distributed, data, tmp_path):
    """The real subset of 20 x 20 pixels, with OLCI-B's distributed tables in its rasters."""

    def make(name, start):
        folder = shutil.copytree(data / "snap/ppetest.data", tmp_path / f"{name}.data", copy_function=shutil.copyfile)
        folder.chmod(0o755)
        index = np.fromfile(folder / "detector_index.img", ">i2")
        for quantity in ("lambda0", "FWHM"):
            for band, row in enumerate(table(distributed, quantity), 1):
                row[index].astype(">f4").tofile(folder / f"{quantity}_band_{band}.img")
        text = (data / "snap/ppetest.dim").read_bytes().replace(b"ppetest", name.encode())
        (path := tmp_path / f"{name}.dim").write_bytes(re.sub(rb"08-JAN-2018 12:59", start.encode(), text))
        return path

    return make


@pytest.mark.reads("snap/ppetest.d*")
@pytest.mark.slow
def test_the_values_check_the_option(from_olci_b, data, tmp_path):
    source, lut = from_olci_b("olci-a-band", "31-AUG-2021 20:10"), data / "lut"
    patch = ("patch", source, "--lut", lut, "-o", tmp_path / "out")
    refused(tmp_path, *patch, saying="Add --platform")
    for command in (patch, ("table", source, "--lut", lut, "-o", tmp_path / "t.nc"), ("inspect", source, "--lut", lut)):
        refused(tmp_path, *command, "--platform", "A", saying="not from Sentinel-3A.*Give --platform B")
    assert cli(*patch, "--platform", "B", "--strict").status == 0
    assert_corrected(tmp_path / "out" / source.name, source, real_lut(data, "B"), 17454)


@pytest.mark.reads("snap/ppetest.d*")
def test_the_values_check_the_name(from_olci_b, data, tmp_path):
    source = from_olci_b("S3A_lake", "31-AUG-2021 20:10")
    refused(tmp_path, "verify", source, "--lut", data / "lut", saying="not from Sentinel-3A")


@pytest.mark.reads("snap/ppetest.d*")
def test_the_other_platforms_lut_is_not_needed(from_olci_b, data, empty_home, tmp_path):
    source = from_olci_b("S3B-far-south", "31-AUG-2021 20:35")
    (empty_home / "cache").mkdir()
    shutil.copy(real_lut(data, "B"), empty_home / "cache")
    run = cli("patch", source, "-o", tmp_path / "out", "--json")
    assert (run.status, run.err, run.rows[0]["orbit"]) == (0, "", 17454)


@pytest.mark.slow
def test_a_wide_export_shows_its_fixed_table_without_the_other_lut(distributed, data, tmp_path):
    def whole_swath(_):
        index = np.arange(3700, dtype="i2")[None]
        return {"detector_index": index, "lambda0_band_13": table(distributed)[12, index].astype("f4")}

    source = write("classic", tmp_path, distributed, bands=[], metadata=False, change=whole_swath)
    refused(tmp_path, "inspect", source, "--lut", real_lut(data, "A"), saying="fixed table of OLCI-B")


@pytest.fixture(scope="module")
def fixed_tables(data):
    return [(which[0], real_values.fixed_tables(which)["lambda0"]) for which in ("A 001", "A 002", "B 002")]


@pytest.mark.reads("tables/*", "snap/S3A*", "samples/*LFR*")
@pytest.mark.slow
def test_no_sound_subset_is_refused_and_most_wrong_ones_are(fixed_tables, data):
    luts, random, wrong_refused = LutFinder(data / "lut"), np.random.default_rng(1), []

    def is_refused(platform, orbit, subset):
        try:
            check_platform(Scene("", "", platform, orbit, platform_needs_check=True), {"lambda0": subset}, luts)
        except respec.ProductError:
            return True
        return False

    for platform, whole in fixed_tables * 300:
        width, count = random.choice([1, 20, 300, 2500, 3700]), random.choice([1, 3, 5, 10, 21])
        detector, band = random.integers(3701 - width), random.integers(22 - count)
        window, subset = np.s_[band : band + count, detector : detector + width], np.full(whole.shape, np.nan)
        subset[window] = whole[window]
        orbit = int(random.integers(400, 33000))
        assert not is_refused(platform, orbit, subset), (platform, orbit, window)
        if count == 21:
            wrong_refused.append(is_refused({"A": "B", "B": "A"}[platform], orbit, subset))
    assert np.mean(wrong_refused) > 0.5
