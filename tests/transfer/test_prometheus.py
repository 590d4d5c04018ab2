"""`import --prometheus`, from a real Prometheus and a real VictoriaMetrics."""

import csv
import io
import json
import math

import pytest

from monitord.base.units import parse_time_ms
from monitord.transfer import prometheus as history
from tests.forwarding.rig import HOSTILE
from tests.servers import Prometheus, Victoria
from tests.timeseries.standin import error

START_S = 1_767_225_600  # 2026-01-01
MINUTES = [minute for minute in range(0, 600, 5) if not 200 <= minute < 300]
RANGE = "--from", "2025-11-01", "--to", "2026-01-02"
TEMPERATURE = "--metric", "temperature_c=optic_celsius", "--label", "serial=sn"


def temperature_c(minute):
    return round(45 + 10 * math.sin(minute / 40), 2)


def all_series():
    """Each as its name, its labels, and its value by the minute."""
    for serial in ("A1", HOSTILE[1]):
        who = {"sn": serial, "pn": "LR-1", "job": "optics"}
        yield "optic_celsius", who, {minute: temperature_c(minute) for minute in MINUTES}
        for lane in range(2):
            labels = who | {"channel": str(lane)}
            yield "optic_amperes", labels, dict.fromkeys(MINUTES, 0.007 + lane / 1000)
            yield "optic_dbm", labels, dict.fromkeys(MINUTES, -10 * lane)
        yield "optic_off", who, {minute: int(minute >= 540) for minute in MINUTES}
    # Scraped off the grid, with one glitch. The serial is in another metric, and changes once.
    place = {"instance": "sw1", "interface": "eth0"}
    yield "port_celsius", place, {m + 0.3: 255 if m == 7 else 30 + m // 60 for m in range(120)}
    yield "port_info", place | {"serial": "OLD"}, {m + 0.3: 1 for m in range(62)}
    yield "port_info", place | {"serial": "NEW"}, {m + 0.3: 1 for m in range(62, 120)}


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(kind, id=kind.__name__.lower(), marks=pytest.mark.slow)
        for kind in (Prometheus, Victoria)
    ],
)
def store(request, tmp_path_factory):
    lines = []
    for name, labels, values in sorted(all_series(), key=lambda each: each[0]):
        text = ",".join(f"{label}={json.dumps(value)}" for label, value in labels.items())
        lines += [f"{name}{{{text}}} {v} {round(START_S + m * 60)}" for m, v in values.items()]
    with request.param.holding(tmp_path_factory.mktemp("store"), lines) as server:
        yield server


@pytest.fixture
def pull(store, cli, tmp_path):
    state = tmp_path / "state"
    return lambda *options: cli("import", "--prometheus", store.url, "--state", state, *options)


def exported(cli, state, serial):
    return list(csv.DictReader(io.StringIO(cli("export", serial, "--state", state).out)))


