"""A store on loopback that answers as it is told to, for the servers that cannot be run here."""

import gzip
import json
import re
import ssl
import subprocess
import threading
import urllib.error
from dataclasses import dataclass, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from tests.servers import store_table

FILE_LIMIT, FILE_MS = 432, 600_000


@dataclass
class Request:
    path: str
    query: dict
    headers: dict
    body: bytes

    @property
    def lines(self):
        return gzip.decompress(self.body).decode().splitlines()


def error(status, message, **headers):
    return status, json.dumps({"code": "invalid", "message": message}), headers


class StandIn:
    """`answer(request)` gives a status, a body and headers; or None, to store the lines."""

    def __init__(self, certificate=None):
        self.answer = lambda request: None
        self.writes, self.stored = [], []
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate, certificate.with_suffix(".key"))
            self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if certificate else ''}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._server.shutdown()
        self._server.server_close()

    def table(self, **more):
        return store_table({"url": self.url} | more)

    def pass_to(self, server, prefixes):
        """Act as a cluster's front, with a real single server behind it."""

        def answer(request):
            for ours, theirs in prefixes.items():
                if request.path.startswith(ours):
                    packed = "Content-Encoding" in request.headers
                    body = gzip.decompress(request.body) if packed else request.body or None
                    path = theirs + request.path.removeprefix(ours)
                    try:
                        return 200, server.call(path, body, **request.query).decode(), {}
                    except urllib.error.HTTPError as refusal:
                        return refusal.code, refusal.read().decode(), {}
            return 400, "unsupported path requested", {}

        self.answer = answer

    def act_as_influxdb_3_core(self, influx):
        """A real InfluxDB 1.x answers, but within the limits that the source of 3 Core sets.

        That writes a file for each table and ten minutes of data, whenever ten minutes have passed.
        """
        self.pass_to(influx, {"/": "/"})
        passing, files, self.refused_queries = self.answer, set(), 0

        def answer(request):
            if request.path == "/api/v2/write":
                stamps = [(re.match(r"\w+", x)[0], int(x.split()[-1])) for x in request.lines]
                written = max((time_ms for _, time_ms in stamps), default=0) // FILE_MS
                files.update((table, time_ms // FILE_MS, written) for table, time_ms in stamps)
                query = {"db": request.query["bucket"], "precision": "ms"}
                return passing(replace(request, path="/write", query=query))
            query = request.query.get("q") or dict(parse_qsl(request.body.decode())).get("q", "")
            if query.startswith("SHOW RETENTION POLICIES"):
                table = {"columns": ["name", "duration"], "values": [["autogen", "720h0m0s"]]}
                return 200, json.dumps({"results": [{"series": [table]}]}), {}
            if found := re.search(r'FROM "(\w+)" WHERE time >= (\d+)s AND time < (\d+)s', query):
                first, last = int(found[2]) * 1000, int(found[3]) * 1000 - 1
                span = range(first // FILE_MS, last // FILE_MS + 1)
                if sum(table == found[1] and at in span for table, at, _ in files) > FILE_LIMIT:
                    self.refused_queries += 1
                    words = (
                        f"Query would scan {FILE_LIMIT} Parquet files, exceeding the file limit."
                    )
                    return 200, json.dumps({"results": [{"error": words}]}), {}
            return passing(request)

        self.answer = answer

    def _respond(self, request):
        writing = request.path.endswith("/write")
        if writing:
            self.writes.append(request)
        if answer := self.answer(request):
            return answer
        if not writing:
            return (204, "", {}) if request.path == "/ping" else error(404, "path not found")
        self.stored += request.lines
        return 204, "", {}

    def _handler(self):
        respond = self._respond

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            wbufsize = -1

            def do_POST(self):
                address = urlsplit(self.path)
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                query = dict(parse_qsl(address.query))
                status, text, headers = respond(Request(address.path, query, self.headers, body))
                self.send_response(status)
                for name, value in {**headers, "Content-Length": len(text.encode())}.items():
                    self.send_header(name.replace("_", "-"), value)
                self.end_headers()
                self.wfile.write(text.encode())

            do_GET = do_POST

            def log_message(self, *arguments):
                pass

        return Handler


def make_certificate(folder):
    path = folder / "store.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    names = ["-subj", "/CN=store", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-keyout", path.with_suffix(".key"), "-out", path]
    try:
        subprocess.run([*command.split(), *names, *files], check=True, capture_output=True)
    except FileNotFoundError:
        pytest.skip("openssl is absent")
    return path
