import math

import numpy as np
import pytest
from msgspec import structs
from scipy import stats

from monitord.life.drift.channel import update_drift
from monitord.life.drift.forecast import Limits, drift_forecast
from monitord.life.estimate import Ageing, Life
from monitord.life.part import Wearout
from monitord.life.verdict_settings import VerdictSettings
from monitord.readings.sighting import Thresholds
from monitord.verdict.evidence import Evidence, Finding, Receiver, Stress, Transmitter
from monitord.verdict.judge import judge
from monitord.verdict.model import Verdict, urgency
from monitord.verdict.peers import compare

pytestmark = pytest.mark.filterwarnings("error")

HOURS = np.arange(1.0, 4321)
MARCH_MS, AUGUST_MS = 1_709_251_200_000, 1_724_803_200_000
OWN = {
    "bias_ma": Thresholds(13.2, 2, 12, 3),
    "rx_power_mw": Thresholds(2, 0.05, 1.5, 0.08),
    "temperature_c": Thresholds(75, -5, 70, 0),
}


def lane(rise=0.0, number=1, start_ma=7.0, mean_c=45.0, latest=None, shift=1.0, season_c=0.0):
    """Half a year in which bias rises steadily by `rise`, and by 1 % for each degree."""
    rng = np.random.default_rng(number)
    temperature_c = mean_c + 3 * np.sin(2 * np.pi * HOURS / 24)
    temperature_c += season_c * np.sin(2 * np.pi * HOURS / HOURS[-1])
    true = start_ma * (1 + rise * HOURS / HOURS[-1]) * np.exp(0.01 * (temperature_c - 45))
    true[3000:] *= shift
    state = update_drift(None, HOURS, true + rng.normal(0, 0.01, len(HOURS)), temperature_c)
    limits = Limits(2, 13.2, high_ratio=1.2)
    return Transmitter(
        lane=number,
        quantity="bias_ma",
        latest=latest or true[-1],
        temperature_c=temperature_c[-1],
        limits=limits,
        forecast=drift_forecast(state, [limits])[0],
    )


def module(*lanes, **more):
    times = {"transmitting_since_ms": MARCH_MS, "receiving_since_ms": MARCH_MS}
    return Evidence(transmitters=lanes, thresholds=OWN, latest_ms=AUGUST_MS, **times, **more)


def stress(median_hours, *, assumed=False, random_fit=0):
    """A lognormal wear-out of σ 0.5, 4,320 h into its life."""
    wear = Wearout(
        name="wear",
        distribution="lognormal",
        sigma=0.5,
        median_hours=1,
        temperature_c=45,
        activation_ev=0,
    )
    pace = np.array([1 / median_hours])
    life = Life(
        (Ageing(wear, 0 * pace, 4320 * pace, pace, np.array([0.5])),), random_fit * 1e-9, 0, False
    )
    return Stress(life, life.remaining_hours(), assumed)


def test_past_an_assumed_limit_it_says_so_in_one_sentence():
    verdict = judge(module(lane(), lane(0.24, 3)))
    assert verdict.headline == (
        "Replace: lane 3 needs 24 % more current than in March, at the same temperature"
    )
    assert verdict.evidence[1] == "That is past the assumed limit of 20 %."
    assert (verdict.risk, verdict.life_left_hours.p50) == (1, 0)


@pytest.mark.parametrize(
    ("rise", "action"), [(0, "ok"), (0.07, "ok"), (0.131, "watch"), (0.16, "replace")]
)
def test_the_risk_of_a_steady_rise_decides(rise, action):
    verdict = judge(module(lane(rise), stress=stress(1e6, assumed=True)))
    assert (verdict.action, verdict.placeholder) == (action, not rise)
    if rise:
        assert verdict.life_left_hours.p50 == pytest.approx(4320 * (0.2 / rise - 1), rel=0.06)


def test_the_horizon_is_a_setting():
    verdict = judge(module(lane(0.1), settings=VerdictSettings(horizon_days=365)))
    assert (verdict.action, verdict.horizon_hours) == ("replace", 8760)


def test_with_nothing_measured_the_risk_is_the_part_model_s():
    life = stats.lognorm(0.5, scale=8000)
    verdict = judge(module(stress=stress(8000, random_fit=1e4)))
    assert verdict.risk == pytest.approx(1 - life.sf(6480) / life.sf(4320) * math.exp(-0.0216))
    assert (verdict.action, verdict.cause) == ("watch", "stress")


def test_a_steady_laser_lowers_the_risk_of_wear_out_but_not_of_sudden_death():
    assert (
        judge(module(lane(), stress=stress(8000))).risk
        < 0.6 * judge(module(stress=stress(8000))).risk
    )
    risk = judge(module(lane(), stress=stress(1e7, random_fit=1e4))).risk
    assert risk == pytest.approx(-math.expm1(-0.0216), rel=0.01)


def test_a_placeholder_never_calls_for_action_nor_outranks_a_measurement():
    hot = judge(module(lane(mean_c=68), stress=stress(3000, assumed=True)))
    drifting = judge(module(lane(0.07), stress=stress(1e7, assumed=True)))
    assert hot.action == "ok"
    assert urgency(drifting.action, drifting.risk) < urgency(hot.action, hot.risk)


