"""A script replaces the path of a `damaged` product, so that path must hold nothing else."""

import shutil

import pytest
from support import DATA, MANIFEST, cli, cut, zip_up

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
