"""Forwarding to VictoriaMetrics and InfluxDB themselves."""

import csv
import io
import json
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

from monitord.base.units import parse_time_ms
from monitord.settings.configuration import load_settings
from tests.forwarding.rig import HOSTILE, HOUR_S, Host, clock_from, import_log, module
from tests.servers import Influx, Victoria
from tests.timeseries.standin import make_certificate

pytestmark = pytest.mark.slow  # every test starts a server

LANE_FIELDS = ("bias_ma", "tx_power_mw", "rx_power_mw")


def identity(tags):
    return tuple(tags.get(name, "") for name in ("vendor", "part_number", "serial"))


def recorded(cli, host):
    """Each temperature in the host's own database, by serial and time."""
    rows = csv.DictReader(io.StringIO(cli("export", "-c", host.config).out))
    return {
        (row["serial"], parse_time_ms(row["time"])): float(row["temperature_c"]) for row in rows
    }


def forwarded(server):
    points = server.points("monitord_reading", "temperature_c")
    found = {(tags["serial"], time_ms): value for tags, time_ms, value in points}
    assert len(found) == len(points)
    return found


def test_real_dumps_come_back_with_their_readings_and_estimates(server, shared, tmp_path, cli):
    folder = shared / "data" / "eeprom"
    expected = {
        name: each
        for name, each in json.loads((folder / "expected.json").read_text()).items()
        if name.startswith(("sfp", "qsfp")) and each.get("temperature_c") is not None
    }
    ports = "".join(
        f'[[port]]\nname = "{name}"\ndriver = "file"\npath = "{folder / name}"\n'
        for name in expected
    )
    config = tmp_path / "monitord.toml"
    config.write_text(f'state = "state"\nhost = "bench"\n{server.table()}{ports}')
    command = [sys.executable, "-m", "monitord", "run", "--once", "-c", config]
    subprocess.run(command, check=True, timeout=120)

    def stored(measurement, field):
        found = {}
        for tags, _, value in server.points(measurement, field):
            assert (tags["host"], tags["simulated"]) == ("bench", "false")
            found.setdefault(identity(tags), []).append(value)
        return found

    def assert_same(measurement, field, values):
        wanted = {}
        for each, value in values:
            if value is not None:
                wanted.setdefault(identity(each), []).append(value)
        found = stored(measurement, field)
        assert wanted and found.keys() == wanted.keys(), field
        for key, numbers in wanted.items():
            assert sorted(found[key]) == pytest.approx(sorted(numbers), rel=1e-9), (field, key)

    assert len(expected) > 15
    for field in ("temperature_c", "vcc_v"):
        assert_same("monitord_reading", field, [(each, each[field]) for each in expected.values()])
    for lane, suffix in enumerate(["", "_2", "_3", "_4"]):
        lanes = [(each, each["lanes"][lane]) for each in expected.values() if each["lanes"][lane:]]
        for field in LANE_FIELDS:
            values = [(each, its[field] and round(its[field], 8)) for each, its in lanes]
            assert_same("monitord_reading", field + suffix, values)
    modules = cli("status", "-c", config, "--json").json["modules"]
    assert len(modules) == len(expected)
    for field in ("consumed_life", "failure_rate_fit", "random_rate_fit"):
        assert_same("monitord_estimate", field, [(each, each[field]) for each in modules])
    for name in ("p05", "p50", "p95"):
        values = [(each, each["remaining_hours"][name]) for each in modules]
        assert_same("monitord_estimate", f"remaining_{name}_hours", values)
    assert sum(map(len, stored("monitord_event", "count").values())) == len(expected)


