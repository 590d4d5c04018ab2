import math

import pytest
from pytest import approx
from scipy.stats import chi2

from tests.rack import example_config, write_log

CONSTANT = '[random]\nmodel = "constant"\nfit = 100\n'


@pytest.fixture
def rack(make_rack):
    rack = make_rack(interval_s=3600)
    rack.write_part(CONSTANT)
    return rack


@pytest.mark.slow
def test_a_lasting_transmitter_fault_is_a_failure_from_its_first_poll(rack):
    dying, _ = rack.insert(0, "A1"), rack.insert(1, "B2")
    rack.poll(10)
    dying.fail("tx_fault")
    rack.poll(4)
    assert rack.module("A1").failure is None
    rack.poll(87)
    module, population = rack.status().modules[0], rack.population()
    assert (module.serial, module.failure.status) == ("A1", "failed")
    assert module.failure.time.startswith("2026-01-01T10:00:00")
    assert (population.failures, population.device_hours) == (1, 10 + 100)
    assert population.mttf_lower_hours == approx(2 * 110 / chi2.ppf(0.9, 4))
    assert population.mttf_upper_hours == approx(2 * 110 / chi2.ppf(0.1, 2))


@pytest.mark.parametrize("standard", ["SFF-8472", "SFF-8636", "CMIS", "INF-8077i"])
def test_a_disabled_laser_is_idle_and_no_failure(rack, standard):
    rack.write_part(CONSTANT + "[failure]\ntx_power_min_mw = 0.3\nbias_change_pct = 20\n")
    simulated = rack.insert(0, "A1", standard)
    rack.poll(10)
    simulated.tx_disabled = True
    rack.poll(31)
    module = rack.module("A1")
    assert (module.failure, module.state, module.duty) == (None, "idle", 0.25)


def test_a_dark_receiver_is_no_failure(cli, tmp_path):
    header = "time,temperature_c,bias_ma,tx_power_mw,rx_power_mw"
    log = write_log(tmp_path / "a.csv", range(50), header, lambda h: f"40,7,0.5,{0.4 * (h < 9)}")
    cli("import", log, "--serial", "A1", "--state", tmp_path)
    assert cli("status", "--state", tmp_path, "--json").json["modules"][0]["failure"] is None


def test_a_laser_that_goes_dark_is_suspected_until_someone_says(cli, rack):
    dying = rack.insert(0, "A1")
    rack.poll(10)
    dying.fail("dark")
    rack.poll(11)
    population = rack.population()
    assert rack.module("A1").failure.status == "suspected"
    assert (population.failures, population.suspected_failures) == (0, 1)
    assert population.mttf_lower_if_counted_hours < population.mttf_lower_hours
    assert "in doubt" in cli("status", "-c", rack.config).out
    assert "Life left     None, if it has failed." in cli("status", "A1", "-c", rack.config).out

    assert cli("fail", "A1", "-c", rack.config).code == 0
    population = rack.population()
    assert (population.failures, population.suspected_failures) == (1, 0)
    assert population.device_hours == 10


def test_an_excluded_failure_adds_its_hours_and_can_be_taken_back(cli, rack):
    dying = rack.insert(0, "A1")
    rack.poll(10)
    dying.fail()
    rack.poll(10)
    rack.status()
    assert cli("exclude", "A1", "--cause", "fixture", "-c", rack.config).code == 0
    assert (rack.population().failures, rack.population().device_hours) == (0, 10)
    assert rack.module("A1").failure.excluded_because == "fixture"
    assert cli("exclude", "A1", "--undo", "--cause", "it was not", "-c", rack.config).code == 0
    assert rack.population().failures == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("criterion", "cells", "hour", "cause"),
    [
        ("bias_max_ma = 10", lambda h: f"{5 + h / 20},0.5", 101, "bias above 10 mA"),
        ("tx_power_min_mw = 0.3", lambda h: f"7,{0.5 if h < 60 else 0.25}", 60, "below -5.2 dBm"),
        ("bias_change_pct = 20", lambda h: f"{7 if h < 70 else 8.5},0.5", 70, "changed by 20 %"),
        ("tx_power_change_db = 1", lambda h: f"7,{0.5 if h < 80 else 0.39}", 80, "by 1 dB"),
        ("bias_max_ma = 10", lambda h: f"{11 if h % 10 < 4 else 7},0.5", None, None),
        ("bias_max_ma = 10\npersist_s = 72000", lambda h: f"{7 + h % 30 // 15 * 4},1", None, None),
        ("tx_power_change_db = 1", lambda h: f"7,{0.5 if h < 80 else 0.41}", None, None),
    ],
)
def test_criteria_must_be_met_and_persist(cli, rack, tmp_path, criterion, cells, hour, cause):
    header = "time,temperature_c,bias_ma,tx_power_mw"
    log = write_log(tmp_path / "a.csv", range(150), header, lambda h: f"40,{cells(h)}")
    cli("import", log, "--serial", "A1", "--part-number", "SIM-1", "-c", rack.config)
    assert rack.module("A1").failure is None
    rack.write_part(f"{CONSTANT}[failure]\n{criterion}\n")  # it applies to the past as well
    failure = rack.module("A1").failure
    assert rack.population().device_hours == (hour or 149)
    assert (failure is None) if cause is None else (cause in failure.cause)


