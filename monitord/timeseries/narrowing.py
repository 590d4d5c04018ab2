"""Works within InfluxDB 3 Core's limit on the files that one query may read.

It writes a file for each table every ten minutes, and reads 432 at most: about three days.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from monitord.timeseries.engine import Engine, FileLimitError, Row, Scope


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
        middle_s = (scope.start_s + scope.end_s) // 2
        rows: dict[frozenset[tuple[str, str]], Row] = {}
        for half in (replace(scope, end_s=middle_s), replace(scope, start_s=middle_s + 1)):
            for row in self.latest(measurement, fields, half):
                rows.setdefault(frozenset(row.tags.items()), row).values.update(row.values)
        return list(rows.values())

    def sums(
        self, measurement: str, fields: Sequence[str], by: Sequence[str], scope: Scope
    ) -> list[Row]:
        try:
            return self._engine.sums(measurement, fields, by, scope)
        except FileLimitError:
            groups: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
        for row in self.latest(measurement, fields, scope):
            groups[row.named(by)].update(row.values)
        return [
            Row({tag: text for tag, text in zip(by, key, strict=True) if text}, dict(sums))
            for key, sums in groups.items()
        ]

    def lowest(
        self, measurement: str, field: str, by: Sequence[str], count: int, scope: Scope
    ) -> list[Row]:
        try:
            return self._engine.lowest(measurement, field, by, count, scope)
        except FileLimitError:
            rows = [r for r in self.latest(measurement, [field], scope) if r.values[field] >= 0]
        return sorted(rows, key=lambda row: row.values[field])[:count]

    def repeated(self, measurement: str, field: str, by: Sequence[str], scope: Scope) -> list[Row]:
        """Raises FileLimitError. A point that is written again and again is in many files."""
        return self._engine.repeated(measurement, field, by, scope)
