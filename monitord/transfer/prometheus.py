"""Reads modules' history from a Prometheus-compatible store, into an import.

Each step takes the last sample within it. So the metrics line up, a gap stays a gap, and reading
a range again gives the same times.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitord.base.errors import InputError
from monitord.base.text import count
from monitord.drivers.transport.sysfs import natural_order
from monitord.readings.quantities import MAX_LANES, lane_column
from monitord.readings.samples import Array
from monitord.readings.sighting import State
from monitord.tables.gaps import WRONG_SHARE, impossible, marked
from monitord.tables.table import Table
from monitord.timeseries.connection import Connection
from monitord.timeseries.engine import QUERY_TIMEOUT_S
from monitord.timeseries.lines import Tags, original_text
from monitord.timeseries.promql import ask
from monitord.transfer.history_tables import stage_module
from monitord.transfer.importing import Import
from monitord.transfer.prometheus_series import DISABLED, NAMING, HistorySource, Metric

MOST_STEPS = 10_000  # Prometheus allows 11,000 in a query
MOST_VALUES = 200_000  # of one metric in a query

Name = tuple[str, ...]  # the values of NAMING
Flags = NDArray[np.bool_]

_SERIAL, _PORT = NAMING.index("serial"), NAMING.index("port")
_points = msgspec.json.Decoder(list[tuple[float, float]], strict=False)


def _at(name: Name, place: Name) -> Name:
    """What an info metric is joined on stands for the port, where no label gives one."""
    if name[_PORT] or not name[_SERIAL]:
        return name
    return *name[:_PORT], ":".join(filter(None, place)), *name[_PORT + 1 :]


def _combined(first: dict[Name, Flags], second: dict[Name, Flags]) -> dict[Name, Flags]:
    """What two info metrics say of one place. The one with the serial may also speak alone."""
    both: dict[Name, Flags] = {}
    for side, other in ((first, second), (second, first)):
        silent = ~np.any(list(other.values()), axis=0)
        for name, present in side.items():
            if name[_SERIAL] or not any(each[_SERIAL] for each in other):
                both[name] = (present & silent) | both.get(name, False)
    for (one, here), (two, there) in product(first.items(), second.items()):
        name = tuple(a or b for a, b in zip(one, two, strict=True))
        both[name] = (here & there) | both.get(name, False)
    return {name: present for name, present in both.items() if present.any()}


class HistoryReader:
    def __init__(
        self, connection: Connection, source: HistorySource, job: Import, step_s: int
    ) -> None:
        self._connection, self._source, self._job, self._step_s = connection, source, job, step_s
        self._lanes: dict[str, int] = {}
        # Counts of values, by what became of them and their metric's selector.
        self._counts: Counter[tuple[str, str]] = Counter()
        connection.timeout_s = QUERY_TIMEOUT_S

    def read(self, start_s: float, end_s: float, progress: Callable[[float], None]) -> list[str]:
        """Returns what the user should be told. Raises InputError if the names are wrong."""
        steps = range(-int(-start_s // self._step_s), int(end_s // self._step_s) + 1)
        first = None
        for offset in range(0, len(steps), MOST_STEPS):
            stretch = steps[offset : offset + MOST_STEPS]
            if not (series := self._count_series(stretch)):
                continue
            if first is None:
                first = stretch[0]
                self._number_lanes(steps[offset:])
            size = max(MOST_VALUES // series, 1)
            for start in range(0, len(stretch), size):
                self._read_window(window := stretch[start : start + size])
                progress((window[-1] + 1 - first) / (steps[-1] + 1 - first))
        return list(self._findings())

    def _count_series(self, steps: range) -> int:
        """Of the metric with the most; none if there is no temperature."""
        counts = []
        for metric in self._source.metrics:
            query = f"count(last_over_time({metric.selector}[{len(steps) * self._step_s}s]))"
            found = ask(self._connection, "query", query, time=f"{steps[-1] * self._step_s}")
            counts.append(int(found[0].value[1]) if found else 0)
            if not counts[0]:
                break
        return max(counts)

    def _number_lanes(self, steps: range) -> None:
        """Some exporters count from 0, and some from 1."""
        label, names = self._source.labels["lane"], set[str]()
        for metric in self._source.metrics:
            if metric.quantity.column.lanes > 1:
                window = {"start": f"{(steps[0] - 1) * self._step_s}", "match[]": metric.selector}
                window["end"] = f"{steps[-1] * self._step_s}"
                answer = self._connection.get(f"/api/v1/label/{label}/values", **window)
                names.update(answer.json().get("data") or [])
        if len(names) > MAX_LANES:
            raise InputError(f"the label {label!r} has {len(names)} values, so it is not the lane")
        self._lanes = {name: n for n, name in enumerate(sorted(names, key=natural_order), 1)}

    def _fetch(self, selector: str, steps: range) -> Iterator[tuple[Tags, Array]]:
        """Each series, with a value or NaN for each step."""
        step_s = self._step_s
        # Prometheus 2 includes both ends of a window, which would show a sample twice.
        query = f"last_over_time({selector}[{step_s * 1000 - 1}ms])"
        times = {"start": f"{steps[0] * step_s}", "end": f"{steps[-1] * step_s}"}
        for series in ask(self._connection, "query_range", query, step=f"{step_s}", **times):
            points = np.array(_points.decode(series.values)).reshape(-1, 2)
            values = np.full(len(steps), np.nan)
            values[np.rint(points[:, 0] / step_s).astype(np.int64) - steps[0]] = points[:, 1]
            yield series.metric, values

    def _read_window(self, steps: range) -> None:
        occupants = self._occupants(steps)
        modules: dict[Name, dict[str, Array]] = defaultdict(dict)
        for metric in self._source.metrics:
            for labels, raw in self._fetch(metric.selector, steps):
                values, column = self._converted(metric, raw), self._column(metric, labels)
                unnamed = ~np.isnan(values)
                for name, present in self._owners(labels, occupants):
                    if name[_SERIAL] or name[_PORT] or self._job.namer.defaults.serial:
                        unnamed &= np.logical_not(present)
                        self._put(modules[name], column, np.where(present, values, np.nan), metric)
                self._counts["unnamed", metric.selector] += int(unnamed.sum())
        times_ms = np.array(steps) * self._step_s * 1000
        for name, columns in modules.items():
            if "temperature_c" in columns:
                self._stage(name, times_ms, columns)

    def _occupants(self, steps: range) -> dict[Name, dict[Name, Flags]]:
        """By place: which module was there at each step. At a swap, neither."""
        places: dict[Name, dict[Name, Flags]] = {}
        for selector in self._source.info:
            told: dict[Name, dict[Name, Flags]] = defaultdict(dict)
            for labels, values in self._fetch(selector, steps):
                here, name = told[self._place(labels)], self._name(labels)
                here[name] = ~np.isnan(values) | here.get(name, False)
                self._counts["read", selector] += 1
            for place, here in told.items():
                places[place] = _combined(places[place], here) if places.get(place) else here
        for here in filter(None, places.values()):
            alone = np.sum(list(here.values()), axis=0) == 1
            for present in here.values():
                present &= alone
        return places

    def _owners(self, labels: Tags, occupants: dict[Name, dict[Name, Flags]]) -> list[Any]:
        if self._source.info:
            place = self._place(labels)
            return [(_at(name, place), at) for name, at in occupants.get(place, {}).items()]
        return [(self._name(labels), True)]

    def _place(self, labels: Tags) -> Name:
        return tuple(labels.get(label, "") for label in self._source.join_on)

    def _name(self, labels: Tags) -> Name:
        return tuple(original_text(labels.get(self._source.labels[n], "")).strip() for n in NAMING)

    def _column(self, metric: Metric, labels: Tags) -> str:
        lane = self._lanes.get(labels.get(self._source.labels["lane"], ""))
        column = metric.quantity.column
        return lane_column(column.name, lane) if lane and column.lanes > 1 else metric.quantity.name

    def _converted(self, metric: Metric, raw: Array) -> Array:
        column, unit = metric.quantity.column, metric.quantity.unit
        with np.errstate(over="ignore"):
            values: Array = unit.convert(raw) if unit else raw
        wrong = impossible(values, column)
        no_reading = marked(values, column)
        self._counts["read", metric.selector] += int((~np.isnan(values)).sum())
        self._counts["impossible", metric.selector] += int(wrong.sum())
        self._counts["marked", metric.selector] += int((no_reading & ~wrong).sum())
        return np.where(wrong | no_reading, np.nan, values)

    def _put(self, columns: dict[str, Array], name: str, values: Array, metric: Metric) -> None:
        """Several series may cover one module: it moved, or two servers scrape it."""
        if (earlier := columns.get(name)) is None:
            columns[name] = values
        elif metric.quantity.column.name == "tx_fault":  # of any lane
            columns[name] = np.fmax(earlier, values)
        elif metric.quantity.column is DISABLED:  # of every lane
            columns[name] = np.fmin(earlier, values)
        else:
            self._counts["doubled", metric.selector] += int((np.abs(earlier - values) > 0).sum())
            columns[name] = np.where(np.isnan(earlier), values, earlier)

    def _stage(self, name: Name, times_ms: NDArray[np.int64], values: dict[str, Array]) -> None:
        measured = ~np.isnan(values["temperature_c"])
        size = int(measured.sum())
        columns: dict[str, NDArray[Any]] = {n: each[measured] for n, each in values.items()}
        disabled = columns.pop(DISABLED.name, np.full(size, np.nan))
        columns["state"] = np.where(disabled == 1, State.IDLE, State.ON).astype(np.uint8)
        columns["state_given"] = ~np.isnan(disabled)
        columns["time"] = times_ms[measured]
        if "humidity_pct" in columns:
            columns["humidity_pct"] = np.minimum(columns["humidity_pct"], 100)
        if size:
            table = Table(Path(self._connection.url), columns, np.arange(size))
            key, placing = self._job.namer.place(dict(zip(NAMING, name, strict=True)))
            stage_module(table, key, placing, self._job.screen)

    def _findings(self) -> Iterator[str]:
        measured = self._counts["read", self._source.metrics[0].selector]
        for selector in self._source.info:
            if measured and not self._counts["read", selector]:
                absent = f"has no samples of {selector.removesuffix('{}')} in that time"
                raise InputError(f"{self._connection.url} {absent}. Check --info and --match.")
        naming = f"--label serial=LABEL{', and --on' if self._source.info else ', or --info'}"
        for metric in self._source.metrics:
            selector = metric.selector.removesuffix("{}")
            if not (read := self._counts["read", metric.selector]):
                raise InputError(
                    f"{self._connection.url} has no samples of {selector} in that time. "
                    "Check the metric's name, --match, --from and --to."
                )
            for kind, trouble, remedy in (
                ("impossible", "that cannot be true", "Check its unit."),
                ("marked", "in place of a reading", ""),
                ("unnamed", "with no serial", f"Check {naming}."),
                (
                    "doubled",
                    "that another series contradicts",
                    "Check --label lane=LABEL, and --match.",
                ),
            ):
                if wrong := self._counts[kind, metric.selector]:
                    said = f"{count(wrong, 'value')} {trouble}, of {read:,} in {selector}"
                    if remedy and wrong > WRONG_SHARE * read:
                        raise InputError(f"found {said}. {remedy} Nothing was imported.")
                    yield f"Skipped {said}."
