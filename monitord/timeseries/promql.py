"""Queries in PromQL: to VictoriaMetrics, or to any store with Prometheus's HTTP API."""

import json
import re
from collections.abc import Mapping, Sequence

import msgspec
from msgspec import Struct

from monitord.base.errors import MonitordError
from monitord.timeseries.connection import Connection
from monitord.timeseries.engine import Row, Scope, SeriesPoints, refusal
from monitord.timeseries.lines import Tags
from monitord.timeseries.schema import PREFIX

_SPECIAL_IN_A_PATTERN = re.compile(r"[\\.+*?()|\[\]{}^$]")

_POINTS = msgspec.json.Decoder(list[tuple[float, float]], strict=False)


class PromSeries(Struct, gc=False):
    """An instant query gives `value`, and a range query `values`. Each is a time and a number."""

    metric: Tags
    value: tuple[float, str] = (0.0, "NaN")
    values: msgspec.Raw = msgspec.Raw(b"[]")


class _Data(Struct):
    result: list[PromSeries]


class _Result(Struct, rename="camel"):
    data: _Data
    is_partial: bool = False


def ask(connection: Connection, endpoint: str, query: str, **form: str) -> list[PromSeries]:
    # Without nocache, VictoriaMetrics hides the last 30 s and may move the times that it is given.
    answer = connection.post_form(f"/api/v1/{endpoint}", query=query, nocache="1", **form)
    try:
        result = msgspec.json.decode(answer.body, type=_Result)
    except (msgspec.DecodeError, UnicodeDecodeError):
        raise refusal(connection, answer) from None
    if result.is_partial:
        raise MonitordError(
            f"{connection.url} has only part of the answer: a storage node is down. Try later."
        )
    return result.data.result


def speaks_promql(connection: Connection) -> bool:
    return connection.get("/api/v1/query", query="1").json().get("status") == "success"


def matchers(only: Mapping[str, Sequence[str]]) -> str:
    patterns = {
        tag: "|".join(_SPECIAL_IN_A_PATTERN.sub(r"\\\g<0>", value) for value in values)
        for tag, values in only.items()
    }
    return ",".join(f"{tag}=~{json.dumps(p, ensure_ascii=False)}" for tag, p in patterns.items())


class PromQL:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def points(self, measurement: str, field: str, scope: Scope) -> list[SeriesPoints]:
        found = []
        for each in self._ask(_points(measurement, [field], scope), scope):
            # A store may keep both copies of a point that was sent twice.
            points = {round(at_s * 1000): value for at_s, value in _POINTS.decode(each.values)}
            found.append(SeriesPoints(each.metric, list(points), list(points.values())))
        return found

    def latest(self, measurement: str, fields: Sequence[str], scope: Scope) -> list[Row]:
        """Each field is a metric of its own here."""
        rows: dict[frozenset[tuple[str, str]], Row] = {}
        for each in self._ask(f"last_over_time({_points(measurement, fields, scope)})", scope):
            field = each.metric.pop("__name__").removeprefix(f"{PREFIX}{measurement}_")
            key = frozenset(each.metric.items())
            if key not in rows:
                rows[key] = Row(each.metric, {})
            rows[key].values[field] = float(each.value[1])
        return list(rows.values())

    def _ask(self, query: str, scope: Scope) -> list[PromSeries]:
        return ask(self._connection, "query", query, time=f"{scope.end_s}.999")


def _points(measurement: str, fields: Sequence[str], scope: Scope) -> str:
    names = {"__name__": [f"{PREFIX}{measurement}_{field}" for field in fields]}
    window = f"[{scope.end_s - scope.start_s + 1}s]"
    return f"{{{matchers({**names, **scope.only})}}}{window}"
