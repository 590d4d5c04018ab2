"""Commits what was polled, and holds it in memory for as long as the disk will not take it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from msgspec import structs

from monitord.base.faults import Faults, log
from monitord.base.text import printable
from monitord.base.units import MS_PER_DAY
from monitord.polling.streams import Run
from monitord.polling.tracker import Move, key_of
from monitord.readings import samples
from monitord.settings.configuration import Setup
from monitord.store import archive, journal, retention
from monitord.store.corrections.erasing import names_edition
from monitord.store.database import DamagedError, Database, StoreError
from monitord.store.events import Event, add_event
from monitord.store.health import Health
from monitord.store.stays import PortStay, add_stays
from monitord.store.subjects import (
    Key,
    add_subject,
    completed,
    count_dropped,
    module_named,
    polled_subject,
    set_port,
)

MOST_HELD_BYTES = 64_000_000  # over a day, for 64 modules


@dataclass
class _Batch:
    moves: list[Move]
    runs: list[Run]

    @property
    def size(self) -> int:
        return sum(len(run.rows) for run in self.runs)


class Recorder:
    def __init__(
        self,
        database: Database,
        setup: Setup,
        faults: Faults,
        presence: Callable[[Key], Move | None],
    ) -> None:
        self.held_bytes = 0
        self.committed_samples = 0
        self._database, self._settings, self._faults = database, setup.settings, faults
        self._held: deque[_Batch] = deque()
        self._ids: dict[Key, int] = {}
        self._edition = 0  # of the names that those ids were found by
        self._presence = presence
        self._damaged = False

    def commit(self, moves: list[Move], runs: list[Run], health: Health) -> bool:
        """Store these after anything still held. Says whether all is now stored."""
        self._hold(_Batch(moves, runs))
        try:
            while self._held and not self._damaged:
                self._write(self._held[0], health)
                self.held_bytes -= self._held.popleft().size
        except StoreError as error:
            self._ids.clear()  # some may be of rows that were rolled back
            self._report(error)
        if not self._held:
            self._faults.end("database")
            self._faults.end("memory")
        return not self._held

    def compact_one_shard(self, now_ms: int) -> bool:
        """Says whether one was due. After the last, what has expired goes."""
        if self._held or self._damaged:
            return False
        try:
            shards = archive.full_shards(self._database)
            if shards:
                with self._database.writing(patient=False):
                    archive.compact(self._database, shards[0], now_ms)
            if len(shards) == 1:
                self._expire(now_ms)
        except StoreError as error:
            self._report(error)
            return False
        return bool(shards)

    def _expire(self, now_ms: int) -> None:
        settings = self._settings
        between_ms = archive.COMMITS_PER_COMPACTION * settings.interval_s * 1000
        limits = retention.RetentionLimits(
            keep_samples_ms=settings.keep_samples_days * MS_PER_DAY,
            max_bytes=settings.max_size_mb * 1e6,
            longest_stride_ms=max(MS_PER_DAY, 24 * between_ms),
            forwarding=settings.influxdb is not None,
        )
        if warning := retention.expire(self._database, limits, now_ms):
            self._faults.begin("size", warning)
        else:
            self._faults.end("size")

    def _report(self, error: StoreError) -> None:
        self._damaged = isinstance(error, DamagedError)
        self._faults.begin("database", f"{error} Polling goes on, and readings wait in memory.")

    def _hold(self, batch: _Batch) -> None:
        self._held.append(batch)
        self.held_bytes += batch.size
        for oldest in self._held:
            if self.held_bytes <= MOST_HELD_BYTES:
                break
            self.held_bytes -= oldest.size
            oldest.runs = []
            self._faults.begin("memory", "too many readings wait for the disk; the oldest are lost")
        if len(self._held) > 1 and not self._held[0].runs:
            self._held[1].moves[:0] = self._held[0].moves
            self._held.popleft()

    def _write(self, batch: _Batch, health: Health) -> None:
        database = self._database
        with database.writing(patient=False):
            if (edition := names_edition(database)) != self._edition:
                self._edition, self._ids = edition, {}
            for move in batch.moves:
                self._move(move, health.time_ms)
            runs = [(self._id(run.key), run.layout, run.rows) for run in batch.runs if run.rows]
            journal.append(database, runs)
            for run in batch.runs:
                if run.dropped:
                    count_dropped(database, self._id(run.key), run.dropped)
            faults = {n: m for n, m in health.faults.items() if n not in ("database", "memory")}
            database.put_document("health", "daemon", structs.replace(health, faults=faults))
        self.committed_samples += sum(
            len(run.rows) // (8 * (samples.HEAD + len(run.layout))) for run in batch.runs
        )
        for move in batch.moves:
            if move.kind != "identified":
                what = f"{move.key.vendor} {move.key.part_number} {move.key.label}".strip()
                log.info("port %s: %s %s", printable(move.port), move.kind, printable(what))

    def _move(self, move: Move, now_ms: int) -> None:
        database, simulated = self._database, self._settings.simulated
        key = completed(key_of(move.identity), move.key)._replace(apart=move.key.apart)
        subject = polled_subject(database, key, move.identity, simulated=simulated)
        subject_id = self._ids[move.key] = subject.id
        port = None if move.kind == "removed" else move.port
        if port or subject.port == move.port:  # under another name, it may have arrived elsewhere
            set_port(database, subject_id, port)
        if move.kind == "inserted":
            add_stays(
                database, subject_id, [PortStay(move.port, move.time_ms, move.time_ms, False)]
            )
        if move.kind != "identified":
            event = Event(
                kind=move.kind,
                time_ms=move.time_ms,
                recorded_ms=now_ms,
                text=f"{'from' if port is None else 'in'} port {move.port}",
                detail={"port": move.port},
                subject=subject_id,
            )
            add_event(database, event)

    def _id(self, key: Key) -> int:
        forgotten = key not in self._ids and not module_named(self._database, key)
        if forgotten and (move := self._presence(key)):
            self._move(move, move.time_ms)
        if key not in self._ids:
            self._ids[key] = add_subject(self._database, key, simulated=self._settings.simulated)
        return self._ids[key]
