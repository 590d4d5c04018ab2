"""The verdict as users meet it: by the real commands, on imported and on polled modules."""

import dataclasses
import sqlite3

import numpy as np
import pytest

from monitord.store.database import FILE_NAME
from tests.lifecycle.desk import Desk

HEADER = "time,serial,part_number,temperature_c,bias_ma,tx_power_mw,rx_power_mw\n"


def write_fleet(path, modules, every_hours, days=182):
    """The first 18 of 120 wear out, 10 of 120 leave early, and a third run warm."""
    rng, hours = np.random.default_rng(14), np.arange(0, 24 * days, every_hours)
    times = np.datetime64("2024-03-01T00:00:00") + hours.astype("timedelta64[h]")
    worn, gone, lines = modules * 18 // 120, modules * 10 // 120, [HEADER]
    for number in range(modules):
        warm_c = rng.uniform(60, 68) if number % 3 == 2 else rng.uniform(33, 48)
        seasons = 4 * np.sin(hours / 8760 * 2 * np.pi) + 2 * np.sin(hours / 24 * 2 * np.pi)
        temperature_c = warm_c + seasons + rng.normal(0, 0.4, len(hours))
        bias = rng.normal(7, 0.3) * np.exp(0.009 * (temperature_c - 45))
        power = rng.normal(0.6, 0.04) * np.exp(-0.002 * (temperature_c - 45))
        ageing = (number < worn) * (hours / hours[-1]) ** rng.choice([0.6, 1, 2, 3])
        if number % 2:
            bias *= 1 + rng.uniform(0.3, 0.7) * ageing
        else:
            power *= 10 ** (-rng.uniform(0.35, 0.5) * ageing)
        noisy = np.array([bias, power, 0 * bias + 0.4]) * rng.normal(1, 0.004, (3, len(hours)))
        rows = len(hours) // 3 if number >= modules - gone else len(hours)
        lines += [
            f"{time}Z,M{number:03},SR-10,{t:.2f},{b:.3f},{p:.4f},{r:.4f}\n"
            for time, t, b, p, r in zip(times[:rows], temperature_c, *noisy, strict=False)
        ]
    path.write_text("".join(lines))
    return path


def dump(state):
    with sqlite3.connect(state / FILE_NAME) as connection:
        rows = list(connection.iterdump())
    connection.close()
    return rows


def verdicts(cli, *options):
    return {
        each["name"]: each["verdict"] for each in cli("status", *options, "--json").json["modules"]
    }


@pytest.mark.slow
@pytest.mark.parametrize("every_hours", [4, 24])
def test_the_worn_modules_of_an_imported_fleet_lead_the_list(cli, tmp_path, every_hours):
    assert (
        cli("import", write_fleet(tmp_path / "log.csv", 120, every_hours), "--state", tmp_path).code
        == 0
    )
    found = verdicts(cli, "--state", tmp_path)
    assert sorted(list(found)[:18]) == [f"M{number:03}" for number in range(18)]
    assert [each["action"] for each in found.values()] == ["replace"] * 18 + ["ok"] * 92 + [
        "none"
    ] * 10
    assert "more current than in March, at the same temperature" in found["M001"]["reason"]
    assert "dB less light" in found["M000"]["reason"]
    assert found["M001"]["life_left_hours"]["p50"] == 0
    assert "over 10 y" in cli("status", "M018", "--state", tmp_path).out


@pytest.fixture
def state(cli, tmp_path):
    cli("import", write_fleet(tmp_path / "log.csv", 14, 4), "--state", tmp_path / "state")
    return tmp_path / "state"


@pytest.mark.slow
def test_status_reads_what_the_import_worked_out(cli, state, monkeypatch):
    for name in ("update_drift", "drift_forecast"):
        monkeypatch.setattr(f"monitord.status.following.drifting.{name}", None)
    monkeypatch.setattr("monitord.store.records.Record.hour_block", None)
    assert verdicts(cli, "--state", state)["M001"]["action"] == "replace"


@pytest.mark.slow
def test_commands_that_only_report_write_nothing(cli, state, tmp_path):
    (tmp_path / "strict.toml").write_text("[failure]\nbias_max_ma = 5\n")
    trial = tmp_path / "trial.toml"
    trial.write_text('state = "state"\nparts = ["strict.toml"]\n')
    before = dump(state)
    tried = verdicts(cli, "-c", trial)["M005"]
    assert (tried["action"], tried["cause"]) == ("replace", "failed")
    assert "bias above 5 mA" in tried["reason"]
    for command in (["status", "M005"], ["export", "M005"], ["export", "--ledger"], ["spares"]):
        assert cli(*command, "-c", trial).code == 0
    assert dump(state) == before
    assert verdicts(cli, "--state", state)["M005"]["action"] == "ok"


