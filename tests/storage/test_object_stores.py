"""s3:// against moto on loopback. The keys are dummies, and no other address is ever tried."""

import asyncio
import os
import shutil
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import xarray as xr
from packers import ORDERS
from reference import assert_close, expected
from s3_server import Proxy
from support import (
    DATA,
    MANIFEST,
    StoppedClock,
    cli,
    contents,
    copies,
    edit_manifest,
    on_a_terminal,
    process,
    python,
    refused,
    screen_after,
    table,
    zip_up,
)
from synthetic_exports import write

import l1b_respec as respec

pytestmark = [pytest.mark.thorough, pytest.mark.posix]
KEYS = {"AWS_ACCESS_KEY_ID": "dummy-key-id", "AWS_SECRET_ACCESS_KEY": "dummy-secret"}


@pytest.fixture(scope="module")
def moto():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield server.get_host_and_port()[1]
    server.stop()


@pytest.fixture
def proxy(moto, monkeypatch):
    server = Proxy(moto)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{server.server_port}")
    sleep = asyncio.sleep  # with which both libraries pause between their attempts
    monkeypatch.setattr(asyncio, "sleep", lambda seconds, *rest: sleep(seconds / 1000, *rest))
    yield server
    assert {method for method, _ in server.requests} <= {"GET", "HEAD"}
    server.shutdown()
    server.server_close()


@pytest.fixture(scope="module")
def bucket_client(moto):
    import botocore.session

    return botocore.session.get_session().create_client("s3", endpoint_url=f"http://127.0.0.1:{moto}")


@pytest.fixture
def upload(bucket_client, proxy):
    """Puts files or folders into a new bucket, and gives the URL of the first."""
    client = bucket_client

    def put(*paths):
        client.create_bucket(Bucket=(bucket := f"eodata-{uuid.uuid4().hex}"), ACL="public-read")

        def put_file(path, file):
            client.put_object(
                Bucket=bucket, Key=f"OLCI/{file.relative_to(path.parent)}", Body=file.read_bytes(), ACL="public-read"
            )

        pairs = [(path, file) for path in paths for file in (path, *path.rglob("*")) if file.is_file()]
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(put_file, *zip(*pairs, strict=True)))
        return f"s3://{bucket}/OLCI/{paths[0].name}"

    return put


@pytest.mark.parametrize("zipped", [False, True])
def test_every_command_on_a_product_in_s3(zipped, upload, product, lut, tmp_path):
    url = upload(zip_up(product, tmp_path / "p.zip") if zipped else product)
    assert (respec.inspect(url + "/" * (not zipped), lut=lut).path, respec.inspect(url, lut=lut).status) == (
        url,
        "original",
    )
    refused(tmp_path, "verify", url, "--lut", lut, saying="It is not patched")
    refused(tmp_path, "patch", url, "--lut", lut, saying="only read.*--output")
    for status in ("patched", "unchanged"):
        (row,) = cli("patch", url.rpartition("/")[0], "--lut", lut, "-o", tmp_path / "out", "--json").rows
        assert (row["path"], row["status"]) == (url, status)
    assert_close(table(copy := tmp_path / "out" / product.name), expected(lut, 30000))
    assert respec.verify(upload(copy), lut=lut, all_files=True, strict=True).status == "verified"
    respec.restore(copy)
    assert contents(copy) == contents(product)
    xr.testing.assert_identical(*(respec.open_pixels(path, lut=lut, bands=13) for path in (url, product)))
    assert cli("table", url, "--lut", lut, "-o", tmp_path / "t.nc").status == 0
    chain = [sys.executable, "-m", "l1b_respec", "verify", "{}", "--lut", lut, "--all-files"]
    run = process("run", url, "--lut", lut, "--", *chain)
    assert (run.status, run.out.split()[0], len(run.err.splitlines())) == (0, "verified", 2)


