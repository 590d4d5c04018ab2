import math

import numpy as np
import pytest
from scipy.special import ndtri

from monitord.analysis import (
    InputError,
    absolute_humidity_g_m3,
    fit_iec,
    load_part,
    make_lives,
    relative_humidity_pct,
)
from monitord.analysis.lives.iec_readings import failure_hours

BOLTZMANN = 8.617333262e-5
# IEC 62005-2, Table 3.
C = [1200, 2000, 3900, 4200, 4300, 4500, 4750, 4800, 5600, 6300, 7200, 7600, 8000, 9800, 10000]
C += [10400, 10700, 12200, 12500, 16000, 18588, 19500, 22500, 28000, 30000]
E = [6500, 12500, 13000, 18000, 21000, 22000, 22500, 26000, 26500, 26700, 33000, 34000]
SCATTER = np.exp(0.86 * ndtri(np.arange(1, 26) / 26))


def lives_with(medians):
    """25 lives on the exact line through each (°C, %, median)."""
    celsius, humidity, median = np.repeat(np.array(medians, float), 25, axis=0).T
    stresses = {"temperature_c": celsius, "humidity_pct": humidity}
    return make_lives(median * np.tile(SCATTER, len(medians)), 1, stresses)


def median_hours(celsius, humidity):
    heat = 0.8 / BOLTZMANN * (1 / (celsius + 273.15) - 1 / 358.15)
    return 8000 * math.exp(heat + 5e-4 * (85**2 - humidity**2))


MATRIX = [(c, h, median_hours(c, h)) for c, h in ((85, 45), (85, 65), (85, 85), (75, 85), (65, 85))]


def test_table_3():
    stresses = {"temperature_c": [85] * 25 + [65] * 13, "humidity_pct": 85}
    lives = make_lives([*C, *E, 5000], [1] * 37 + [0], stresses, count=[1] * 37 + [13])
    result = fit_iec(lives)
    mild, severe = (group.line for group in result.groups)
    assert (severe.median_hours, severe.sigma) == pytest.approx((8082.5, 0.8565), rel=1e-4)
    assert (mild.median_hours, mild.sigma) == pytest.approx((39394, 0.8927), rel=1e-4)
    assert not result.equal_sigma.rejected
    assert "from 2 conditions" in result.warnings[0]


def test_tables_4_and_5():
    heat = fit_iec(
        lives_with([(k - 273.15, 85, h) for k, h in ((358, 8000), (348, 16900), (338, 39300))])
    ).fit
    assert heat.coefficients == pytest.approx({"temperature_c": 9633.5 * BOLTZMANN}, rel=1e-5)
    damp = fit_iec(lives_with([(85, 45, 12000), (85, 65, 4000), (85, 85, 1000)])).fit
    assert damp.coefficients == pytest.approx({"humidity_pct": -4.77e-4}, rel=1e-3)


def test_the_worked_example_in_service():
    result = fit_iec(lives_with(MATRIX))
    service = {"temperature_c": 25, "humidity_pct": 85}
    assert result.warnings == ()
    assert result.fit.life(0.5, service).estimate == pytest.approx(1_474_116, rel=1e-5)
    rates = [result.fit.failure_rate_fit(y * 8760, service).estimate for y in (5, 10, 25)]
    assert rates == pytest.approx([2.48, 24.2, 183.8], rel=3e-3)


@pytest.mark.slow
def test_the_errors_are_those_of_repeated_tests():
    ideal, random = lives_with(MATRIX), np.random.default_rng(1)
    medians = ideal.hours / np.tile(SCATTER, 5)
    estimates, errors = [], []
    for _ in range(150):
        hours = medians * random.lognormal(0, 0.86, 125)
        fit = fit_iec(make_lives(hours, hours < 130_000, ideal.stresses)).fit
        estimates.append(fit.parameters)
        errors.append(np.sqrt(fit.covariance.diagonal()))
    assert np.mean(errors, axis=0) == pytest.approx(np.std(estimates, axis=0), rel=0.2)