def test_it_gives_what_the_same_history_gives_as_a_table(pull, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(history, "MOST_VALUES", 2000)  # so that the history spans windows
    options = [*TEMPERATURE, "--label", "part_number=pn", "--match", 'job="optics"', "--json"]
    assert pull(*options, "--from", "2026-01-01T06:00", "--to", "2026-01-02").code == 0
    assert pull(*options).json["samples_added"] == 2 * sum(minute < 360 for minute in MINUTES)
    assert pull(*options, *RANGE).json["samples_added"] == 0
    rows = [f"{START_S + minute * 60},{temperature_c(minute)}" for minute in MINUTES]
    (table := tmp_path / "log.csv").write_text("\n".join(["time,temperature_c", *rows]))
    cli("import", table, "--serial", "A1", "--part-number", "LR-1", "--state", tmp_path / "table")
    (wanted,) = cli("status", "--state", tmp_path / "table", "--json").json["modules"]
    modules = cli("status", "--state", tmp_path / "state", "--json").json["modules"]
    assert {each["serial"] for each in modules} == {"A1", HOSTILE[1]}
    assert wanted["unobserved_hours"] == 1.75
    for name in ("part_number", "first_seen", "samples", "unobserved_hours", "cycles"):
        assert [each[name] for each in modules] == [wanted[name]] * 2
    assert modules[0]["consumed_life"] == pytest.approx(wanted["consumed_life"])


def test_units_lanes_and_the_state(pull, cli, tmp_path):
    metrics = "bias_a=optic_amperes", "tx_power_dbm=optic_dbm", "tx_disabled=optic_off"
    more = [word for metric in metrics for word in ("--metric", metric)]
    assert pull(*TEMPERATURE, *RANGE, *more, "--label", "lane=channel").code == 0
    rows = exported(cli, tmp_path / "state", "A1")
    names = "bias_ma", "bias_ma_2", "tx_power_mw", "tx_power_mw_2"
    assert {tuple(float(row[name]) for name in names) for row in rows} == {(7, 8, 1, 0.1)}
    assert [row["state"] for row in rows] == ["on" if m < 540 else "idle" for m in MINUTES]


def test_the_serial_may_come_from_an_info_metric(pull, cli, tmp_path):
    joined = "--info", "port_info", "--on", "instance,interface", "--step", "2m"
    said = pull("--metric", "temperature_c=port_celsius", *joined, *RANGE)
    assert "Skipped 1 value that cannot be true" in said.err
    for serial, minutes in (("OLD", [2, 4, 6, *range(10, 63, 2)]), ("NEW", range(64, 121, 2))):
        rows = exported(cli, tmp_path / "state", serial)
        found = {parse_time_ms(row["time"]): float(row["temperature_c"]) for row in rows}
        assert found == {(START_S + m * 60) * 1000: 30 + (m - 1) // 60 for m in minutes}
    modules = cli("status", "--state", tmp_path / "state", "--json").json["modules"]
    places = {each["serial"]: (each["port"], each["in_service"]) for each in modules}
    assert places == {"OLD": (None, False), "NEW": ("sw1:eth0", True)}


def test_at_a_swap_within_a_step_neither_module_gets_the_sample(pull):
    joined = "--info", "port_info", "--on", "instance,interface", "--json"
    said = pull("--metric", "temperature_c=port_celsius", *joined, *RANGE)
    assert said.json["samples_added"] == 23 and "1 value with no serial" in said.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--metric", "temperature_c=optic_celcius"], "no samples of optic_celcius"),
        ([*TEMPERATURE, "--metric", "vcc_v=nothing"], "no samples of nothing"),
        (["--metric", "temperature_c=optic_celsius"], "--label serial=LABEL"),
        (["--metric", "temperature_k=optic_celsius", "--label", "serial=sn"], "Check its unit"),
        ([*TEMPERATURE, "--metric", "bias_a=optic_amperes"], "--label lane=LABEL"),
        ([*TEMPERATURE, "--metric", "bias=optic_amperes"], "did you mean 'bias_ma'"),
        (["--metric", "bias_a=optic_amperes"], "temperature_c=METRIC"),
        (["--metric", "temperature_c=rate(x[1m])"], "is not a metric"),
        ([*TEMPERATURE, "--label", "serail=sn"], "did you mean 'serial'"),
        ([*TEMPERATURE, "--info", "port_info"], "--info and --on go together"),
        ([*TEMPERATURE, "--step", "0s"], "whole number of seconds"),
    ],
)
def test_wrong_names_are_refused_and_nothing_is_stored(pull, tmp_path, options, cause):
    said = pull(*options, *RANGE)
    assert said.code == 2 and cause in said.err
    assert not (tmp_path / "state").exists()


def test_a_token_is_sent_as_a_bearer_s(standin, cli, tmp_path):
    (tmp_path / "token").write_text("s3cret\n")
    logins = []
    standin.answer = lambda r: logins.append(r.headers["Authorization"]) or error(401, "no")
    said = cli(
        "import", "--prometheus", standin.url, *TEMPERATURE, "--token-file", tmp_path / "token"
    )
    assert said.code == 1 and "Check the token" in said.err
    assert logins == ["Bearer s3cret"]


def test_its_options_need_a_store(cli):
    assert "--metric goes with --prometheus" in cli("import", *TEMPERATURE).err
    assert "Give the files" in cli("import").err
