"""Tars and zips of several products, and archives that are odd or unsafe."""

import gzip
import io
import os
import shutil
import subprocess
import sys
import tarfile

import psutil
import pytest
from packers import ORDERS, OTHER, tar_up, zip_of
from reference import assert_close, expected
from support import cli, contents, refused, set_orbit, table

import l1b_respec as respec


@pytest.fixture
def two(product, tmp_path):
    other = shutil.copytree(product, product.with_name(f"{OTHER}.SEN3"))
    set_orbit(other, 20000)
    return {product: 30000, other: 20000}


@pytest.mark.parametrize("packing", ORDERS)
@pytest.mark.slow
def test_an_order_gives_a_result_for_each_product(packing, two, lut, tmp_path):
    (orders := tmp_path / "orders").mkdir()
    order = ORDERS[packing](orders / "1234567-1of1", *two)
    run = refused(orders, "patch", orders, "--lut", lut, "--json", saying="cannot|only a zip.*--output")
    assert [row["status"] for row in run.rows] == ["failed"] * 2
    rows = cli("patch", order, "--lut", lut, "-o", tmp_path / "out", "--json").rows
    assert [(row["status"], row["orbit"]) for row in rows] == [("patched", orbit) for orbit in two.values()]
    for product, orbit in two.items():
        assert_close(table(copy := tmp_path / "out" / product.name), expected(lut, orbit))
        respec.restore(copy)
        assert contents(copy) == contents(product)
    assert respec.inspect(rows[1]["path"], lut=lut).orbit == 20000
    with pytest.raises(respec.ProductError, match="several products"):
        respec.inspect(order, lut=lut)


def test_a_tar_of_a_patched_product_verifies(product, lut, tmp_path):
    respec.patch(product, lut=lut)
    order = tar_up(tmp_path / "order.tar", product)
    assert respec.verify(order, lut=lut, all_files=True, strict=True).path == order
    refused(tmp_path, "restore", order, saying="Unpack")


@pytest.mark.parametrize(
    ("name", "kind", "cause"),
    [
        ("order/link", tarfile.SYMTYPE, "is a link"),
        ("order/twin", tarfile.LNKTYPE, "is a link"),
        ("order/device", tarfile.CHRTYPE, "a device"),
        ("order/{}/../../../escaped", tarfile.REGTYPE, "leaves its folder"),
        ("/order/{}/escaped", tarfile.REGTYPE, "leaves its folder"),
        ("order/{}/instrument_data.nc", tarfile.REGTYPE, "twice"),
        ("many", tarfile.REGTYPE, "limit of 10,000 members"),
    ],
)
def test_unsafe_tars(name, kind, cause, product, lut, tmp_path):
    with tarfile.open(order := tar_up(tmp_path / "order.tar", product), "a") as archive:
        for member in map(str, range(10_000)) if name == "many" else [name.format(product.name)]:
            info = tarfile.TarInfo(member)
            info.type, info.linkname = kind, "elsewhere"
            archive.addfile(info, io.BytesIO())
    refused(tmp_path, "patch", order, "--lut", lut, "-o", tmp_path / "a" / "out", saying=cause)


def test_a_tar_that_unpacks_to_too_much(product, lut, tmp_path):
    info = tarfile.TarInfo(f"{product.name}/large")
    info.size = 5 * 2**30
    (tmp_path / "order.tgz").write_bytes(gzip.compress(info.tobuf(tarfile.GNU_FORMAT)))
    refused(tmp_path, "inspect", tmp_path / "order.tgz", "--lut", lut, saying="unpacks to")


@pytest.mark.posix
@pytest.mark.parametrize("packing", ["tar", "tar.gz", "zip", "tar.gz of zips"])
@pytest.mark.slow
def test_the_bytes_read_for_each_product_do_not_grow_with_the_order(packing, product, lut, tmp_path):
    def read_for_each(count, *arguments, by_name=False):
        folder = tmp_path / str(len(os.listdir(tmp_path)))
        products = [shutil.copytree(product, folder / f"{number}.SEN3") for number in range(count)]
        order = ORDERS[packing](folder / "order", *products)
        paths = [row["path"] for row in cli("inspect", order, "--lut", lut, "--json").rows] if by_name else [order]
        before = psutil.Process().io_counters().read_chars
        run = cli(*arguments, *[folder / "out"] * ("-o" in arguments), *paths, "--lut", lut, "--jobs", 1, "--json")
        assert (run.status, len(run.rows)) == (0, count)
        return (psutil.Process().io_counters().read_chars - before - read_for_the_lut) / count

    if sys.platform != "linux":
        pytest.skip("only Linux counts the bytes that a process reads")
    respec.patch(product, lut=lut)
    read_for_the_lut = lut.stat().st_size
    for arguments in (["verify", "--all-files"], ["patch", "-o"]):
        assert read_for_each(16, *arguments) < 1.4 * read_for_each(4, *arguments)
    assert read_for_each(16, "inspect", by_name=True) < 1.4 * read_for_each(4, "inspect", by_name=True)


