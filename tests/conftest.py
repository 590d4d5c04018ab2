import json
import logging
import os
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from monitord.cli.main import run
from monitord.drivers.transport import i2c
from tests.rack import Rack
from tests.servers import Server, influx, server, victoria
from tests.timeseries.standin import StandIn

__all__ = ["influx", "server", "victoria"]

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_SHARED = "the reference data in ../shared is absent"
# Each starts a server, a browser, the daemon's process or a build.
SLOW_FIXTURES = {"influx", "server", "victoria", "browser", "demo_site", "site", "build"}

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker("slow")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    Server.allowed = item.get_closest_marker("slow") is not None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    return _fail_skip_under_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _fail_skip_under_ci((yield))


def _fail_skip_under_ci(report):
    if report.skipped and os.environ.get("CI") and NO_SHARED not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"a skip fails under CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of outside reference data, beside the checkout. Its absence may skip under CI."""
    if not SHARED.is_dir():
        pytest.skip(NO_SHARED)
    return SHARED


@pytest.fixture(autouse=True)
def private_home(tmp_path, monkeypatch):
    """Keep every test away from the user's own history and secrets, and the service's."""
    for name in list(os.environ):
        if name.startswith(("MONITORD_", "NOTIFY_SOCKET", "WATCHDOG_", "CREDENTIALS_DIRECTORY")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "xdg-state"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "xdg-config"))
    monkeypatch.setenv("MONITORD_SYSTEM_ROOT", str(tmp_path / "root"))


@pytest.fixture(autouse=True)
def fresh_logging(monkeypatch):
    """A command that sets logging up must not leave it pointing at one test's output."""
    for log in map(logging.getLogger, ("monitord", "apscheduler", None)):
        monkeypatch.setattr(log, "handlers", list(log.handlers))
        monkeypatch.setattr(log, "propagate", log.propagate)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a command line in this process: cli("status", "--json").json."""

    def invoke(*arguments):
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return invoke


@pytest.fixture
def make_rack(tmp_path, monkeypatch):
    """Builds a `tests.rack.Rack`, which is stopped when the test ends."""
    monkeypatch.setattr(i2c, "_RETRY_WAITS_S", (0, 0, 0))  # its clock stands still anyway
    with ExitStack() as racks:
        yield lambda name="rack", **options: racks.enter_context(Rack(tmp_path / name, **options))


@pytest.fixture
def rack(make_rack):
    return make_rack()


@pytest.fixture
def standin():
    with StandIn() as running:
        yield running