def test_the_bounds_of_status_are_forwarded(server, tmp_path, cli):
    host = Host(tmp_path / "a", server.table(), clock_from(3))
    host.cages = {0: module(host.clock, "HOT", 60), 1: module(host.clock, "DEAD", 30)}
    with host.running():
        host.run(24)
        cli("fail", "DEAD", "-c", host.config)
        host.run(24)
    modules = cli("status", "-c", host.config, "--json").json["modules"]
    for field in ("consumed_life", "mttf_hours", "mttf_lower_hours", "mttf_upper_hours"):
        last = {tags["serial"]: v for tags, _, v in server.points("monitord_estimate", field)}
        assert last == pytest.approx({each["serial"]: each[field] for each in modules}, rel=1e-9)
    kinds = [tags["kind"] for tags, _, _ in server.points("monitord_event", "count")]
    assert kinds == ["inserted", "inserted", "fail"]


def test_a_store_that_was_down_for_a_week_gets_everything(server, tmp_path, cli, caplog):
    # Samples would expire after a day, were they not waiting.
    host = Host(tmp_path / "a", server.table(), clock_from(8), 900, "keep_samples_days = 1")
    host.cages = {n: module(host.clock, f"S{n}", 30 + n, seed=n) for n in range(2)}
    with host.running():
        host.run(4, report_every=4)
        server.stop()
        outage_ms = host.clock.time() * 1000
        host.run(7 * 96, report_every=32)
        assert "cannot be reached" in host.faults["forwarding"]
        assert host.backlog().oldest_ms == pytest.approx(outage_ms, abs=HOUR_S * 1000)
        server.start()
        host.clock.advance(60)
        host.forward()
        assert (host.backlog().entries, host.faults) == (0, {})
    assert forwarded(server) == pytest.approx(recorded(cli, host))
    assert len(forwarded(server)) == 2 * (4 + 7 * 96)
    assert len(server.points("monitord_host", "reported_s")) >= 7 * 3  # the estimates, too
    assert sum("forwarding" in record.getMessage() for record in caplog.records) == 1


def test_catching_up_takes_no_more_memory_for_a_longer_outage(victoria, tmp_path, cli):
    peaks = {}
    for days in (1, 7):
        host = Host(tmp_path / f"d{days}", victoria.table(), clock_from(0))
        times_s = range(int(host.clock.time()) - days * 86_400, int(host.clock.time()), 10)
        rows = [(at, "ACME", "LR-1", f"D{days}", 40 + at % 7) for at in times_s]
        import_log(cli, host, rows)
        with host.running():
            tracemalloc.start()
            host.forward()
            peaks[days] = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert host.backlog().entries == 0
    assert len(forwarded(victoria)) == 8 * 8640
    assert peaks[7] < 1.3 * peaks[1] and peaks[7] < 5e6


def test_what_victoria_loses_in_a_crash_between_two_writes_is_sent_again(victoria, tmp_path, cli):
    host = Host(tmp_path / "a", victoria.table(), clock_from(1), interval_s=1)
    host.cages = {0: module(host.clock, "S")}
    with host.running():
        host.run(10, report_every=5)
        victoria.stop(kill=True)
        victoria.start()
        host.run(5, report_every=5)
    assert forwarded(victoria) == pytest.approx(recorded(cli, host))
    assert len(forwarded(victoria)) == 15


def test_hostile_text_is_stored_as_text_and_stays_apart(server, tmp_path, cli):
    host = Host(tmp_path / "a", server.table(), clock_from(0))
    serials = [*HOSTILE, "x\\y", "x/y", "é ü"]
    at = int(host.clock.time()) - 60
    import_log(cli, host, [(at, HOSTILE[0], HOSTILE[1], s, 30 + n) for n, s in enumerate(serials)])
    assert cli("resend", "-c", host.config, "--json").json["refused_lines"] == 0
    points = server.points("monitord_reading", "temperature_c")
    assert {tags["serial"]: value for tags, _, value in points} == {
        "<b>\"x\",'y'": 30,
        "a⧵, b=c%s|.*⧵": 31,
        "line␊break</td>": 32,
        "x⧵y": 33,
        "x/y": 34,
        "é ü": 35,
    }
    assert {identity(tags)[:2] for tags, _, _ in points} == {(HOSTILE[0], "a⧵, b=c%s|.*⧵")}


