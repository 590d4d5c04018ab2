"""Reads a test's samples, going on from where the last reading stopped.

The checkpoint is only a short cut. A test's samples never expire, so it can always start again.
"""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import msgspec
import numpy as np
from msgspec import Struct, structs

from monitord.base.units import MS_PER_HOUR
from monitord.life.criteria import Scan
from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.chamber import MS_PER_MINUTE, WARM_UP_MS, ChamberLog, Follower
from monitord.lifetest.evaluation.spans import Spans
from monitord.lifetest.evaluation.traces import ConditionSums, MeanConditions, Trace, follow_unit
from monitord.lifetest.planning.plan import Plan
from monitord.lifetest.register import LifeTest
from monitord.readings import samples
from monitord.readings.samples import TIME_MS, Array
from monitord.store.database import Database
from monitord.store.records import EVER, Record, read_records
from monitord.store.subjects import subject_by_id

CHECKPOINT = "test-checkpoint"
CHECKPOINT_MS = 2 * MS_PER_HOUR
FORMAT = 2
BATCH_ROWS = 20_000
UNSETTLED = -1000.0  # stands for the temperature of a chamber that is not known to have settled


class Checkpoint(Struct):
    format: int
    plan: Plan
    revisions: dict[int, int]  # an import into the past makes it void
    time_ms: int
    chamber: ChamberLog
    traces: dict[int, Trace] = {}
    tallies: list[tuple[int, ConditionSums]] = []  # each with its subject's id


class Following:
    """A test's samples up to `end_ms`. Use it within one `Database.reading()`."""

    def __init__(self, database: Database, test: LifeTest, end_ms: int) -> None:
        self.test, self.end_ms = test, end_ms
        ids = [*test.units, *filter(None, [test.chamber])]
        subjects = filter(None, (subject_by_id(database, each) for each in ids))
        self.records = {each.subject.id: each for each in read_records(database, subjects)}
        self._before_ms = test.started_ms - 1
        self._state = self._resumed(database)
        self._worth_storing = end_ms - self._state.time_ms > CHECKPOINT_MS
        self._tallies: dict[tuple[int, int], ConditionSums] = {}

    @cached_property
    def chamber(self) -> ChamberLog:
        """Empty if the plan names none."""
        log = self._state.chamber
        if self.test.chamber:
            follower = Follower(log, self.test.plan.profile, self.test.started_ms)
            for rows in later_samples(self.records[self.test.chamber], log.last_ms, self.end_ms):
                follower.take(rows)
        return log

    @cached_property
    def traces(self) -> dict[int, Trace]:
        test, settled = self.test, self._settled()
        for unit in test.units:
            trace = self._state.traces.setdefault(unit, Trace(self._before_ms))
            if unit in test.baselines and not trace.changes:
                trace.changes[UNSETTLED] = Scan(structs.replace(test.baselines[unit]))
            # From the first sample, this also spares `conditions` a second reading.
            tally = ConditionSums(self._before_ms) if trace.last_ms == self._before_ms else None
            for rows in later_samples(self.records[unit], trace.last_ms, self.end_ms):
                follow_unit(trace, rows, test.plan, test.started_ms, settled)
                if tally:
                    tally.take(rows, test.plan.use, powered=test.plan.powered)
            self._state.tallies += [(unit, tally)] if tally else []
        return self._state.traces

    def conditions(self, unit: int, until_ms: int | None) -> MeanConditions:
        """A unit's means up to a moment. In storage, they are the chamber's."""
        return self.means(unit if self.test.plan.powered else self.test.chamber or unit, until_ms)

    def means(self, source: int, until_ms: int | None) -> MeanConditions:
        plan, end_ms = self.test.plan, min(until_ms or EVER, self.end_ms)
        powered = plan.powered and source != self.test.chamber
        if (source, end_ms) not in self._tallies:
            kept = (each for subject, each in self._state.tallies if subject == source)
            usable = [
                ConditionSums(self._before_ms),
                *(each for each in kept if each.last_ms <= end_ms),
            ]
            tally = structs.replace(max(usable, key=lambda each: each.last_ms))
            from_ms = tally.last_ms
            for rows in later_samples(self.records[source], from_ms, end_ms):
                tally.take(rows, plan.use, powered=powered)
            self._worth_storing |= tally.last_ms - from_ms > CHECKPOINT_MS
            self._tallies[source, end_ms] = tally
        return self._tallies[source, end_ms].conditions()

    def latest_air(self) -> tuple[float, float] | None:
        """The chamber's last temperature and humidity, if need be from just before the start."""
        last_ms = self.chamber.last_ms
        from_ms = last_ms if self.chamber.seen else last_ms - WARM_UP_MS
        blocks = list(later_samples(self.records[self.test.chamber or 0], from_ms - 1, last_ms))
        if not blocks:
            return None
        temperature_c, humidity_pct = blocks[-1][-1, [samples.TEMPERATURE_C, samples.HUMIDITY_PCT]]
        return float(temperature_c), float(humidity_pct)

    def previous_sample_ms(self, unit: int, time_ms: int, within_ms: int) -> int | None:
        after_ms = max(time_ms - within_ms - 1, self._before_ms)
        blocks = list(later_samples(self.records[unit], after_ms, time_ms - 1))
        return int(blocks[-1][-1, TIME_MS]) if blocks else None

    def checkpoint(self) -> bytes | None:
        """What to store, if enough has been read to be worth a write."""
        if not self._worth_storing:
            return None
        tallies = [(source, tally) for (source, _), tally in self._tallies.items()]
        state = structs.replace(self._state, time_ms=self.end_ms, tallies=tallies)
        return zlib.compress(msgspec.msgpack.encode(state), 1)

    def _resumed(self, database: Database) -> Checkpoint:
        revisions = {each: record.subject.revision for each, record in self.records.items()}
        basis = FORMAT, self.test.plan, revisions
        if data := database.document(CHECKPOINT, self.test.name, bytes):
            with suppress(zlib.error, msgspec.DecodeError):
                kept = msgspec.msgpack.decode(zlib.decompress(data), type=Checkpoint)
                same = (kept.format, kept.plan, kept.revisions) == basis
                if same and kept.time_ms <= self.end_ms:
                    return kept
        return Checkpoint(*basis, self._before_ms, ChamberLog(self._before_ms))

    def _settled(self) -> dict[float, Spans]:
        """When baselines may be taken. A chamber that never settles must not stop the criteria."""
        test, profile = self.test, self.test.plan.profile
        if not test.plan.powered:
            return {}
        wait_ms = WARM_UP_MS if test.chamber else round(profile.settle_minutes * MS_PER_MINUTE)
        late = [(test.started_ms + wait_ms, self.chamber.settled_ms or EVER)]
        unsettled = spans.clip(late, test.started_ms, self.end_ms)
        return ({UNSETTLED: unsettled} if unsettled else {}) | self.chamber.settled_spans(profile)


def later_samples(record: Record, after_ms: int, end_ms: int) -> Iterator[Array]:
    """Large blocks in strict time order. What a clock set back has lived twice counts once."""
    waiting: list[Array] = []
    for rows in record.samples(after_ms + 1, end_ms):
        reached_ms = np.maximum.accumulate(np.append(after_ms, rows[:, TIME_MS]))
        after_ms = int(reached_ms[-1])
        if len(rows := rows[rows[:, TIME_MS] > reached_ms[:-1]]):
            waiting.append(rows)
        if sum(map(len, waiting)) >= BATCH_ROWS:
            yield samples.stack(waiting)
            waiting = []
    if waiting:
        yield samples.stack(waiting)
