"""Takes back the latest import. Each module is dealt with whole, so it can be cut short."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from monitord.readings import samples
from monitord.readings.samples import INTERVAL_MS, TIME_MS
from monitord.readings.sighting import Identity
from monitord.store import archive, journal
from monitord.store.corrections.erasing import blank_out, put_away_if_empty
from monitord.store.corrections.imports import (
    ImportTrace,
    PastImport,
    drop_import,
    in_turns,
    take_trace,
    traces_by_subject,
)
from monitord.store.corrections.joining import MERGE
from monitord.store.corrections.pages import (
    all_samples,
    in_time_order,
    save_rebuilt,
    save_sealed,
    stored_record,
)
from monitord.store.database import Database
from monitord.store.derived import save_watch
from monitord.store.events import events_of
from monitord.store.pages import Entry, delete_entry, read_entries
from monitord.store.subjects import Subject, mark_revised, rename, set_identity, subject_by_id


@dataclass
class TakenBack:
    modules: int = 0
    samples: int = 0
    samples_restored: int = 0  # to the values that the import had replaced
    pages: int = 0  # those that had no raw samples
    events: int = 0
    # Each of these has modules' names.
    emptied: list[str] = field(default_factory=list)  # nothing is left of their history
    remembered: list[str] = field(default_factory=list)  # of those, the ones with statements
    stuck: list[str] = field(default_factory=list)  # its samples are in a page that stays
    merged: list[str] = field(default_factory=list)  # by this import, or in favour of its pages


def take_back(database: Database, past: PastImport, now_ms: int) -> TakenBack:
    tally = TakenBack()
    for _ in in_turns(database, _steps(database, past, now_ms, tally)):
        pass
    return tally


def _steps(database: Database, past: PastImport, now_ms: int, tally: TakenBack) -> Iterator[int]:
    while places := traces_by_subject(database, past.number):
        for subject_id, its_places in places.items():
            traces = [t for place in its_places if (t := take_trace(database, subject_id, place))]
            if traces and (subject := subject_by_id(database, subject_id)):
                _Undoing(database, subject, past, now_ms, tally).undo(traces)
            yield 1
    database.execute("DELETE FROM stays WHERE import = ?", past.number)
    drop_import(database, past.number)


class _Undoing:
    def __init__(
        self, database: Database, subject: Subject, past: PastImport, now_ms: int, tally: TakenBack
    ) -> None:
        archive.compact(database, journal.shard_of(subject.id), now_ms)
        self._database, self._subject, self._id = database, subject, subject.id
        self._past, self._now_ms, self._tally = past, now_ms, tally
        self._record = stored_record(database, subject)
        self._stuck = False

    def undo(self, traces: list[ImportTrace]) -> None:
        database, tally, name = self._database, self._tally, self._subject.key.label
        before = tally.samples, tally.pages, tally.events
        entries = read_entries(database, self._id)
        for trace in traces:
            if trace.samples and self._remove_samples(trace, entries):
                entries = read_entries(database, self._id)
            self._revert(trace)
        mark_revised(database, self._id)
        events = events_of(database, self._id)
        since = (each for each in events if each.recorded_ms >= self._past.time_ms)
        lossy = tally.pages > before[1] and any(
            e.kind == MERGE and e.detail["hours"] for e in since
        )
        if lossy or any(trace.merged for trace in traces):
            tally.merged.append(name)
        if self._stuck:
            tally.stuck.append(name)
        tally.modules += (tally.samples, tally.pages, tally.events) != before
        if put_away_if_empty(database, self._id):
            tally.emptied.append(name)
            tally.remembered += [name] if events else []

    def _remove_samples(self, trace: ImportTrace, entries: list[Entry]) -> bool:
        """Says whether pages were made anew."""
        rebuilt = False
        own = next((each for each in entries if each.id == trace.page), None)
        if own and own.page.samples <= trace.samples:
            delete_entry(self._database, self._id, own)
            entries.remove(own)
            self._tally.pages += own.sealed
            self._tally.samples += 0 if own.sealed else own.page.samples
        else:
            for entry in entries:
                if entry.page.first_ms <= trace.last_ms and trace.first_ms <= entry.page.last_ms:
                    rebuilt |= self._rebuild(entry, trace)
        self._database.execute(
            "DELETE FROM events WHERE subject = ? AND kind IN ('failed', 'suspected', 'step')"
            " AND origin IS NULL AND time_ms BETWEEN ? AND ? AND recorded_ms >= ?",
            self._id,
            trace.first_ms,
            trace.last_ms,
            self._past.time_ms,
        )
        return rebuilt

    def _rebuild(self, entry: Entry, trace: ImportTrace) -> bool:
        if (block := all_samples(self._record, entry)) is None:
            self._stuck |= entry.origin is None
            return False
        time_ms = block.rows[:, TIME_MS]
        inside = (trace.first_ms <= time_ms) & (time_ms <= trace.last_ms)
        going = inside & (samples.import_numbers(block.rows) == self._past.number)
        if not going.any():
            return False
        earlier = [each.block() for each in trace.replaced]
        earlier = [each[np.isin(each.rows[:, TIME_MS], time_ms[going])] for each in earlier]
        self._tally.samples += int(going.sum())
        self._tally.samples_restored += sum(map(len, earlier))
        block = in_time_order([block[~going], *earlier])
        logged = samples.flags(block.rows) & samples.IMPORTED != 0
        for number, interval_ms in trace.paces.items():
            its_rows = logged & (samples.import_numbers(block.rows) == number)
            block.rows[its_rows, INTERVAL_MS] = interval_ms
        delete_entry(self._database, self._id, entry)
        if block:
            save_rebuilt(self._database, self._id, block, entry.page, self._now_ms)
        return True

    def _revert(self, trace: ImportTrace) -> None:
        database, subject = self._database, self._subject
        for page_id, packed in trace.displaced.items():
            entry = Entry(packed.decoded(), page_id, packed.origin)
            save_sealed(database, self._id, entry, packed.hour_block())
        for sequence in trace.events:
            database.execute("DELETE FROM events WHERE sequence = ?", sequence)
        self._tally.events += len(trace.events)
        for alias_id in trace.aliases:
            blank_out(database, alias_id)
        if trace.watch is not None:
            database.execute("DELETE FROM watches WHERE subject = ?", self._id)
        if trace.watch:
            save_watch(database, self._id, trace.watch)
        if subject.port is None and trace.identified:
            set_identity(database, self._id, Identity())
        unpolled = subject.identity == Identity() or (trace.identified and subject.port is None)
        if trace.named and trace.named.label == subject.key.label and unpolled:
            rename(database, self._id, trace.named)
