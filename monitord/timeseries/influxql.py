"""Queries in InfluxQL, at the /query path that every version of InfluxDB has."""

from collections.abc import Sequence
from typing import Any

from monitord.base.errors import MonitordError
from monitord.timeseries.connection import Connection
from monitord.timeseries.engine import FileLimitError, Row, Scope, refusal
from monitord.timeseries.schema import PREFIX


class InfluxQL:
    def __init__(self, connection: Connection, target: dict[str, str]) -> None:
        self._connection, self._target = connection, target

    def latest(self, measurement: str, fields: Sequence[str], scope: Scope) -> list[Row]:
        return self._rows(_last(measurement, fields, scope))

    def sums(
        self, measurement: str, fields: Sequence[str], by: Sequence[str], scope: Scope
    ) -> list[Row]:
        inner = _last(measurement, fields, scope)
        return self._rows(f"SELECT {_each('sum', fields)} FROM ({inner}) GROUP BY {_names(by)}")

    def lowest(
        self, measurement: str, field: str, by: Sequence[str], count: int, scope: Scope
    ) -> list[Row]:
        inner = _last(measurement, [field], scope)
        bottom = f'bottom("{field}",{_names(by)},{count}) AS "{field}"'
        return self._rows(f'SELECT {bottom} FROM ({inner}) WHERE "{field}" >= 0')

    def repeated(self, measurement: str, field: str, by: Sequence[str], scope: Scope) -> list[Row]:
        groups, inner = f"GROUP BY {_names(by)}", _last(measurement, [field], scope)
        counts = f'SELECT count("{field}") AS n FROM ({inner}) {groups}'
        return self._rows(f"SELECT n FROM ({counts}) WHERE n > 1 {groups}")

    def _rows(self, query: str) -> list[Row]:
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
        return [_row(table, cells) for table in tables for cells in table["values"]]


def identifier(name: str) -> str:
    return _quoted(name, '"')


def _quoted(text: str, mark: str) -> str:
    return mark + text.replace("\\", "\\\\").replace(mark, f"\\{mark}").replace("\n", "\\n") + mark


def _names(names: Sequence[str]) -> str:
    return ",".join(map(identifier, names))


def _each(function: str, fields: Sequence[str]) -> str:
    return ",".join(f'{function}("{field}") AS "{field}"' for field in fields)


def _last(measurement: str, fields: Sequence[str], scope: Scope) -> str:
    conditions = [f"time >= {scope.start_s}s", f"time < {scope.end_s + 1}s"]
    for tag, values in scope.only.items():
        choices = (f"{identifier(tag)} = " + _quoted(value, "'") for value in values)
        conditions.append(f"({' OR '.join(choices)})")
    source = f'"{PREFIX}{measurement}" WHERE {" AND ".join(conditions)}'
    return f"SELECT {_each('last', fields)} FROM {source} GROUP BY *"


def _row(table: dict[str, Any], cells: list[Any]) -> Row:
    """`bottom` gives tags as columns."""
    named = dict(zip(table["columns"][1:], cells[1:], strict=True)) | table.get("tags", {})
    return Row(
        {name: text for name, text in named.items() if isinstance(text, str) and text},
        {name: float(value) for name, value in named.items() if isinstance(value, int | float)},
    )
