"""Turns one kind's judgements into alerts that fire once and resolve once."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from monitord.alerts.book import Change
from monitord.alerts.judgement import Judgement
from monitord.status.alerts import Alert

FEWEST_CHECKS = 3  # however long the interval, one odd reading changes nothing


class _Streak(NamedTuple):
    since_s: float
    checks: int = 0

    def longer(self) -> "_Streak":
        return _Streak(self.since_s, self.checks + 1)

    def has_lasted(self, seconds: float, now_s: float) -> bool:
        return self.checks >= FEWEST_CHECKS and now_s - self.since_s >= seconds


class Debouncer:
    """A restart begins each streak anew. That can delay a change, but never repeat one."""

    def __init__(self, resolve_after_s: float) -> None:
        self._resolve_after_s = resolve_after_s
        self._wrong: dict[tuple[str, str], _Streak] = {}  # by id and severity
        self._clear: dict[str, _Streak] = {}

    def changes(
        self, judgement: Judgement, active: Mapping[str, Alert], now_s: float
    ) -> Iterator[tuple[Alert, Change]]:
        """An active warning fires again only if it turns critical. `now_s` must never step."""
        for alert in self._lasting(judgement, now_s):
            earlier = active.get(alert.id)
            if earlier is None or (earlier.severity, alert.severity) == ("warning", "critical"):
                yield alert, "firing"
        held = judgement.undecided | {finding.alert.id for finding in judgement.findings}
        self._clear = {
            name: self._clear.get(name, _Streak(now_s)).longer()
            for name in active
            if name not in held
        }
        for name, streak in self._clear.items():
            clear_s = max(self._resolve_after_s, judgement.clear_s.get(name, 0))
            if streak.has_lasted(clear_s, now_s):
                yield active[name], "resolved"

    def _lasting(self, judgement: Judgement, now_s: float) -> list[Alert]:
        """For each id, the gravest finding that has held for long enough."""
        earlier, self._wrong = self._wrong, {}
        lasting: dict[str, Alert] = {}
        for alert, lasting_s in judgement.findings:
            key = alert.id, alert.severity
            streak = self._wrong[key] = earlier.get(key, _Streak(now_s)).longer()
            ripe = lasting_s is None or streak.has_lasted(lasting_s, now_s)
            if ripe and (alert.id not in lasting or alert.severity == "critical"):
                lasting[alert.id] = alert
        return list(lasting.values())
