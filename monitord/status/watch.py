"""What follows a module's samples in time order, failure criteria and drift, and its stored state.

The state is only a short cut. It starts again when the criteria change or the past is added to,
except for what it found in samples that have since expired.
"""

import msgspec
import numpy as np
from msgspec import Struct, field, structs

from monitord.base.units import MS_PER_HOUR
from monitord.life.criteria import Criteria, Episode, Scan, scan
from monitord.life.drift.channel import DriftState, update_drift
from monitord.readings import samples
from monitord.readings.samples import Array
from monitord.store.database import Database
from monitord.store.derived import merged_watches, read_watch
from monitord.store.records import EVER, Record
from monitord.stress import hourly

STILL_SAMPLES = 100  # no real reading repeats to the last bit so often
DRIFT_LAG_MS = 3 * MS_PER_HOUR  # with slow polls, the journal can hold days
_WATCHED = {
    "temperature": samples.TEMPERATURE_C,
    "bias": samples.BIAS_MA.start,
    "transmit power": samples.TX_POWER_MW.start,
}


class Watch(Struct, kw_only=True):
    """This is a stored format: add fields with defaults, and change none."""

    criteria: Criteria
    revision: int
    through_chunk: int = 0
    scan: Scan = field(default_factory=Scan)
    # For each reading that has never moved: its value, and how many polls gave it.
    unmoved: dict[str, tuple[float, int]] = field(default_factory=dict)
    moved: set[str] = field(default_factory=set)
    drift: DriftState | None = None  # its channels are lane 1's bias and power, then lane 2's…
    drift_through_ms: int = -EVER
    transmitting_hours: float = 0.0

    @property
    def never_moving(self) -> list[str]:
        return [name for name, (_, polls) in self.unmoved.items() if polls >= STILL_SAMPLES]


_decoder = msgspec.msgpack.Decoder(Watch)


def stored_watch(database: Database, subject_id: int) -> Watch | None:
    data = read_watch(database, subject_id)
    return None if data is None else _decoder.decode(data)


def follow(record: Record, criteria: Criteria) -> tuple[Watch, bytes | None]:
    """The watch as of the latest sample, and what to store if the archive has moved it on."""
    stored = stored_watch(record.database, record.subject.id)
    watch = _resumed(stored, record, criteria)
    through_chunk = watch.through_chunk
    for chunk_id, rows in record.chunks_after(through_chunk):
        _take(watch, rows)
        watch.through_chunk = max(watch.through_chunk, chunk_id)
    to_store = None
    if watch is not stored or watch.through_chunk > through_chunk:
        _follow_drift(watch, record, archived_only=True)
        to_store = msgspec.msgpack.encode(watch)
    if record.recent:
        _take(watch, record.recent.core())
        if np.ptp(record.recent.rows[:, samples.TIME_MS]) > DRIFT_LAG_MS:
            _follow_drift(watch, record, archived_only=False)
    return watch, to_store


def _resumed(stored: Watch | None, record: Record, criteria: Criteria) -> Watch:
    revision = record.subject.revision
    if stored is None:
        return Watch(criteria=criteria, revision=revision)
    if (stored.criteria, stored.revision) == (criteria, revision):
        return stored
    fresh = Watch(criteria=criteria, revision=revision)
    if any(entry.sealed for entry in record.entries):
        fresh.scan = _beyond_recall(stored, record)
    if stored.revision == revision:
        fresh.drift, fresh.drift_through_ms = stored.drift, stored.drift_through_ms
        fresh.transmitting_hours = stored.transmitting_hours
    return fresh


def _beyond_recall(stored: Watch, record: Record) -> Scan:
    """What a scan found in samples that are no longer here to be scanned again."""

    def gone(episode: Episode) -> bool:
        """In a page that has lost its samples, and not in an import that was taken back."""
        at_ms = episode.start_ms
        held = any(e.sealed and e.page.first_ms <= at_ms <= e.page.last_ms for e in record.entries)
        return held and next(record.samples(at_ms, at_ms), None) is None

    merged = map(_decoder.decode, merged_watches(record.database, record.subject.id))
    episodes = {
        (each.start_ms, each.criterion): each
        for watch in (*merged, stored)
        for each in watch.scan.found(watch.criteria)
        if gone(each) and not each.suspected
    }
    return structs.replace(stored.scan, runs={}, episodes=[episodes[at] for at in sorted(episodes)])


def _take(watch: Watch, rows: Array) -> None:
    scan(watch.scan, watch.criteria, rows)
    for name, column in _WATCHED.items():
        if name in watch.moved or column >= rows.shape[1]:
            continue
        values = rows[:, column]
        values = values[(values > 0) & (samples.flags(rows) & samples.IMPORTED == 0)]
        if len(values):
            first, polls = watch.unmoved.pop(name, (float(values[0]), 0))
            if np.abs(values - first).max() > 1e-7:
                watch.moved.add(name)
            else:
                watch.unmoved[name] = first, polls + len(values)


def _follow_drift(watch: Watch, record: Record, *, archived_only: bool) -> None:
    if not any(entry.page.lanes for entry in record.entries):
        return
    # The last hour may yet grow.
    hours = record.hours(watch.drift_through_ms + 1, archived_only=archived_only)[:-1]
    if not len(hours):
        return
    on_hours = hours[:, hourly.ON_MS] / MS_PER_HOUR
    ends = watch.transmitting_hours + np.cumsum(on_hours)
    values = np.stack([hours[:, hourly.BIAS_MA], hours[:, hourly.TX_POWER_MW]], axis=-1)
    values = values.reshape(len(hours), -1)
    lit = (on_hours > 0) & ~np.isnan(values).all(axis=1)
    if lit.any():
        middles, temperature_c = ends - on_hours / 2, hours[:, hourly.ON_TEMPERATURE_C]
        watch.drift = update_drift(watch.drift, middles[lit], values[lit], temperature_c[lit])
    watch.transmitting_hours = float(ends[-1])
    watch.drift_through_ms = int(hours[-1, hourly.START_MS])
