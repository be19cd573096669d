"""A loopback proxy ahead of moto's S3 server, which counts requests and makes faults."""

import http.client
import os
import socket
import struct
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

REFUSALS = {
    403: (403, "InvalidAccessKeyId"),
    429: (429, "TooManyRequests"),
    503: (503, "SlowDown"),
    "timeout": (400, "RequestTimeout"),
    "skew": (403, "RequestTimeTooSkewed"),
}


class Proxy(ThreadingHTTPServer):
    daemon_threads = True

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), Handler)
        self.upstream, self.lock = port, threading.Lock()
        self.requests, self.sent, self.connections, self.most_connections = [], 0, 0, 0
        self.headers = []
        self.fault = lambda number, path: None  # one of REFUSALS, "cut", "drop", "reset", "corrupt" or "checksum"
        self.listing = lambda body: body  # may alter each listing


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        proxy = self.server
        with proxy.lock:
            proxy.connections += 1
            proxy.most_connections = max(proxy.most_connections, proxy.connections)
        try:
            super().handle()
        except ConnectionError:
            pass
        finally:
            with proxy.lock:
                proxy.connections -= 1

    def do_GET(self):
        proxy = self.server
        proxy.requests.append((self.command, self.path))
        proxy.headers.append(self.headers)
        fault = proxy.fault(len(proxy.requests), self.path)
        if fault == "reset":
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            os.close(self.connection.detach())
            self.close_connection = True
            return
        if fault in REFUSALS:
            status, code = REFUSALS[fault]
            body = f"<Error><Code>{code}</Code><Message>{self.headers['Authorization']}</Message></Error>".encode()
            headers = {
                "Content-Length": len(body),
                "Date": formatdate(time.time() + 3600 * (fault == "skew"), usegmt=True),
            }
        else:
            upstream = http.client.HTTPConnection("127.0.0.1", proxy.upstream)
            upstream.request(self.command, self.path, headers=dict(self.headers))
            reply = upstream.getresponse()
            status, headers, body = reply.status, dict(reply.headers), reply.read()
            upstream.close()
            if "list-type" in self.path:
                body = proxy.listing(body)
                headers = {name: value for name, value in headers.items() if name.lower() != "content-length"}
                headers["Content-Length"] = len(body)
        self.close_connection = fault in ("cut", "drop")
        if fault == "drop":
            return
        self.send_response_only(status)
        for name, value in headers.items():
            if not name.lower().startswith(("connection", "x-amz-checksum")):  # so that only our own check is left
                self.send_header(name, value)
        if fault == "checksum":  # that of other bytes, as the whole object's is for a range
            self.send_header("x-amz-checksum-crc32", "AAAAAQ==")
        self.end_headers()
        body = {"cut": body[: len(body) // 2], "corrupt": body[::-1]}.get(fault, body)
        proxy.sent += self.wfile.write(b"" if self.command == "HEAD" else body)

    do_HEAD = do_PUT = do_POST = do_DELETE = do_GET

    def log_message(self, *_):
        pass
