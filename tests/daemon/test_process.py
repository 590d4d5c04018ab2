"""Starting, stopping and refusing, in the real process."""

import os
import re
import signal
import socket
import statistics
import subprocess
import sys
import time
import uuid
from itertools import pairwise

import pytest

from monitord.base.clock import SystemClock
from monitord.daemon.notify import notify, watchdog_period_s
from monitord.simulators.sensors.chamber import SimulatedChamber, soak
from monitord.simulators.sensors.serve import serve
from tests.daemon.process import FILE_PORTS, INTERVAL_S
from tests.servers import free_port

# The program itself, with simulated buses under it. SIGUSR1 hangs one of them for good.
ON_SIMULATED_BUSES = """
import os, signal
from monitord.cli.main import main
from monitord.base.clock import SystemClock
from monitord.simulators.transceivers.i2c import SimulatedI2C
from monitord.simulators.transceivers.module import SimulatedModule

i2c = SimulatedI2C().__enter__()
for bus in (9001, 9002):
    i2c.plug(bus, SimulatedModule("SFF-8472", clock=SystemClock(), serial=f"S{bus}"))
signal.signal(signal.SIGUSR1, lambda *_: i2c.adapter(9001).hang())
if "HUNG" in os.environ:
    i2c.adapter(9001).hang()
main()
"""
SELDOM_COMMITTING = """
from monitord.cli.main import main
from monitord.runtime import monitor

monitor.POLLS_PER_COMMIT = 1000
main()
"""
WITH_ITS_MODULES_LISTED = """
import atexit, sys
from monitord.cli.main import main

atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""
OPTIONAL = ("monitord.web.server", "monitord.forwarding.forwarder", "monitord.alerts.webhook")


def usual_spacing_s(times_s):
    return statistics.median(later - earlier for earlier, later in pairwise(times_s))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stores_what_no_commit_has_yet(site, number):
    daemon = site.start(program=("-c", SELDOM_COMMITTING), WATCHDOG_USEC="1000000")
    daemon.wait_for(lambda: len(site.times_s()) >= 2)  # the first two polls are stored at once
    stored, fed = len(site.times_s()), daemon.notices.count("WATCHDOG=1")
    daemon.wait_for(lambda: daemon.notices.count("WATCHDOG=1") > fed + 4)
    assert len(site.times_s()) == stored
    asked_s = time.time()
    daemon.signal(number)
    assert daemon.wait(5) == 0
    assert len(site.times_s()) > stored + 2 and site.times_s()[-1] > asked_s - 1
    assert daemon.notices[-1] == "STOPPING=1"


@pytest.mark.parametrize("from_the_start", [False, True])
def test_a_hung_bus_holds_up_neither_the_others_nor_the_exit(site, from_the_start):
    site.configure(ports='[[port]]\ndriver = "i2c"\nbus = "9001-9002"')
    environment = {"HUNG": "1"} if from_the_start else {}
    daemon = site.start(program=("-c", ON_SIMULATED_BUSES), **environment)
    daemon.signal(signal.SIGUSR1)
    daemon.wait_for_log("i2c-9001 is stuck")
    hung_polls = len(site.times_s("S9001"))
    site.wait_for_polls(10, "S9002")
    daemon.stop()
    assert usual_spacing_s(site.times_s("S9002")[-10:]) == pytest.approx(INTERVAL_S, rel=0.25)
    assert len(site.times_s("S9001")) == hung_polls
    assert daemon.log.count("WARNING") == 1
    assert any(each.startswith("STATUS=i2c-9001 is stuck") for each in daemon.notices)


def test_a_silent_sensor_a_dead_store_and_a_hung_webhook_stop_nothing(site, receiver):
    receiver.answering.clear()
    site.plug("A1", air_c=70)
    with serve("watlow-f4", SimulatedChamber(SystemClock(), soak(55))) as chamber:
        chamber.faults.silent = True
        site.configure(
            f'[alerts]\nfire_after_s = 0\ndisabled = ["silent"]\nwebhook_url = "{receiver.url}"\n'
            f'[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\n'
            '[[sensor]]\nname = "oven"\ndriver = "watlow-f4"\ntimeout_s = 0.3\n'
            f'device = "{chamber.settings.device}"'
        )
        daemon = site.start()
        daemon.wait_for(lambda: receiver.requests)
        daemon.wait_for_log("WARNING forwarding")
        site.wait_for_polls(15)
        daemon.stop()
    assert usual_spacing_s(site.times_s()[-15:]) == pytest.approx(INTERVAL_S, rel=0.25)
    warned = sorted(re.findall(r"WARNING ([^:]+)", daemon.log))
    assert warned == ["forwarding", "sensor oven", "threshold alert, critical"]

    receiver.answering.set()
    site.configure(f'[alerts]\nfire_after_s = 0\nwebhook_url = "{receiver.url}"')
    daemon = site.start()
    daemon.wait_for(lambda: len(receiver.requests) == 2)
    daemon.stop()
    assert receiver.requests[0][2]["alerts"] == receiver.requests[1][2]["alerts"]
    assert "alert" not in daemon.log.replace(str(site.folder), "")


def test_the_log_is_quiet_while_all_is_well(site):
    daemon = site.start()
    site.wait_for_polls(12)
    daemon.stop()
    assert [line.split(" ", 1)[1] for line in daemon.lines] == [
        f"INFO polling 1 port and 0 sensors every 0.2 s, into {site.state}\n",
        "INFO port A1: inserted SIMULATED SIM-1 A1\n",
    ]


def test_the_journal_gets_priorities_in_place_of_times(site):
    site.configure(ports=f'{FILE_PORTS}[[port]]\nname = "bad"\ndriver = "file"\npath = "cages"')
    with (site.folder / "journal").open("w+") as journal:
        stream = os.fstat(journal.fileno())
        subprocess.run(
            [sys.executable, "-m", "monitord", "run", "--once", "-c", site.config],
            env={"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"},
            stderr=journal,
            check=True,
        )
    lines = (site.folder / "journal").read_text().splitlines()
    assert [line.split(":")[0] for line in lines] == ["<4>port bad", "<6>port A1"]


def test_a_second_daemon_is_refused_until_the_first_is_gone(site):
    first = site.start()
    second = site.launch()
    assert second.wait() == 1
    assert f"another monitord (process {first.popen.pid}) is already running" in second.log
    site.wait_for_polls()
    first.signal(signal.SIGKILL)
    first.wait()
    assert site.launch("--once").wait() == 0


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("intervall_s = 5", "unknown key 'intervall_s'; did you mean 'interval_s'?"),
        ("host = rack", "not valid TOML"),
        ('parts = ["part.toml"]', "part.toml: random"),
        ('parts = ["absent.toml"]', "there is no file"),
        ('[http]\ntoken_file = "absent"', "No such file"),
        ('[influxdb]\nurl = "http://store.invalid"\nca_file = "part.toml"', "no certificate"),
        (FILE_PORTS, "two ports are named 'A1'"),
    ],
)
def test_a_wrong_file_is_refused_and_changes_nothing(site, cli, more, cause):
    assert cli("run", "--once", "-c", site.config).code == 0
    stored = {path.name: path.read_bytes() for path in site.state.iterdir()}
    part = 'name = "p"\nbasis = "assumed"\nmatch = ["*"]\n[random]\nmodel = "constant"\nfit = -1'
    (site.folder / "part.toml").write_text(part)
    site.configure(f"confidence = 0.6\n{more}")
    daemon = site.launch()
    assert daemon.wait() == 2
    assert len(daemon.lines) == 1 and cause in daemon.log
    assert daemon.notices == []
    assert {path.name: path.read_bytes() for path in site.state.iterdir()} == stored


def test_systemd_hears_ready_after_the_first_poll_and_then_the_watchdog(site):
    daemon = site.start(WATCHDOG_USEC="600000")
    assert site.times_s()
    daemon.wait_for(lambda: daemon.notices.count("WATCHDOG=1") >= 4)
    daemon.stop()
    others = [each for each in daemon.notices if each != "WATCHDOG=1"]
    assert others == ["READY=1", "STATUS=polling", "STOPPING=1"]


def test_the_watchdog_starves_when_the_schedule_has_died(site):
    program = (
        "from monitord.cli.main import main\nfrom monitord.daemon import process\n"
        "process.DEAD_HEARTBEAT_S = 0\nmain()"
    )
    daemon = site.start(program=("-c", program), WATCHDOG_USEC="600000")
    site.wait_for_polls(5)
    assert "WATCHDOG=1" not in daemon.notices


def test_an_abstract_socket_and_another_process_s_watchdog(monkeypatch):
    name = f"monitord-test-{uuid.uuid4()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as own:
        own.bind(f"\0{name}")
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
        notify("READY=1", "STATUS=x")
        assert own.recv(100) == b"READY=1\nSTATUS=x"
    monkeypatch.setenv("WATCHDOG_USEC", "60000000")
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid()))
    assert watchdog_period_s() == 30
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + 1))
    assert watchdog_period_s() is None


def test_the_daemon_loads_nothing_heavy(site, receiver):
    site.configure(
        f'[http]\nlisten = "127.0.0.1:0"\n[alerts]\nwebhook_url = "{receiver.url}"\n'
        f'[influxdb]\nurl = "http://127.0.0.1:{free_port()}"'
    )
    daemon = site.launch("--for", "1s", program=("-c", WITH_ITS_MODULES_LISTED))
    assert daemon.wait() == 0, daemon.log
    loaded = set(daemon.lines[-1].split())
    assert {"scipy.special", *OPTIONAL} <= loaded
    assert not loaded & {"scipy.stats", "scipy.optimize", "scipy.linalg", "matplotlib", "pandas"}
    assert not loaded & {
        "numpy.f2py",
        "numpy.ma",
        "numpy.polynomial",
        "numpy.random",
        "numpy.testing",
    }
    assert not loaded & {"charset_normalizer", "gufo.snmp", "redis", "rich", "serial", "unittest"}
    assert not loaded & {"monitord.analysis", "monitord.lifetest.evaluation.keeping"}


def test_what_is_not_configured_is_not_loaded(site):
    daemon = site.launch("--once", program=("-c", WITH_ITS_MODULES_LISTED))
    assert daemon.wait() == 0, daemon.log
    loaded = set(daemon.lines[-1].split())
    assert "monitord.alerts.service" in loaded
    assert not loaded & {"flask", "influxdb_client", *OPTIONAL}


def test_a_silent_sensor_s_long_timeout_is_no_stuck_bus(rack):
    (rack.chip / "temp1_input").unlink()
    rack.poll()
    poller = rack.monitor.poller
    poller.buses[0].waiting_since_s = time.monotonic() - 3600
    poller.notice_stuck_buses()
    assert poller.sensor_errors() and not rack.monitor.faults.current()
