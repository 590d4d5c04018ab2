"""Several legs with one result, one report and one set of paths."""

import hashlib
import math
import shutil
import subprocess
from pathlib import Path

import pytest
from pytest import approx
from scipy.stats import chi2

from monitord.lifetest.paths import drift_paths
from tests.lifetest.test_read_points import POWER, THRESHOLD, Lab, sheet

EXAMPLES = Path(__file__).parents[2] / "config" / "examples"
USE = {"temperature_c": 40, "activation_ev": 0.7}


def leg(name, temperature_c, **keys):
    return {"name": name, "profile": {"kind": "steady", "temperature_c": temperature_c}} | keys


def factor(temperature_c):
    return math.exp(0.7 / 8.617333262e-5 * (1 / 313.15 - 1 / (temperature_c + 273.15)))


@pytest.fixture
def lab(tmp_path, cli):
    return Lab(tmp_path, cli)


def start(lab, second=None, **keys):
    legs = [leg("warm", 70, units=["A", "B"]), leg("hot", 85, units=["C", "D"], **second or {})]
    return lab.start(name="q", use=USE, leg=legs, **keys)


@pytest.mark.slow
def test_the_legs_are_pooled_at_the_use_condition(lab):
    start(lab, {"failures_allowed": 1, "rise_c": 5}, target_mttf_hours=30_000)
    lab.measure(sheet("ABCD", D_1000="-2,8"))
    report = lab.report()
    hours = 4000 * factor(70) + 2750 * factor(90)
    assert report["at_use"]["mttf_lower_hours"] == approx(2 * hours / chi2.ppf(0.9, 4))
    assert [each["result"] for each in (report, *report["legs"])] == ["pass"] * 3
    assert lab.cli("test", "status", "q", "--json").json["qualifications"][0]["failures"] == 1
    text = " ".join(lab.cli("test", "status").out.split())
    assert "1 of 2 units failed, and the plan allows 1" in text


@pytest.mark.parametrize(
    ("keys", "text", "result", "words"),
    [
        ({}, sheet("ABCD", D_1000="-2,8"), "fail", "in leg hot, 1 of 2 units failed"),
        ({}, sheet("AB"), "incomplete", "in leg hot"),
        ({"target_mttf_hours": 1e6}, sheet("ABCD"), "fail", "1,000,000 h is not demonstrated"),
        (
            {"target_mttf_hours": 1, "second": {"use": USE | {"temperature_c": 25}}},
            sheet("ABCD"),
            "incomplete",
            "no pooled bounds",
        ),
    ],
)
def test_the_whole_is_no_better_than_its_worst_part(lab, keys, text, result, words):
    start(lab, **keys)
    lab.measure(text)
    (report,) = lab.cli("test", "status", "--json").json["qualifications"]
    assert (report["result"], words in report["summary"]) == (result, True), report["summary"]


@pytest.mark.slow
def test_storage_adds_its_failures_and_no_hours(lab):
    start(lab, {"powered": False})
    lab.measure(sheet("ABCD", D_1000="-2,8"))
    assert lab.report()["at_use"]["mttf_hours"] == approx(4000 * factor(70))


@pytest.mark.slow
def test_a_row_must_have_a_leg_and_a_leg_cannot_be_dropped(lab):
    start(lab)
    assert "leg of 'E' is not known" in lab.send(sheet("AE")).err
    assert "did you mean 'warm'" in lab.send("leg,serial,hours,power\nwarn,A,0,1\n").err
    lab.measure(sheet("ABCD", D_1000="-2,8"))
    fewer = [leg("warm", 70, units=["A", "B"]), leg("new", 100)]
    assert (
        lab.cli("test", "amend", lab.plan(name="q", use=USE, leg=fewer), "--reason", "x").code == 0
    )
    report = lab.report()
    assert [each["leg"] for each in report["legs"]] == ["warm", "hot", "new"]
    assert report["result"] == "fail"


@pytest.mark.slow
def test_the_digest_is_of_the_data_file_and_not_of_the_moment(lab):
    start(lab)
    lab.measure(sheet("ABCD"))
    first, second = lab.report(), lab.report()
    data = (lab.folder / "q-data.json").read_bytes()
    assert first["digest"] == second["digest"] == hashlib.sha256(data).hexdigest()
    assert hashlib.sha256(sheet("ABCD").encode()).hexdigest() in (lab.folder / "q.html").read_text()


@pytest.mark.slow
def test_polled_and_unpolled_legs_share_a_report(rig):
    legs = [
        leg("rack", 55, chamber="chamber"),
        leg("oven", 85, polled=False, parameter=[POWER, THRESHOLD]),
    ]
    rig.start(name="q", chamber=None, duration_hours=20, use=USE, leg=legs)
    rig.run(20)
    (rig.folder / "b.csv").write_text(sheet("XY", (0, 20)))
    rig.ok("test", "measure", rig.folder / "b.csv", "--test", "q-oven")
    assert "in leg rack, it is still running" in rig.ok("test", "status", "q").out
    rig.ok("test", "stop")
    report = rig.cli("test", "report", "-o", rig.folder, "--json").json
    assert report["result"] == "pass"
    assert report["at_use"]["hours"] == approx(60 * factor(65) + 40 * factor(85), rel=0.01)
    rig.run(30, polls_per_commit=1)
    assert rig.cli("test", "report", "-o", rig.folder, "--json").json["digest"] == report["digest"]
    paths = drift_paths(rig.folder / "state", ["q"], "bias_change_pct")
    assert (set(paths.unit), paths.change_unit) == (set("ABC"), "%")
    assert paths.stresses["temperature_c"] == approx(65, abs=0.3)


def test_paths_are_rows_of_unit_hours_value_and_stress(lab):
    start(lab)
    lab.measure(sheet("ABCD", (0, 2000), A_2000="-0.5,9", D_2000="-9,8,excluded,dropped"))
    paths = drift_paths(lab.folder / "state", ["q"], "Threshold current")
    rows = zip(paths.unit, paths.hours, paths.value, paths.change, strict=True)
    assert list(rows)[:3] == [("A", 0, 8, 0), ("A", 2000, 9, 12.5), ("B", 0, 8, 0)]
    assert paths.stresses["temperature_c"].tolist() == [70, 70, 70, 70, 85, 85]
    assert (paths.limit, drift_paths(lab.folder / "state", ["q"], "power").limit) == (20, -1)


@pytest.mark.slow
def test_the_report_prints_with_page_numbers_and_a_place_to_sign(lab):
    if not (browser_path := shutil.which("chromium")) or not shutil.which("pdftotext"):
        pytest.skip("this needs chromium and pdftotext")
    from playwright.sync_api import sync_playwright

    assert lab.cli("test", "start", EXAMPLES / "qualification.toml").code == 0
    lab.measure((EXAMPLES / "read-points.csv").read_text())
    digest = lab.report()["digest"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path)
        page = browser.new_page(viewport={"width": 680, "height": 900})
        page.goto((lab.folder / "lr4.html").as_uri())
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= 680
        assert page.locator("figure svg").count() == 5
        page.pdf(path=lab.folder / "lr4.pdf", format="A4")
        browser.close()
    printed = subprocess.check_output(["pdftotext", lab.folder / "lr4.pdf", "-"], text=True)
    pages = printed.split("\f")[:-1]
    for number, text in enumerate(pages, 1):
        assert f"Page {number} of {len(pages)}" in text
        assert f"data digest {digest[:16]}" in text
    assert "Approved by" in pages[-1]
    assert digest in pages[-1]
