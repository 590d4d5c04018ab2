import re
import signal
import subprocess
import sys

import pytest

from monitord.demo.rack import build_past, demo_setup
from monitord.runtime.monitor import Monitor
from monitord.simulators.rack import AGEING, DIRTY, HOT, SUDDEN, WORN
from monitord.store.sqlite.lock import daemon_lock
from tests.web.rig import ask

pytestmark = pytest.mark.slow  # it runs the demo as a process


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """One demo, from its start to Ctrl-C: what it printed, what it served, and its folder."""
    state = tmp_path_factory.mktemp("demo")
    options = "--state", state, "--listen", "127.0.0.1:0", "--for", "5m"
    command = [sys.executable, "-m", "monitord", "demo", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as demo:
        try:
            printed = ""
            while not (found := re.search(r"Dashboard: (\S+)", printed)):
                printed += (line := demo.stdout.readline().decode())
                assert line, printed
            while (answer := ask(found[1], "/api/status")).status == 503:
                pass
        finally:
            demo.send_signal(signal.SIGINT)
        printed += demo.stdout.read().decode()
    assert demo.returncode == 0, printed
    return " ".join(printed.split()), answer.json, state


def test_it_is_marked_simulated(run):
    printed, status, _ = run
    assert printed.startswith("Everything here is SIMULATED")
    assert all(each["simulated"] for each in (status, *status["modules"], *status["populations"]))


def test_hot_modules_use_life_faster(run):
    used = {each["serial"]: each["consumed_life"] for each in run[1]["modules"]}
    coolest_first = [used[f"SIM{number:04}"] for number in (1, 2, 7, 3, 4, 8, 5)]
    assert coolest_first == sorted(coolest_first)
    assert coolest_first[-1] > 4 * coolest_first[0]


def test_a_failure_moves_the_bounds(run):
    printed, status, _ = run
    told = re.search(r"Replace SIM0006.*? from (\S+) h to (\S+) h", printed)
    before, after = (float(number.replace(",", "")) for number in told.groups())
    assert after < before
    population = next(each for each in status["populations"] if each["failures"])
    # Half of the tables' χ²(0.9; 4) = 7.779.
    assert population["mttf_lower_hours"] == pytest.approx(
        population["equivalent_hours"] / 3.8897, 1e-4
    )


def test_the_command_that_it_suggests_works_afterwards(run, cli):
    assert f"monitord status SIM0008 --state {run[2]}" in run[0]
    assert "Replace: lane 3 needs" in " ".join(
        cli("status", "SIM0008", "--state", run[2]).out.split()
    )


def test_it_leaves_other_history_alone(cli, tmp_path):
    (tmp_path / "log.csv").write_text("time,temperature_c\n2026-01-01T00:00:00Z,40\n")
    cli("import", tmp_path / "log.csv", "--serial", "REAL", "--state", tmp_path)
    refused = cli("demo", "--state", tmp_path, "--for", "1s", "--listen", "127.0.0.1:0")
    assert (refused.code, "holds other history" in refused.err) == (2, True)
    assert cli("status", "--json", "--state", tmp_path).json["modules"][0]["serial"] == "REAL"


def test_status_beside_it_goes_by_its_clock(cli, tmp_path):
    with demo_setup(tmp_path, "127.0.0.1:0") as stage:
        list(build_past(stage))
        with daemon_lock(tmp_path):
            status = cli("status", "--state", tmp_path, "--json").json
    assert status["daemon_running"] and status["warnings"] == []
    assert not any(each["stale"] for each in (*status["modules"], *status["sensors"]))


def test_it_has_both_switches_where_snmp_is_not_installed(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "gufo", None)
    monkeypatch.setitem(sys.modules, "gufo.snmp", None)
    with demo_setup(tmp_path, "127.0.0.1:0") as stage, Monitor(stage.setup, stage.clock) as monitor:
        monitor.step()
        health = monitor.poller.switch_health()
    assert [(each.driver, each.modules) for each in health] == [("sonic", 3)] * 2


def test_the_verdicts_tell_its_story_with_believable_rates(run):
    modules = {each["serial"]: each for each in run[1]["modules"]}
    verdicts = {serial: each["verdict"] for serial, each in modules.items()}
    assert {
        name: (v["action"], v["cause"]) for name, v in verdicts.items() if v["action"] != "ok"
    } == {
        SUDDEN: ("replace", "failed"),
        WORN: ("replace", "drift"),
        DIRTY: ("inspect", "fibre"),
        AGEING: ("watch", "drift"),
    }
    assert verdicts[WORN]["lane"] == 3
    assert max(modules, key=lambda serial: modules[serial]["temperature_c"]) == HOT
    assert max(each["failure_rate_fit"] for each in modules.values()) < 1000
