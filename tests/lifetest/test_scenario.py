"""The demo's 2,000 h test, held against the simulator's truth and a separate calculation."""

import json
import math
import re
import shutil
import subprocess

import msgspec
import pytest
from pytest import approx
from scipy.stats import chi2

from monitord.base.units import parse_time_ms
from monitord.cli.main import run
from monitord.cli.reliability.test_view import against_truth
from monitord.demo import life_test as demo
from monitord.simulators import life_test
from monitord.status import life_tests as progress

pytestmark = pytest.mark.slow  # it runs a whole life test

POLL_HOURS = demo.INTERVAL_S / 3600


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """The folder, the report's JSON, and the rig that `monitord test demo` ran on."""
    folder, rigs = tmp_path_factory.mktemp("demo"), []
    run_demo = demo.run_demo

    def keeping_the_rig(*arguments):
        setup, rig = run_demo(*arguments)
        rigs.append(rig)
        return setup, rig

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demo, "run_demo", keeping_the_rig)
        assert run(["test", "demo", "--out", str(folder)]) == 0
    return folder, json.loads((folder / "damp-heat.json").read_text()), rigs[0]


def hours(time):
    return parse_time_ms(time) / 3.6e6


def test_it_finds_the_true_failures_each_within_one_interval(scenario):
    _, report, rig = scenario
    truth = {serial: at / 3600 for serial, at in rig.true_failures().items()}
    found = {u["name"]: hours(u["failed_at"]) for u in report["units"] if u["status"] == "failed"}
    assert len(truth) == report["failures"] == 3
    assert found == approx(truth, abs=POLL_HOURS, rel=0)
    excluded = [unit["name"] for unit in report["units"] if unit["status"] == "excluded"]
    assert excluded == [life_test.FIXTURE_FAULT]


def test_downtime_is_unobserved_and_the_excursion_is_found(scenario):
    _, report, _ = scenario
    started = hours(report["started"])
    (gap,), (excursion,) = report["gaps"], report["excursions"]
    assert gap["cause"] == "daemon"
    # Up to one commit's readings die with the daemon.
    assert 0 < demo.KILLED_AT_HOURS - (hours(gap["start"]) - started) <= 3 * POLL_HOURS
    assert hours(gap["end"]) - started == demo.KILLED_AT_HOURS + demo.DOWN_HOURS
    assert report["hours_on_test"] == 2000 == hours(report["stopped"]) - started - gap["hours"]
    assert hours(excursion["start"]) - started == approx(
        life_test.EXCURSION_AT_HOURS, abs=POLL_HOURS
    )
    assert excursion["hours"] == approx(life_test.EXCURSION_HOURS, abs=POLL_HOURS)


def test_its_bounds_match_a_calculation_from_the_truth(scenario):
    _, report, rig = scenario
    started, gap = hours(report["started"]), report["gaps"][0]
    ends = {serial: at / 3600 - started for serial, at in rig.true_failures().items()}
    ends[life_test.FIXTURE_FAULT] = life_test.FIXTURE_FAULT_HOURS
    device_hours = hours_in_use = 0
    for serial, module in rig.modules.items():
        end = ends.get(serial, 2000 + gap["hours"])
        observed = end - gap["hours"] * (end > demo.KILLED_AT_HOURS)
        cool = life_test.EXCURSION_HOURS * (end > life_test.EXCURSION_AT_HOURS)
        warm_up = life_test.WARM_UP_HOURS
        device_hours += observed
        for spent, air_c in (
            (observed - cool - warm_up, 85),
            (cool, life_test.EXCURSION_C),
            (warm_up, 25),
        ):
            kelvin = air_c + module.rise_c + 273.15
            hours_in_use += spent * math.exp(0.7 / 8.617333262e-5 * (1 / 313.15 - 1 / kelvin))
    for key, total, within in (("at_test", device_hours, 2e-4), ("at_use", hours_in_use, 2e-3)):
        expected = {
            "mttf_hours": total / 3,
            "mttf_lower_hours": 2 * total / chi2.ppf(0.9, 8),
            "mttf_upper_hours": 2 * total / chi2.ppf(0.1, 6),
            "failure_rate_upper_fit": 1e9 * chi2.ppf(0.9, 8) / 2 / total,
        }
        assert {name: report[key][name] for name in expected} == approx(expected, rel=within)
    assert report["verdict"] == "shown"
    if_counted = re.search(r"at least ([\d,]+) h", report["warnings"][0])[1].replace(",", "")
    assert int(if_counted) == approx(2 * hours_in_use / chi2.ppf(0.9, 10), rel=2e-3)


def test_its_trends_point_to_when_bias_would_truly_reach_the_limit(scenario):
    _, report, rig = scenario
    survivors = [unit for unit in report["units"] if unit["status"] == "survived"]
    covered = 0
    for unit in survivors:
        module = rig.modules[unit["name"]]
        truth = 0.2 / (module._drift / 1e5 * module.age_hours / rig.hours)
        assert unit["extrapolated_hours"] == approx(truth, rel=0.15)
        covered += unit["extrapolated_lower_hours"] < truth < unit["extrapolated_upper_hours"]
    assert len(survivors) == 20
    assert covered >= 15  # of 90 % intervals


def test_its_life_table_feeds_fit_and_mttf_unchanged(scenario, cli):
    folder, report, _ = scenario
    table = folder / report["files"]["life"]
    again = cli("mttf", table, "--json").json
    assert again["mttf_lower_hours"] == approx(report["at_test"]["mttf_lower_hours"])
    assert again["constant_rate_test"] == approx(report["constant_rate_test"])
    fit = cli("fit", table, "--distribution", "exponential", "--json").json
    assert math.exp(fit["intercept"]) == approx(report["at_test"]["mttf_hours"])
    assert cli("fit", table, "--stress", "temperature_c:arrhenius=0.7").code == 0


def test_status_reads_as_text(scenario, cli):
    out = cli("test", "status", "--state", scenario[0] / "state").out
    assert out.startswith("damp-heat (simulated): The target MTTF of 250,000 h is demonstrated")
    assert "too cold" in out


def test_the_page_stands_alone_and_prints(scenario):
    if not (browser_path := shutil.which("chromium")) or not shutil.which("pdftotext"):
        pytest.skip("this needs chromium and pdftotext")
    from playwright.sync_api import sync_playwright

    folder, report, _ = scenario
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path)
        page, requests = browser.new_page(viewport={"width": 720, "height": 900}), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "damp-heat.html").as_uri())
        assert page.locator("main > :first-child").inner_text() == report["summary"]
        assert (len(requests), page.locator("figure svg").count()) == (1, 5)
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= 720
        page.pdf(path=folder / "report.pdf", format="A4")
        browser.close()
    printed = subprocess.check_output(["pdftotext", folder / "report.pdf", "-"], text=True)
    assert all(unit["name"] in printed for unit in report["units"])
    assert "Simulated data" in printed


def test_the_demo_says_why_its_hours_differ_from_the_reports(scenario):
    _, report, rig = scenario
    text = against_truth(msgspec.convert(report, progress.TestProgress), rig.true_failures())
    last = max((u for u in report["units"] if u["status"] == "failed"), key=lambda u: u["hours"])
    assert last["hours"] == 1608 and "1,648.0" in text
    assert "leave the gap out" in " ".join(text.split())
