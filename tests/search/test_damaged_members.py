"""Whatever goes wrong with one entry of a tree becomes that entry's result."""

import zipfile

import pytest
from packers import with_damaged_member, zip_of
from support import DATA, cli
from synthetic_exports import write

import l1b_respec as respec
from l1b_respec._formats import recognition

METHODS = {name: getattr(zipfile, f"ZIP_{name}", None) for name in ("DEFLATED", "BZIP2", "LZMA", "ZSTANDARD")}
each_method = pytest.mark.parametrize("method", [name for name, number in METHODS.items() if number])


@each_method
def test_a_damaged_member_of_a_product(method, pristine, lut, tmp_path):
    path = with_damaged_member(zip_of(tmp_path / "p.zip", pristine, method=METHODS[method]), DATA)
    with pytest.raises(respec.ProductError, match=f"{DATA} in the zip is cut off or damaged .* Fetch it again"):
        respec.patch(path, lut=lut)


@each_method
def test_a_damaged_member_that_the_search_reads(method, product, lut, tmp_path):
    export = write("beam", tmp_path, product)
    with_damaged_member(zip_of(product.parent / "results.zip", export, method=METHODS[method]), export.name)
    patched, skipped = cli("patch", product.parent, "--lut", lut, "--json").rows
    assert patched["status"] == "patched"
    assert skipped["warning_kinds"] == ["not_searched"]
    assert "in the zip is cut off or damaged" in skipped["note"]


@pytest.mark.parametrize("name", ["is_product_file", "kind_of"])
def test_an_error_that_nobody_foresaw(name, product, lut, monkeypatch):
    real = getattr(recognition, name)

    def failing(folder, entry):
        return 1 / 0 if "odd" in (folder.name, str(entry)[:3]) else real(folder, entry)

    monkeypatch.setattr(recognition, name, failing)
    (product.parent / "odd").mkdir() if name == "kind_of" else (product.parent / "odd.nc").touch()
    patched, odd = respec.patch_many(product.parent, lut=lut)
    assert patched.status == "patched"
    assert "it cannot be read (ZeroDivisionError" in (odd.error or odd.note)
