"""The list of modules: its order, its filters and links, and the work order."""

import csv
import html
import io
import re

import pytest

from tests.web.rig import FIRST_BUS, listed
from tests.web.test_metrics import Scrape


def links(site, path, pattern):
    return [
        html.unescape(each) for each in re.findall(f'href="[./]*({pattern})"', site.get(path).text)
    ]


@pytest.fixture
def site(make_site):
    """S1 and S10 share a part number, but not a vendor. S2 has failed."""
    ports = [
        {"name": name, "driver": "i2c", "bus": FIRST_BUS + at, "labels": labels}
        for at, (name, labels) in enumerate(
            [("a:1", {"row": "1"}), ("a:2", {"row": "2"}), ("b:1", {"row": "2"}), ("cage", {})]
        )
    ]
    site = make_site(
        {"part_number": "LR4"},
        {"part_number": "LR40"},
        {"part_number": "LR4", "serial": "S10", "vendor": "OTHER"},
        {"part_number": "LR4", "serial": "S\x1b4"},
        port=ports,
        labels={"site": "fra1"},
    )
    site.settle(3)
    site.modules[1].fail()
    site.poll(10)
    site.settle(2)
    return site


def test_every_view_gives_the_same_verdicts_in_the_same_order(demo_site, cli):
    modules = demo_site.get("/api/status").json["modules"]
    assert listed(demo_site) == [each["name"] for each in modules]
    page, scrape = html.unescape(demo_site.get("/").text).replace("\xa0", " "), Scrape(demo_site)
    alerts = cli("status", "--state", demo_site.monitor.setup.state).out
    rows = re.findall(r"^(\w+) +(SIM\d+)  ", alerts, re.MULTILINE)
    assert [(a.lower(), name) for a, name in rows] == [
        (each["verdict"]["action"], each["name"]) for each in modules
    ]
    for each in modules:
        verdict, serial = each["verdict"], each["serial"]
        assert verdict["reason"] in page
        assert scrape("module_verdict", serial=serial, action=verdict["action"]) == 1
        assert scrape("module_risk_ratio", serial=serial) == pytest.approx(verdict["risk"])
    alerting = set(listed(demo_site, "show=alerting"))
    assert alerting == set(listed(demo_site, "action=replace&action=inspect&action=watch"))


def test_filters_by_label_switch_and_action(site):
    assert listed(site, "label=row%3D2") == ["S2", "S10"]
    assert listed(site, "label=row%3D2&label=site%3Dfra1&switch=b") == ["S10"]
    assert listed(site, "label=row%3D") == [r"S\x1b4"]
    assert listed(site, "action=replace") == ["S2"]
    assert listed(site, "label=site%3Dams") == []
    assert "<strong>0 <span>to replace" in site.get("/?switch=b").text


def test_a_whole_name_finds_its_bearers_alone(site):
    assert listed(site, "q=s1") == ["S1"]
    assert sorted(listed(site, "q=s1&near=1")) == ["S1", "S10"]
    assert "S2" not in listed(site, "q=LR4")
    assert listed(site, "q=row%3D1") == ["S1"]


def test_a_population_and_its_modules_lead_to_each_other(site):
    members = [
        sorted(listed(site, x[1:])) for x in links(site, "/populations", r"\?population=\w+")
    ]
    assert sorted(members) == [["S1", r"S\x1b4"], ["S10"], ["S2"]]
    (back,) = links(site, f"/{site.page_of('S10')}", r"populations\?[^\"]+")
    assert re.findall("<h2>(.*?) <span>(.*?)<", site.get(f"/{back}").text) == [("LR4", "OTHER")]


def test_the_work_order_is_the_commands_and_follows_the_filters(site, cli):
    answer = site.get("/work-order.csv")
    assert "attachment" in answer.headers["Content-Disposition"]
    assert answer.text == cli("status", "--state", site.monitor.setup.state, "--csv").out
    assert [row["serial"] for row in csv.DictReader(io.StringIO(answer.text))] == ["S2"]
    (filtered,) = links(site, "/?switch=b", 'work-order[^"]*')
    assert list(csv.DictReader(io.StringIO(site.get(f"/{filtered}").text))) == []


def test_metrics_carry_labels_and_no_control_bytes(site):
    scrape = Scrape(site)
    assert scrape("module_failed", site="fra1", row="2", switch="a") == 1
    assert scrape("alerts", kind="failure", site="fra1", row="2", switch="a") == 1
    assert (scrape("verdicts", action="replace"), scrape("verdicts", action="watch")) == (1, 0)
    assert scrape("module_failed", serial=r"S\x1b4") == 0
    assert scrape.text.replace("\n", "").isprintable()


def test_a_modules_page_keeps_the_history_of_its_alerts(site, cli):
    assert cli("exclude", "S2", "--cause", "dropped", "--state", site.monitor.setup.state).code == 0
    site.settle(2)
    site.clock.advance(300)
    site.settle(3)
    history = site.get(f"/{site.page_of('S2')}").text.split("Alert history")[1].split("</ul>")[0]
    assert re.findall(r"failure alert, (\w+)", history) == ["resolved", "critical"]


def test_an_import_beside_the_daemon_shows_at_once(site, cli, tmp_path):
    (tmp_path / "log.csv").write_text("time,temperature_c\n2025-12-31T00:00:00Z,40\n")
    options = "--serial", "NEW", "-c", tmp_path / "monitord.toml"
    site.monitor.keep()
    site.monitor.refresh()
    assert cli("import", tmp_path / "log.csv", *options).code == 0
    modules = cli("status", "NEW", "--json", *options[2:]).json["modules"]
    early = site.get(f"/modules/{modules[0]['id']}")
    assert (early.status, "being worked out" in early.text) == (200, True)
    assert site.get("/modules/999").status == site.get(f"/modules/{10**30}").status == 404
    site.monitor.keep()
    site.monitor._hurry_after_s = 0  # the rest that follows each survey
    site.monitor.refresh_if_due()
    assert "NEW" in listed(site)
