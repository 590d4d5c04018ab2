"""Each answer that a store may give, from a stand-in that follows the vendors' documentation."""

import subprocess
import sys
import threading

import pytest

from monitord.base.clock import SystemClock
from monitord.base.errors import InputError
from monitord.forwarding.snapshot import model_tags
from monitord.settings.configuration import Settings, Setup, load_settings
from monitord.settings.timeseries import InfluxSettings
from monitord.timeseries.connection import Connection
from monitord.timeseries.writer import Writer, WriteTally
from tests.forwarding.rig import Host, clock_from, module
from tests.timeseries.standin import StandIn, error

LINES = [f"m v={n} {n}" for n in range(100)]


def write(standin, lines=LINES):
    tally = WriteTally()
    with Connection(standin.url) as connection:
        Writer(connection, InfluxSettings(url=standin.url)).write(lines, tally)
    return tally


def readings(standin):
    return [line for line in standin.stored if line.startswith("monitord_reading")]


@pytest.fixture
def host(standin, tmp_path):
    host = Host(tmp_path / "a", standin.table(), clock_from(1), interval_s=10)
    host.cages = {0: module(host.clock, "S")}
    with host.running():
        yield host


def test_the_request_that_influxdb_2_and_3_document(standin, tmp_path, monkeypatch):
    monkeypatch.setenv("MONITORD_INFLUXDB_TOKEN", "apiv3_abc==")
    store = InfluxSettings(url=f"{standin.url}/", bucket="optics & more", org="my org")
    with Connection.to_store(store, tmp_path) as connection:
        Writer(connection, store).write(LINES, WriteTally())
    (request,) = standin.writes
    assert request.path == "/api/v2/write"
    assert request.query == {"bucket": "optics & more", "org": "my org", "precision": "ms"}
    assert request.headers["Authorization"] == "Token apiv3_abc=="
    assert request.headers["Content-Encoding"] == "gzip"
    assert request.lines == LINES


@pytest.mark.parametrize(
    "words", ["unable to parse 'm v': invalid field format", "partial write of line protocol", "no"]
)
def test_bad_lines_are_singled_out(standin, words):
    bad = {LINES[7], LINES[8], LINES[99]}
    standin.answer = lambda request: error(400, words) if bad & set(request.lines) else None
    tally = write(standin)
    assert [line for line in standin.stored if line in LINES] == [x for x in LINES if x not in bad]
    assert tally.refused == 3 and words in tally.cause


def test_a_body_that_is_too_large_is_split(standin):
    giant = "m v=1 " + "0" * 500
    standin.answer = lambda r: error(413, "too large") if len("".join(r.lines)) > 200 else None
    assert write(standin, [*LINES, giant]).refused == 1
    assert standin.stored == LINES


@pytest.mark.parametrize("status", [400, 422, 500])
def test_after_a_partial_write_it_counts_and_goes_on(standin, status):
    words = "partial write: points beyond retention policy dropped=4"
    standin.answer = lambda request: error(status, words)
    assert write(standin).refused == 4
    assert len(standin.writes) == 1


@pytest.mark.parametrize("status", [422, 500, 200])
def test_refused_lines_that_the_store_does_not_count_are_counted(standin, status):
    bad = set(LINES[10:47])
    refusal = status, '{"error": "partial write: field type conflict"}', {}
    standin.answer = lambda request: refusal if bad & set(request.lines) else None
    assert write(standin).refused == 37
    assert {line for line in standin.stored if line in LINES} == set(LINES) - bad


def test_a_passing_error_in_a_200_costs_no_line(standin):
    standin.answer = lambda _: (
        (200, '{"error": "timeout"}', {}) if len(standin.writes) < 2 else None
    )
    assert write(standin, LINES[:1]).refused == 0
    assert LINES[0] in standin.stored


@pytest.mark.parametrize("body", ["", "OK", '{"status": "ok", "error": null}', '{"errors": 0}'])
def test_a_200_with_no_error_is_an_acknowledgement(standin, body):
    standin.answer = lambda request: (200, body, {})
    assert (write(standin).refused, len(standin.writes)) == (0, 1)


def test_check_reads_the_retention_of_influxdb_3(standin, influx, tmp_path, cli):
    standin.act_as_influxdb_3_core(influx)
    influx.query("CREATE DATABASE monitord")
    said = cli("check", "-c", Host(tmp_path / "a", standin.table(), clock_from(0)).config)
    assert "only 30 days" in " ".join(said.out.split())


@pytest.mark.parametrize(
    ("answer", "remedy"),
    [
        (error(422, "Adding a new database would exceed limit of 5 databases"), "limit of 5"),
        ((200, '{"error": "no space left"}', {}), "no space left"),
        ((200, '{"results": [{"error": "no space left"}]}', {}), "no space left"),
        (error(200, "no space left"), "no space left"),
        ((200, "ERROR: write failed", {}), "write failed"),
        (error(400, "error parsing gzip"), "base address"),
        (error(401, "unauthorized access"), "token_file"),
        (error(403, "insufficient permissions"), "token_file"),
        (error(404, 'bucket "monitord" not found'), "bucket and org"),
        (error(404, "database not found"), "administrator"),
        ((404, "404 page not found", {}), "Check url"),
        (error(429, "over quota"), "over quota"),
        (error(500, "retention policy not found: x"), "bucket and org"),
        (error(500, "internal error"), "internal error"),
        (error(503, "read-only"), "read-only"),
        ((502, "<html><h1>Bad Gateway</h1></html>", {}), "(Bad Gateway)"),
        ((200, "<!doctype html><p>Log in", {}), "web page"),
        ((307, "", {"Location": "/elsewhere/write"}), "base address"),
    ],
)
def test_the_data_is_kept_until_the_store_takes_it(standin, host, answer, remedy):
    standin.answer = lambda request: None if "elsewhere" in request.path else answer
    host.run(3, report_every=3)
    assert remedy in host.faults["forwarding"]
    assert host.backlog().entries and not standin.stored
    standin.answer = lambda request: None
    host.run(3, report_every=3)
    assert len(readings(standin)) == 6
    assert (host.backlog().entries, host.faults) == (0, {})


