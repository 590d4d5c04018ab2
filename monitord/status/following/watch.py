"""What follows a module's samples in time order, failure criteria and drift, and its stored state.

The state is only a short cut. It starts again when the criteria change or the past is added to,
except for what it found in samples that have since expired.
"""

from collections.abc import Sequence
from itertools import pairwise

import msgspec
import numpy as np
from msgspec import Struct, field, structs

from monitord.life.criteria import Criteria, Episode, Scan, scan
from monitord.life.drift.forecast import Limits
from monitord.readings import samples
from monitord.readings.layout import Block
from monitord.status.following.diagnostics import Diagnostics
from monitord.status.following.drifting import FollowedDrift
from monitord.status.following.levels import Levels, as_samples
from monitord.store.database import Database
from monitord.store.derived import merged_watches, read_watch
from monitord.store.events import Event
from monitord.store.records import EVER, Record
from monitord.store.stays import PortStay
from monitord.verdict.alarms import dark_mw

STILL_SAMPLES = 100  # no real reading repeats to the last bit so often
FAINTEST_BASELINE_MW = 0.002  # −27 dBm; less may be the noise of a dark receiver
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
    paths: FollowedDrift = field(default_factory=FollowedDrift)
    levels: Levels = field(default_factory=Levels)
    diagnostics: Diagnostics = field(default_factory=Diagnostics)

    @property
    def never_moving(self) -> list[str]:
        return [name for name, (_, polls) in self.unmoved.items() if polls >= STILL_SAMPLES]


_decoder = msgspec.msgpack.Decoder(Watch)


def stored_watch(database: Database, subject_id: int) -> Watch | None:
    data = read_watch(database, subject_id)
    return None if data is None else _decoder.decode(data)


def follow(
    record: Record, criteria: Criteria, limits: tuple[Limits, ...], moved: int | None
) -> tuple[Watch, bytes | None]:
    """The watch as of the latest sample, and what to store if it has moved on."""
    stored = stored_watch(record.database, record.subject.id)
    watch = _resumed(stored, record, criteria)
    thresholds = record.subject.identity.thresholds.get("rx_power_mw")
    lit_mw = max(dark_mw(thresholds), FAINTEST_BASELINE_MW)
    moved_on = watch.paths.hold_against(limits) or watch is not stored
    if watch.levels.moved_ms != moved:
        watch.levels.moved_ms, watch.levels.first_light, moved_on = moved, [], True
        watch.levels.first_sent, watch.diagnostics = [], Diagnostics()
        if len(hours := record.hours(moved or -EVER)[:-1]):
            watch.levels.take_light(as_samples(hours), lit_mw)
    moved_on |= _follow_hours(watch, record, lit_mw)
    for chunk_id, block in record.chunks_after(watch.through_chunk):
        _take(watch, block, lit_mw)
        watch.through_chunk, moved_on = max(watch.through_chunk, chunk_id), True
    if moved_on and not watch.levels.latest:
        _recall_levels(watch.levels, record, lit_mw)
    to_store = msgspec.msgpack.encode(watch) if moved_on else None
    if record.recent:
        _take(watch, record.recent, lit_mw)
    return watch, to_store


def moved_ms(events: Sequence[Event], stays: Sequence[PortStay]) -> int | None:
    """When it last came to another port than the one before."""
    ports = sorted((e.time_ms, e.detail.get("port", "")) for e in events if e.kind == "inserted")
    moves = [time_ms for (_, then), (time_ms, now) in pairwise(ports) if then != now]
    # A log may have it in several ports at once, as in a breakout. That is no move.
    held: set[str] = set()
    until_ms = -EVER
    for stay in sorted((each for each in stays if each.logged), key=lambda each: each.first_ms):
        if held and stay.port not in held and stay.first_ms > until_ms:
            moves.append(stay.first_ms)
            held.clear()
        held.add(stay.port)
        until_ms = max(until_ms, stay.last_ms)
    return max(moves, default=None)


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
        fresh.paths = stored.paths
        fresh.levels = structs.replace(stored.levels, latest=[], driven=[])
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


def _take(watch: Watch, block: Block, lit_mw: float) -> None:
    rows = block.core()
    watch.levels.take(rows, lit_mw)
    watch.diagnostics.take(block, lit_mw, watch.levels.moved_ms)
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


def _follow_hours(watch: Watch, record: Record, lit_mw: float) -> bool:
    """Says whether it was time to read them. Only an hour's own samples can still change it."""
    paths, pages = watch.paths, [page for page in record.pages() if page.lanes]
    if not pages or not paths.is_due(latest_ms := max(page.last_ms for page in pages)):
        return False
    paths.looked_ms = latest_ms
    if len(hours := record.hours(paths.through_ms + 1)[:-1]):  # the last may yet grow
        watch.levels.take_light(as_samples(hours), lit_mw)
        paths.take(hours)
    return True


def _recall_levels(levels: Levels, record: Record, lit_mw: float) -> None:
    """For a watch of format 1, and for a module that came in a ledger file without its samples."""
    if len(hours := record.hours(archived_only=True)):
        levels.take(as_samples(hours), lit_mw)
