"""Our exposition is read back by prometheus-client's parser and linted by promtool."""

import errno
import re
import shutil
import subprocess
from importlib.resources import files
from pathlib import Path
from typing import get_args

import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitord.alerts.alertmanager import ALERT_NAMES
from monitord.readings.quantities import in_scope
from monitord.settings.alerts import Kind
from tests.web.rig import FIRST_BUS, PART, SERIAL, VENDOR

RULES = files("monitord.config") / "prometheus/monitord.rules.yml"
HERE = Path(__file__).parent
UNREAD_STORE = {"url": "http://127.0.0.1:1", "bucket": "never"}  # no forwarder is started


def promtool(*arguments, text=None):
    if not shutil.which("promtool"):
        pytest.skip("promtool is absent: install Debian's prometheus")
    done = subprocess.run(["promtool", *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


class Scrape:
    def __init__(self, site):
        self.text = site.get("/metrics").text
        families = text_string_to_metric_families(self.text)
        self.samples = [sample for family in families for sample in family.samples]
        self.names = {each.name for each in self.samples if each.name.startswith("monitord_")}

    def __call__(self, name, **labels):
        """The one such sample's value, or None."""
        found = [
            each.value
            for each in self.samples
            if each.name == f"monitord_{name}" and labels.items() <= each.labels.items()
        ]
        assert len(found) <= 1
        return found[0] if found else None


def test_estimates_are_in_base_units_and_the_unknown_is_absent(demo_site):
    scrape, status = Scrape(demo_site), demo_site.get("/api/status").json
    promtool("check", "metrics", text=scrape.text)
    module = next(each for each in status["modules"] if each["serial"] == "SIM0008")
    for name, value in {
        "consumed_life_ratio": module["consumed_life"],
        "remaining_life_seconds": module["verdict"]["life_left_hours"]["p50"] * 3600,
        "mttf_lower_seconds": module["mttf_lower_hours"] * 3600,
        "drift_alarm": 1,
        "failed": 0,
    }.items():
        assert scrape(f"module_{name}", serial="SIM0008") == pytest.approx(value), name
    assert scrape("module_mttf_seconds", serial="SIM0008") is None
    assert scrape("module_info", serial="SIM0008", simulated="true", basis="datasheet") == 1
    assert scrape("module_failed", port="cage6") == 1
    assert scrape("population_failures", part_number="SIM-SR10") == 1
    assert scrape("sensor_humidity_setpoint_ratio", sensor="oven") == 0.6
    assert scrape("switch_up", switch="leaf1", role="leaf") == 1
    assert scrape("switch_modules", switch="spine1") == 3
    assert scrape("test_planned_seconds", test="oven-soak") == 7_200_000
    assert scrape("alerts", kind="failure", severity="critical", subject="module SIM0006") == 1


def test_readings_follow_each_poll_and_end_when_the_port_fails(make_site):
    site = make_site({"rise_c": 10, "lag_s": 0, "noise": 0, "bias_ma": 7})
    site.settle()
    site.modules[0].rise_c = 12
    site.poll()
    scrape = Scrape(site)
    assert scrape("module_temperature_celsius") == 37
    assert scrape("module_bias_amperes", lane="1") == pytest.approx(0.007, rel=0.05)
    assert scrape("module_tx_power_watts", lane="1") == pytest.approx(0.0006, rel=0.05)
    assert (scrape("port_up"), scrape("bus_polls_total")) == (1, 2)

    site.i2c.adapter(FIRST_BUS).error = errno.ETIMEDOUT
    site.poll(3)
    scrape = Scrape(site)
    assert (scrape("port_up"), scrape("port_errors_total", port="cage1")) == (0, 3)
    assert scrape("module_temperature_celsius") is None


@pytest.mark.slow
def test_hostile_and_repeated_names_make_sound_and_distinct_series(make_site):
    hostile = {"vendor": VENDOR, "part_number": PART, "serial": SERIAL}
    site = make_site(hostile, hostile, {"serial": ""}, {"serial": "", "part_number": ""})
    site.settle(3)
    scrape = Scrape(site)
    promtool("check", "metrics", text=scrape.text)
    for port in ("cage1", "cage2"):
        assert scrape("module_failed", port=port, **hostile) == 0
    series = [(each.name, *each.labels.items()) for each in scrape.samples]
    assert len(set(series)) == len(series)


def test_the_manual_lists_every_metric_and_the_rules_use_no_other(demo_site, make_site):
    troubled = make_site(influxdb=UNREAD_STORE)
    troubled.settle()
    troubled.i2c.adapter(FIRST_BUS).error = errno.ETIMEDOUT
    troubled.poll(6)
    scrape = Scrape(troubled)
    assert scrape("forwarding_backlog_age_seconds") == 60
    served = Scrape(demo_site).names | scrape.names
    # No simulated module has some of these readings.
    served |= {f"monitord_module_{each.metric}" for each in in_scope("module", "lane")}
    manual = (HERE.parents[1] / "docs/dashboard.md").read_text()
    assert set(re.findall(r"`(monitord_\w+)", manual)) == served
    assert set(re.findall(r"monitord_\w+", RULES.read_text())) <= served


@pytest.mark.slow
def test_the_rules_pass_promtool_and_cover_every_kind_of_alert():
    promtool("check", "rules", "--lint-fatal", str(RULES))
    promtool("test", "rules", str(HERE / "rules.test.yml"))
    passed_on = re.findall(r'alert: (\w+)\n.*kind="(\w+)"', RULES.read_text())
    assert {kind: name for name, kind in passed_on} == ALERT_NAMES
    assert set(ALERT_NAMES) == set(get_args(Kind))