@pytest.mark.pool
@pytest.mark.slow
def test_orders_on_workers(two, lut, tmp_path):
    (orders := tmp_path / "orders").mkdir()
    for packing in ("tar", "tar.gz", "tar.xz", "zip"):
        ORDERS[packing](orders / f"order.{packing}", *two)
    zip_of(orders / "nested.zip", orders / "order.tar.gz", orders / "order.zip")
    rows = cli("inspect", orders, "--lut", lut, "--jobs", 2, "--json").rows
    assert [(row["status"], row["orbit"]) for row in rows] == [("original", orbit) for orbit in two.values()] * 6


def test_an_order_that_changes_during_a_batch_is_listed_anew(two, lut, tmp_path):
    order = tar_up(tmp_path / "order.tar", *two)
    results = respec.patch_many(order, lut=lut, output=tmp_path / "out")
    assert next(results).orbit == 30000
    (tmp_path / "notes").write_text("these move every member")
    tar_up(order, tmp_path / "notes", *reversed(two))
    respec.verify(next(results).output, lut=lut, all_files=True)


def test_each_missing_member_is_reported(two, lut, tmp_path):
    order = tar_up(tmp_path / "order.tar", *two)
    run = cli("inspect", order / "a", order / "b", order / "order" / f"{OTHER}.SEN3", "--lut", lut, "--json")
    assert [row["status"] for row in run.rows] == ["failed", "failed", "original"]


def with_holes(order, sizes):
    """Adds members of zeros that take no room on the disk."""
    with tarfile.open(order) as archive:
        archive.getmembers()
        end = archive.offset
    with open(order, "r+b") as file:
        file.truncate(file.seek(end))
        for name, size in sizes.items():
            (info := tarfile.TarInfo(f"order/{name}")).size = size
            file.write(info.tobuf(tarfile.GNU_FORMAT))
            file.seek(size, os.SEEK_CUR)
        file.write(bytes(1024))
    return order


@pytest.mark.posix
def test_the_size_limit_is_for_each_product(two, lut, tmp_path):
    for gigabytes, statuses in ((20, ["original", "original"]), (33, ["original", "failed"])):
        sizes = {f"{product.name}/large": size * 2**30 for product, size in zip(two, (20, gigabytes), strict=True)}
        order = with_holes(tar_up(tmp_path / "order.tar", *two), sizes)
        run = cli("inspect", order, "--lut", lut, "--json")
        order.unlink()
        assert [row["status"] for row in run.rows] == statuses
    assert "the product unpacks to" in run.err


@pytest.mark.posix
@pytest.mark.parametrize("options", [["--label", "order 1234567"], ["--label", "order", "-z"], ["--format", "v7"]])
def test_tars_without_the_usual_mark(options, product, lut, tmp_path):
    if b"GNU" not in subprocess.check_output(["tar", "--version"]):
        pytest.skip("GNU tar is not installed")
    product.rename(tmp_path / "p.SEN3")
    subprocess.run(["tar", *options, "-cf", product.parent / "order", "p.SEN3"], cwd=tmp_path, check=True)
    assert respec.patch(product.parent, lut=lut, output=tmp_path / "out").status == "patched"


@pytest.mark.parametrize(("name", "kind"), [("label", b"V"), (".", tarfile.REGTYPE)])
def test_a_bomb_counts_though_its_member_is_never_listed(name, kind, lut, tmp_path):
    info = tarfile.TarInfo(name)
    info.type, info.size = kind, 5 * 2**30
    (tmp_path / "order.tgz").write_bytes(gzip.compress(info.tobuf(tarfile.GNU_FORMAT)))
    refused(tmp_path, "inspect", tmp_path / "order.tgz", "--lut", lut, saying="unpacks to")
