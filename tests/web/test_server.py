"""Listening, access, the routes for programs, and clients that misbehave."""

import base64
import errno
import gzip
import logging
import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from monitord.base.errors import InputError, MonitordError
from monitord.settings.web import HttpSettings
from monitord.web import app, server
from tests.web.rig import FIRST_BUS, ask

TOKEN = "t0ken:with-colon"
GUARDED = ["/", "/modules/1", "/api/status", "/metrics", "/static/live.js", "/no-such-page"]


def basic(password):
    return "Basic " + base64.b64encode(f"anyone:{password}".encode()).decode()


def test_the_default_address_is_loopback():
    assert HttpSettings().address() == ("127.0.0.1", 9780)


@pytest.mark.parametrize("listen", ["9780", ":9780", "localhost", "http://a:1", "a:70000"])
def test_a_wrong_address_is_refused_with_an_example(make_site, listen):
    with pytest.raises(InputError, match=r"127\.0\.0\.1:9780"):
        make_site(http={"listen": listen})


def test_a_port_in_use_is_named_with_the_remedy(make_site):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        listen = f"127.0.0.1:{holder.getsockname()[1]}"
        with pytest.raises(MonitordError, match=f"cannot listen on {listen}.*choose another"):
            make_site(http={"listen": listen})


def test_a_reload_can_take_the_port_again_though_a_client_held_it(make_site):
    site = make_site()
    address = urlsplit(site.address)
    with socket.create_connection((address.hostname, address.port)):
        assert site.get("/healthz").status == 200
        site.stop_serving()
        assert make_site(http={"listen": address.netloc}).get("/healthz").status == 200


def test_api_status_is_the_status_object(demo_site, cli):
    served = demo_site.get("/api/status").json
    printed = cli("status", "--json", "--state", demo_site.monitor.setup.state).json
    assert served.keys() == printed.keys()
    for ours, theirs in zip(served["modules"], printed["modules"], strict=True):
        assert ours.keys() == theirs.keys()
        for key in ("serial", "consumed_life", "remaining_hours", "failure_rate_fit"):
            assert ours[key] == pytest.approx(theirs[key]), key


def test_before_the_first_estimates_programs_are_told_to_retry(make_site, monkeypatch):
    monkeypatch.setattr(app, "FIRST_ESTIMATES_S", 0)
    site = make_site()
    answer = site.get("/api/status")
    assert (answer.status, answer.headers["Retry-After"]) == (503, "2")
    assert "first estimates" in answer.json["error"]
    assert "monitord_healthy 1" in site.get("/metrics").text
    assert site.get("/healthz").status == site.get("/health").status == 200


def test_only_known_names_and_addresses_pass_as_host(make_site):
    site = make_site(http={"allowed_hosts": ["rack.example.org"]})
    for host in ("localhost:9780", "[::1]:9780", "192.0.2.7", "RACK.example.org.:80"):
        assert site.get("/healthz", Host=host).status == 200, host
    for host in ("evil.example", "localhost.evil.example", "127.0.0.1.evil.example", "a@localhost"):
        answer = site.get("/healthz", Host=host)
        assert (answer.status, "allowed_hosts" in answer.text) == (400, True), host


