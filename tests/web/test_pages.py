"""What the pages and their charts say, for histories whose truth is known."""

import errno
import html
import json
import re

import numpy as np
import pytest
from scipy.stats import lognorm

from monitord.base.units import DAY_S
from monitord.lifetest.control import start_test, stop_test
from monitord.lifetest.planning.plan import Plan, Profile
from monitord.store.database import Database
from monitord.web.thinning import POINTS
from tests.web.rig import FIRST_BUS, listed

NOW_S = 1_767_225_600  # where the manual clock starts
HOUR_S = 3600
PART = """
name = "known"
basis = "datasheet"
match = ["LOG"]
[[wearout]]
name = "<i>heat</i>"
distribution = "lognormal"
sigma = 0.5
median_hours = 10000
temperature_c = 70
activation_ev = 0.7
[failure]
bias_max_ma = 8
"""


def charts(site, path):
    answer = site.get(f"/{path}")
    assert answer.status == 200
    drawings = (json.loads(html.unescape(x)) for x in re.findall("data-chart='(.*?)'", answer.text))
    return {re.sub(r"-\d+$", "", each["name"]): each for each in drawings}


def series(chart, name):
    found = next(each for each in chart["series"] if each["name"] == name)
    return {key: np.array(found[key], float) for key in ("x", "y", "low") if key in found}


@pytest.fixture
def logged(make_site, cli, tmp_path):
    """A site with an imported module, and the path of its page."""

    def load(ago_s, **columns):
        (tmp_path / "part.toml").write_text(PART)
        site = make_site(parts=["part.toml"])
        table = np.column_stack(np.broadcast_arrays(NOW_S - ago_s, *columns.values()))
        header, log = ",".join(["time", *columns]), tmp_path / "log.csv"
        np.savetxt(log, table, "%.10g", ",", header=header, comments="")
        names = "--serial", "L1", "--part-number", "LOG"
        assert cli("import", log, "-c", tmp_path / "monitord.toml", *names).code == 0
        site.settle()
        return site, site.page_of("L1")

    return load


@pytest.mark.slow
def test_a_year_is_thinned_yet_keeps_its_one_hot_sample_and_its_gap(logged):
    ago_s = np.arange(365 * DAY_S, 0, -900)
    ago_s = ago_s[(ago_s > 110 * DAY_S) | (ago_s < 100 * DAY_S)]
    site, path = logged(ago_s, temperature_c=np.where(ago_s == 200 * DAY_S, 91, 50))
    chart = charts(site, f"{path}?range=1y")["temperature_c"]
    assert "not polled" in site.get(f"/{path}").text
    line, band = series(chart, "Measured"), series(chart, "Range")
    assert POINTS * 0.9 < len(line["x"]) <= POINTS + 2
    assert (np.nanmax(band["y"]), np.nanmin(band["low"])) == (91, 50)
    assert np.nanmax(line["y"]) < 51
    (gap_ms,) = line["x"][np.isnan(line["y"])]
    assert (NOW_S - gap_ms / 1000) / DAY_S == pytest.approx(110, abs=0.1)


@pytest.mark.slow
def test_a_close_look_shows_samples_and_hourly_means_once_those_have_expired(logged, tmp_path):
    ago_s = np.arange(2 * DAY_S, 0, -600)
    site, path = logged(ago_s, temperature_c=np.where(ago_s % 1200, 40, 44))
    closer = f"{path}?range=6h&end=2025-12-31T00:00:00Z"
    line = series(charts(site, closer)["temperature_c"], "Measured")
    assert line["y"].tolist() == [44, 40] * 18 + [44]
    assert line["x"][-1] == (NOW_S - DAY_S) * 1000

    with Database(tmp_path / "state") as database:
        database.execute("DELETE FROM chunks")
    assert series(charts(site, closer)["temperature_c"], "Measured")["y"].tolist() == [42] * 7


@pytest.mark.slow
def test_drift_is_charted_without_temperature_and_forecast_to_its_limit(logged):
    hours = np.arange(1000)
    swing_c = 5 * np.sin(hours * np.pi / 12)
    noise = np.random.default_rng(1).normal(0, 0.003, len(hours))
    bias_ma = (6 + 0.001 * hours) * np.exp(0.006 * swing_c) + noise
    site, path = logged((1000 - hours) * HOUR_S, temperature_c=50 + swing_c, bias_ma=bias_ma)
    chart = charts(site, path)["drift-bias_ma"]

    def true_ma(points):
        return 7 + 0.001 * (points["x"] / 1000 - NOW_S) / HOUR_S

    measured, band = series(chart, "Measured"), series(chart, "90 % band")
    assert measured["y"] == pytest.approx(true_ma(measured), abs=0.015)
    assert (band["low"] - 0.003 < true_ma(band)).all() and (true_ma(band) < band["y"] + 0.003).all()
    assert band["low"][-1] > chart["rules"][0]["at"] == 8


