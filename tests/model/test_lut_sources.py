"""Where the LUT comes from. Downloads go to a loopback server."""

import hashlib
import itertools
import os
import shutil
import tempfile
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from reference import assert_close, coefficients_of, expected, real_lut, write_lut
from support import cli, copies, on_a_terminal, process, python, refused, screen_after

import l1b_respec as respec
from l1b_respec._model import default_luts, download


def used(lut=None):
    return respec.characterise("A", 5000, lut=lut).attrs["lut"]


def put(source, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    return shutil.copyfile(source, target)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mirror = self.server
        mirror.requests.append(self.path)
        mirror.logins.append(self.headers["Authorization"])
        name = self.path.partition("?")[0].rpartition("/")[2]
        if self.path.startswith("/moved"):
            self.send_response(302)
            self.send_header("Location", f"http://localhost:{mirror.server_port}/luts/{name}")
            return self.end_headers()
        body = (mirror.data / "lut" / name).read_bytes()
        if mirror.fault == "silent":
            mirror.done.wait(30)
            return
        if mirror.refusals:
            status, retry_after = mirror.refusals.pop(0)
            self.send_response(status)
            self.send_header("Retry-After", retry_after)
            return self.end_headers()
        if mirror.faults_left == 0:
            mirror.fault = ""
        mirror.faults_left -= 1
        if mirror.fault == "hangs up":
            return
        if mirror.fault in ("small chunks", "endless"):
            return self.send_in_chunks(body)
        self.send_response(404 if mirror.fault == "missing" else 200)
        if not mirror.fault.endswith("no length"):
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        body = body[:-9] + b"corrupted" if mirror.fault.startswith("corrupt") else body
        self.wfile.write(body[:100_000] if mirror.fault.startswith(("cut off", "missing", "stall")) else body)
        if mirror.fault == "stall":
            mirror.done.wait(30)

    def send_in_chunks(self, body):
        self.wfile.write(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nConnection: close\r\n\r\n")
        chunks = [body[start : start + 1000] for start in range(0, len(body), 1000)]
        with suppress(ConnectionError):
            for chunk in itertools.cycle(chunks) if self.server.fault == "endless" else [*chunks, b""]:
                self.wfile.write(b"%x\r\n%s\r\n" % (len(chunk), chunk))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(data, monkeypatch):
    mirror = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    mirror.requests, mirror.refusals, mirror.fault, mirror.done = [], [], "", threading.Event()
    mirror.data, mirror.logins, mirror.faults_left = data, [], -1  # without end
    threading.Thread(target=mirror.serve_forever, args=(0.02,), daemon=True).start()
    monkeypatch.setenv("L1B_RESPEC_LUT_URL", f"http://127.0.0.1:{mirror.server_port}/luts")
    monkeypatch.setenv("L1B_RESPEC_OFFLINE", "0")
    yield mirror
    mirror.done.set()
    mirror.shutdown()
    mirror.server_close()


def test_first_match_wins(data, server, empty_home, tmp_path, monkeypatch):
    pinned = real_lut(data, "A")
    put(pinned, empty_home / ".snap" / "auxdata" / "harmonisation" / "snap.nc")
    assert used() == "snap.nc"
    put(pinned, empty_home / "cache" / "cached.nc")
    assert used() == "cached.nc"
    monkeypatch.setenv("L1B_RESPEC_LUT", str(put(pinned, tmp_path / "environment.nc")))
    assert used() == "environment.nc"
    assert used(put(pinned, tmp_path / "named.nc")) == "named.nc"
    assert server.requests == []


def test_snaps_folder_counts_only_with_the_pinned_checksum(data, empty_home):
    snap = empty_home / ".snap" / "auxdata" / "harmonisation"
    put(real_lut(data, "A", 2020), snap / real_lut(data, "A").name)
    with pytest.raises(respec.LutError, match="no LUT for OLCI-A is at hand"):
        used()


def test_a_named_lut_never_falls_through(lut, empty_home, tmp_path, monkeypatch):
    put(lut, empty_home / "cache" / "sound.nc")
    for named, reason in {tmp_path / "absent.nc": "is missing", tmp_path: "holds no LUT for OLCI-A"}.items():
        with pytest.raises(respec.LutError, match=reason):
            used(named)
        monkeypatch.setenv("L1B_RESPEC_LUT", str(named))
        with pytest.raises(respec.LutError, match=reason):
            used()


def test_a_folder_is_searched_by_content(lut, tmp_path):
    arrays = coefficients_of(lut)
    five = {name: array[:, :, 11:16] for name, array in arrays.items()}
    write_lut(tmp_path / "olci_A_2030.nc", arrays, instrument="OLCI B", created="Tue Jan  1 00:00:00 2030")
    write_lut(tmp_path / "five_bands.nc", five, created="Mon Jan  1 00:00:00 2029")
    (tmp_path / "notes.txt").write_text("not a LUT")
    assert used(tmp_path) == "five_bands.nc"
    write_lut(tmp_path / "z_older.nc", arrays, created="Wed Apr  1 00:00:00 2020")
    write_lut(tmp_path / "olci_B_no_suffix", arrays, created="Tue Dec  1 00:00:00 2020")
    assert used(tmp_path) == "olci_B_no_suffix"
    assert used([tmp_path / "five_bands.nc", tmp_path / "z_older.nc"]) == "z_older.nc"
    (tmp_path / "newest.nc").write_bytes(lut.read_bytes()[:5000])
    with pytest.raises(respec.LutError, match=r"newest\.nc.*truncated"):
        used(tmp_path)
    (tmp_path / "newest.nc").unlink()
    used(tmp_path)


def test_a_lut_that_changes_on_disk_is_read_again(lut, tmp_path):
    arrays = coefficients_of(lut)
    for credit in ("first", "again"):
        write_lut(tmp_path / "next.nc", arrays, credits=credit).replace(tmp_path / "lut.nc")
        assert respec.characterise("A", 5000, lut=tmp_path / "lut.nc").credit == credit


def test_offline_says_what_to_get_and_where_to_put_it(product, empty_home):
    run = refused(product, "patch", product, saying="subset_0_of_temporal_characterisation_olci_A_20250121.nc")
    assert f"put it in {empty_home / 'cache'}" in run.err
    run = cli("inspect", product, "--json")
    assert (run.status, run.rows[0]["status"], run.rows[0]["max_shift_nm"]) == (0, "original", None)


@pytest.mark.slow
def test_a_user_types_only_the_product(server, real, data, empty_home):
    run = process("patch", real(), "--json")
    assert (run.status, run.rows[0]["status"]) == (0, "patched")
    assert used() == real_lut(data, "A").name
    assert server.requests == [f"/luts/{real_lut(data, 'A').name}"]
    assert [path.name for path in (empty_home / "cache").iterdir()] == [real_lut(data, "A").name]


def test_the_library_logs_a_download_and_prints_nothing(server, data, caplog, capfd):
    with caplog.at_level("INFO", "l1b_respec"):
        respec.characterise("A", 30000)
    assert (caplog.messages, capfd.readouterr()) == ([f"downloading {real_lut(data, 'A').name}"], ("", ""))


@pytest.mark.pool
@pytest.mark.slow
def test_workers_need_one_download(server, product, tmp_path):
    copies(product, tmp_path / "many", 64)
    assert process("patch", tmp_path / "many", "--jobs", 2).out.endswith("64 products: 64 patched\n")
    assert len(server.requests) == 1


@pytest.mark.posix
@pytest.mark.newest
@pytest.mark.slow
def test_the_first_download_shares_the_batchs_bar(server, real, data, tmp_path):
    copies(real(), tmp_path / "many", 3)
    shown = on_a_terminal("patch", tmp_path / "many", columns=100)
    assert b"downloading the LUT" in shown
    assert screen_after(shown) == [
        f"downloading {real_lut(data, 'A').name}",
        "3 products: 3 patched",
        "Add --verbose to see each product.",
    ]


@pytest.fixture
def no_pauses(monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE_SECONDS", 0)


@pytest.mark.parametrize(
    ("fault", "requests"),
    [
        ("corrupt", 1),
        ("corrupt, no length", 1),
        ("cut off", 5),
        ("cut off, no length", 5),
        ("missing", 1),
        ("endless", 1),
    ],
)
def test_a_bad_reply_leaves_nothing_in_the_cache(fault, requests, server, no_pauses, product, empty_home):
    server.fault = fault
    refused(product, "patch", product, saying="download failed")
    assert len(server.requests) == requests
    assert list((empty_home / "cache").iterdir()) == []
    server.fault = ""
    assert respec.patch(product).status == "patched"


@pytest.mark.parametrize("fault", ["cut off", "cut off, no length", "stall", "hangs up", 500, 502, 504])
@pytest.mark.slow
def test_a_lut_arrives_through_a_server_that_fails_twice(fault, server, no_pauses, data, empty_home, monkeypatch):
    monkeypatch.setattr(download, "TIMEOUT_SECONDS", 2)
    if isinstance(fault, int):
        server.refusals = [(fault, "soon")] * 2
    else:
        server.fault, server.faults_left = fault, 2
    assert used() == real_lut(data, "A").name
    assert len(server.requests) >= 3
    assert [path.read_bytes() for path in (empty_home / "cache").iterdir()] == [real_lut(data, "A").read_bytes()]


def test_a_server_that_sends_small_chunks(server, data):
    server.fault = "small chunks"
    assert used() == real_lut(data, "A").name


@pytest.mark.slow
def test_a_busy_server_is_tried_again_after_the_pause_that_it_asks_for(server, data):
    server.refusals, start = [(429, "1"), (503, "1")], time.monotonic()
    assert (used(), len(server.requests)) == (real_lut(data, "A").name, 3)
    assert time.monotonic() - start >= 2


@pytest.mark.parametrize(("retry_after", "requests", "cause"), [("3600", 1, "wait 3600 seconds"), ("1", 5, "429")])
@pytest.mark.slow
def test_a_server_that_stays_busy_is_given_up(retry_after, requests, cause, server, tmp_path):
    server.refusals = [(429, retry_after)] * 9
    refused(tmp_path, "lut", "fetch", "--platform", "A", saying=f"download failed.*{cause}")
    assert len(server.requests) == requests


@pytest.mark.slow
def test_a_silent_server_times_out(server):
    server.fault = "silent"
    code = "import l1b_respec._model.download as p, l1b_respec._cli as cli; p.TIMEOUT_SECONDS = 0.2; cli.program()"
    run = python(code, "lut", "fetch", "--platform", "A")
    assert run.status == 1
    assert "timed out" in run.err


@pytest.mark.slow
def test_fetch_and_info_and_a_damaged_cache(server, data, empty_home):
    assert cli("lut", "info").status == 1
    assert server.requests == []
    assert [row["platform"] for row in cli("lut", "fetch", "--json").rows] == ["A", "B"]
    assert "Rene Preusker" in cli("lut", "info").out
    assert [row["transition_orbit"] for row in cli("lut", "info", "--json").rows] == [1677, 878]

    cached = empty_home / "cache" / real_lut(data, "A").name
    sound = cached.read_bytes()
    cached.write_bytes(sound[:2_000_000] + b"\x01\x02" + sound[2_000_002:])
    used()
    assert cached.read_bytes() == sound
    assert len(server.requests) == 3


@pytest.mark.posix
@pytest.mark.slow
def test_a_download_follows_the_umask(server, empty_home):
    assert process("lut", "fetch", "--platform", "A", umask=0o022).status == 0
    assert [path.stat().st_mode & 0o777 for path in (empty_home / "cache").iterdir()] == [0o644]


@pytest.mark.posix
def test_a_cached_lut_that_may_not_be_read(data):
    code = """import os, sys, gettext, locale, shutil, l1b_respec._cli.product_commands
import l1b_respec._cli.lut_commands, l1b_respec._cli.parser
os.geteuid() or os.seteuid(65534); sys.exit(l1b_respec._cli.main(["lut", "info", "--platform", "A"]))"""
    with tempfile.TemporaryDirectory() as cache:
        os.chmod(cache, 0o755)
        put(real_lut(data, "A"), Path(cache, real_lut(data, "A").name)).chmod(0)
        run = python(code, env=os.environ | {"L1B_RESPEC_CACHE": cache, "HOME": cache})
    assert run.status == 1
    assert "permission denied" in run.err
    assert "at hand" not in run.err


@pytest.mark.reads("snap/olci_*")
def test_snaps_export_of_the_2020_lut(data):
    with pytest.warns(respec.RespecWarning) as caught:
        model = respec.characterise("A", 9000, lut=data / "snap" / "olci_A_temporal_model_O2_bands.nc")
    assert caught.pop(respec.RespecWarning).message.kind == "lut_range_unknown"
    assert_close(model.lambda0, expected(real_lut(data, "A", 2020), 9000))


def test_a_new_satellites_lut_has_its_own_size_and_address(server, lut, empty_home, monkeypatch, tmp_path):
    (tmp_path / "lut").mkdir()
    synthetic = write_lut(tmp_path / "lut" / "synthetic_C.nc", coefficients_of(lut), instrument="OLCI C").read_bytes()
    server.data, address = tmp_path, f"http://127.0.0.1:{server.server_port}/elsewhere"
    record = default_luts.DefaultLut("synthetic_C.nc", len(synthetic), hashlib.sha256(synthetic).hexdigest(), address)
    monkeypatch.setitem(default_luts.BY_PLATFORM, "C", record)
    # Without the mirror's variable, each LUT has its own address. So no real one may be left to try.
    for platform in "AB":
        on_loopback = default_luts.BY_PLATFORM[platform]._replace(folder_url=f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setitem(default_luts.BY_PLATFORM, platform, on_loopback)
    monkeypatch.delenv("L1B_RESPEC_LUT_URL")
    for _ in range(2):
        assert cli("lut", "fetch", "--platform", "C", "--json").rows[0]["sha256"] == record.sha256
    assert cli("lut", "info", "--platform", "C").status == 0
    assert server.requests == ["/elsewhere/synthetic_C.nc"]
    cached = empty_home / "cache" / record.name
    cached.write_bytes(synthetic[:-1] + b"?")
    assert "not its SHA-256" in cli("lut", "info", "--platform", "C", "--lut", cached).err


def test_a_damaged_default_in_the_cache_is_fetched_again(server, data, empty_home):
    put(real_lut(data, "A", 2020), empty_home / "cache" / "older.nc")
    os.truncate(put(real_lut(data, "A"), cached := empty_home / "cache" / real_lut(data, "A").name), 2 * 10**6)
    assert used() == cached.name
    assert cached.read_bytes() == real_lut(data, "A").read_bytes()


@pytest.mark.parametrize(
    ("netrc", "address", "logins"),
    [
        ("", "127.0.0.1:{}/moved", [None, None]),
        ("", "me:mine@127.0.0.1:{}/moved", ["Basic bWU6bWluZQ==", None]),
        ("machine 127.0.0.1 login me password mine", "127.0.0.1:{}/luts?token=1", ["Basic bWU6bWluZQ=="]),
    ],
)
def test_only_a_login_for_that_host_is_sent(netrc, address, logins, server, empty_home, monkeypatch):
    (empty_home / ".netrc").write_text(f"{netrc}\ndefault login everywhere password secret\n")
    monkeypatch.delenv("NETRC", raising=False)
    monkeypatch.setenv("L1B_RESPEC_LUT_URL", f"http://{address.format(server.server_port)}")
    used()
    assert server.logins == logins


@pytest.mark.parametrize(("fault", "cause"), [("missing", "answered 404"), ("hangs up", "broke off")])
def test_no_message_shows_a_mirrors_address(fault, cause, server, no_pauses, monkeypatch, caplog):
    server.fault = fault
    monkeypatch.setenv("L1B_RESPEC_LUT_URL", f"http://secret:secret@127.0.0.1:{server.server_port}/secret?secret=1")
    run = cli("lut", "fetch")
    assert cause in run.err
    assert "secret" not in run.err + run.out + caplog.text
