"""`/metrics`: the families of `metric_tables`, in Prometheus's text format."""

import math
import threading
import weakref
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from monitord.status.survey import Survey
from monitord.web.metric_tables import Table, estimate_tables, live_tables
from monitord.web.present import Present

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Exposition:
    """Estimates change far less often than they are scraped, so their text is kept, compressed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._survey: weakref.ref[Survey] | None = None
        self._packed: list[bytes] = []

    def text(self, present: Present) -> Iterator[bytes]:
        """One family at a time: thousands of modules make megabytes."""
        live = list(live_tables(present))  # while the request still has its database
        families = chain(PROCESS_COLLECTOR.collect(), _families(live))
        return chain(map(_text, families), map(zlib.decompress, self._estimates(present.survey)))

    def _estimates(self, survey: Survey | None) -> list[bytes]:
        with self._lock:
            if survey and not (self._survey and self._survey() is survey):
                texts = map(_text, _families(estimate_tables(survey)))
                self._packed = [zlib.compress(text, 1) for text in texts]
                self._survey = weakref.ref(survey)
            return self._packed


def _families(tables: Iterable[Table]) -> Iterator[Metric]:
    for table in tables:
        for column in table.columns:
            name = f"monitord_{table.prefix}{column.name}"
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(name, column.help)
            for labels, subject in table.rows:
                value = column.value(subject)
                if value is not None and not math.isnan(value):  # unknown is absent, never 0
                    family.add_sample(name, labels, value * column.scale)
            if family.samples:
                yield family


@dataclass(frozen=True)
class _Single:
    family: Metric

    def collect(self) -> list[Metric]:
        return [self.family]


def _text(family: Metric) -> bytes:
    return generate_latest(_Single(family))