@pytest.mark.slow
def test_an_assumed_limit_can_be_set_and_records_no_failure(cli, state, tmp_path):
    status = cli("status", "--state", state, "--json").json
    assert [each["failures"] for each in status["populations"]] == [0]
    lenient = tmp_path / "lenient.toml"
    lenient.write_text('state = "state"\n[verdict]\nbias_rise_pct = 400\nhorizon_days = 30\n')
    verdict = verdicts(cli, "-c", lenient)["M001"]
    assert (verdict["action"], verdict["cause"], verdict["horizon_hours"]) == (
        "watch",
        "peers",
        720,
    )


@pytest.mark.slow
def test_a_ledger_file_carries_the_verdict_and_the_limit_that_was_passed(cli, state, tmp_path):
    (tmp_path / "strict.toml").write_text('match = ["SR-*"]\n[failure]\nbias_max_ma = 5\n')
    (tmp_path / "trial.toml").write_text('state = "state"\nparts = ["strict.toml"]\n')
    for name, options in (("M001", ("--state", state)), ("M005", ("-c", tmp_path / "trial.toml"))):
        (tmp_path / "ledger.json").write_text(cli("export", name, "--ledger", *options).out)
        assert cli("import", tmp_path / "ledger.json", "--state", tmp_path / "other").code == 0
    found = verdicts(cli, "--state", tmp_path / "other")
    assert "more current than in March" in found["M001"]["reason"]
    assert "bias above 5 mA" in found["M005"]["reason"]


SIMULATOR = "monitord.simulators.transceivers.module"


def test_a_bias_past_its_own_alarm_leads_but_one_odd_poll_does_not(rack):
    rack.insert(0, "A1", noise=1)
    worn = rack.insert(1, "Z9", noise=1)
    rack.poll(10)
    worn.build = dataclasses.replace(worn.build, bias_ma=16)
    rack.poll(1)
    assert rack.module("Z9").verdict.action == "ok"
    rack.poll(4)
    first = rack.status().modules[0]
    assert (first.name, first.verdict.action, first.verdict.cause) == ("Z9", "replace", "alarm")
    assert first.failure is None


@pytest.mark.slow
def test_received_power_that_fades_to_dark_stays_inspect_until_it_moves(rack, monkeypatch):
    module = rack.insert(0, "A1", noise=1)
    rack.poll(10)
    for power_mw in (0.1, 0.01, 0.0):
        monkeypatch.setattr(f"{SIMULATOR}._RX_POWER_MW", power_mw)
        rack.poll(10)
        assert rack.module("A1").verdict.action == "inspect"
    rack.stop()
    rack.poll(10)
    assert "receives no light" in rack.module("A1").verdict.reason
    rack.plug(0, None)
    rack.poll(5)
    rack.plug(1, module)
    rack.poll(10)
    assert rack.module("A1").verdict.action == "ok"


LIT = {"serial": "A1", "bias_ma": 7, "tx_power_mw": 0.5, "rx_power_mw": 0.5}


def lit(hours, **cells):
    return [([hour], LIT | {"bias_ma": 7 + hour % 3 / 100} | cells) for hour in hours]


@pytest.mark.slow
@pytest.mark.parametrize("at_once", [True, False], ids=["one import", "two imports"])
@pytest.mark.parametrize(
    ("before", "after", "action"),
    [("a", "b", "ok"), ("a", "a", "inspect"), ("ab", "ab", "inspect")],
)
def test_a_logged_move_begins_a_new_baseline_of_light(
    cli, tmp_path, before, after, action, at_once
):
    desk = Desk(cli, tmp_path)
    earlier = [run for port in before for run in lit(range(100), port=port)]
    later = [run for port in after for run in lit(range(100, 200), port=port, rx_power_mw=0.15)]
    for runs in [earlier + later] if at_once else [earlier, later]:
        desk.logs(*runs)
    assert desk.modules()["A1"]["verdict"]["action"] == action


def test_a_laser_that_is_off_is_not_called_steady(cli, tmp_path):
    desk = Desk(cli, tmp_path)
    desk.logs(*lit(range(240)), (range(240, 300), LIT | {"bias_ma": 0, "tx_power_mw": 0}))
    verdict = desk.modules()["A1"]["verdict"]
    assert verdict["action"] == "ok"
    assert verdict["reason"].startswith("Its laser has been off since 2024-01-10")
