"""Real time-series servers on loopback."""

import base64
import json
import shutil
import socket
import ssl
import subprocess
import time
import urllib.error
import urllib.request
import uuid
from contextlib import contextmanager
from urllib.parse import urlencode

import pytest

START_S = 60

INFLUX_CONFIG = """
reporting-disabled = true
reporting-enabled = false
bind-address = "127.0.0.1:{other_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
{http}
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def store_table(keys):
    return "[influxdb]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items())


class Server:
    """It can be stopped and started again, with the same port and data."""

    program = package = ""
    ready_path = "/ping"
    allowed = True  # false during a test that is not marked slow

    def __init__(self, folder, *options, certificate=None):
        assert Server.allowed, "a test that starts a server needs @pytest.mark.slow"
        if not shutil.which(self.program):
            pytest.skip(f"{self.program} is absent: install Debian's {self.package}")
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.options, self.port = folder, options, free_port()
        self.url = f"http{'s' if certificate else ''}://127.0.0.1:{self.port}"
        self.login = None  # user:password
        handlers = [urllib.request.ProxyHandler({})]
        if certificate:
            trust = ssl.create_default_context(cafile=certificate)
            handlers.append(urllib.request.HTTPSHandler(context=trust))
        self._opener = urllib.request.build_opener(*handlers)
        self.bucket = "monitord"
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop(kill=True)

    def start(self):
        log = self.folder / "log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(self.command(), stdout=output, stderr=output)
        deadline = time.monotonic() + START_S
        while time.monotonic() < deadline and self.process.poll() is None:
            try:
                self.call(self.ready_path)
                return
            except OSError as error:
                if getattr(error, "code", None) == 401:
                    return
                time.sleep(0.03)
        self.stop(kill=True)
        raise RuntimeError(f"{self.program} did not start:\n{log.read_text()[-2000:]}")

    def stop(self, kill=False):
        if self.process:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait()
            self.process = None

    def call(self, path, body=None, **query):
        request = urllib.request.Request(f"{self.url}{path}?{urlencode(query)}", body)
        if self.login:
            login = base64.b64encode(self.login.encode()).decode()
            request.add_header("Authorization", f"Basic {login}")
        with self._opener.open(request, timeout=120) as answer:
            return answer.read()

    def table(self, **more):
        return store_table({"url": self.url, "bucket": self.bucket} | more)

    def flush(self):
        """Make all that was written visible to queries."""


class Victoria(Server):
    program = package = "victoria-metrics"

    def command(self):
        return [
            self.program,
            f"-httpListenAddr=127.0.0.1:{self.port}",
            f"-storageDataPath={self.folder}/data",
            "-retentionPeriod=100y",
            "-dedup.minScrapeInterval=1ms",
            *self.options,
        ]

    @classmethod
    @contextmanager
    def holding(cls, folder, lines):
        """Running, with these samples in OpenMetrics' text form."""
        with cls(folder) as server:
            server.call("/api/v1/import/prometheus", "\n".join(lines).encode())
            server.flush()
            yield server

    def flush(self):
        # Lines are parsed just after they are acknowledged, and new series are indexed later still.
        mark = f"flush_{uuid.uuid4().hex}"
        self.call("/write", f"{mark} done=1".encode())
        deadline = time.monotonic() + START_S
        while time.monotonic() < deadline:
            self.call("/internal/force_flush")
            if self._export(f"{mark}_done"):
                return
            mark = f"flush_{uuid.uuid4().hex}"
            self.call("/write", f"{mark} done=1".encode())
        raise RuntimeError("VictoriaMetrics does not show what it was sent")

    def points(self, measurement, field):
        """Every stored value, as (tags, time in ms, value), in time order."""
        self.flush()
        found = []
        for series in self._export(f"{measurement}_{field}"):
            tags = {k: v for k, v in series["metric"].items() if k != "__name__"}
            found += [(tags, *p) for p in zip(series["timestamps"], series["values"], strict=True)]
        return sorted(found, key=lambda point: (point[1], sorted(point[0].items())))

    def _export(self, name):
        query = {"match[]": name, "start": 1, "end": int(time.time()) + 86_400}
        return [json.loads(line) for line in self.call("/api/v1/export", **query).splitlines()]


class Influx(Server):
    program, package = "influxd", "influxdb"

    def command(self):
        config = self.folder / "influxdb.conf"
        values = {"folder": self.folder, "port": self.port, "http": "\n".join(self.options)}
        config.write_text(INFLUX_CONFIG.format(other_port=free_port(), **values))
        return [self.program, "run", "-config", str(config)]

    def query(self, text, **more):
        answer = self.call("/query", b"", q=text, db=self.bucket, epoch="ms", **more)
        result = json.loads(answer)["results"][0]
        assert "error" not in result, result
        return result.get("series", [])

    def points(self, measurement, field):
        """Every stored value, as (tags, time in ms, value), in time order."""
        found = []
        if [self.bucket] not in self.query("SHOW DATABASES")[0].get("values", []):
            return found
        for series in self.query(f'SELECT "{field}" FROM "{measurement}" GROUP BY *'):
            tags = {name: text for name, text in series["tags"].items() if text}
            found += [(tags, *values) for values in series["values"]]
        return sorted(found, key=lambda point: (point[1], sorted(point[0].items())))


class Prometheus(Server):
    program = package = "prometheus"
    ready_path = "/-/ready"

    def command(self):
        (self.folder / "empty.yml").touch()
        return [
            self.program,
            f"--web.listen-address=127.0.0.1:{self.port}",
            f"--config.file={self.folder}/empty.yml",
            f"--storage.tsdb.path={self.folder}/data",
            "--storage.tsdb.retention.time=100y",
        ]

    @classmethod
    def holding(cls, folder, lines):
        server, samples = cls(folder), folder / "samples.txt"
        samples.write_text("\n".join([*lines, "# EOF\n"]))
        load = ["promtool", "tsdb", "create-blocks-from", "openmetrics", samples, folder / "data"]
        subprocess.run(load, check=True, capture_output=True)
        return server


@pytest.fixture
def victoria(tmp_path):
    with Victoria(tmp_path / "victoria") as server:
        yield server


@pytest.fixture
def influx(tmp_path):
    with Influx(tmp_path / "influx") as server:
        yield server


@pytest.fixture(params=[Victoria, Influx], ids=["victoria", "influx"])
def server(request, tmp_path):
    """Each real server in turn, empty."""
    with request.param(tmp_path / "server") as running:
        yield running
