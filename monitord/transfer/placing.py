"""What an import says of where its modules were: their stays in ports, and their labels."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from monitord.readings.samples import Array, run_starts
from monitord.status.labels import label_event, labels_said
from monitord.store.corrections.imports import ImportTrace, imported_subject, leave_trace
from monitord.store.database import Database
from monitord.store.events import add_event, events_of
from monitord.store.staging import NOWHERE, Placing, Staging
from monitord.store.stays import PortStay, add_stays
from monitord.store.subjects import Key

MISSED_INTERVALS = 1.5  # in a gap this long, another module may have been in the port
MOST_GAPS = 50  # that are kept of one module in one import
OTHER_MODULE_C = 1.0
OTHER_MODULE_ROWS = 3


def keep_namesakes_apart(staging: Staging) -> list[Key]:
    """One serial in two ports at once, at other temperatures, is two modules. Returns the new ones.

    At the same temperature it is one module that serves several ports, as in a breakout.
    """
    apart = []
    for key in staging.modules():
        placings = [each for each in staging.placings(key) if each.port]
        if key.apart or len({each.port for each in placings}) < 2:
            continue
        readings = {each: staging.readings_at(key, each) for each in placings}
        for one, other in combinations(placings, 2):
            both = one in readings and other in readings and one.port != other.port
            if both and _differ(readings[one], readings[other]):
                apart.append(key._replace(apart=other.port))
                for each in [each for each in readings if each.port == other.port]:
                    staging.reassign(key, each, apart[-1])
                    del readings[each]
    return apart


def _differ(one: Array, other: Array) -> bool:
    _, ours, theirs = np.intersect1d(one[:, 0], other[:, 0], return_indices=True)
    differences_c = np.abs(one[ours, 1] - other[theirs, 1])
    return len(ours) >= OTHER_MODULE_ROWS and bool(np.median(differences_c) > OTHER_MODULE_C)


def store_placings(
    database: Database, staging: Staging, number: int, now_ms: int, simulated: bool
) -> Iterator[int]:
    """Yields after each module, where the transaction may end."""
    for key in staging.modules():
        placings = [each for each in staging.placings(key) if each != NOWHERE]
        if not placings:
            continue
        times = {each: staging.readings_at(key, each)[:, 0] for each in placings}
        subject_id = imported_subject(database, number, key, simulated)
        add_stays(database, subject_id, _stays(times), number)
        leave_trace(database, number, subject_id, _label(database, subject_id, times, now_ms))
        yield 1


def _stays(times: dict[Placing, Array]) -> Iterator[PortStay]:
    ports = sorted({each.port for each in times})
    # Of the ports that a module serves at one time, the first by name stands for all.
    by_port = sorted(times, key=lambda each: each.port)
    port = np.concatenate([np.full(len(times[each]), ports.index(each.port)) for each in by_port])
    time_ms, first = np.unique(np.concatenate([times[each] for each in by_port]), return_index=True)
    port, gaps_ms = port[first], np.diff(time_ms)
    longest = np.argsort(gaps_ms)[-MOST_GAPS:]
    missed = longest[
        gaps_ms[longest] > MISSED_INTERVALS * np.median(gaps_ms if len(gaps_ms) else 0)
    ]
    starts = np.union1d(run_starts(port), missed + 1).tolist()
    for start, end in zip(starts, [*starts[1:], len(time_ms)], strict=True):
        if name := ports[port[start]]:
            yield PortStay(name, int(time_ms[start]), int(time_ms[end - 1]))


def _label(
    database: Database, subject_id: int, times: dict[Placing, Array], now_ms: int
) -> ImportTrace:
    """A module takes the labels of its latest rows."""
    labels: dict[str, str] = {}
    for placing in sorted(times, key=lambda each: times[each].max()):
        labels.update(placing.labels)
    time_ms = int(max(each.max() for each in times.values()))
    earlier = [each for each in events_of(database, subject_id) if each.time_ms <= time_ms]
    if labels.items() <= labels_said(earlier, logged=True).items():
        return ImportTrace()
    event = label_event(subject_id, labels, now_ms, logged_ms=time_ms)
    return ImportTrace(events=[add_event(database, event)])
