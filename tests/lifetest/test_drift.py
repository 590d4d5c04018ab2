"""Baselines, like temperature, and extrapolation, against the simulator's known ageing."""

import numpy as np
import pytest
from pytest import approx

from monitord.life.criteria import Criteria
from monitord.lifetest.evaluation.extrapolation import drift_of, extrapolate
from monitord.lifetest.evaluation.traces import Trace, follow_unit
from monitord.lifetest.planning.plan import Plan, Profile
from monitord.readings import samples
from monitord.simulators.sensors import chamber

HOUR_S = 3600
# At 65 °C, bias grows by 0.1 % of its first value each hour.
AGEING = {"reference_c": 65, "life_hours": 1000, "drift": 1.0}


@pytest.mark.slow
def test_the_baseline_waits_for_the_chamber_and_an_excursion_fails_nobody(make_rig):
    """Bias follows temperature by 0.4 % a degree, so warming up alone would add 13 %."""
    rig = make_rig(profile=chamber.ramp(25, 55, 4 * HOUR_S))
    rig.start(failure={"bias_change_pct": 5})
    rig.run(20)
    rig.chamber.force(80, duration_s=10.5 * HOUR_S)
    rig.run(20)
    progress = rig.progress()
    assert (rig.hours(progress["settled"]), progress["failures"]) == (5, 0)
    assert [unit["bias_change_pct"] for unit in progress["units"]] == approx([0] * 3, abs=0.7)
    (excursion,) = progress["excursions"]
    assert (excursion["cause"], excursion["hours"]) == ("too hot", 10)
    assert progress["hours_in_tolerance"] == 40 - 4 - 10


@pytest.mark.slow
def test_drift_is_extrapolated_and_then_fails_the_unit(make_rig):
    rig = make_rig("A", noise=0.2, **AGEING)
    rig.start(failure={"bias_change_pct": 10}, duration_hours=200)
    # The baseline is the mean of hours 1 to 5, so 10 % more is reached at 3 + 100.3 h.
    rig.run(60)
    unit = rig.units()["A"]
    assert unit["bias_change_pct"] == approx(5.7, abs=0.2)
    assert unit["extrapolated_lower_hours"] < 103.3 < unit["extrapolated_upper_hours"]
    assert unit["extrapolated_hours"] == approx(103.3, rel=0.05)
    assert rig.hours(unit["extrapolated_at"]) == approx(unit["extrapolated_hours"], abs=0.01)
    rig.run(55)
    unit = rig.units()["A"]
    assert (unit["status"], unit["cause"]) == ("failed", "bias changed by 10 %")
    assert unit["hours"] == approx(103.3, abs=1.5)
    assert unit["extrapolated_hours"] is None


@pytest.mark.slow
def test_a_chamber_that_never_settles_does_not_switch_the_criteria_off(make_rig):
    rig = make_rig("A", **AGEING)
    rig.start(failure={"bias_change_pct": 2}, profile={"kind": "steady", "temperature_c": 60})
    rig.run(3)
    assert rig.progress()["in_tolerance_now"] is None
    rig.run(40)
    progress = rig.progress()
    assert (progress["in_tolerance_now"], progress["failures"]) == (False, 1)
    assert any("did not settle" in warning for warning in progress["warnings"])


@pytest.mark.slow
def test_drift_carries_over_from_step_to_step(make_rig):
    air = [chamber.Air(c, 45) for c in (55, 55, 75, 75)]
    profile = chamber.Programme((0, 40.2 * HOUR_S, 40.4 * HOUR_S, 80 * HOUR_S), tuple(air))
    rig = make_rig("A", profile, noise=0.1, activation_ev=0, **AGEING)
    steps = [{"temperature_c": c, "hours": 40} for c in (55, 75)]
    rig.start(profile={"kind": "stepped", "step": steps})
    rig.run(80)
    progress = rig.progress()
    # 7.7 % in truth. What it ages while a baseline is being taken cannot be seen.
    assert progress["units"][0]["bias_change_pct"] == approx(7.3, abs=0.2)
    assert (progress["excursions"], progress["hours_in_tolerance"]) == ([], 80)

    rig.ok("test", "report", "-o", rig.folder)
    table = np.loadtxt(rig.folder / "t-steps.csv", delimiter=",", skiprows=1)
    assert table == approx(np.array([[0, 65], [41, 85]]), abs=0.1)


