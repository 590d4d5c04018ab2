"""`/metrics`: the tables of `metric_tables`, in Prometheus's text format.

prometheus-client escapes every label of every sample anew, which with thousands of modules takes
the CPU that polls need. Here a row's labels are written once, for all its columns.
"""

from collections.abc import Iterator
from itertools import chain

from prometheus_client import PROCESS_COLLECTOR, generate_latest

from monitord.base.text import printable
from monitord.polling.precedence import Precedence
from monitord.web.metric_tables import Labels, MetricTable, tables
from monitord.web.present import Present

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(present: Present) -> Iterator[bytes]:
    """One metric at a time, as together they can be megabytes. The database is read at once."""
    metrics = [_metrics(table, present.polls_first) for table in tables(present)]
    return chain([generate_latest(PROCESS_COLLECTOR)], *metrics)


def _metrics(table: MetricTable, polls_first: Precedence) -> Iterator[bytes]:
    # A list of so many pairs would bring on full garbage collections, which hold up polls.
    braces, subjects = [], []
    for labels, subject in polls_first.giving_way(table.rows):
        braces.append(_braces(labels))
        subjects.append(subject)
    for suffix, help_text, value_of, scale in polls_first.giving_way(table.columns):
        name = f"monitord_{table.prefix}{suffix}"
        # What is unknown, as None or as NaN, is left out. It is never 0.
        samples = [
            f"{name}{written} {value * scale:.12g}\n"
            for written, subject in zip(braces, subjects, strict=True)
            if (value := value_of(subject)) is not None and value == value
        ]
        if samples:
            kind = "counter" if name.endswith("_total") else "gauge"
            head = f"# HELP {name} {help_text}\n# TYPE {name} {kind}\n"
            yield (head + "".join(samples)).encode(errors="replace")


def _braces(labels: Labels) -> str:
    joined = "".join(labels.values())
    if _escaped(joined) != joined:
        labels = {name: _escaped(value) for name, value in labels.items()}
    pairs = ",".join([f'{name}="{value}"' for name, value in labels.items()])
    return pairs and f"{{{pairs}}}"


def _escaped(value: str) -> str:
    """The format has an escape for a line feed. Other control characters are spelt out."""
    if not value.isprintable():
        value = "\n".join(map(printable, value.split("\n")))
    return value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
