"""Real readers on complete products: a patch changes only what it should."""

import json
import sys
from pathlib import Path

import pytest
import real_products
from support import DATA, MANIFEST, contents, process

import l1b_respec as respec

pytestmark = [pytest.mark.thorough, pytest.mark.posix, pytest.mark.reads(*real_products.FILES, "antarctica/*")]
READ_WITH = [sys.executable, Path(__file__).with_name("read_with.py")]


@pytest.fixture(params=["A-EFR", "B-ERR", "antarctica"])
def complete(request, data, tmp_path):
    if request.param == "antarctica":
        return request.getfixturevalue("antarctica")
    return real_products.complete(request.param, tmp_path)


@pytest.fixture
def read(tmp_path_factory):
    def read(reader, product):
        run = process(reader, product, tmp_path_factory.mktemp("reader"), command=READ_WITH)
        return json.loads(run.out.splitlines()[-1])

    return read


@pytest.mark.parametrize(("reader", "band"), [("satpy", "Oa02"), ("eoreader", "band 0")])
def test_reflectances_keep_their_bits(reader, band, complete, read, data):
    before, files = read(reader, complete), contents(complete)
    # satpy gives per cent, and leaves out the cosine of the Sun. Only the real product, of three rows, shows snow.
    low, high = (10, 25) if reader == "satpy" else (0.7, 1) if "_20230311T" in complete.name else (0.1, 0.25)
    assert low < before[band]["mean"] < high
    assert respec.patch(complete, lut=data / "lut").status == "patched"
    assert read(reader, complete) == before
    assert respec.verify(complete, lut=data / "lut", all_files=True, strict=True).status == "verified"
    respec.restore(complete)
    assert contents(complete) == files


def test_a_stac_item_changes_in_its_sizes_and_checksums_alone(complete, read, data):
    before = read("stactools", complete)
    respec.patch(complete, lut=data / "lut")
    after = read("stactools", complete)
    assert after.keys() == before.keys()
    changed = {key: value for key, value in after.items() if value != before[key]}
    assert contents(complete)[MANIFEST] in changed.values()
    for key in changed:
        asset, _, field = key.rpartition("/")
        assert field in ("file:checksum", "file:size")
        assert Path(after[f"{asset}/href"]).name in (MANIFEST, DATA)


@pytest.mark.parametrize("complete", ["antarctica"], indirect=True)
def test_satpy_reads_a_copy_of_links(complete, read, data, tmp_path):
    before = read("satpy", complete)
    copy = respec.patch(complete, lut=data / "lut", output=tmp_path / "out", symlink=True).output
    assert read("satpy", copy) == before
    run = process("run", complete, "--lut", data / "lut", "--", *READ_WITH, "satpy", "{}", tmp_path)
    assert json.loads(run.out) == before
