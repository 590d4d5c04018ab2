"""Alerts from the progress that a real life test stores."""

import pytest

from monitord.daemon import life_tests

PLAN = """
name = "soak"
chamber = "air"
samples = 3
duration_hours = 2000

[profile]
kind = "steady"
temperature_c = 85
tolerance_c = 2
"""


@pytest.mark.slow
def test_an_excursion_and_a_silent_unit_each_fire_once(watch, cli):
    host = watch(ports=3, interval_s=60)
    rack = host.rack
    rack.set_air(85)
    for index in range(3):
        rack.insert(index, f"U{index}")
    rack.poll(2)
    (rack.folder / "plan.toml").write_text(PLAN)
    started = cli(
        "test", "start", rack.folder / "plan.toml", "-c", rack.config, "--at", "2026-01-01T00:01Z"
    )
    assert started.code == 0, started.err
    tests = life_tests.start(rack.monitor)

    def minutes(number):
        for _ in range(number):
            host.poll()
            tests.jobs[0].run()
        return [line.split(": ")[:2] for line in host.said()]

    assert minutes(40) == []  # at 97 °C, the units are far past their own alarm
    rack.set_air(81)
    assert minutes(20) == [["chamber alert, critical", "test soak"]]
    rack.set_air(85)
    assert minutes(20) == [["chamber alert, resolved", "test soak"]]
    rack.plug(1, None)
    assert minutes(10) == []
    host.estimate()
    assert minutes(10) == [["failure alert, warning", "module U1"]]
    tests.close()
