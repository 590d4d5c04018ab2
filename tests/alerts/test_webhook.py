import pytest

from monitord.alerts import book, endpoint
from tests.servers import free_port

QUICK = "fire_after_s = 0\nresolve_after_s = 0\n"
TOP = 'host = "rack-07"\nlabels = { site = "fra1" }'


@pytest.fixture
def host(watch, receiver):
    host = watch(f'{QUICK}webhook_url = "{receiver.url}"', top=TOP)
    host.rack.insert(0, "A1")
    host.poll()
    return host


def overheat(host):
    host.rack.air_c = 65
    host.poll(4)


def cool(host):
    host.rack.air_c = 25
    host.poll(4)


def statuses(receiver):
    return [each["status"] for each in receiver.taken]


def test_the_body_is_as_documented(host, receiver):
    verdict = host.rack.monitor.latest.status.modules[0].verdict.action
    overheat(host)
    ((path, headers, body),) = receiver.requests
    message = "temperature is 77 °C, past its high warning of 75 °C"
    number = host.rack.module("A1").id
    assert (path, headers["Content-Type"]) == ("/hook", "application/json")
    assert body == {
        "host": "rack-07",
        "text": f"rack-07: threshold alert, warning: module A1 in port c0: {message}",
        "alerts": [
            {
                "id": f"threshold/{number}/temperature_c/high",
                "kind": "threshold",
                "severity": "warning",
                "subject": "module A1",
                "message": message,
                "since": "2026-01-01T00:00:40Z",
                "module_id": number,
                "port": "c0",
                "sensor": None,
                "simulated": False,
                "switch": None,
                "action": verdict,
                "labels": {"site": "fra1"},
                "status": "firing",
                "time": "2026-01-01T00:00:40Z",
            }
        ],
    }


@pytest.mark.slow
@pytest.mark.parametrize("status", [302, 401, 404, 429, 500])
def test_notices_wait_out_an_outage_and_a_restart_in_order(host, receiver, caplog, status):
    receiver.status = status
    overheat(host)
    cool(host)
    assert [line for line in caplog.messages if line.startswith("webhook")] == [
        f"webhook: The webhook answered {status}. Alerts wait for it."
    ]
    host.stop()
    receiver.status = 200
    overheat(host)
    host.stop()
    host.poll(4)
    assert statuses(receiver) == ["firing", "resolved", "firing"]
    assert {path for path, _, _ in receiver.requests} == {"/hook"}


@pytest.mark.slow
def test_retries_slow_down_to_one_in_five_minutes(host, receiver):
    receiver.status = 503
    overheat(host)
    host.poll(60)
    receiver.requests.clear()
    host.poll(60)
    assert len(receiver.requests) == 2
    receiver.status = 200
    host.poll(30)
    assert statuses(receiver) == ["firing"]
    assert "webhook" not in host.rack.monitor.faults.current()


def test_a_refused_message_does_not_hold_up_later_ones(host, receiver, caplog):
    receiver.status = 400
    overheat(host)
    assert "refuses alerts" in host.rack.monitor.faults.current()["webhook"]
    receiver.status = 200
    cool(host)
    assert statuses(receiver) == ["resolved"]
    assert "webhook: it refused 1 alert for good, with 400" in caplog.messages


def test_a_refusal_after_an_outage_is_not_working_again(host, receiver, caplog):
    receiver.status = 503
    overheat(host)
    receiver.status = 400
    cool(host)
    assert "refused" in caplog.text and "webhook: working again" not in caplog.messages


def test_control_characters_are_spelt_out(watch, receiver):
    host = watch(f'{QUICK}webhook_url = "{receiver.url}"')
    host.rack.insert(0, "A\x1b[2J\x07")
    overheat(host)
    ((_, _, body),) = receiver.requests
    assert body["alerts"][0]["subject"] == r"module A\x1b[2J\x07"
    assert all(str(value).isprintable() for value in (body["text"], *body["alerts"][0].values()))


def test_a_webhook_that_hangs_is_given_up_on_and_tried_again(host, receiver, monkeypatch):
    monkeypatch.setattr(endpoint, "TIMEOUT_S", 0.05)
    receiver.answering.clear()
    overheat(host)
    assert "did not answer in time" in host.rack.monitor.faults.current()["webhook"]
    monkeypatch.setattr(endpoint, "TIMEOUT_S", 30)
    receiver.answering.set()
    host.poll(2)
    assert "webhook" not in host.rack.monitor.faults.current()


@pytest.mark.slow
def test_the_queue_is_bounded_and_keeps_the_newest(host, receiver, monkeypatch, caplog):
    monkeypatch.setattr(book, "MOST_NOTICES", 3)
    receiver.status = 500
    for _ in range(3):
        overheat(host)
        cool(host)
    host.stop()
    receiver.status = 200
    host.poll()
    assert statuses(receiver) == ["resolved", "firing", "resolved"]
    assert sum("too many alerts" in line for line in caplog.messages) == 1


@pytest.mark.parametrize("listening", [True, False])
def test_the_address_reaches_no_log_and_no_file(watch, receiver, caplog, listening):
    host = watch(f'{QUICK}webhook_url_file = "../hook"')
    port = receiver.server_port if listening else free_port()
    (host.rack.folder.parent / "hook").write_text(f"http://me:s3cret@127.0.0.1:{port}/s3cret\n")
    receiver.status = 404
    host.rack.insert(0, "A1")
    overheat(host)
    host.stop()
    assert ("answered 404" if listening else "Connection refused") in caplog.text
    assert "s3cret" not in caplog.text
    assert not any(b"s3cret" in path.read_bytes() for path in host.rack.state.iterdir())
    if listening:
        assert receiver.requests[0][1]["Authorization"] == "Basic bWU6czNjcmV0"


def test_the_environment_can_give_the_address(watch, receiver, monkeypatch):
    monkeypatch.setenv("MONITORD_WEBHOOK_URL", receiver.url)
    host = watch(QUICK, top="simulated = true")
    host.rack.insert(0, '<!here> "a\\')
    overheat(host)
    ((_, _, body),) = receiver.requests
    assert body["alerts"][0]["subject"] == 'module <!here> "a\\'
    assert 'module &lt;!here&gt; "a\\ in port c0 (simulated)' in body["text"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('webhook_url = "hooks.example/s3cret"', "starts with http://"),
        ('webhook_url = "file:///s3cret"', "starts with http://"),
        ('webhook_url = "https://me:s3cret@hooks.example"', "put the address in webhook_url_file"),
        ('webhook_url_file = "https://hooks.example/s3cret"', "No such file"),
        ('webhook_url_file = "hook"', "hook must hold an address"),
        ('webhook_url = "http://a.example"\nwebhook_url_file = "hook"', "not both"),
        ('alertmanager_url = "http://me:s3cret@am.example"', "in alertmanager_url_file"),
        ('alertmanager_url_file = "hook"', "hook must hold an address"),
        ('disabled = ["treshold"]', "did you mean 'threshold'"),
        ("consumed_life = 80", "write 80 % as 0.8"),
        ("fire_after_s = -1", "fire_after_s"),
    ],
)
@pytest.mark.parametrize("command", ["check", "run"])
def test_wrong_settings_are_refused_without_the_secret(watch, cli, command, table, cause):
    rack = watch(table).rack
    (rack.folder / "hook").write_text("s3cret")
    refusal = cli(command, "-c", rack.config, *(["--once"] if command == "run" else []))
    assert refusal.code == 2 and cause in refusal.err
    assert "s3cret" not in refusal.err + refusal.out
    assert not rack.state.exists()