@pytest.mark.slow
def test_a_stored_unit_takes_the_chambers_hours_and_is_judged_at_its_readouts(make_rig):
    rig = make_rig("AB", chamber.soak(85, 85), noise=0.1)
    for module in rig.modules.values():
        module.air_c = lambda: 25.0  # the bench
    rig.run(4)
    rig.unplug("A", "B")
    rig.run(4)
    stored = {"kind": "steady", "temperature_c": 85, "humidity_pct": 85}
    rig.start(
        powered=False,
        units=["A", "B"],
        profile=stored,
        failure={"bias_change_pct": 5, "persist_polls": 2},
    )

    def read_out():
        rig.plug("A", "B")
        rig.run(3)
        rig.unplug("A", "B")

    rig.run(17)
    read_out()
    assert rig.statuses() == ["running", "running"]
    rig.modules["A"]._drift, rig.modules["A"]._age_hours = 0.1, 1e5
    rig.run(19)
    read_out()
    rig.run(8)
    damaged, sound = rig.units().values()
    assert (sound["status"], sound["hours"]) == ("running", 50)
    assert (sound["temperature_c"], sound["humidity_pct"]) == approx((85, 85), abs=0.3)
    assert (damaged["status"], damaged["hours_between"], damaged["hours"]) == (
        "failed",
        [20, 40],
        30,
    )
    assert damaged["bias_change_pct"] == approx(10, abs=0.3)
    populations = rig.cli("status", "--json").json["populations"]
    assert [p["device_hours"] for p in populations if p["test"]] == [80]


def traced(power_db, block=10**6):
    """A unit whose lanes change by these decibels, one row for each hour."""
    hours, lanes = power_db.shape
    rows = np.full((hours, samples.FIRST_LANE + 3 * lanes), 1.0)
    rows[:, : samples.TEMPERATURE_C + 1] = [0, 3.6e6, 2, 2**lanes - 1, 60]
    rows[:, samples.TIME_MS] = np.arange(hours) * 3.6e6
    rows[:, samples.TX_POWER_MW] = 0.5 * 10 ** (power_db / 10)
    plan = Plan(name="t", duration_hours=1, profile=Profile(kind="steady", temperature_c=50))
    trace = Trace(-1)
    for start in range(0, hours, block):
        follow_unit(trace, rows[start : start + block], plan, 0, {50.0: [(0, 2**60)]})
    return trace, drift_of(trace, np.inf)


def test_the_latter_half_of_the_worst_lane_decides():
    hours = np.arange(1000.0)
    settling = -0.3 * (1 - np.exp(-hours / 50)) * (hours > 5)
    lanes = np.column_stack([settling - 1e-4 * hours, 2e-4 * hours, 0 * hours])
    noisy = lanes + np.random.default_rng(0).normal(0, 0.002, lanes.shape)
    units = {1: traced(noisy[:, :1]), 2: traced(noisy), 3: traced(noisy[:, 2:])}
    found = extrapolate(units, Criteria(tx_power_change_db=1))
    assert {unit: each.hours for unit, each in found.items()} == approx(
        {1: 7000, 2: 5000}, rel=0.03
    )
    halved = extrapolate(units, Criteria(tx_power_min_mw=0.25))  # 3.01 dB down
    assert {unit: each.hours for unit, each in halved.items()} == approx(
        {1: 27_100, 2: 27_100}, rel=0.04
    )


@pytest.mark.slow
def test_noise_alone_gives_no_date():
    noise = np.random.default_rng(1).normal(0, 0.02, (100, 300, 1))
    assert extrapolate(dict(enumerate(map(traced, noise))), Criteria(tx_power_change_db=1)) == {}


def test_a_trace_does_not_depend_on_how_its_samples_arrive():
    lanes = np.random.default_rng(2).normal(0, 0.02, (700, 2))
    whole, in_pieces = traced(lanes)[1], traced(lanes, block=3)[1]
    assert in_pieces.hours == approx(whole.hours)
    assert in_pieces.tx_power_change_db == approx(whole.tx_power_change_db, abs=1e-9)


@pytest.mark.slow
def test_the_drift_table_feeds_the_iec_procedure(make_rig):
    """Lives of 100, 200 and 400 h lie evenly about 200 h on a logarithmic scale."""
    rig = make_rig(noise=0)
    rig.start(failure={"tx_power_change_db": 1})
    for _ in range(60):
        for module, life_hours in zip(rig.modules.values(), (100, 200, 400), strict=True):
            module._lane_gains[0] *= 10 ** (-0.1 / life_hours)
        rig.run(1)
    rig.ok("test", "report", "-o", rig.folder)
    fit = rig.command("fit", "--method", "iec", rig.folder / "t-drift.csv", "--json").json
    assert np.exp(fit["intercept"]) == approx(200 + 5, rel=0.02)  # its first reading is at 5 h