def test_a_flipped_bit_is_told_by_the_checksum(upload, product, lut, tmp_path):
    content = (product / DATA).read_bytes()
    (product / DATA).write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    for command in (["verify"], ["pixels", "-o", tmp_path / "p.nc"]):
        refused(tmp_path, *command, upload(product), "--lut", lut, saying="has the MD5 checksum")


@pytest.mark.parametrize("name", [DATA, MANIFEST, "Oa13_radiance.nc", "p.zip"])
@pytest.mark.parametrize("error", [-500, 500])
def test_a_listing_that_contradicts_the_object_is_no_damage(name, error, upload, proxy, product, lut, tmp_path):
    respec.patch(product, lut=lut)
    path = zip_up(product, tmp_path / name) if name == "p.zip" else product
    size, url = (path if name == "p.zip" else path / name).stat().st_size, upload(path)
    proxy.listing = lambda body: body.replace(b"<Size>%d<" % size, b"<Size>%d<" % (size + error))
    (row,) = cli("verify", url.rpartition("/")[0], "--lut", lut, "--all-files", "--json").rows
    assert row["error_kind"] == "system", row


def test_a_cut_band_is_told_from_the_listing_and_its_head(upload, product, lut):
    respec.patch(product, lut=lut)
    os.truncate(product / "Oa13_radiance.nc", 2000)
    (row,) = cli("verify", upload(product), "--lut", lut, "--json").rows
    assert (row["error_kind"], row["warning_kinds"]) == ("damaged", [])


@pytest.mark.reads("srf/*")
def test_srf_reads_a_product_in_s3(upload, real, data, tmp_path):
    arguments = ("--lut", data / "lut", "--bands", 13, "--srf", next(data.glob("srf/S3A*")), "-o", tmp_path / "s.nc")
    assert cli("srf", upload(real()), *arguments).status == 0
    assert xr.load_dataset(tmp_path / "s.nc").orbit == 29567


@pytest.mark.parametrize("patched", [False, True])
@pytest.mark.parametrize("zipped", [False, True])
def test_inspect_fetches_little(zipped, patched, upload, proxy, real, data, tmp_path):
    product = real()
    for name in ("Oa01_radiance.nc", "tie_meteo.nc", "removed_pixels.nc"):
        (product / name).write_bytes(os.urandom(4 * 10**6))
        edit_manifest(product, rf'size="\d+"(>\s*<fileLocation[^>]*{name})', r'size="4000000"\1')
    if patched:
        respec.patch(product, lut=data / "lut")
    url = upload(zip_up(product, tmp_path / "p.zip") if zipped else product)
    assert cli("inspect", url, "--lut", data / "lut").out.startswith("patched" if patched else "original")
    assert len(proxy.requests) <= 5
    assert proxy.sent < sum((product / name).stat().st_size for name in (DATA, MANIFEST)) + 100_000


@pytest.mark.parametrize("form", ["zarr 3", "dimap", "beam"])
def test_an_export_in_s3_gets_the_same_copy_as_on_disk(form, upload, pristine, lut, tmp_path, monkeypatch):
    monkeypatch.setattr("l1b_respec._formats.provenance.datetime", StoppedClock)
    source = write(form, tmp_path / "in", pristine)
    url = upload(source, *set(source.parent.iterdir()) - {source})
    for path, output in ((url, "remote"), (source, "local")):
        assert respec.patch(path, lut=lut, output=tmp_path / output).status == "patched"
    assert contents(tmp_path / "remote") == contents(tmp_path / "local")


def test_a_search_mentions_the_netcdf_files_that_it_does_not_fetch(upload, product, lut):
    write("beam", product.parent, product)
    rows = cli("inspect", upload(product.parent), "--lut", lut, "--json").rows
    assert [row["status"] for row in rows] == ["original", "skipped"]
    assert "give its full address" in rows[1]["note"]
    assert respec.inspect(rows[1]["path"], lut=lut).status == "original"


