"""Holds a chamber against its life test's plan, or else against its own setpoints."""

from collections.abc import Mapping, Sequence
from math import inf, isnan
from typing import NamedTuple

from monitord.alerts.judgement import Judgement, about, alert_id
from monitord.polling.devices import Probe
from monitord.readings.sighting import SensorReading
from monitord.settings.alerts import AlertSettings
from monitord.status.life_tests import TestProgress

# Both are shares of the tolerance.
RESOLVING_GAP = 2 / 3
HEADWAY = 1 / 3  # a chamber that has come this much nearer is still on its way


class _Control(NamedTuple):
    unit: str
    value: float
    setpoint: float
    tolerance: float


class Chambers:
    def __init__(self, settings: AlertSettings) -> None:
        self._settings = settings
        # For each control out of tolerance: its setpoint, and the nearest that it has come.
        self._approaches: dict[tuple[str, str], tuple[float, float]] = {}

    def judge(self, probes: Mapping[str, Probe], running: Sequence[TestProgress]) -> Judgement:
        judgement = Judgement()
        for test in running:
            self._judge_test(judgement, test)
        planned = {test.chamber for test in running}
        for name, probe in probes.items():
            reading = probe.latest
            if name in planned:
                continue
            if reading is None:
                judgement.undecided.add(alert_id("chamber", "sensor", name))
            elif reading.running is not False:
                self._judge_setpoints(judgement, name, reading)
        return judgement

    def _judge_test(self, judgement: Judgement, test: TestProgress) -> None:
        if test.in_tolerance_now is None:
            judgement.undecided.add(alert_id("chamber", "test", test.name))
        elif not test.in_tolerance_now:
            cause = next((f": {each.cause}" for each in test.excursions if each.end is None), "")
            message = f"its chamber is out of tolerance{cause}"
            alert = about("chamber", "critical", "test", test.name, message, sensor=test.chamber)
            judgement.find(alert, self._settings.fire_after_s)

    def _judge_setpoints(self, judgement: Judgement, name: str, air: SensorReading) -> None:
        settings = self._settings
        controls = [_Control("°C", air.temperature_c, air.setpoint_c, settings.chamber_tolerance_c)]
        if air.setpoint_pct > 0:  # controllers show 0 while humidity is left alone
            tolerance_pct = settings.chamber_tolerance_pct
            controls.append(_Control("%RH", air.humidity_pct, air.setpoint_pct, tolerance_pct))
        for control in controls:
            unit, value, setpoint, tolerance = control
            if abs(value - setpoint) > RESOLVING_GAP * tolerance:
                judgement.undecided.add(alert_id("chamber", "sensor", name))
            if self._is_astray(name, control):
                message = (
                    f"reads {value:.1f} {unit}, more than {tolerance:g} {unit} "
                    f"from its setpoint of {setpoint:.1f} {unit}"
                )
                alert = about("chamber", "warning", "sensor", name, message, sensor=name)
                judgement.find(alert, max(settings.chamber_settle_s, settings.fire_after_s))

    def _is_astray(self, name: str, control: _Control) -> bool:
        """Out of tolerance, and coming no nearer."""
        key, gap = (name, control.unit), abs(control.value - control.setpoint)
        if isnan(gap) or gap <= control.tolerance:
            self._approaches.pop(key, None)
            return False
        setpoint, nearest = self._approaches.get(key, (inf, inf))
        if abs(setpoint - control.setpoint) > control.tolerance:
            self._approaches[key] = control.setpoint, gap
        elif gap < nearest - HEADWAY * control.tolerance:
            self._approaches[key] = setpoint, gap
            return False
        return True