@pytest.mark.slow
def test_damage_by_temperature_and_survival_follow_the_part_model(logged):
    hours = np.arange(2001)
    site, path = logged((2001 - hours) * HOUR_S, temperature_c=np.where(hours < 1000, 50, 70))
    drawn = charts(site, path)
    cooler = 0.2311  # exp(0.7 eV / k · (1 / 343.15 K − 1 / 323.15 K))
    assert series(drawn["time"], "Time")["y"][[0, -1]].tolist() == [50, 50]
    assert series(drawn["time"], "Damage")["y"][-1] == pytest.approx(100 / (1 + cooler), abs=0.05)

    curve, life = series(drawn["survival"], "As it runs now"), lognorm(0.5)
    used = 1000 * (1 + cooler) / 10_000
    later = used * (1 + curve["x"] * 8760 / 2000)
    assert curve["y"] == pytest.approx(
        100 * life.sf(later) / life.sf(used), abs=0.5
    )  # drawn in whole %
    assert "<i>" not in json.dumps(drawn) + site.get(f"/{path}").text


@pytest.mark.slow
def test_readings_stand_against_the_modules_own_thresholds(make_site):
    site = make_site({}, {"air_c": lambda: -12.0})
    site.settle(2)
    for serial, expected in (("S1", [75, 80]), ("S2", [75, 80, -5, -10])):
        rules = charts(site, site.page_of(serial))["temperature_c"]["rules"]
        assert [rule["at"] for rule in rules] == expected


@pytest.mark.slow
def test_a_silent_module_is_stale_and_a_pulled_one_is_removed(make_site):
    site = make_site({}, {}, {})
    site.settle()
    site.i2c.adapter(FIRST_BUS).error = errno.ETIMEDOUT
    site.i2c.unplug(FIRST_BUS + 1)
    site.settle(12)
    assert (listed(site, "show=stale"), listed(site, "action=none")) == (["S1"], ["S2"])
    assert "Its last reading is from" in site.get(f"/{site.page_of('S1')}").text
    assert "port cage1" in site.get("/health").text


@pytest.mark.slow
def test_a_long_list_comes_in_pages_and_is_searched_and_sorted_whole(make_site):
    site = make_site(*({"rise_c": number / 4, "noise": 0} for number in range(1, 131)))
    site.settle(3)  # a verdict takes three readings
    hottest_first = [f"S{number}" for number in range(130, 0, -1)]
    assert listed(site) + listed(site, "page=2") == hottest_first
    assert listed(site, "page=9") == hottest_first[100:]
    assert listed(site, "sort=-temperature")[:2] == ["S1", "S2"]
    assert listed(site, "q=CAGE13+sim-1") == ["S130", "S13"]


@pytest.mark.slow
@pytest.mark.parametrize("switch", ["not_ready", "tx_disabled", "low_power"])
def test_every_page_serves_with_little_to_show(make_site, switch):
    passive = {"name": "splitter", "driver": "passive", "serial": "P1"}
    cage = {"name": "cage", "driver": "i2c", "bus": FIRST_BUS}
    sensor = {"name": "gone", "driver": "hwmon", "device": "no-such-folder"}
    ports = [cage, {**passive, "sensor": "gone"}]
    site = make_site({"standard": "CMIS"}, port=ports, sensor=[sensor])
    setattr(site.modules[0], switch, True)
    site.settle()
    own = [f"modules/{each.id}" for each in site.monitor.latest.status.modules]
    for path in ("", "?sort=left", "populations", "chambers", "tests", "health", "metrics", *own):
        assert site.get(f"/{path}").status == 200, path
    assert "Not being read" in site.get("/chambers").text


@pytest.mark.parametrize(
    ("query", "status"),
    [
        ("range=soon", 400),
        ("end=yesterday", 400),
        ("range=0s&end=0001-01-01", 200),
        ("range=1e300y&end=9999-12-31", 200),
        ("lane=99&page=-4&sort=%00&show=x", 200),
    ],
)
def test_odd_parameters_are_refused_or_put_right(demo_site, query, status):
    assert demo_site.get(f"/modules/8?{query}").status == status
    assert demo_site.get(f"/tests?name=oven-soak&{query}").status == status
    assert demo_site.get(f"/?{query}").status == 200


@pytest.mark.slow
def test_a_stopped_test_shows_its_failed_unit_first_and_its_gap(make_site, tmp_path):
    site = make_site({}, {}, {})
    site.settle()
    profile = Profile(kind="steady", temperature_c=25)
    plan = Plan(name="soak + 1", duration_hours=100, target_mttf_hours=1e6, profile=profile)
    with Database(tmp_path / "state") as database:
        start_test(database, site.monitor.setup, plan, site.monitor.now_ms())
        site.poll(10)
        site.clock.advance(2 * HOUR_S)
        site.poll(10)
        site.modules[2].fail()
        site.settle(10)
        stop_test(database, plan.name, site.monitor.now_ms(), reason="enough")
    site.settle()
    (link,) = re.findall(r'href="\./(tests\?name=[^"]*)"', site.get("/tests").text)
    page = site.get(f"/{link}").text
    assert re.findall(r'<td class="name"><a[^>]*>(.*?)</a>', page) == ["S3", "S1", "S2"]
    for words in ("failed: transmitter fault", "nothing was recorded", "not shown", "Stopped"):
        assert words in page


@pytest.mark.slow
def test_the_first_release_s_links_to_failed_and_removed_modules_still_select_them(make_site):
    site = make_site({}, {}, {})
    site.settle()
    site.modules[0].fail()
    site.i2c.unplug(FIRST_BUS + 1)
    site.settle(12)
    assert (listed(site, "show=failed"), listed(site, "show=removed")) == (["S1"], ["S2"])
    assert len(listed(site, "show=all")) == 3
