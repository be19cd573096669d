"""With --relative-to, copies keep the tree of their sources."""

import io
import shutil
import sys

import pytest
from packers import tar_up
from support import cli, contents, refused, zip_up
from synthetic_exports import write

import l1b_respec as respec


@pytest.fixture
def archive(pristine, tmp_path, monkeypatch):
    """A tree in which all share their names, and where each copy belongs."""
    monkeypatch.chdir(tmp_path)
    product = shutil.copytree(pristine, tmp_path / "in" / "A" / "2021" / pristine.name)
    windows = [write("beam", tmp_path / "in" / site, pristine, bands=[band]) for site, band in (("n", 12), ("s", 13))]
    write("beam", product, pristine)
    zip_up(pristine, tmp_path / "in" / "A" / "p.zip")
    tar_up(tmp_path / "in" / "order.tar", *(window.parent for window in windows))
    folders = ["n", "s", "order.tar/order/n", "order.tar/order/s", f"A/2021/{pristine.stem}"]
    copies = [f"{folder}/{windows[0].name}" for folder in folders] + [f"A/2021/{pristine.name}", f"A/{pristine.name}"]
    return sorted(tmp_path / "out" / copy for copy in copies)


@pytest.mark.parametrize("given", ["in", "in/*", "-"])
def test_each_copy_lies_where_its_source_does(given, archive, lut, monkeypatch, tmp_path):
    for status in ("patched", "unchanged"):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"in/A\nin/n\n./in/n/../s\nin/order.tar\n")))
        rows = cli("patch", given, "--lut", lut, "-o", "out", "--relative-to", tmp_path / "in", "--json", "-j", 1).rows
        assert {row["status"] for row in rows} == {status}
        assert sorted(tmp_path / row["output"] for row in rows) == archive
    assert all(copy.exists() for copy in archive)


def test_relative_to_needs_an_output_and_sources_below_it(product, lut, verdict, tmp_path):
    refused(tmp_path, "patch", product, "--lut", lut, "--relative-to", tmp_path, saying="needs --output", status=2)
    for elsewhere in (tmp_path / "arch", "s3://bucket/archive"):
        assert verdict("patch", product, "-o", tmp_path / "out", "--relative-to", elsewhere) == "usage"
    assert not (tmp_path / "out").exists()


@pytest.mark.posix
def test_links_count_where_they_lie_and_lead_no_copy_astray(product, lut, verdict, tmp_path):
    for folder in ("farm/site", "out", "theirs"):
        (tmp_path / folder).mkdir(parents=True)
    (link := tmp_path / "farm" / "site" / product.name).symlink_to(product)
    (tmp_path / "out" / "site").symlink_to(tmp_path / "theirs")
    assert verdict("patch", link, "-o", tmp_path / "out", "--relative-to", tmp_path / "farm") == "usage"
    assert contents(tmp_path / "theirs") == {}
    result = respec.patch(link, lut=lut, output=tmp_path / "new", relative_to=tmp_path / "farm")
    assert result.output == tmp_path / "new" / "site" / product.name
