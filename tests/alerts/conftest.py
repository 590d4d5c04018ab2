import json
import logging
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from monitord.alerts import service
from monitord.status.alerts import active_alerts
from monitord.store.database import Database


class Watched:
    """A rack with the alerts running beside it, each job in turn after each poll."""

    def __init__(self, rack, caplog):
        self.rack, self.extension, self._caplog = rack, None, caplog

    def poll(self, polls=1):
        rack = self.rack
        rack.poll(0)
        rack.monitor._database.execute("PRAGMA synchronous = OFF")  # only for speed
        self.extension = self.extension or service.start(rack.monitor)
        for _ in range(polls):
            rack.poll()
            if rack.monitor.latest is None or rack.monitor._news != rack.monitor._shown_news:
                rack.monitor.refresh()
            for job in self.extension.jobs:
                job.run()

    def estimate(self):
        """New estimates now, and the checks that follow."""
        self.rack.status()
        self.poll()

    def stop(self):
        if self.extension:
            self.extension.close()
        self.extension = None
        self.rack.stop()

    def active(self):
        with Database(self.rack.state) as database:
            return active_alerts(database)

    def said(self):
        """What the log has said of alerts since the last time."""
        lines = [line for line in self._caplog.messages if " alert, " in line]
        self._caplog.clear()
        return lines


@pytest.fixture
def watch(make_rack, caplog, monkeypatch):
    """Builds a `Watched`. Its `alerts` is the text of that table."""
    monkeypatch.delenv(service.URL_VARIABLE, raising=False)
    monkeypatch.setenv("no_proxy", "*")
    caplog.set_level(logging.INFO, "monitord")
    with ExitStack() as stack:

        def build(alerts="", top="", ports=1, **options):
            rack = make_rack(top=f"{top}\n[alerts]\n{alerts}", ports=ports, **options)
            watched = Watched(rack, caplog)
            stack.callback(watched.stop)
            return watched

        yield build


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        server.requests.append((self.path, self.headers, body))
        server.answering.wait()
        if server.status == 200:
            server.taken += body["alerts"]
        self.send_response(server.status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(f"no such hook: {self.path}".encode())

    def log_message(self, *details):
        pass


@pytest.fixture
def receiver():
    """A webhook on loopback. Set its `status`, or clear `answering` to make it hang."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}/hook"
        server.requests, server.taken, server.status = [], [], 200
        server.answering = threading.Event()
        server.answering.set()
        server.handle_error = lambda *details: None  # a sender that has given up
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.answering.set()
        server.shutdown()
