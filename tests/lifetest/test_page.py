"""A test's page in the dashboard is current, and shows a chamber's silences."""

from contextlib import ExitStack

import numpy as np
import pytest

from tests.lifetest.test_read_points import POWER, THRESHOLD, sheet
from tests.web.rig import Site
from tests.web.test_pages import charts, series

MINUTE = 1 / 60


@pytest.fixture
def served(make_rig):
    rig = make_rig(interval_s=30)
    rig.settings["http"] = {"listen": "127.0.0.1:0"}
    rig.down(0)
    with ExitStack() as stack:
        site = Site(rig.monitor, stack)
        rig.start()
        site.settle()
        yield rig, site


@pytest.mark.slow
def test_the_page_does_not_wait_for_the_daemons_next_estimates(served):
    rig, site = served
    rig.modules["B"].fail()
    rig.run(4 * MINUTE)
    assert "with 1 failure in" in site.get("/tests").text.lower()
    assert "failed: transmitter fault" in site.get("/tests?name=t").text


@pytest.mark.slow
def test_a_silent_chamber_shows_and_stays_in_the_weeks_chart(served):
    rig, site = served
    rig.run(1)
    rig.controller.faults.open_sensor = True
    rig.run(4 * MINUTE)
    assert "chamber silent" in site.get("/tests?name=t").text
    rig.controller.faults.open_sensor = False
    rig.run(1)
    page = site.get("/tests?name=t").text
    assert ("chamber silent" in page, "the chamber did not answer" in page) == (False, True)
    marks = charts(site, "tests?name=t")["temperature_c"]["rules"]
    assert [each["label"] for each in marks] == ["silent"]
    for path in ("chambers?range=7d", "tests?name=t&range=7d"):
        assert np.isnan(series(charts(site, path)["temperature_c"], "Measured")["y"]).sum() == 1


@pytest.mark.slow
def test_a_test_of_read_points_has_a_page(served):
    rig, site = served
    rig.start(name="bench", chamber=None, polled=False, parameter=[POWER, THRESHOLD])
    (rig.folder / "b.csv").write_text(sheet("XY", Y_500="-2,8"))
    rig.ok("test", "measure", rig.folder / "b.csv", "--test", "bench")
    site.settle()
    page = site.get("/tests?name=bench").text
    assert ("may change by 20" in page, "failed: Power went" in page) == (True, True)
    assert [site.get(path).status for path in ("/tests", "/metrics", "/")] == [200] * 3
    assert rig.monitor.faults.current() == {}
