import math

import msgspec
import numpy as np
import pytest

from monitord.life.random_rate import RandomModel, expected_failures, rate_warnings, uses_humidity
from monitord.readings.sighting import State
from monitord.stress.ledger import Cells, Cycles

YEAR = 8760


def model(text):
    return msgspec.toml.decode(text, type=RandomModel)


def photonic(extra="", components="transmitter = 1, receiver = 1"):
    return model(f'model = "photonic"\ncomponents = {{ {components} }}\n{extra}')


def cells(*rows):
    state, hours, temperature_c, humidity_pct = np.array(rows, float).reshape(-1, 4).T
    return Cells(
        state=state.astype(int), hours=hours, temperature_c=temperature_c, humidity_pct=humidity_pct
    )


def fit(part, ledger, *cycles, lanes=1, passive=False):
    range_c, count = np.array(cycles, float).reshape(-1, 2).T
    counted = Cycles(range_c=range_c, count=count)
    failures = expected_failures(part, ledger, counted, lanes=lanes, passive=passive)
    return failures / ledger.hours.sum() * 1e9


STEADY = cells((State.ON, YEAR, 45, 30))


def test_a_constant_rate_ignores_stress():
    part = model('model = "constant"\nfit = 100')
    assert fit(part, cells((State.ON, 10, 85, 85), (State.OFF, 5, 0, 0))) == pytest.approx(100)
    assert not uses_humidity(part, STEADY)
    assert rate_warnings(part, STEADY) == []


def test_a_steady_transceiver_and_its_lanes():
    assert fit(photonic(), STEADY, lanes=4) == pytest.approx(49.08, abs=0.005)
    per_lane = photonic("per_lane = true")
    rates = [fit(per_lane, STEADY, lanes=lanes) for lanes in (4, 1, 0)]
    assert rates == pytest.approx([4 * 49.08, 49.08, 49.08], rel=1e-4)


@pytest.mark.parametrize(
    ("component", "duty", "expected"),
    [("transmitter", 0.8, 276.6), ("receiver", 0.3, 1865.3), ("laser-diode", 0.8, 34.3)],
)
def test_a_ledger_of_the_handbooks_conditions_gives_its_rate(component, duty, expected):
    on = duty * YEAR / 2
    ledger = cells((State.ON, on, 45, 9), (State.IDLE, on, 45, 9), (0, YEAR - 2 * on, 23, 40))
    part = photonic(components=f"{component} = 1")
    assert fit(part, ledger, (22, 368)) == pytest.approx(expected, abs=0.06)


def test_cycles_count_from_five_degrees():
    base = fit(photonic(), STEADY)
    assert fit(photonic(), STEADY, (4.9, 1000)) == base
    added = fit(photonic(), STEADY, (5, 1000)) - base
    assert added == pytest.approx((94.5 + 203.2) / 16)


@pytest.mark.parametrize(("setting", "expected"), [("", 908.0), ("duty = 0.3", 1406.1)])
def test_a_passive_part_splits_its_hours_by_duty(setting, expected):
    part, ledger = photonic(setting, "cable = 1"), cells((State.ON, YEAR, 30, 40))
    assert fit(part, ledger, (22, 368), passive=True) == pytest.approx(expected, abs=0.06)
    assert uses_humidity(part, ledger, passive=True)
    assert not uses_humidity(part, ledger)


@pytest.mark.parametrize(
    ("setting", "factor"),
    [('quality = "commercial"', 6.1), ("quality = 2", 2), ("quality_score = 130", 1.2)],
)
def test_quality_scales_the_rate(setting, factor):
    assert fit(photonic(setting), STEADY) == pytest.approx(49.08 * factor, rel=1e-3)


def test_vibration_scales_the_operating_term():
    expected = (49.08 - 33.2) * 2**2 + 33.2  # 33.2 FIT is induced
    assert fit(photonic("vibration_grms = 1"), STEADY) == pytest.approx(expected, abs=0.03)


def test_a_damp_heat_test_updates_the_dormant_term_alone():
    tested = photonic(
        'tests = [{ kind = "damp-heat", device_hours = 1e6, failures = 2, '
        "temperature_c = 25, humidity_pct = 49 }]",
        "transmitter = 1",
    )
    assert fit(tested, STEADY) == pytest.approx(fit(photonic("", "transmitter = 1"), STEADY))
    # At 25 °C and 49 %, only πDCN = 4/3 is left; the prior is 1.4 failures in 1.4/λ hours.
    base = (1.4 + 2) / (1.4 / 1.4036 + 4 / 3)
    assert fit(tested, cells((State.OFF, 1, 25, 49))) == pytest.approx(base * 4000 / 3 + 9.1)


def test_the_1980_model_counts_powered_hours_at_the_junction():
    part = model(
        'model = "optoelectronic"\ncomponents = { led = 2, connector = 1 }\nquality = "jan"'
    )
    led = 0.65 * 0.1 * 8.01e12 * math.exp(-8111 / (45 + 20 + 273))
    half_off = cells((State.ON, 5, 45, 30), (State.OFF, 5, -30, 30))
    assert fit(part, half_off) == pytest.approx((2 * led + 100) / 2)
    assert rate_warnings(part, half_off) == []
    assert "at 120 °C" in rate_warnings(part, cells((State.ON, 5, 100, 30)))[0]


def test_warnings_of_the_photonic_model():
    assert rate_warnings(photonic(), STEADY) == []
    assert rate_warnings(photonic(), cells()) == []
    assert rate_warnings(photonic(), cells((State.ON, 1e4, 45, 9), (State.OFF, 1, 23, 40))) == []
    (off,) = rate_warnings(photonic(), cells((State.ON, 98, 45, 9), (State.OFF, 2, 23, 40)))
    assert off.startswith("Off 2 % of the time")
    (hot,) = rate_warnings(photonic(), cells((State.ON, 1, 160, 9)))
    assert "at 160 °C" in hot


PHOTONIC = 'model = "photonic"\ncomponents = { voa = 1 }\n'
TEST = PHOTONIC + "[[tests]]\ndevice_hours = 1\nfailures = 0\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "fotonic"', "did you mean 'photonic'"),
        ('model = "constant"', "needs fit"),
        ('model = "constant"\nfit = nan', "fit must be from 0"),
        ('model = "constant"\nfit = 1\nduty = 0.5', "but not duty"),
        ('model = "photonic"', "needs components"),
        ('model = "photonic"\ncomponents = { reciever = 1 }', "did you mean 'receiver'"),
        ('model = "photonic"\ncomponents = { voa = 0 }', "count of voa"),
        (PHOTONIC + "duty = 80", "duty must be from 0 to 1"),
        (PHOTONIC + 'quality = "jan"', "unknown quality class"),
        (PHOTONIC + "quality = 0", "above 0"),
        (PHOTONIC + "quality_score = 214", "0 to 213"),
        (PHOTONIC + "quality = 1\nquality_score = 9", "not both"),
        (TEST + 'kind = "damp-heat"\ntemperature_c = 85', "needs humidity_pct"),
        (
            TEST + 'kind = "operating-life"\ntemperature_c = 85\nrange_c = 9',
            "range_c has no effect",
        ),
        (TEST + 'kind = "operating-life"\ntemperature_c = 358', "from -200 to 300"),
        (
            'model = "optoelectronic"\ncomponents = { led = 1 }\nenvironment = "x"',
            "environment 'x'",
        ),
    ],
)
def test_a_wrong_table_names_its_fault(text, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        model(text)
