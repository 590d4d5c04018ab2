import pytest

from monitord.alerts.debounce import Debouncer
from monitord.alerts.estimates import judge_drift, judge_life
from monitord.life.estimate import Quantiles
from monitord.settings.alerts import AlertSettings
from monitord.status.model import Drift, ModuleStatus

# At 37 °C, which is the simulated module's own temperature, each hour uses 1 % of its life.
SHORT_LIFE = """
[[wearout]]
name = "wear"
distribution = "lognormal"
sigma = 0.5
median_hours = 100
temperature_c = 37
activation_ev = 0.7
"""


def test_life_fires_at_four_fifths_and_resolves_when_the_module_is_replaced(watch):
    host = watch(interval_s=3600)
    host.rack.write_part(SHORT_LIFE)
    host.rack.insert(0, "A1")
    host.poll(79)
    host.estimate()
    assert host.said() == []
    host.poll(2)
    host.estimate()
    assert host.said() == ["life alert, warning: module A1 in port c0: 81 % of its life is used"]
    host.stop()
    host.poll(5)
    assert host.said() == []
    host.rack.insert(0, "B2")
    host.poll(6)
    assert [line.split(":")[0] for line in host.said()] == ["life alert, resolved"]


def module(stress_hours, drift_hours=None, *, alarm=False, **more):
    left = Quantiles(None, drift_hours, None)
    drift = Drift(
        verdict="trend", lane=1, quantity="bias_ma", limit=14, remaining_hours=left, alarm=alarm
    )
    values = {"port": "c0", "consumed_life": 0.1, "limiting_mechanism": "wear", **more}
    return ModuleStatus(
        id=1,
        name="A1",
        vendor="",
        part_number="",
        serial="A1",
        remaining_hours=Quantiles(stress_hours / 2, stress_hours, stress_hours * 2),
        drift=drift if drift_hours else Drift(verdict="no trend"),
        **values,
    )


def outcome(judgement):
    if judgement.findings:
        return judgement.findings[0].alert.message
    return "undecided" if judgement.undecided else "clear"


@pytest.mark.parametrize(
    ("status", "expected"),
    [
        (module(2000), "wear leaves about 2,000 h (90 %: 1,000 h to 4,000 h)"),
        (module(2500), "undecided"),
        (module(3300), "clear"),
        (module(2000, provisional=True), "clear"),
        (module(2000, port=None), "clear"),
        (module(9000, consumed_life=0.75), "undecided"),
        (module(9000, consumed_life=0.85, basis="assumed"), "85 % of its life is used, by an ass"),
        (module(9000, 500, alarm=True), "toward 14 mA leaves about 500 h"),
        (module(300, 500, alarm=True), "wear leaves about 300 h"),
        (module(9000, 500), "clear"),  # a trend that is too young to trust
    ],
)
def test_life_takes_the_earlier_estimate_that_can_be_trusted(status, expected):
    assert expected in outcome(judge_life([status], (), AlertSettings()))


def test_a_drift_near_the_horizon_stays_as_it_is():
    assert outcome(judge_drift([module(1e6, 9000)])) == "undecided"
    assert outcome(judge_drift([module(1e6, 20_000)])) == "clear"


def test_a_trend_must_be_gone_for_three_days_to_resolve():
    debouncer = Debouncer(resolve_after_s=300)
    ((alert, _),) = debouncer.changes(judge_drift([module(1e6, 500, alarm=True)]), {}, 0)
    gone, active = judge_drift([module(1e6)]), {alert.id: alert}
    changes = (list(debouncer.changes(gone, active, hour * 3600)) for hour in range(73))
    assert [hour for hour, each in enumerate(changes) if each] == [72]


def test_an_ageing_laser_fires_once_before_it_reaches_its_limit(watch):
    host = watch('disabled = ["life"]', interval_s=3600, ports=2)
    host.rack.write_part('[random]\nmodel = "constant"\nfit = 1\n[failure]\nbias_max_ma = 9\n')
    # Its bias of 7.2 mA reaches 9 mA after some 1,600 h. The other does not age.
    host.rack.insert(0, "AGEING", noise=1, life_hours=2000, drift=0.3, reference_c=37)
    host.rack.insert(1, "STEADY", noise=1, drift=0, seed=1)
    for _ in range(5):
        host.poll(168)
        host.estimate()
        host.stop()
    (line,) = host.said()
    assert line.startswith(
        "drift alert, warning: module AGEING in port c0: lane 1 bias rising toward 9 mA"
    )
    assert host.rack.module("AGEING").lanes[0]["bias_ma"] < 8.3


def test_a_failure_fires_once_and_resolves_when_it_is_excluded(watch, cli):
    host = watch()
    laser = host.rack.insert(0, "A1")
    host.poll(3)
    laser.fail("tx_fault")
    host.poll(12)
    host.stop()
    host.poll(12)
    assert host.said() == [
        "failure alert, critical: module A1 in port c0: failed: transmitter fault"
    ]
    assert cli("exclude", "A1", "--cause", "dropped", "-c", host.rack.config).code == 0
    host.poll(35)
    assert [line.split(":")[0] for line in host.said()] == ["failure alert, resolved"]


def test_a_dark_laser_is_a_warning_until_someone_confirms_it(watch, cli):
    host = watch()
    laser = host.rack.insert(0, "A1")
    host.poll(3)
    laser.fail("dark")
    host.poll(12)
    (line,) = host.said()
    assert "failure alert, warning" in line and "laser dark while enabled" in line
    assert cli("fail", "A1", "--cause", "no light", "-c", host.rack.config).code == 0
    host.poll()
    assert host.said() == ["failure alert, critical: module A1 in port c0: failed: no light"]


def test_the_last_estimates_are_judged_at_the_stop(watch):
    host = watch()
    laser = host.rack.insert(0, "A1")
    host.poll(3)
    laser.fail("tx_fault")
    host.rack.poll(6)
    host.rack.status()
    host.stop()
    assert [alert.kind for alert in host.active()] == ["failure"]