@pytest.mark.slow
def test_bias_that_only_follows_temperature_is_no_change(rack):
    rack.write_part(CONSTANT + "[failure]\nbias_change_pct = 10\n")
    rack.insert(0, "A1")
    rack.poll(48)
    rack.set_air(80)  # a quarter more bias
    rack.poll(48)
    assert rack.module("A1").failure is None


@pytest.mark.slow
def test_twenty_units_with_three_recorded_failures_give_the_reference_bounds(cli, tmp_path):
    state = ["-c", tmp_path / "c.toml"]
    (tmp_path / "p.toml").write_text(f'name = "p"\nbasis = "datasheet"\nmatch = ["*"]\n{CONSTANT}')
    state[1].write_text('state = "s"\nparts = ["p.toml"]\n')
    header = "time,serial,temperature_c"
    logs = [
        write_log(tmp_path / f"{n}.csv", range(0, 2001, 10), header, lambda _, n=n: f"U{n},40")
        for n in range(20)
    ]
    cli("import", *logs, "--part-number", "P", *state)

    def bounds():
        (population,) = cli("status", *state, "--json").json["populations"]
        names = ("device_hours", "mttf_hours", "mttf_lower_hours", "mttf_upper_hours")
        return [population[name] for name in names]

    assert bounds() == approx([40_000, None, 17_371.8, None], abs=0.05)
    for serial, at in ("U1", "01-28T18:40"), ("U2", "02-04T17:20"), ("U3", "03-13T22:00"):
        assert cli("fail", serial, "--at", f"2024-{at}Z", *state).code == 0
    assert bounds() == approx([37_250, 12_416.7, 5575.7, 33_800.2], abs=0.05)


@pytest.mark.slow
def test_a_hot_module_shows_a_shorter_mttf_than_a_cool_one(rack):
    rack.write_part(CONSTANT + "[use]\ntemperature_c = 40\nactivation_ev = 0.35\n")
    rack.insert(0, "USE", rise_c=15)
    rack.insert(1, "HOT", rise_c=45)
    rack.poll(101)
    factor = math.exp(0.35 / 8.617333262e-5 * (1 / 313.15 - 1 / 343.15))
    lower_hours = 100 * (1 + factor) / math.log(10)
    assert rack.population().mttf_lower_hours == approx(lower_hours)
    assert rack.module("USE").mttf_lower_hours == approx(lower_hours)
    assert rack.module("HOT").mttf_lower_hours == approx(lower_hours / factor)


def test_blank_part_numbers_are_never_pooled(rack):
    rack.insert(0, "A1", part_number="")
    rack.insert(1, "B2", part_number="")
    rack.poll(3)
    assert [population.modules for population in rack.status().populations] == [1, 1]


def test_failures_far_beyond_the_prediction_bring_a_warning(make_rack):
    rack = make_rack(ports=6, interval_s=3600)
    rack.write_part(CONSTANT)
    for index in range(6):
        rack.insert(index, f"U{index}", life_hours=20)
    rack.poll(40)
    population = rack.population()
    expected = population.device_hours * 100e-9
    assert (population.failures, population.expected_failures) == (6, approx(expected))
    assert population.calibration.factor == approx((1.4 + 6) / (1.4 + expected))
    assert "contradicts" in " ".join(population.warnings)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fail", "A11"], "did you mean 'A1'"),
        (["fail", "A1", "--at", "2020-01-01"], "before the module was first seen"),
        (["fail", "A1", "--at", "2999-01-01"], "in the future"),
        (["fail", "A1", "--undo"], "no 'fail'"),
        (["exclude", "A1", "--cause", " "], "--cause is empty"),
        (["prior", "A1"], "--served"),
    ],
)
def test_a_wrong_statement_is_refused_and_not_recorded(cli, tmp_path, arguments, words):
    config = example_config(tmp_path)
    cli("import", write_log(tmp_path / "log.csv", range(9)), "--serial", "A1", "-c", config)
    before = cli("export", "--ledger", "-c", config).out
    result = cli(*arguments, "-c", config)
    assert result.code == 2
    assert words in result.err
    assert cli("export", "--ledger", "-c", config).out == before
