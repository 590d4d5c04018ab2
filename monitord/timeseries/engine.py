"""What `fleet` asks of a store's query engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

from monitord.base.errors import MonitordError
from monitord.base.units import DAY_S
from monitord.timeseries.connection import Answer, Connection
from monitord.timeseries.lines import Tags

QUERY_TIMEOUT_S = 300.0
EARLIEST_S = DAY_S  # VictoriaMetrics finds nothing in a window that nearly reaches back to 1970


class FileLimitError(MonitordError):
    """InfluxDB 3 Core will not read as many files as the query's span of time holds."""


@dataclass(frozen=True, eq=False)
class Scope:
    """Where to look: from one whole second through another, at series with these tag values."""

    start_s: int
    end_s: int
    only: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def narrowed(self, tag: str, values: Sequence[str]) -> "Scope":
        return replace(self, only={**self.only, tag: values})


class Row(NamedTuple):
    tags: Tags  # without the empty ones
    values: dict[str, float]

    def named(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple([self.tags.get(name, "") for name in names])


class SeriesPoints(NamedTuple):
    tags: Tags
    times_ms: list[int]
    values: list[float]


class Engine(Protocol):
    """Measurements are named without their prefix."""

    def latest(self, measurement: str, fields: Sequence[str], scope: Scope) -> list[Row]:
        """One row for each series, with its last values."""

    def points(self, measurement: str, field: str, scope: Scope) -> list[SeriesPoints]:
        """Every point. A series may come in several pieces, which never divide a second."""


def refusal(connection: Connection, answer: Answer) -> MonitordError:
    said = f"{connection.url} answered a query with {connection.quote(answer)}."
    if answer.status in (401, 403):
        return MonitordError(f"{said} Check the token, and that it may read.")
    if answer.status in (400, 404) and not answer.json():
        return MonitordError(f"{said} Check the address; a cluster is read at its query_url.")
    return MonitordError(said)
