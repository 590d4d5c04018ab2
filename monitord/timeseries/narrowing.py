"""Works within InfluxDB 3 Core's limit on the files that one query may read.

It writes a file for each table every ten minutes, and reads 432 at most: about three days.
"""

from collections.abc import Sequence
from dataclasses import replace

from monitord.timeseries.engine import Engine, FileLimitError, Row, Scope, SeriesPoints


class Narrowing:
    """Asks again in shorter spans where a query is refused, and joins the answers here."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def latest(self, measurement: str, fields: Sequence[str], scope: Scope) -> list[Row]:
        try:
            return self._engine.latest(measurement, fields, scope)
        except FileLimitError:
            if scope.start_s >= scope.end_s:
                raise
        rows: dict[frozenset[tuple[str, str]], Row] = {}
        for half in _halves(scope):
            for row in self.latest(measurement, fields, half):
                rows.setdefault(frozenset(row.tags.items()), row).values.update(row.values)
        return list(rows.values())

    def points(self, measurement: str, field: str, scope: Scope) -> list[SeriesPoints]:
        try:
            return self._engine.points(measurement, field, scope)
        except FileLimitError:
            if scope.start_s >= scope.end_s:
                raise
        return [each for half in _halves(scope) for each in self.points(measurement, field, half)]


def _halves(scope: Scope) -> tuple[Scope, Scope]:
    middle_s = (scope.start_s + scope.end_s) // 2
    return replace(scope, end_s=middle_s), replace(scope, start_s=middle_s + 1)
