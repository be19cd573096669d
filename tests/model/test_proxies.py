"""Proxies and certificates. Every address here is on loopback."""

import os
import socket
import ssl
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import partial
from http.server import BaseHTTPRequestHandler, SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from support import ROOT, need, process, python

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
def test_a_proxy_that(fault, scheme, tmp_path):
    with serving(Refusing) as port, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = {"refuses": port, "is down": closed.getsockname()[1], "is misspelt": "x"}[fault]
        address, proxy = f"{scheme}://127.0.0.1:9", f"http://me:{PASSWORD}@127.0.0.1:{port}"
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
        assert "the server's certificate could not be verified. If a proxy" in run.err
        assert "REQUESTS_CA_BUNDLE" in run.err
        assert fetch(env=online(address, REQUESTS_CA_BUNDLE=str(certificate))).status == 0
