"""Extracts as SeaDAS makes them: fewer rows and columns, under the manifest of the whole scene."""

import shutil

import netCDF4
import pytest
from reference import assert_close, expected
from support import DATA, MANIFEST, cli, contents, edit_manifest, refused, table

import l1b_respec as respec


@pytest.fixture
def scene(product):
    size = (
        "<olci:imageSize><sentinel3:rows>48</sentinel3:rows><sentinel3:columns>257</sentinel3:columns></olci:imageSize>"
    )
    edit_manifest(product, "<olci:earthSunDistance>", rf"{size}\g<0>")
    return product


def extract(scene, folder, **window):
    folder.mkdir(parents=True)
    shutil.copy(scene / MANIFEST, folder)
    for path in scene.glob("*.nc"):
        with netCDF4.Dataset(path) as old, netCDF4.Dataset(folder / path.name, "w") as new:
            new.setncatts(old.__dict__)
            for name, dimension in old.dimensions.items():
                new.createDimension(name, len(range(len(dimension))[window.get(name, slice(None))]))
            for name, variable in old.variables.items():
                cut = new.createVariable(name, variable.dtype, variable.dimensions, "zlib")
                variable.set_auto_maskandscale(False)
                cut[:] = variable[tuple(window.get(axis, slice(None)) for axis in variable.dimensions)]
    return folder


def test_an_extract_is_patched_with_a_warning(scene, lut):
    subset = extract(scene, scene / "subset", rows=slice(10))
    before = contents(scene)
    refused(scene, "verify", subset, "--lut", lut, saying="It is not patched")
    rows = cli("patch", scene, "--lut", lut, "--json").rows
    assert [(row["status"], ["SeaDAS" in text for text in row["warnings"]]) for row in rows] == [
        ("patched", []),
        ("patched", [True]),
    ]
    assert_close(table(subset), expected(lut, 30000))
    assert respec.patch(subset, lut=lut).status == "unchanged"
    respec.verify(subset, lut=lut, all_files=True, strict=True)
    assert cli("restore", scene).out.endswith("2 restored\n")
    assert contents(scene) == before


@pytest.mark.parametrize("damage", ["cut off", "corrupted"])
@pytest.mark.parametrize("is_extract", [False, True])
def test_damage_is_still_refused(damage, is_extract, scene, lut):
    folder = extract(scene, scene / "subset", columns=slice(100)) if is_extract else scene
    sound = (folder / DATA).read_bytes()
    middle = len(sound) // 2
    (folder / DATA).write_bytes(sound[:middle] + (b"" if damage == "cut off" else bytes(50) + sound[middle + 50 :]))
    refused(folder, "patch", folder, "--lut", lut, saying="Fetch it again")


def test_extracts_of_one_scene_do_not_collide(scene, lut, tmp_path):
    extract(scene, scene / "subset", rows=slice(10))
    extract(scene, scene.parent / "lake" / scene.name, rows=slice(10, 20))
    for status in ("patched", "unchanged"):
        rows = cli("patch", scene.parent, "--lut", lut, "-o", tmp_path / "out", "--json").rows
        assert [row["status"] for row in rows] == [status] * 3
    assert len({row["output"] for row in rows}) == 3
    assert all(row["output"].endswith(scene.name) for row in rows)
    assert cli("verify", tmp_path / "out", "--lut", lut, "--all-files").out.endswith("3 products: 3 verified\n")


@pytest.mark.parametrize("was_patched_before", [False, True])
def test_an_extract_of_a_patched_product(was_patched_before, scene, lut, tmp_path):
    subset = extract(scene, tmp_path / "subset", rows=slice(10))
    if was_patched_before:  # so that it has the backup of an earlier cut
        respec.patch(subset, lut=lut)
    respec.patch(scene, lut=lut)
    shutil.copytree(extract(scene, tmp_path / "again", rows=slice(10)), subset, dirs_exist_ok=True)
    assert respec.verify(subset, lut=lut, all_files=True).warning_kinds == ["extract"]
    assert respec.patch(subset, lut=lut).status == "unchanged"
    run = refused(subset, "restore", subset, saying="cut from a patched product. Restore that product, and cut")
    assert "--no-backup" not in run.err
    refused(
        subset,
        "patch",
        subset,
        "--lut",
        lut,
        "--method",
        "interpolate",
        "--strict",
        saying="because it is an extract that was cut from",
    )
    with netCDF4.Dataset(subset / DATA, "r+") as file:
        file["lambda0"][12] += 0.01
    refused(subset, "verify", subset, "--lut", lut, saying="does not follow the model")


def test_extracts_of_a_patched_product_get_copies_of_their_own(scene, lut, tmp_path):
    respec.patch(scene, lut=lut)
    for start in (0, 10):
        (extract(scene, tmp_path / "in" / f"{start}", rows=slice(start, start + 10)) / "geo_coordinates.nc").unlink()
    for status in ("patched", "unchanged"):
        results = list(respec.patch_many(tmp_path / "in", lut=lut, output=tmp_path / "out"))
        assert [result.status for result in results] == [status] * 2
        assert results[0].output != results[1].output
