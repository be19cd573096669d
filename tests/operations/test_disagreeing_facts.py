"""Facts that disagree settle nothing, and the model gives no values outside its orbits."""

import shutil

import numpy as np
import pytest
from reference_data.real_values import fixed_tables
from support import DATA, MANIFEST, MANIFEST_BACKUP, RECORD, edit_manifest, md5, refused, set_orbit
from synthetic_exports import manifest_items, write

import l1b_respec as respec

SLIPS = {
    "the platform B, but the manifest's nssdcIdentifier": ("number>A<", "number>B<"),
    "the manifest's productName gives the platform B": ("productName>S3A", "productName>S3B"),
    "the orbit 30001, but instrument_data.nc gives the orbit 30000": (">30000<", ">30001<"),
}


@pytest.mark.parametrize("cause", SLIPS)
def test_a_product_that_contradicts_itself_fails(cause, product, lut, verdict):
    edit_manifest(product, *SLIPS[cause])
    refused(product, "patch", product, "--lut", lut, saying=cause)
    assert {verdict(command, product) for command in ("inspect", "patch", "verify")} == {"unsupported"}
    with pytest.raises(respec.ProductError, match=cause):
        respec.open_table(product, lut=lut)


@pytest.mark.parametrize("cause", SLIPS)
def test_such_a_product_that_an_earlier_release_patched_is_restored(cause, product, lut):
    original = (product / DATA).read_bytes()
    respec.patch(product, lut=lut)
    for name in (MANIFEST, MANIFEST_BACKUP):
        before = (product / name).read_bytes()
        after = before.replace(*(text.encode() for text in SLIPS[cause]))
        (product / name).write_bytes(after)
        (product / RECORD).write_text((product / RECORD).read_text().replace(md5(before), md5(after)))
    assert respec.restore(product).status == "restored"
    assert (product / DATA).read_bytes() == original


def test_a_real_manifest_with_the_wrong_letter(antarctica, data):
    edit_manifest(antarctica, "number>B<", "number>A<")
    refused(antarctica, "patch", antarctica, "--lut", data / "lut", saying="number gives the platform A, but")
    edit_manifest(antarctica, "2018-039A", "2016-011A")
    edit_manifest(antarctica, "S3B_", "S3A_")
    refused(antarctica, "patch", antarctica, "--lut", data / "lut", saying="the fixed table of OLCI-B")


@pytest.mark.parametrize(
    ("export", "options", "cause"),
    [
        ({"name": "S3B_lake", "metadata": False}, ["--platform", "A"], "name gives the platform B, but --platform"),
        ({"name": "S3B_lake"}, [], "metadata gives the platform A, but the name"),
        ({"metadata": False}, ["--orbit", 9000], "start time gives the orbit 30000, but --orbit"),
        ({"metadata": manifest_items("A", 9000)}, [], "start time gives the orbit 30000, but the metadata"),
        ({"metadata": False, "start": ""}, ["--orbit", 385], "may be the relative orbit"),
    ],
)
def test_an_export_whose_facts_disagree_fails(export, options, cause, pristine, lut, tmp_path):
    source = write("dimap", tmp_path / "in", pristine, **export)
    refused(tmp_path, "patch", source, "--lut", lut, "-o", tmp_path / "out", *options, saying=cause)


@pytest.mark.reads("samples/S3A_OL_1_EFR*")
def test_the_relative_orbit_of_a_real_export(data, tmp_path):
    export, lut = next(data.glob("samples/S3A_OL_1_EFR*.nc")), ("--lut", data / "lut")
    refused(tmp_path, "patch", export, *lut, "--orbit", 208, "-o", tmp_path / "out", saying="gives the orbit 5571")
    at = ("--platform", "A", "--orbit", 208)
    refused(tmp_path, "table", *at, *lut, "-o", tmp_path / "t.csv", saying="relative orbit", status=2)


def test_a_low_orbit_needs_the_products_own_word(product, lut):
    for call in (lambda: respec.characterise("A", 385), lambda: respec.characterise_pixels("A", 0, orbit=385)):
        with pytest.raises(respec.UsageError, match="relative orbit"):
            call()
    set_orbit(product, 380)
    assert respec.patch(product, lut=lut, orbit=380, strict=True, force=True).status == "patched"


@pytest.mark.parametrize(("orbit", "cause"), [(379, "below 380"), (130_206, "more than 25 years")])
def test_no_values_are_given_outside_the_models_orbits(orbit, cause, product, lut):
    set_orbit(product, orbit)
    refused(product, "patch", product, "--lut", lut, "--force", saying=cause)
    with pytest.raises(respec.LutError, match=cause):
        respec.open_table(product, lut=lut)


@pytest.mark.reads("samples/*LFR*")
def test_a_doubt_counts_against_an_option_but_not_against_a_name(pristine, data, verdict, tmp_path):
    """By chance, these 20 detectors of OLCI-B's fixed table fit the model of OLCI-A better in the oxygen bands."""
    centres, index = fixed_tables("B 002")["lambda0"], np.arange(1220, 1240, dtype="i2")[None]

    def window(_):
        return {
            "detector_index": index,
            **{f"lambda0_band_{b}": centres[b - 1, index].astype("f4") for b in (13, 14, 15)},
        }

    source = write("classic", tmp_path, pristine, name="lake", bands=[], metadata=False, start="", change=window)
    given = ("--platform", "B", "--orbit", 20000)
    refused(tmp_path, "inspect", source, *given, "--lut", data / "lut", saying="nothing confirms --platform B")
    named = shutil.copy(source, tmp_path / "S3B_lake.nc")
    assert verdict("inspect", named, *given, lut=data / "lut").startswith("original")