def test_a_pattern_hides_nothing_from_a_later_search(upload, product, lut, tmp_path):
    for name in ("a1", "b1", "b2"):
        copies(product, tmp_path / "day" / name, 1)
    day = upload(tmp_path / "day")
    for pattern in ("a*", "a*/**/*.SEN3", "*/0000/S3A*/inst*.nc"):
        assert [row["status"] for row in cli("inspect", f"{day}/{pattern}", day, "--lut", lut, "--json").rows] == [
            "original"
        ] * 3


def test_a_terminal_gets_the_count_of_a_search(upload, product, lut, tmp_path):
    copies(product, tmp_path / "day", 3)
    shown = on_a_terminal("inspect", upload(tmp_path / "day"), "--lut", lut, "--jobs", 1)
    assert screen_after([frame for frame in shown.split(b"\r") if b"products found" in frame][-1])[0].endswith(" 3")


def test_a_listing_of_more_than_1000_keys(upload, product, lut):
    for number in range(1010):
        (product.parent / f"{number:04d}.log").touch()
    rows = cli("inspect", upload(product.parent), "--lut", lut, "--json").rows
    assert [row["status"] for row in rows] == ["original"]
    pattern = rows[0]["path"].replace(product.name, "S3A_*.SEN3")
    (row,) = cli("inspect", pattern, "--lut", lut, "--json").rows
    assert row | {"time": None} == rows[0] | {"time": None}


def test_at_most_four_connections_unless_jobs_asks(upload, proxy, product, lut, tmp_path):
    copies(product, tmp_path / "many", 24)
    url = upload(tmp_path / "many")
    many_cores = "import dask.system; dask.system.CPU_COUNT = 16; from l1b_respec._cli import program; program()"
    assert python(many_cores, "inspect", url, "--lut", lut).out.endswith("24 original\n")
    assert 1 < proxy.most_connections <= 4
    assert process("inspect", url, "--lut", lut, "--jobs", 6).out.endswith("24 original\n")
    assert proxy.most_connections > 4


def test_a_cluster_reads_products_in_s3(upload, product, lut, tmp_path):
    from distributed import Client

    url = upload(product, zip_up(product, tmp_path / "other.zip", prefix="other.SEN3/"))
    with Client(host="127.0.0.1", dashboard_address=None, n_workers=1, set_as_default=False) as client:
        results = list(respec.patch_many(url.rpartition("/")[0], lut=lut, output=tmp_path / "out", client=client))
    assert [result.status for result in results] == ["patched"] * 2
    assert_close(table(tmp_path / "out" / "other.SEN3"), expected(lut, 30000))


@pytest.mark.parametrize("fault", [429, 503, "timeout", "cut", "drop", "reset"])
def test_passing_faults_are_retried(fault, upload, proxy, product, lut, tmp_path):
    url, proxy.fault = upload(product), lambda number, _: fault if number % 4 != 0 else None
    respec.verify(respec.patch(url, lut=lut, output=tmp_path / "out").output, lut=lut, all_files=True)


@pytest.mark.parametrize("fault", [429, 503, "timeout", "cut", "drop", "reset"])
def test_a_request_gets_eight_retries(fault, upload, proxy, product, lut, tmp_path):
    def tries():
        return sum(DATA in path for _, path in proxy.requests)

    url, proxy.fault = upload(product), lambda _, path: fault if DATA in path and tries() <= 8 else None
    assert respec.inspect(url, lut=lut).status == "original"
    proxy.requests.clear()
    proxy.fault = lambda _, path: fault if DATA in path else None
    refused(tmp_path, "inspect", url, "--lut", lut, saying="again later")
    assert 9 <= tries() <= 18  # aiohttp itself tries once more on a connection that it had kept open


