import json
import os
import socket

import pytest

from monitord.base.clock import SystemClock
from monitord.daemon import checks
from monitord.simulators.sensors.chamber import SimulatedChamber, soak
from monitord.simulators.sensors.serve import serve
from monitord.store.sqlite.lock import daemon_lock
from tests.servers import Victoria, free_port


@pytest.fixture
def check(cli, rack):
    """Checks the rack with more tables. Gives the exit code, and the results by name."""
    rack.insert(0, "A1")

    def run(tables=""):
        rack.config.write_text(f"{rack.config.read_text()}\n{tables}")
        outcome = cli("check", "-c", rack.config, "--json")
        report = json.loads(outcome.out)
        assert report["ok"] == (outcome.code == 0)
        results = {
            each["name"]: f"{each['result']}: {each['message']}" for each in report["checks"]
        }
        return outcome.code, results

    return run


def test_each_device_is_read_once_and_nothing_is_stored(cli, rack):
    rack.insert(0, "A1")
    rack.write_part('[random]\nmodel = "constant"\nfit = 1')
    outcome = cli("check", "-c", rack.config)
    assert (outcome.code, outcome.err) == (0, "")
    assert outcome.out.splitlines() == [
        "ok       configuration: 2 ports, 1 sensor, 1 part file",
        f"ok       state: {rack.state} has no history yet",
        "ok       sensor air: 25.0 °C, 85.0 % humidity",
        "ok       port c0: SIMULATED SIM-1 A1, SFF-8472, 37.0 °C, on, part 'part' (datasheet)",
        "warning  port c1: empty: no module answers",
    ]
    assert not rack.state.exists()


def test_permission_is_explained_and_the_other_ports_are_still_read(check, rack):
    rack.adapter(1).denied = True
    code, results = check()
    assert code == 1 and results["port c0"].startswith("ok")
    assert results["port c1"].startswith("failed: /dev/i2c-9101: permission denied; add this user")


def test_a_kernel_driver_s_address_is_explained(check, rack):
    rack.adapter(0).held.add(0x50)
    code, results = check()
    assert code == 1 and "a kernel driver holds address 0x50" in results["port c0"]
    assert "/sys/bus/i2c/devices/9100-0050/eeprom" in results["port c0"]


@pytest.mark.slow
def test_a_hung_bus_does_not_hang_the_check(check, rack, monkeypatch):
    monkeypatch.setattr(checks, "LONGEST_POLL_S", 1)
    rack.adapter(1).hang()
    code, results = check()
    assert code == 1 and "is stuck" in results["port c1"]
    assert results["port c0"].startswith("ok")


def test_a_mistyped_path_is_told_from_an_empty_cage(check, rack):
    _, results = check('[[port]]\nname = "typo"\ndriver = "file"\npath = "eprom"')
    assert results["port typo"] == f"warning: empty: there is no file {rack.folder}/eprom"


@pytest.mark.parametrize("beside_daemon", [False, True])
def test_a_silent_sensor_fails_unless_a_daemon_may_hold_it(check, rack, beside_daemon):
    with serve("watlow-f4", SimulatedChamber(SystemClock(), soak(55))) as chamber:
        chamber.faults.silent = True
        device = chamber.settings.device
        oven = f'[[sensor]]\nname = "oven"\ndriver = "watlow-f4"\ndevice = "{device}"\n'
        with daemon_lock(rack.state if beside_daemon else rack.folder / "another"):
            code, results = check(f"{oven}timeout_s = 0.05")
    assert code == (0 if beside_daemon else 1)
    assert f"{device} address 1: no " in results["sensor oven"]
    assert ("the running daemon may hold it" in results["sensor oven"]) == beside_daemon


@pytest.mark.slow
def test_a_store_that_is_down_fails_and_one_that_is_up_passes(check, tmp_path):
    with Victoria(tmp_path / "victoria") as server:
        code, results = check(server.table())
        assert (code, results["time-series store"]) == (0, "ok: it answers")
    code, results = check()
    assert code == 1
    assert f"{server.url} cannot be reached (Connection refused)" in results["time-series store"]


def test_an_address_that_is_taken_fails(check):
    with socket.create_server(("127.0.0.1", port := free_port())):
        code, results = check(f'[http]\nlisten = "127.0.0.1:{port}"')
    assert code == 1 and "Address already in use" in results["dashboard"]
    assert check()[0] == 0


def test_a_state_folder_that_this_user_cannot_write_fails(check, rack, monkeypatch):
    rack.poll()
    rack.stop()
    assert "holds a sound database" in check()[1]["state"]
    monkeypatch.setattr(os, "access", lambda path, mode: path != rack.state)  # root may always
    code, results = check()
    assert code == 1 and f"may not write to {rack.state}" in results["state"]


def test_a_damaged_database_fails_and_is_left_alone(check, rack):
    rack.state.mkdir()
    (rack.state / "monitord.sqlite").write_bytes(b"damaged" * 1000)
    code, results = check()
    assert code == 1 and "is damaged" in results["state"]
    assert (rack.state / "monitord.sqlite").read_bytes() == b"damaged" * 1000


def test_what_run_would_refuse_does_not_pass(cli, rack):
    rack.write_part("[random]\nfitt = 1")
    refusal = cli("check", "-c", rack.config)
    assert refusal.code == 2 and "part.part.toml: random: unknown key 'fitt'" in refusal.err
    rack.config.write_text("interval_s = 10")
    refusal = cli("check", "-c", rack.config)
    assert refusal.code == 1 and "no [[port]] and no [[sensor]]" in refusal.err
