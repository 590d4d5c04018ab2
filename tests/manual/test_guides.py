"""The operator's and the fleet owner's guides. The engineer's is in tests/lifetest."""

import csv
import json
import re
import subprocess
import sys
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from tests.guides import follow, page


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def webhook():
    alerts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            alerts.extend(json.loads(body)["alerts"])
            self.send_response_only(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield f"127.0.0.1:{server.server_port}", alerts
        server.shutdown()


@pytest.mark.slow
def test_an_operator_gets_from_a_switch_to_an_alert_and_a_unit(cli, webhook):
    guide = page("operator-guide.md")
    background = re.search(r"\$ monitord (.*) > (\S+) &\n", guide)
    command = [sys.executable, "-m", "monitord", *background[1].split()]
    receiver, alerts = webhook
    with (
        open(background[2], "w") as file,
        subprocess.Popen(command, stdout=file, stderr=subprocess.PIPE, text=True) as simulator,
    ):
        try:
            assert simulator.stderr.readline().startswith("Simulating")
            (switch,) = tomllib.loads(Path(background[2]).read_text())["switch"]
            guide = guide.replace(background[0], "").replace("$SWITCH", switch["address"])
            guide = guide.replace("127.0.0.1:8080", receiver).replace(":9780", ":0")
            commands = follow(guide, cli)
        finally:
            simulator.terminate()
    assert {words[0] for words in commands} >= {"discover", "check", "run", "status", "systemd"}
    assert [(each["kind"], each["subject"]) for each in alerts] == [("failure", "module SIM0101")]


@pytest.mark.slow
def test_a_fleet_owner_gets_from_logs_to_a_work_order_and_spares(cli):
    commands = follow(page("fleet-guide.md"), cli, ("site-log.csv", "returns.csv"))
    assert {words[0] for words in commands} == {"import", "fail", "status", "spares"}
    # The log was made with a laser that wears out in L103, and a fibre that fades into L106.
    rows = csv.DictReader(Path("work-order.csv").read_text("utf-8-sig").splitlines())
    assert [(row["action"], row["serial"], row["site"]) for row in rows] == [
        ("replace", "L103", "fra1"),
        ("inspect", "L106", "ams1"),
    ]
    spares = cli("spares", "--state", "site", "--json").json
    (today,) = spares["populations"]
    assert (today["to_replace"], today["order"]) == (1, today["spares"] + 1)
    # The log ends on that day, long ago.
    assert "latest reading is of 2025-06-30" in spares["warnings"][0]
    assert "latest reading is of 2025-06-30" in cli("status", "--state", "site").out
    for serial, plotted in (("L103", "Bias"), ("L106", "Received power")):
        assert cli("status", serial, "--state", "site", "--report", "sheet.html").code == 0
        assert f"<figcaption>{plotted}, as measured." in Path("sheet.html").read_text()
