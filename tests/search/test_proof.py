"""A product is `damaged` only if nobody is still writing it, and the fault is not the system's."""

import os

import pytest
from support import DATA, aged, cut, python, reseal, zip_up
from synthetic_exports import write

import l1b_respec as respec
from l1b_respec._operations.opening import read_product


@pytest.mark.fresh
@pytest.mark.parametrize("form", ["folder", "zip", "beam", "classic", "dimap"])
def test_a_broken_product_is_unfinished_for_ten_minutes(form, product, verdict, tmp_path):
    if form in ("folder", "zip"):
        path = product if form == "folder" else zip_up(product, tmp_path / "p.zip")
    else:
        path = write(form, tmp_path / "in", product)
    cut(file := product / DATA if form == "folder" else path)
    # The last two are from a clock that is ahead, and from one that is broken.
    for minutes, kind in {0: "unfinished", 9: "unfinished", 11: "damaged", -60: "unfinished", -1e6: "damaged"}.items():
        aged(tmp_path)
        aged(file, minutes)
        assert verdict("inspect", path) == kind, minutes


@pytest.mark.fresh
def test_any_of_its_files_or_its_folder_counts_but_no_log(product, verdict):
    cut(product / DATA)
    (product / "download.log").touch()
    for name, kind in {".": "unfinished", "Oa01_radiance.nc": "unfinished", "download.log": "damaged"}.items():
        os.utime(aged(product) / name)
        assert verdict("inspect", product) == kind, name


@pytest.mark.parametrize("failures", [1, 2])
def test_damage_counts_only_if_a_second_reading_finds_it_too(failures, product):
    readings = []

    def read(folder):
        readings.append(folder.name)
        if len(readings) <= failures:
            raise respec.ProductError("a library took a passing error for bad bytes", kind="damaged")
        return "sound"

    try:
        answer = read_product(product, read)
    except respec.ProductError as error:
        answer = error.kind
    assert answer == {1: "sound", 2: "damaged"}[failures]
    assert len(readings) == 2


def test_bytes_that_match_their_checksum_are_never_damaged(product, verdict):
    content = (product / DATA).read_bytes()
    for spoilt, kind in {content[:900]: "unsupported", content[:48] + bytes(len(content) - 48): "system"}.items():
        (product / DATA).write_bytes(spoilt)
        reseal(product)
        assert verdict("inspect", product) == kind


@pytest.mark.linux
@pytest.mark.thorough
def test_a_lack_of_memory_spoils_neither_verdict_nor_choice_of_lut(antarctica_zip, data, tmp_path):
    """Scans the limit in steps of 1 MB, from a process that has loaded its libraries."""
    (luts := tmp_path / "luts").mkdir()
    for path in (data / "lut").glob("*.nc"):
        (luts / path.name).symlink_to(path)
    scan = """if True:
        import os, resource, sys, psutil, l1b_respec
        l1b_respec.inspect
        for spare in range(120):
            if os.fork() == 0:
                limit = psutil.Process().memory_info().vms + spare * 2**20
                resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
                try:
                    outcome = l1b_respec.inspect(sys.argv[1], lut=sys.argv[2]).lut
                except l1b_respec.RespecError as error:
                    outcome = error.kind
                except MemoryError:
                    outcome = "system"
                os.write(1, f"{outcome}\\n".encode())
                os._exit(0)
            os.wait()
    """
    outcomes = set(python(scan, antarctica_zip, luts).out.split())
    assert outcomes == {"system", respec.inspect(antarctica_zip, lut=luts).lut}


@pytest.mark.posix
def test_links_to_a_mount_that_is_gone(product, lut, verdict, tmp_path):
    copy = respec.patch(product, lut=lut, output=tmp_path / "out", symlink=True).output
    assert verdict("patch", copy, "--bands", 13, "--output", product.parent) == "usage"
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
