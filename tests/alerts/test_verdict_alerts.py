import pytest

from monitord.alerts.debounce import Debouncer
from monitord.alerts.verdicts import judge_verdicts
from monitord.life.estimate import Quantiles
from monitord.settings.alerts import AlertSettings
from monitord.status.model import ModuleStatus
from monitord.verdict.model import Verdict

# At 37 °C, which is the simulated module's own temperature, each poll uses 1 % of its life.
SHORT_LIFE = """
[[wearout]]
name = "wear"
distribution = "lognormal"
sigma = 0.5
median_hours = 800
temperature_c = 37
activation_ev = 0.7
"""


@pytest.mark.slow
def test_life_fires_at_four_fifths_and_resolves_when_the_module_is_replaced(watch):
    # Over so short a horizon its risk stays low, and only `consumed_life` can fire.
    host = watch("remaining_hours = 0", "[verdict]\nhorizon_days = 1", interval_s=8 * 3600)
    host.rack.write_part(SHORT_LIFE)
    host.rack.insert(0, "A1")
    host.poll(79)
    host.estimate()
    assert host.said() == []
    host.poll(2)
    host.estimate()
    (line,) = host.said()
    assert line.startswith("life alert, warning: module A1 in port c0: 81 % of its life is used")
    host.stop()
    host.poll(5)
    assert host.said() == []
    host.rack.insert(0, "B2")
    host.poll(6)
    assert [line.split(":")[0] for line in host.said()] == ["life alert, resolved"]


def module(action="ok", cause="sound", left_hours=1e6, placeholder=False, **more):
    left = Quantiles(left_hours / 2, left_hours, left_hours * 2)
    verdict = Verdict(
        action=action,
        cause=cause,
        reason=f"It is a matter of {cause}.",
        life_left_hours=left,
        placeholder=placeholder,
    )
    values = {"port": "c0", "consumed_life": 0.1, "basis": "datasheet", **more}
    return ModuleStatus(
        id=1, name="A1", vendor="", part_number="", serial="A1", verdict=verdict, **values
    )


class Alerts:
    """One module's verdicts in turn, each held for so many hours."""

    def __init__(self):
        self.active, self.debouncers, self.hour = {}, {}, 0

    def follow(self, status, hours=1):
        changes = []
        for _ in range(hours):
            self.hour += 1
            judged = judge_verdicts([status], {}, self.active.values(), AlertSettings())
            for kind, judgement in judged.items():
                debouncer = self.debouncers.setdefault(kind, Debouncer(resolve_after_s=300))
                its = {name: each for name, each in self.active.items() if each.kind == kind}
                for alert, change in list(debouncer.changes(judgement, its, self.hour * 3600)):
                    changes.append((kind, alert.severity if change == "firing" else change))
                    self.active[alert.id] = alert
                    if change == "resolved":
                        del self.active[alert.id]
        return changes


@pytest.mark.parametrize(
    ("action", "cause", "expected"),
    [
        ("replace", "failed", [("failure", "critical")]),
        ("inspect", "suspected", [("failure", "warning")]),
        ("replace", "alarm", [("drift", "critical")]),
        ("replace", "limit", [("drift", "critical")]),
        ("watch", "drift", [("drift", "warning")]),
        ("watch", "stress", [("life", "warning")]),
        ("watch", "peers", [("peers", "warning")]),
        ("inspect", "received power", [("link", "warning")]),
        ("ok", "sound", []),
        ("unknown", "no evidence", []),
    ],
)
@pytest.mark.parametrize("port", ["c0", None], ids=["polled", "imported"])
def test_each_verdict_has_its_alert_in_its_own_words(action, cause, expected, port):
    alerts = Alerts()
    assert alerts.follow(module(action, cause, port=port)) == expected
    for alert in alerts.active.values():
        assert alert.message.startswith(f"{action.capitalize()}: it is a matter of {cause}")
        assert alert.action == action


@pytest.mark.parametrize(
    ("status", "fires", "stays"),
    [
        (module(left_hours=2000), "life left: 83 days (90 % interval: 41 to 170 days)", True),
        (module(left_hours=2500), None, True),
        (module(left_hours=3300), None, False),
        (module(left_hours=2000, provisional=True), None, False),
        (module(left_hours=2000, placeholder=True), None, False),
        (module("none", left_hours=2000, in_service=False), None, False),
        (module(consumed_life=0.75), None, True),
        (module(consumed_life=0.85), "85 % of its life is used", True),
        (module(consumed_life=0.85, basis="assumed"), None, False),
    ],
)
def test_the_limits_on_life_hold_against_the_verdicts_life_left(status, fires, stays):
    fresh, earlier = Alerts(), Alerts()
    assert fresh.follow(status) == ([("life", "warning")] if fires else [])
    assert all(fires in alert.message for alert in fresh.active.values())
    earlier.follow(module(left_hours=100))
    assert earlier.follow(status, 5) == ([] if stays else [("life", "resolved")])


def test_a_trend_must_be_gone_for_three_days_to_resolve():
    alerts = Alerts()
    alerts.follow(module("watch", "drift"))
    assert alerts.follow(module(), 72) == []
    assert alerts.follow(module()) == [("drift", "resolved")]


def test_no_alert_resolves_because_its_module_got_worse_or_fell_silent():
    alerts = Alerts()
    assert alerts.follow(module("watch", "drift")) == [("drift", "warning")]
    assert alerts.follow(module("unknown", "no evidence"), 100) == []
    assert alerts.follow(module("replace", "drift"), 100) == [("drift", "critical")]
    assert alerts.follow(module("replace", "failed"), 100) == [("failure", "critical")]
    gone = module("none", "out of service", in_service=False)
    assert alerts.follow(gone, 3) == [("failure", "resolved"), ("drift", "resolved")]


@pytest.mark.slow
def test_an_ageing_laser_is_watched_and_then_critical_before_it_reaches_its_limit(watch):
    host = watch('disabled = ["life"]', interval_s=3600, ports=2)
    host.rack.write_part('[random]\nmodel = "constant"\nfit = 1\n[failure]\nbias_max_ma = 9\n')
    # Its bias of 7.2 mA reaches 9 mA after some 1,600 h. The other does not age.
    host.rack.insert(0, "AGEING", noise=1, life_hours=2000, drift=0.3, reference_c=37)
    host.rack.insert(1, "STEADY", noise=1, drift=0, seed=1)
    for _ in range(5):
        host.poll(168)
        host.estimate()
        host.stop()
    assert [line.split(" needs ")[0] for line in host.said()] == [
        "drift alert, warning: module AGEING in port c0: Watch: lane 1",
        "drift alert, critical: module AGEING in port c0: Replace: lane 1",
    ]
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
        "failure alert, critical: module A1 in port c0: Replace: "
        "it failed at 2026-01-01 00:00 UTC: transmitter fault"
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
    (line,) = host.said()
    assert line.startswith("failure alert, critical: ") and line.endswith(" UTC: no light")


def test_the_last_estimates_are_judged_at_the_stop(watch):
    host = watch()
    laser = host.rack.insert(0, "A1")
    host.poll(3)
    laser.fail("tx_fault")
    host.rack.poll(6)
    host.rack.status()
    host.stop()
    assert [alert.kind for alert in host.active()] == ["failure"]
