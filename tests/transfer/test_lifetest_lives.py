"""Life tests that the daemon watched, fitted by name. The simulator's own record is the truth."""

import math

import numpy as np
import pytest

from monitord.analysis import fit_life, load_part, make_lives, read_lives
from monitord.analysis.lives.files import join_lives
from monitord.base.clock import ManualClock
from monitord.life.criteria import Criteria
from monitord.lifetest.control import start_test, stop_test
from monitord.lifetest.planning.plan import Plan, Profile, Step
from monitord.settings.configuration import load_settings
from monitord.store.database import Database
from tests.analysis import rack

HEAT = "temperature_c:arrhenius"
LOGNORMAL = "--distribution=lognormal", f"--stress={HEAT}"
DAYS = 40


def run_tests(config, clock, tests, air_c=None):
    """Each test is (name, profile, modules). Returns the hours at which each module failed."""
    setup, start = load_settings(config), clock.time()
    modules = [module for _, _, own in tests for module in own]
    rack.watch(config, clock, modules, DAYS, air_c)
    now_ms = round(clock.time() * 1000)
    with Database(setup.state) as database:
        for name, profile, own in tests:
            plan = Plan(
                name=name,
                chamber="oven" if air_c else None,
                units=tuple(module.serial for module in own),
                duration_hours=DAYS * 24,
                profile=profile,
                failure=Criteria(persist_polls=1),
            )
            start_test(database, setup, plan, now_ms, round(start * 1000))
            stop_test(database, name, now_ms)
    return np.array([((module.failed_at or math.inf) - start) / 3600 for module in modules])


def as_polled(failed_hours, stresses=None):
    seen = np.ceil(failed_hours / rack.STEP_HOURS) * rack.STEP_HOURS
    return make_lives(np.minimum(seen, DAYS * 24), seen <= DAYS * 24, stresses)


@pytest.mark.slow
def test_three_tests_become_a_part(cli, tmp_path):
    config, clock, chambers_c = rack.configure(tmp_path), ManualClock(), (65, 75, 85)
    tests = [
        (
            f"at{c}",
            Profile(kind="steady", temperature_c=c),
            rack.make_modules(clock, [lambda c=c: c] * 12, seed=c),
        )
        for c in chambers_c
    ]
    own_c = [module.temperature_c for _, _, modules in tests for module in modules]
    failed_hours = run_tests(config, clock, tests)
    truth = fit_life(as_polled(failed_hours, {"temperature_c": own_c}), "lognormal", [HEAT])

    fit, part = ("fit", "-c", config), tmp_path / "parts" / "sim.toml"
    names = [f"--test=at{c}" for c in chambers_c]
    got = cli(*fit, *names, *LOGNORMAL, "--save-part", part, "--json").json
    assert (got["units"], got["failures"]) == (36, truth.lives.failures)
    assert got["coefficients"] == pytest.approx(truth.coefficients, rel=0.03)
    assert got["sigma"] == pytest.approx(truth.sigma, rel=0.03)
    saved = load_part(part)
    assert "life test at65" in saved.source
    assert saved.match == ("SIM-LR",)
    assert saved.wearout[0].tested_temperature_c == pytest.approx((75, 95), abs=1)

    for c in chambers_c:
        assert cli("test", "report", f"at{c}", "--out", tmp_path, "-c", config).code == 0
    tables = [tmp_path / f"at{c}-life.csv" for c in chambers_c]
    assert cli("fit", *tables, *LOGNORMAL, "--json").json == got

    assert len(cli(*fit, *names, "--method=iec", "--json").json["conditions"]) == 3
    assert "at one level of temperature_c" in cli(*fit, "--test=at85", *LOGNORMAL).err
    assert "did you mean 'at85'" in cli(*fit, "--test=at850").err
    assert "no cycling test" in cli(*fit, "--test=at85", "--cycles").err
    assert "in a life test" in cli(*fit, "--field=SIM-LR").err


@pytest.mark.slow
def test_a_stepped_test_is_fitted_under_its_steps(cli, tmp_path):
    config, clock = rack.configure(tmp_path, sensor=True), ManualClock()
    start, first_hours = clock.time(), 30 * 24

    def air_c():
        return 65 if clock.time() - start < first_hours * 3600 else 90

    steps = Step(temperature_c=65, hours=first_hours), Step(temperature_c=90, hours=240)
    modules = rack.make_modules(clock, [air_c] * 40, seed=3)
    profile = Profile(kind="stepped", step=steps)
    failed_hours = run_tests(config, clock, [("steps", profile, modules)], air_c)
    seen = as_polled(failed_hours)
    table, stress = tmp_path / "lives.csv", tmp_path / "stress.csv"
    rows = (f"{h},{'F' if f else 'S'}\n" for h, f in zip(seen.hours, seen.failed, strict=True))
    table.write_text("hours,status\n" + "".join(rows))
    stress.write_text(f"hours,temperature_c\n0,75\n{first_hours},100\n")
    truth = fit_life(read_lives(table, stress), "lognormal", [HEAT])
    got = cli("fit", "-c", config, "--test=steps", *LOGNORMAL, "--json").json
    assert got["coefficients"] == pytest.approx(truth.coefficients, rel=0.03)
    assert got["intercept"] == pytest.approx(truth.intercept, rel=0.01)

    # No port names the sensor, yet the exported steps are the modules' own temperatures.
    assert cli("test", "report", "-c", config, "--out", tmp_path).code == 0
    exported = np.loadtxt(tmp_path / "steps-steps.csv", delimiter=",", skiprows=1, usecols=1)
    assert exported == pytest.approx([75, 100], abs=0.3)


def test_stepped_and_steady_lives_join(tmp_path):
    (tmp_path / "a.csv").write_text("hours,status\n50,F\n130,F\n200,S\n")
    (tmp_path / "p.csv").write_text("hours,temperature_c\n0,60\n100,90\n")
    steady = make_lives([400, 30], [0, 1], {"temperature_c": [60, 90]})
    lives = join_lives([steady, read_lives(tmp_path / "a.csv", tmp_path / "p.csv")])
    fit = fit_life(lives, "exponential", [HEAT])
    # One failure in 650 h at 60 °C, and two in 160 h at 90 °C.
    means = [fit.life(1 - 1 / math.e, {"temperature_c": c}).estimate for c in (60, 90)]
    assert means == pytest.approx([650, 80])