def test_a_thin_link_gets_estimates_and_no_readings(influx, tmp_path):
    host = Host(tmp_path / "a", influx.table(readings=False), clock_from(1))
    host.cages = {0: module(host.clock, "S")}
    with host.running():
        host.run(6)
    assert influx.points("monitord_reading", "temperature_c") == []
    assert influx.points("monitord_part_totals", "device_hours")[-1][2] == 5
    assert host.backlog().entries == 0


def test_a_sensor_s_history_is_forwarded(server, tmp_path, cli):
    from monitord.simulators.sensors.chamber import SimulatedChamber, cycle
    from monitord.simulators.sensors.serve import serve

    clock = clock_from(1)
    chamber = SimulatedChamber(clock, cycle(20, 60, ramp_s=4 * HOUR_S, dwell_s=HOUR_S))
    with serve("watlow-f4", chamber) as device:
        sensor = '[[sensor]]\nname = "oven 1"\ndriver = "watlow-f4"\npause_s = 0\n'
        table = f'{server.table()}{sensor}device = "{device.settings.device}"\n'
        with Host(tmp_path / "a", table, clock).running() as host:
            host.run(4)
    rows = list(
        csv.DictReader(io.StringIO(cli("export", "--sensor", "oven 1", "-c", host.config).out))
    )
    assert len(rows) == 4
    for field in ("temperature_c", "humidity_pct", "setpoint_c"):
        found = [(t["sensor"], at, v) for t, at, v in server.points("monitord_sensor", field)]
        assert found == [("oven 1", parse_time_ms(row["time"]), float(row[field])) for row in rows]


def test_resend_fills_an_empty_store_with_one_range_of_one_module(server, tmp_path, cli):
    host = Host(tmp_path / "a", "", clock_from(0))
    start = 1_767_225_600  # 2026-01-01
    import_log(cli, host, [(start + h * HOUR_S, "V", "P", s, h) for s in "AB" for h in range(72)])
    refusal = cli("resend", "-c", host.config)
    assert refusal.code == 2 and "no [influxdb] table" in refusal.err
    host.configure(server.table())
    said = cli("resend", "B", "-c", host.config, "--from", "2026-01-02", "--to", "2026-01-03")
    assert said.out.startswith("Sent 25 readings, 0 events")
    assert forwarded(server) == {("B", (start + h * HOUR_S) * 1000): h for h in range(24, 49)}
    server.stop(kill=True)
    refusal = cli("resend", "-c", host.config)
    assert refusal.code == 1 and "cannot be reached" in refusal.err


def test_resend_to_another_store_keeps_the_hosts_name_in_both(influx, standin, tmp_path, cli):
    host = Host(tmp_path / "a", standin.table(), clock_from(1))
    host.cages = {0: module(host.clock, "S")}
    other = tmp_path / "fleet.toml"
    other.write_text(f'host = "laptop"\n{influx.table()}')
    with host.running():
        host.run(6)
        said = cli("resend", "-c", other, "--state", load_settings(host.config).state)
        host.run(6)
    assert said.code == 0 and str(host.config) in said.err
    assert not [line for line in standin.stored if "laptop" in line]
    names = {tags["host"] for tags, _, _ in influx.points("monitord_host", "modules")}
    assert names == {load_settings(host.config).settings.host}


def test_influx_refuses_lines_past_its_retention_and_takes_the_rest(influx, tmp_path, cli):
    influx.query("CREATE DATABASE monitord WITH DURATION 10d")
    host = Host(tmp_path / "a", influx.table(), clock_from(0))
    now = int(host.clock.time())
    import_log(cli, host, [(now - days * 86_400, "V", "P", "S", days) for days in (0, 1, 20, 30)])
    with host.running():
        host.report()
        assert "refused 2 lines" in host.faults["refused lines"]
        assert host.backlog().entries == 0
    assert sorted(forwarded(influx).values()) == [0, 1]
    for command in ("check", "fleet"):
        assert "keeps data for only 10 days" in cli(command, "-c", host.config).out