@pytest.mark.parametrize("zipped", [False, True])
def test_a_skewed_clock_is_named(zipped, upload, proxy, product, lut, tmp_path):
    url, proxy.fault = upload(zip_up(product, tmp_path / "p.zip") if zipped else product), lambda *_: "skew"
    refused(tmp_path, "inspect", url, "--lut", lut, saying="machine's clock")


@pytest.mark.parametrize("zipped", [False, True])
def test_the_whole_objects_checksum_with_a_range(zipped, upload, proxy, product, lut, tmp_path):
    url, proxy.fault = upload(zip_up(product, tmp_path / "p.zip") if zipped else product), lambda *_: "checksum"
    respec.verify(respec.patch(url, lut=lut, output=tmp_path / "out").output, lut=lut, all_files=True)


@pytest.mark.parametrize("in_a_tar", [False, True])
def test_an_object_that_is_replaced_during_its_download(in_a_tar, bucket_client, upload, proxy, product, lut, tmp_path):
    """The manifest does not list this file, and a tar has no checksums, so only the store can tell."""
    (large := product / "large.bin").write_bytes(bytes(20 * 2**20))
    if in_a_tar:
        large = Path(shutil.make_archive(str(tmp_path / "order"), "tar", product.parent))
    url, replaced = upload(large if in_a_tar else product), []
    bucket, key = (url if in_a_tar else f"{url}/{large.name}").split("/", 3)[2:]

    def replace_after_the_first_piece(_, path):
        if large.name in path and proxy.sent > 8 * 2**20 and not replaced:
            content = large.read_bytes().replace(bytes(2**20), b"x" * 2**20)
            replaced.append(bucket_client.put_object(Bucket=bucket, Key=key, Body=content))

    proxy.fault = replace_after_the_first_piece
    refused(tmp_path, "patch", url, "--lut", lut, "-o", tmp_path / "out", saying="replaced while it was read")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(503, "HTTP 503.*again later"), ("cut", "again later"), (403, "refused the keys"), ("corrupt", "has the MD5")],
)
@pytest.mark.parametrize("everywhere", [False, True])
def test_lasting_faults_leave_no_half_folder(fault, cause, everywhere, upload, proxy, product, lut, tmp_path):
    url = upload(product)
    proxy.fault = lambda _, path: fault if "Oa07" in path or (everywhere and fault != "corrupt") else None
    (out := tmp_path / "out").mkdir()
    run = refused(tmp_path, "patch", url, "--lut", lut, "-o", out, "--json", saying=cause)
    assert os.listdir(out) == []
    assert not any(secret in run.out + run.err for secret in (*KEYS.values(), "127.0.0.1"))


def test_each_mistake_has_its_own_error(upload, product, lut, closed_port, tmp_path, monkeypatch):
    url = upload(product)
    for name in ("x.SEN3", "x.zip"):
        refused(tmp_path, "inspect", f"s3://no-such-bucket/{name}", saying="no such bucket")
        refused(tmp_path, "inspect", url.replace(product.name, name), saying="no such key or prefix")
    refused(tmp_path, "patch", product, "-o", url, saying="nothing is written to one", status=2)
    refused(tmp_path, "inspect", f"http://{closed_port}/x.zip", saying="read. Download the product", status=2)
    refused(tmp_path, "inspect", "s3://tenant:bucket/x.zarr", saying="read. Download the product", status=2)
    assert "dummy" not in refused(tmp_path, "inspect", "s3://dummy:dummy@b/x", saying="AWS variables", status=2).err
    run = python("import sys; sys.modules['s3fs'] = None; import l1b_respec._cli as c; c.program()", "inspect", url)
    assert run.status == 1
    assert '".[s3]"' in run.err
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{closed_port}")
    assert "127.0.0.1" not in refused(tmp_path, "inspect", url, saying="Could not connect").err


def test_a_profile_that_is_missing_is_named(proxy, tmp_path, monkeypatch):
    monkeypatch.setenv("AWS_PROFILE", "eodata")
    refused(tmp_path, "inspect", "s3://bucket/x.zip", saying=r"profile \(eodata\) could not be found")