@pytest.mark.slow
def test_a_token_guards_all_but_healthz_and_is_never_shown(make_site, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    site = make_site(http={"token_file": "token"})
    site.settle()
    wrong = ["", "Bearer", f"Bearer {TOKEN}x", f"Token {TOKEN}", basic(""), "Basic é", "Basic a"]
    for path in GUARDED:
        for offer in wrong:
            assert site.get(path, Authorization=offer).status == 401, (path, offer)
        for offer in (f"Bearer {TOKEN}", basic(TOKEN)):
            answer = site.get(path, Authorization=offer)
            assert answer.status == (404 if path == "/no-such-page" else 200)
            assert TOKEN not in answer.text
    assert site.get("/healthz").text == "ok\n"
    assert TOKEN not in caplog.text


@pytest.mark.parametrize("content", [None, "\n"])
def test_a_token_file_that_is_missing_or_empty_stops_the_start(make_site, tmp_path, content):
    if content:
        (tmp_path / "token").write_text(content)
    with pytest.raises(InputError, match=r"cannot read|is empty"):
        make_site(http={"token_file": "token"})


def test_nothing_can_be_written_and_only_assets_are_served(demo_site):
    for method in ("POST", "PUT", "DELETE"):
        assert ask(demo_site.address, "/api/status", method).status == 405
    for path in ("/static/..%2Fapp.py", "/static/../app.py", "/static/app.py", "/modules/99"):
        assert demo_site.get(path).status == 404


@pytest.mark.parametrize("path", ["/api/status", "/populations", "/static/charts.js"])
def test_answers_are_compressed_for_those_who_ask(demo_site, path):
    plain, packed = demo_site.get(path), demo_site.get(path, Accept_Encoding="gzip")
    assert gzip.decompress(packed.body) == plain.body
    assert len(packed.body) < len(plain.body) / 2


def test_the_chart_script_is_not_sent_twice(demo_site):
    path = "/static/charts.js"
    tag = ask(demo_site.address, path, "HEAD", Accept_Encoding="gzip").headers["ETag"]
    assert demo_site.get(path, Accept_Encoding="gzip", If_None_Match=tag).status == 304


@pytest.mark.slow
def test_healthz_fails_for_the_daemons_own_faults_and_not_for_one_device(make_site):
    site = make_site({}, {})
    site.settle()
    site.i2c.adapter(FIRST_BUS).error = errno.ETIMEDOUT
    site.settle()
    assert site.monitor.faults.current()
    assert site.get("/healthz").status == 200

    site.clock.advance(3600)  # the estimates have stopped
    answer = site.get("/healthz")
    assert (answer.status, answer.text) == (503, "failing: estimates\n")
    assert "Stale estimates" in site.get("/").text

    site.i2c.adapter(FIRST_BUS + 1).error = errno.ETIMEDOUT
    site.settle()
    assert site.get("/healthz").text == "failing: polling\n"


@pytest.mark.slow
def test_pages_outlive_the_database(make_site, tmp_path):
    site = make_site()
    site.settle()
    (tmp_path / "state").rename(tmp_path / "elsewhere")
    for path in ("/", "/modules/1", "/health"):
        answer = site.get(path)
        assert (answer.status, "holds no history" in answer.text) == (200, True), path
    assert "monitord_healthy 0" in site.get("/metrics").text
    (tmp_path / "elsewhere").rename(tmp_path / "state")


@pytest.mark.slow
def test_stuck_clients_hold_up_no_poll_no_commit_and_no_other_client(
    make_site, tmp_path, monkeypatch
):
    (tmp_path / "large.js").write_bytes(bytes(5_000_000))  # more than any socket holds
    monkeypatch.setattr("monitord.web.app._assets", lambda: {"large.js": tmp_path / "large.js"})
    site = make_site()
    site.settle()
    address = urlsplit(site.address)
    requests = [
        b"GET /modules/1 HT",  # never finished
        b"GET /static/large.js HTTP/1.1\r\nHost: localhost\r\n\r\n",
        b"GET /modules/1 HTTP/1.1\r\nHost: localhost\r\n\r\n" * 30,
    ]
    with ExitStack() as stack:
        clients = []
        for request in requests * (server.WORKERS + 1):
            clients.append(client := stack.enter_context(socket.socket()))
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.settimeout(60)
            client.connect((address.hostname, address.port))
            client.sendall(request)
        for client in clients[1::3] + clients[2::3]:
            assert client.recv(12) == b"HTTP/1.1 200"  # and it reads no further
        site.settle(10)
        assert site.get("/api/status").json["modules"][0]["samples"] == 11