@pytest.mark.parametrize("kind", [Victoria, Influx])
def test_tls_and_a_login(kind, tmp_path, cli):
    certificate = make_certificate(tmp_path)
    key = certificate.with_suffix(".key")
    options = {
        Victoria: [
            "-httpAuth.username=me",
            "-httpAuth.password=s3cret",
            "-tls",
            f"-tlsCertFile={certificate}",
            f"-tlsKeyFile={key}",
        ],
        Influx: [
            "auth-enabled = true",
            "https-enabled = true",
            f'https-certificate = "{certificate}"',
            f'https-private-key = "{key}"',
        ],
    }[kind]
    with kind(tmp_path / "server", *options, certificate=certificate) as server:
        if kind is Influx:
            server.query("CREATE USER me WITH PASSWORD 's3cret' WITH ALL PRIVILEGES")
        host = Host(tmp_path / "a", server.table(token_file="token"), clock_from(1))
        (host.folder / "token").write_text("me:wr0ng\n")
        assert "certificate is not trusted" in cli("check", "-c", host.config).out
        host.configure(server.table(token_file="token", ca_file=str(certificate)))
        host.cages = {0: module(host.clock, "S")}
        with host.running():
            host.run(6)
            assert "401" in host.faults["forwarding"] and "wr0ng" not in host.faults["forwarding"]
            (host.folder / "token").write_text("me:s3cret\n")  # no restart is needed
            host.run(6)
            assert "forwarding" not in host.faults
        server.login = "me:s3cret"
        assert len(forwarded(server)) == 12


def test_check_warns_of_victoria_s_defaults(tmp_path, cli):
    with Victoria(tmp_path / "vm", "-retentionPeriod=1", "-dedup.minScrapeInterval=0s") as server:
        host = Host(tmp_path / "a", server.table(), clock_from(0))
        said = " ".join(cli("check", "-c", host.config).out.split())
    assert "only 31 days" in said and "-dedup.minScrapeInterval=1ms" in said


def test_check_finds_no_fault_with_a_sound_store_and_writes_nothing(server, tmp_path):
    from monitord.settings.timeseries import InfluxSettings
    from monitord.timeseries.probe import probe

    if isinstance(server, Influx):
        assert "does not exist yet" in probe(InfluxSettings(url=server.url), tmp_path)[0]
        server.query("CREATE DATABASE monitord")
    assert probe(InfluxSettings(url=server.url), tmp_path) == []
    assert server.points("monitord_probe", "accepted") == []


def test_the_manual_names_all_that_is_sent_and_its_queries_work(server, standin, tmp_path, cli):
    manual = (Path(__file__).parents[2] / "docs" / "time-series.md").read_text()
    host = Host(tmp_path / "a", standin.table(), clock_from(1))
    host.cages = {0: module(host.clock, "S"), 1: module(host.clock, "T")}
    with host.running():
        host.run(6)
        cli("fail", "S", "-c", host.config)
    for line in standin.stored:
        unescaped = re.sub(r"\\.", "_", line)
        (measurement, *tags), fields = (part.split(",") for part in unescaped.split()[:2])
        (row,) = (each for each in manual.splitlines() if each.startswith(f"| `{measurement}`"))
        assert all(f"`{field.partition('=')[0]}`" in row for field in fields), line
        assert all(f"`{tag.partition('=')[0]}`" in manual for tag in tags), line
    host.configure(server.table())
    cli("resend", "-c", host.config)
    server.flush()
    promql, influxql = re.findall(r"```(?:promql|sql)\n(.*?)```", manual, re.DOTALL)
    if isinstance(server, Influx):
        assert server.query(influxql)[0]["values"][0][1] == 1
    else:
        answer = json.loads(server.call("/api/v1/query", query=promql, nocache=1))
        assert answer["data"]["result"][0]["value"][1] == "1"