def test_an_alarm_holds_until_the_reading_is_well_back():
    def fresh(bias_ma, previous):
        signal = structs.replace(lane(latest=bias_ma), forecast=None)
        return judge(module(signal, previous=previous))

    past = fresh(14, None)
    assert past.reason == "Lane 1's bias is 14 mA, past the module's own high alarm of 13.2 mA."
    actions = [fresh(13, None).action, fresh(13, past).action, fresh(12, past).action]
    assert actions == ["ok", "replace", "ok"]


def test_the_same_lane_is_named_until_another_is_clearly_worse():
    previous = Verdict(action="replace", cause="limit", lane=1, quantity="bias_ma")
    first = lane(0.24)
    assert judge(module(first, lane(0.26, 2))).lane == 2
    assert judge(module(first, lane(0.26, 2), previous=previous)).lane == 1
    assert judge(module(first, lane(0.4, 2), previous=previous)).lane == 2


@pytest.mark.parametrize(
    ("baseline", "latest", "words"),
    [
        (0.5, 0.2, "receives -7.0 dBm, which is 4.0 dB less than in March"),
        (0.5, 0.0001, "receives no light, but had -3.0 dBm in March"),
        (0.06, 0.04, "past the module's own low alarm of -13.0 dBm"),
        (0.5, 0.3, None),
        (math.nan, 0.0001, None),
    ],
)
def test_lost_light_is_for_inspection(baseline, latest, words):
    verdict = judge(module(lane(), receivers=[Receiver(lane=1, latest=latest, baseline=baseline)]))
    assert verdict.action == ("inspect" if words else "ok")
    assert not words or (words in verdict.reason and "fibre" in verdict.reason)


def test_heat_past_its_own_limit_is_watched_and_further_evidence_joins_in():
    hot = module(lane(), environment={"temperature_c": 77})
    assert judge(hot).action == "watch"
    hot.findings = [Finding("inspect", "received power", "Its link has errors.")]
    assert judge(hot).evidence[0] == "Its link has errors."


def test_a_suspected_failure_leads_its_group_and_a_worn_laser_that_goes_dark_stays_replace():
    dark = Finding("inspect", "suspected", "It may have failed.", math.inf)
    verdict = judge(module(lane(), failure=dark, stress=stress(1e6)))
    assert (verdict.action, verdict.life_left_hours.p50) == ("inspect", None)
    assert urgency(verdict.action, verdict.risk) < urgency("inspect", 0.4)
    assert judge(module(failure=dark, previous=judge(module(lane(0.3))))).action == "replace"


def judged_together(modules):
    compare(modules)
    return [judge(each) for each in modules]


def test_one_that_was_worn_when_first_seen_stands_out_and_a_hot_one_does_not():
    lanes = [lane(start_ma=7 + 0.1 * n, mean_c=35 + n) for n in range(8)]
    lanes += [lane(start_ma=7.3, mean_c=70), lane(start_ma=10.3, mean_c=30)]
    *healthy, worn = judged_together([module(each, part=("A",)) for each in lanes])
    assert {each.action for each in healthy} == {"ok"}
    assert worn.headline == (
        "Watch: lane 1 needs 40 % more current than others of its part, at the same temperature"
    )


def test_a_lane_is_held_against_the_module_s_others():
    lanes = [lane(number=n, start_ma=ma) for n, ma in enumerate([7, 7.1, 9.8, 6.9], 1)]
    (verdict,) = judged_together([module(*lanes)])
    assert verdict.headline == "Watch: lane 3 needs 40 % more current than its other lanes"


@pytest.mark.parametrize(("switch", "action"), [("leaf1", "ok"), (None, "replace")])
def test_a_change_that_a_whole_switch_shares_is_the_switch_s(switch, action):
    lanes = [lane(latest=7 * ratio) for ratio in (1.3, 1.31, 1.29, 1.3, 1.7)]
    *shared, worn = judged_together([module(each, switch=switch) for each in lanes])
    assert ({each.action for each in shared}, worn.action) == ({action}, "replace")
    assert not switch or "put down to the switch" in shared[0].reason


def test_a_shifted_switch_is_known_by_its_step_and_its_lasers_are_still_forecast():
    rises = (0, 0, 0, 0, 0.17, 0.18, 0.25)
    found = judged_together([module(lane(rise, shift=1.25), switch="leaf1") for rise in rises])
    assert [each.action for each in found] == ["ok"] * 4 + ["replace"] * 3
    assert found[4].life_left_hours.p50 == pytest.approx(4320 * (0.2 / 0.17 - 1), rel=0.3)


def test_a_slight_trend_is_believed_sooner_where_peers_or_the_part_file_expect_ageing():
    def life_left(peers_rise=0.0, **more):
        peers = [module(lane(peers_rise), part=("A",)) for _ in range(6)]
        own = module(lane(0.043), part=("A",), **more)
        return judged_together([own, *peers])[0].life_left_hours.p50

    straight = pytest.approx(4320 * (0.2 / 0.043 - 1), rel=0.15)
    assert life_left() != straight
    assert life_left(0.1) == straight
    assert life_left(stress=stress(20_000)) == straight


def test_seasons_make_the_date_less_sure_but_do_not_move_it():
    steady, seasonal = (judge(module(lane(0.15, season_c=c))).life_left_hours for c in (0, 6))
    assert seasonal.p50 == pytest.approx(4320 * (0.2 / 0.15 - 1), rel=0.15)
    assert seasonal.p95 - seasonal.p05 > 2 * (steady.p95 - steady.p05)
