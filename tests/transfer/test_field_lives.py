"""Imported history, with what users state about it, as `fit --field` counts it."""

import math
from datetime import UTC, datetime, timedelta

import pytest

START = datetime(2024, 1, 1, tzinfo=UTC)


def at(hours):
    return (START + timedelta(hours=hours)).isoformat()


@pytest.fixture
def mean_life(cli, tmp_path):
    """Three modules for 100 h. Each swings by 20 °C every two hours, and C is off from 60 h."""
    rows = [
        f"{at(hour)},{serial},PN,{40 + hour % 2 * 20},{'off' if hour >= off_at else 'on'}"
        for serial, off_at in (("A", 999), ("B", 999), ("C", 60))
        for hour in range(101)
    ]
    log, state = tmp_path / "log.csv", ("--state", tmp_path / "state")
    log.write_text("\n".join(["time,serial,part_number,temperature_c,state", *rows]))
    assert cli("import", log, *state).code == 0
    assert cli("fail", "A", "--at", at(30), *state).code == 0
    assert cli("fail", "B", "--at", at(50), *state).code == 0

    def fit(*options, after=None):
        assert not after or cli(*after, *state).code == 0
        got = cli("fit", "--field=PN", "--distribution=exponential", *options, *state, "--json")
        return math.exp(got.json["intercept"])

    return fit


@pytest.mark.slow
def test_only_the_hours_that_age_count(mean_life):
    assert mean_life() == pytest.approx((30 + 50 + 100) / 2)
    assert mean_life("--ages=powered") == pytest.approx((30 + 50 + 60) / 2)
    assert mean_life("--cycles") == pytest.approx((15 + 25 + 50) / 2, abs=1)


def test_an_excluded_failure_adds_only_its_hours(mean_life):
    assert mean_life(after=("exclude", "B", "--cause=dropped")) == pytest.approx(180)


def test_earlier_life_is_age_but_no_evidence(mean_life):
    assert mean_life(after=("prior", "C", "--served=5000h")) == pytest.approx(90)
