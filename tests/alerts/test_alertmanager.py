"""Against Debian's prometheus-alertmanager."""

import json
import time

import pytest

from monitord.alerts import alertmanager
from tests.servers import Server

pytestmark = pytest.mark.slow

QUICK = "fire_after_s = 0\nresolve_after_s = 0\n"
TOP = 'host = "rack-07"\nlabels = { site = "fra1", kind = "spine" }'


class Manager(Server):
    program = package = "prometheus-alertmanager"
    ready_path = "/-/ready"

    def command(self):
        config = self.folder / "alertmanager.yml"
        config.write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
        return [
            self.program,
            f"--config.file={config}",
            f"--storage.path={self.folder}",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]

    def firing(self):
        return json.loads(self.call("/api/v2/alerts"))

    def severities(self):
        return [each["labels"]["severity"] for each in self.firing()]


@pytest.fixture
def manager(tmp_path):
    with Manager(tmp_path / "alertmanager") as running:
        yield running


@pytest.fixture
def host(watch, manager):
    host = watch(f'{QUICK}alertmanager_url = "{manager.url}"', top=TOP)
    host.rack.insert(0, "A1")
    host.poll()
    return host


def hold_at(host, module_c, polls=4):
    host.rack.air_c = module_c - 12
    host.poll(polls)


def test_an_alert_fires_with_its_labels_turns_critical_and_resolves(host, manager):
    hold_at(host, 77)
    (alert,) = manager.firing()
    assert alert["labels"] == {
        "alertname": "MonitordThresholdCrossed",
        "host": "rack-07",
        "id": f"threshold/{host.rack.module('A1').id}/temperature_c/high",
        "kind": "threshold",
        "severity": "warning",
        "subject": "module A1",
        "port": "c0",
        "site": "fra1",
        "label_kind": "spine",
    }
    hold_at(host, 79, 8)
    assert manager.firing()[0]["annotations"]["summary"] == (
        "module A1: temperature is 79 °C, past its high warning of 75 °C"
    )
    hold_at(host, 82)
    assert manager.severities() == ["critical"]
    host.stop()
    hold_at(host, 40)
    assert manager.firing() == []


def test_it_stays_firing_only_while_it_is_repeated(host, manager, monkeypatch):
    monkeypatch.setattr(alertmanager, "HOLD_S", 5)
    hold_at(host, 77)
    first_end = manager.firing()[0]["endsAt"]
    until_s = time.monotonic() + 5
    while time.monotonic() < until_s:
        time.sleep(0.2)
        host.poll(3)
    assert manager.firing()[0]["endsAt"] > first_end
    host.stop()
    time.sleep(3.1)
    assert manager.firing() == []


def test_an_alertmanager_that_was_down_gets_the_active_alerts_again(host, manager):
    hold_at(host, 77)
    manager.stop()
    host.poll(4)
    assert "cannot be reached" in host.rack.monitor.faults.current()["alertmanager"]
    manager.start()
    host.poll(4)
    assert manager.severities() == ["warning"]
    assert "alertmanager" not in host.rack.monitor.faults.current()


@pytest.mark.parametrize("off_s", [-86_400, 86_400])
def test_a_wrong_clock_on_the_host_changes_nothing(watch, manager, monkeypatch, off_s):
    monkeypatch.setattr(alertmanager, "wall_ms", lambda: 1000 * (time.time() + off_s))
    host = watch(f'{QUICK}alertmanager_url = "{manager.url}"')
    host.rack.insert(0, "A1")
    hold_at(host, 77, 5)
    assert manager.severities() == ["warning"]
    hold_at(host, 40)
    assert manager.firing() == []


def test_its_address_also_works_as_the_webhooks(watch, manager):
    host = watch(f'{QUICK}webhook_url = "{manager.url}/api/v2/alerts"')
    host.rack.insert(0, "A1")
    hold_at(host, 77, 5)
    assert manager.severities() == ["warning"]


def test_a_wrong_path_shows_before_the_first_alert(watch, manager):
    host = watch(f'alertmanager_url = "{manager.url}/elsewhere"')
    host.poll()
    assert "answered 404" in host.rack.monitor.faults.current()["alertmanager"]
