"""Queries in InfluxQL, at the /query path that every version of InfluxDB has."""

from collections.abc import Sequence
from typing import Any

from monitord.base.errors import MonitordError
from monitord.timeseries.connection import Connection
from monitord.timeseries.engine import FileLimitError, Row, Scope, SeriesPoints, refusal
from monitord.timeseries.lines import Tags
from monitord.timeseries.schema import PREFIX


class InfluxQL:
    def __init__(self, connection: Connection, target: dict[str, str]) -> None:
        self._connection, self._target = connection, target

    def latest(self, measurement: str, fields: Sequence[str], scope: Scope) -> list[Row]:
        lasts = ",".join(f'last("{field}") AS "{field}"' for field in fields)
        tables = self._tables(f"SELECT {lasts} FROM {_source(measurement, scope)}")
        return [_row(table, cells) for table in tables for cells in table["values"]]

    def points(self, measurement: str, field: str, scope: Scope) -> list[SeriesPoints]:
        return [
            SeriesPoints(
                _tags(table), [at_ms for at_ms, _ in points], [value for _, value in points]
            )
            for table in self._tables(f'SELECT "{field}" FROM {_source(measurement, scope)}')
            if (points := table.get("values"))
        ]

    def _tables(self, query: str) -> list[dict[str, Any]]:
        connection = self._connection
        answer = connection.post_form("/query", self._target | {"epoch": "ms"}, q=query)
        results = answer.json().get("results")
        # Its wording differs between versions, and so does the status.
        if "file limit" in (str(results[0].get("error")) if results else answer.text):
            raise FileLimitError(
                f"{connection.url} holds more files for one moment than a query may read. "
                "Start InfluxDB 3 with a higher --query-file-limit."
            )
        if not answer.ok or not results:
            raise refusal(connection, answer)
        if "error" in results[0]:
            raise MonitordError(f"{connection.url} refused a query: {results[0]['error']}")
        tables = results[0].get("series", [])
        if any(not table.get("name", "").startswith(PREFIX) for table in tables):
            # VictoriaMetrics answers any InfluxQL at its write address, for the sake of collectors.
            raise MonitordError(f"{connection.url} takes no queries. Give query_url.")
        if results[0].get("partial") or any(table.get("partial") for table in tables):
            raise MonitordError(f"{connection.url} cut an answer short. Raise its max-row-limit.")
        return list(tables)


def identifier(name: str) -> str:
    return _quoted(name, '"')


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, f"\\{mark}").replace("\n", "\\n") + mark


def _source(measurement: str, scope: Scope) -> str:
    conditions = [f"time >= {scope.start_s}s", f"time < {scope.end_s + 1}s"]
    for tag, values in scope.only.items():
        choices = (f"{identifier(tag)} = " + _quoted(value, "'") for value in values)
        conditions.append(f"({' OR '.join(choices)})")
    return f'"{PREFIX}{measurement}" WHERE {" AND ".join(conditions)} GROUP BY *'


def _row(table: dict[str, Any], cells: list[Any]) -> Row:
    values = zip(table["columns"][1:], cells[1:], strict=True)
    return Row(_tags(table), {name: float(value) for name, value in values if value is not None})


def _tags(table: dict[str, Any]) -> Tags:
    return {name: text for name, text in table.get("tags", {}).items() if text}