@pytest.mark.parametrize("status", [429, 503])
def test_it_waits_as_long_as_it_is_asked_to(standin, host, status):
    standin.answer = lambda request: error(status, "later", Retry_After=120)
    host.run(1, report_every=1)
    standin.answer = lambda request: None
    host.run(11, report_every=1)
    assert len(standin.writes) == 1
    host.run(1, report_every=1)
    assert len(readings(standin)) == 13


def test_retries_slow_down_to_about_one_a_minute(standin, host):
    standin.answer = lambda request: error(500, "down")
    host.run(1, report_every=1)
    for _ in range(600):
        host.clock.advance(1)
        host.forward()
    assert 12 <= len(standin.writes) <= 20


def test_a_token_that_the_store_repeats_is_not_shown(standin, tmp_path, cli, monkeypatch):
    monkeypatch.setenv("MONITORD_INFLUXDB_TOKEN", "me:s3cret")
    standin.answer = lambda r: error(401, f"s3cret is wrong in {r.headers['Authorization']}")
    said = cli("check", "-c", Host(tmp_path / "a", standin.table(), clock_from(0)).config).out
    assert "401" in said and "s3cret" not in said and "bWU6czNjcmV0" not in said


def test_check_reads_the_retention_of_an_influxdb_2_bucket(standin, tmp_path, cli):
    buckets = '{"buckets": [{"retentionRules": [{"type": "expire", "everySeconds": 2592000}]}]}'
    answers = {
        "/api/v2/write": error(400, "writing requires points"),
        "/api/v2/buckets": (200, buckets, {}),
    }
    standin.answer = lambda request: answers.get(request.path)
    said = cli("check", "-c", Host(tmp_path / "a", standin.table(), clock_from(0)).config)
    assert said.code == 0 and "only 30 days" in " ".join(said.out.split())


@pytest.mark.slow
def test_nothing_is_sent_twice_across_compaction_and_restarts(standin, host):
    for _ in range(2):
        host.run(420, report_every=37)
        host.stop()
        host.start()
    assert len(readings(standin)) == len(set(readings(standin))) == 840


def test_another_store_gets_all_history(standin, host):
    host.run(6)
    with StandIn() as other:
        host.stop()
        host.configure(other.table())
        host.start()
        host.forward()
        assert readings(other) == readings(standin) != []


@pytest.mark.slow
def test_the_count_of_series_does_not_grow_with_time(standin, host):
    def series():
        return {line.rsplit(" ", 2)[0] for line in standin.stored}

    host.run(6)
    first = series()
    for _ in range(5):
        host.clock.advance(86_400)
        host.run(6)
    assert series() == first


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("127.0.0.1:8428", "an address like"),
        ("http://me:s3cret@127.0.0.1:8428", "token_file"),
        ("http://127.0.0.1:8086/write?db=x", "base address"),
        ("http://127.0.0.1:99999", "an address like"),
    ],
)
def test_a_wrong_url_is_refused(tmp_path, url, cause):
    (tmp_path / "c.toml").write_text(f'[influxdb]\nurl = "{url}"\n')
    with pytest.raises(InputError, match=cause) as refusal:
        load_settings(tmp_path / "c.toml")
    assert "s3cret" not in str(refusal.value)


@pytest.mark.slow
def test_an_error_that_is_no_json_does_not_double_the_log(standin):
    standin.answer = lambda request: (500, "not JSON", {})
    program = f"""
import logging
from monitord.cli.shared.logs import start_logging
from monitord.timeseries.connection import Connection
start_logging()
assert Connection({standin.url!r}).get("/").status == 500
logging.getLogger("monitord.forwarding").warning("ours")
logging.getLogger("library").warning("theirs")
"""
    command = [sys.executable, "-c", program]
    log = subprocess.run(command, check=True, timeout=120, capture_output=True, text=True).stderr
    assert (log.count("ours"), log.count("theirs")) == (1, 1)


@pytest.mark.slow
def test_a_store_that_never_answers_holds_up_neither_polls_nor_the_exit(standin, tmp_path, cli):
    asked, released = threading.Event(), threading.Event()
    standin.answer = lambda request: asked.set() or (released.wait(120) and None)
    host = Host(tmp_path / "a", standin.table(), SystemClock(), interval_s=0.05)
    (host.folder / "cages" / "0.bin").write_bytes(module(host.clock, "S").image())
    daemon = subprocess.Popen([sys.executable, "-m", "monitord", "run", "-c", host.config])
    try:
        assert asked.wait(60)
        while cli("status", "-c", host.config, "--json").json["modules"][0]["samples"] < 30:
            assert daemon.poll() is None
            released.wait(0.2)
        daemon.terminate()
        assert daemon.wait(20) == 0  # a request may take 30 s
    finally:
        daemon.kill()
        released.set()
    assert host.backlog().entries


def test_a_part_s_fingerprint_is_that_of_the_first_release(tmp_path):
    """Else old and new hosts with the same part file would seem to disagree."""
    generic = Setup(Settings(), tmp_path).parts()[-1]
    assert model_tags(generic)["fingerprint"] == "7cc2e991"