@pytest.mark.parametrize(
    ("g_m3", "celsius", "percent"),
    [
        (19.6, 25, 85),
        (19.6, 95, 4),
        (88.5, 65, 55),
        (136.6, 85, 39),
        (299, 85, 85),
        (466.4, 95, 93),
    ],
)
def test_table_1(g_m3, celsius, percent):
    exact = relative_humidity_pct(celsius, g_m3)
    assert round(float(exact)) == percent
    assert absolute_humidity_g_m3(celsius, exact) == pytest.approx(g_m3)


def test_extrapolation_uses_the_latter_half_and_needs_a_trend():
    hours = np.arange(0.0, 4201, 200)
    settled = np.minimum(hours / 1000, 0.28) + hours / 10_000  # reaches 1 dB at 7,200 h
    assert failure_hours(hours, settled, 1) == pytest.approx(7200)
    assert failure_hours(hours, -settled, 1) == pytest.approx(7200)
    assert failure_hours(hours, hours / 1100, 1) == pytest.approx(1100)
    assert failure_hours(hours, 0 * hours, 1) is None
    assert failure_hours(hours, np.where(hours == 600, 3, 0.02 * np.sin(hours)), 1) is None


def readings(path, units, hours):
    lines = ["unit,path,hours,value,temperature_c,humidity_pct"]
    for celsius, humidity, median in MATRIX:
        for number, life in enumerate(median * SCATTER[:units]):
            for name, pace in (("1", 0.3), ("2", 1)):
                unit = f"u{celsius}-{humidity}-{number}"
                lines += [
                    f"{unit},{name},{h},{7 + pace * h / life},{celsius},{humidity}" for h in hours
                ]
    path.write_text("\n".join(lines))
    return path


@pytest.mark.slow
def test_from_readings_to_a_part(cli, tmp_path):
    table = readings(tmp_path / "loss.csv", 25, range(0, 5001, 200))
    options = ["--method", "iec", "--use", "temperature_c=25", "--use", "humidity_pct=85", "--json"]
    part, page = tmp_path / "p.toml", tmp_path / "r.html"
    got = cli("fit", table, *options, "--save-part", part, "--report", page).json
    assert got["use"]["ages"][-1]["failure_rate_fit"]["estimate"] == pytest.approx(183.8, rel=1e-3)
    assert {each["path"] for each in got["failure_times"]} == {"2"}
    (saved,) = load_part(part).wearout
    assert (saved.activation_ev, saved.humidity_coefficient) == pytest.approx((0.8, 5e-4))
    assert page.read_text().count("<svg") == 5


def test_a_thin_test_is_warned_of(cli, tmp_path):
    table = readings(tmp_path / "loss.csv", 10, range(0, 2001, 400))
    warnings = " ".join(
        cli("fit", table, "--method=iec", "--swing-c=20", "--json").json["warnings"]
    )
    for words in ("fewer than 25", "for 2,500 h", "for 5,000 h", "every 200 h", "±20 °C"):
        assert words in warnings


def test_five_readings_are_too_few(cli, tmp_path):
    outcome = cli("fit", readings(tmp_path / "loss.csv", 3, range(0, 500, 100)), "--method=iec")
    assert outcome.code == 2
    assert "has 5 readings" in outcome.err


def test_stresses_that_change_together_are_refused():
    with pytest.raises(InputError, match="told apart"):
        fit_iec(lives_with([(85, 85, 8000), (65, 45, 90000)]))


def test_a_use_condition_in_absolute_humidity(cli, tmp_path):
    table = readings(tmp_path / "loss.csv", 5, range(0, 5001, 1000))
    use = "--use=temperature_c=25", "--use=water_g_m3=19.6"
    got = cli("fit", table, "--method=iec", *use, "--json").json["use"]["condition"]
    assert got == pytest.approx({"temperature_c": 25, "humidity_pct": 85}, abs=0.5)


def test_each_condition_may_have_its_own_file(cli, tmp_path):
    whole = readings(tmp_path / "loss.csv", 4, range(0, 5001, 1000))
    header, *rows = whole.read_text().splitlines()
    parts = [tmp_path / f"{number}.csv" for number in range(5)]
    for part, own in zip(parts, np.split(np.array(rows), 5), strict=True):
        part.write_text("\n".join([header, *own]))
    together = cli("fit", whole, "--method=iec", "--json").json
    assert cli("fit", *parts, "--method=iec", "--json").json == together
    assert "named twice" in cli("fit", whole, whole, "--method=iec").err