def test_keys_from_a_profile(upload, proxy, product, lut, tmp_path, monkeypatch):
    url = upload(product)
    keys = "".join(f"{name.lower()} = {value}\n" for name, value in KEYS.items())
    (tmp_path / "config").write_text(f"[profile eodata]\n{keys}")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_PROFILE", "eodata")
    for name in KEYS:
        monkeypatch.delenv(name)
    assert respec.inspect(url, lut=lut).status == "original"
    assert proxy.requests


def test_a_download_streams(upload, product, lut, tmp_path):
    (product / "large.bin").write_bytes(bytes(200 * 2**20))
    code = "import sys, l1b_respec._cli as c; c.main(sys.argv[1:]); print(open('/proc/self/status').read())"
    run = python(code, "patch", upload(product), "--lut", lut, "-o", tmp_path / "out")
    assert (tmp_path / "out" / product.name / "large.bin").stat().st_size == 200 * 2**20
    assert int(run.out.partition("VmHWM:")[2].split()[0]) < 200 * 2**10


def test_unsigned_requests_that_the_requester_pays_for(upload, proxy, product, lut, monkeypatch):
    url = upload(product)
    monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "YES")
    monkeypatch.setenv("AWS_REQUEST_PAYER", "requester")
    assert respec.inspect(url, lut=lut).status == "original"
    assert {(each["Authorization"], each["x-amz-request-payer"]) for each in proxy.headers} == {(None, "requester")}


def test_a_prefix_that_is_named_like_an_archive(upload, product, lut, tmp_path):
    first, _ = copies(product, tmp_path / "order.tar", 2)
    url = f"{upload(tmp_path / 'order.tar')}/{first.parent.name}/{first.name}"
    assert [row["path"] for row in cli("inspect", url, "--lut", lut, "--json").rows] == [url]


@pytest.mark.parametrize("key", ["/day/p.zip", "day//p.zip", "day.SEN3//p.zip"])
def test_a_key_with_a_doubled_slash_is_not_passed_over(key, bucket_client, upload, product, lut, tmp_path):
    url = upload(product).rpartition("/")[0]
    bucket_client.put_object(Bucket=url.split("/")[2], Key="OLCI/", Body=b"")
    bucket_client.put_object(Bucket=url.split("/")[2], Key=f"OLCI/{key}", Body=b"PK")
    run = refused(tmp_path, "inspect", url, "--lut", lut, "--json", saying="doubled slash.*Download")
    assert sorted(row["status"] for row in run.rows) == ["failed", "original"]


@pytest.mark.parametrize(("packing", "each"), [("tar", 26 + 4), ("zip", 4), ("tar.gz", 2)])
def test_the_requests_for_an_order(packing, each, upload, proxy, product, lut, tmp_path):
    """A tar has no directory, so each of a product's 26 headers costs a request."""
    for path in product.glob("*.nc"):
        if path.name != DATA:
            path.write_bytes(os.urandom(40_000))
    products = [shutil.copytree(product, tmp_path / f"{number}.SEN3") for number in range(20)]
    url = upload(ORDERS[packing](tmp_path / f"order.{packing}", *products))
    assert cli("inspect", url, "--lut", lut, "--jobs", 1).out.count("original ") == 20
    assert len(proxy.requests) <= 20 * each


def test_copies_keep_the_tree_of_their_keys(upload, product, lut, tmp_path):
    url = upload(product.parent)
    for status in ("patched", "unchanged"):
        (result,) = respec.patch_many(url, lut=lut, output=tmp_path / "out", relative_to=url.removesuffix("archive"))
        assert (result.status, result.output) == (status, tmp_path / "out" / "archive" / product.name)
    (outside,) = respec.patch_many(url, lut=lut, output=tmp_path / "out", relative_to=url[:-1])
    assert outside.error_kind == "usage"
