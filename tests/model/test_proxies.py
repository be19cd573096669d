"""Proxies and certificates. Every address here is on loopback."""

import os
import re
import ssl
import subprocess
import sys
import threading
import traceback
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from support import ROOT, need, process, python

import l1b_respec as respec
from l1b_respec._model import download

PASSWORD = "pa55word"


class Refusing(BaseHTTPRequestHandler):
    def do_CONNECT(self):
        self.send_error(407)

    do_GET = do_CONNECT


@contextmanager
def serving(handler, context=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server.server_port
        server.shutdown()


def online(address, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.upper().endswith(("_PROXY", "_BUNDLE"))}
    return inherited | {"L1B_RESPEC_OFFLINE": "0", "L1B_RESPEC_LUT_URL": address} | variables


TRACEBACK = """
import traceback, l1b_respec
try:
    l1b_respec.characterise("A", 5000)
except l1b_respec.LutError as error:
    print(*traceback.format_exception(error))
"""


@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize("fault", ["refuses", "is down", "is misspelt"])
@pytest.mark.slow
def test_a_failing_proxy_is_named_as_the_cause(fault, scheme, closed_port, tmp_path):
    with serving(Refusing) as port:
        host = {"refuses": f"127.0.0.1:{port}", "is down": closed_port, "is misspelt": "127.0.0.1:x"}[fault]
        address, proxy = f"{scheme}://{closed_port}", f"http://me:{PASSWORD}@{host}"
        environment = online(address, HTTP_PROXY=proxy, HTTPS_PROXY=proxy)
        of_script = environment | {"L1B_RESPEC_DATA": str(tmp_path), "PYTHONPATH": str(ROOT / "scripts")}
        texts = [
            process("lut", "fetch", "--platform", "A", env=environment).err,
            python(TRACEBACK, env=environment).out,
            process("--mirror", address, command=[sys.executable, "-m", "reference_data"], env=of_script).err,
        ]
    for text in texts:
        assert ("proxy is not usable" if fault == "is misspelt" else "the proxy refused") in text
        assert "HTTPS_PROXY" in text
        assert PASSWORD not in text


@pytest.mark.posix
@pytest.mark.slow
def test_a_certificate_that_cannot_be_verified(data, tmp_path):
    need("openssl")
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=loopback -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with serving(partial(SimpleHTTPRequestHandler, directory=data / "lut"), context) as port:
        fetch, address = partial(process, "lut", "fetch", "--platform", "A"), f"https://127.0.0.1:{port}"
        run = fetch(env=online(address))
        assert run.status == 1
        assert re.search(r"certificate could not be verified \(self.signed certificate\). If a proxy", run.err)
        assert "REQUESTS_CA_BUNDLE" in run.err
        assert fetch(env=online(address, REQUESTS_CA_BUNDLE=str(certificate))).status == 0


@pytest.mark.parametrize("login", [f"http://me:{PASSWORD}@", f"http://me:a@b/{PASSWORD}@", f"me:{PASSWORD}@"])
def test_a_mirrors_password_is_never_shown(login, monkeypatch):
    # With a slash in the password, a download would go to another host. So that one is tried offline.
    monkeypatch.setenv("L1B_RESPEC_OFFLINE", str(int("b/" in login)))
    with serving(Refusing) as port:
        monkeypatch.setenv("L1B_RESPEC_LUT_URL", f"{login}127.0.0.1:{port}")
        with pytest.raises(respec.LutError, match="no LUT for OLCI-A is at hand") as raised:
            respec.characterise("A", 5000)
    assert PASSWORD not in "".join(traceback.format_exception(raised.value))


@pytest.mark.parametrize(
    ("start", "drop"),
    [
        (b"Content-Length: 3000000\r\n\r\n", b"x" * 100),
        (b"Transfer-Encoding: chunked\r\n\r\n", b"1\r\nx\r\n"),
    ],
    ids=["body", "chunks"],
)
def test_a_server_that_drips_is_given_up(start, drop, monkeypatch, empty_home):
    done = threading.Event()

    class Dripping(BaseHTTPRequestHandler):
        def do_GET(self):
            with suppress(ConnectionError):
                self.wfile.write(b"HTTP/1.1 200 OK\r\n" + start)
                while not done.wait(0.02):
                    self.wfile.write(drop)

    monkeypatch.setattr(download, "SECONDS_FOR_A_PIECE", 0.3)
    monkeypatch.setenv("L1B_RESPEC_OFFLINE", "0")
    with serving(Dripping) as port, ExitStack() as stack:
        stack.callback(done.set)
        monkeypatch.setenv("L1B_RESPEC_LUT_URL", f"http://127.0.0.1:{port}")
        with pytest.raises(respec.LutError, match=r"too slow: 64 kB took over 0\.3 seconds"):
            respec.characterise("A", 5000)
    assert not list((empty_home / "cache").iterdir())
