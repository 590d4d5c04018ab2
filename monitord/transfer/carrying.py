"""Takes a module's record from a ledger file into the database.

Each page and event names the database that observed it. So a file can be imported again, or
brought back to where it came from, and nothing counts twice.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import msgspec
from msgspec import structs

from monitord.base.errors import InputError
from monitord.readings import samples
from monitord.readings.sighting import Identity
from monitord.status.failure import FAIL
from monitord.status.following.watch import Watch, stored_watch
from monitord.store import archive, journal
from monitord.store.corrections.erasing import FORGET, set_alias
from monitord.store.corrections.imports import ImportTrace, imported_subject, leave_trace
from monitord.store.corrections.joining import join_records
from monitord.store.corrections.overlaps import overlap_ms, settle
from monitord.store.corrections.pages import (
    PackedPage,
    packed_page,
    save_sealed,
    stored_record,
)
from monitord.store.database import Database
from monitord.store.derived import read_watch, save_watch
from monitord.store.events import Event, add_event, events_of
from monitord.store.pages import Addition, Entry, delete_entry, read_entries
from monitord.store.stays import add_stays
from monitord.store.subjects import (
    Key,
    Subject,
    fitting,
    mark_revised,
    module_named,
    set_identity,
    subject_by_id,
)
from monitord.stress.ledger import Page
from monitord.transfer.ledger_file import ModuleRecord

CLOCK_SKEW_MS = 60_000  # two hosts' clocks may differ by this without their pages overlapping


@dataclass
class Carried:
    pages_added: int = 0
    samples_added: int = 0
    pages_overlapping: int = 0  # their time is already accounted for by another host's
    pages_withdrawn: int = 0  # this database's own, of an import that it has taken back
    modules: set[int] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)


def carry_in(
    database: Database, module: ModuleRecord, number: int, now_ms: int, carried: Carried
) -> None:
    """`number` is the import's."""
    with database.writing():
        _Carrying(database, module, number, now_ms, carried).carry()


class _Carrying:
    def __init__(
        self, database: Database, module: ModuleRecord, number: int, now_ms: int, carried: Carried
    ) -> None:
        self._database, self._module, self._carried = database, module, carried
        self._number, self._now_ms = number, now_ms
        self._own = {database.origin, module.given_up_by}
        # Otherwise what is ours and is missing here was taken back, and must stay so.
        self._restoring = bool(module.given_up_by) or any(
            fitting(Key(*each.detail["name"]), [module.key, *module.aliases])
            for each in events_of(database, None)
            if each.kind == FORGET
        )
        self._id = imported_subject(database, number, module.key, module.simulated)

    def carry(self) -> None:
        database, module, carried = self._database, self._module, self._carried
        for alias in module.aliases:
            self._take_alias(alias)
        carried.modules.add(self._id)
        if self._subject().identity == Identity() != module.identity:
            set_identity(database, self._id, module.identity)
            self._trace(ImportTrace(identified=True))
        archive.compact(database, journal.shard_of(self._id), self._now_ms)
        by_origin: dict[str | None, list[PackedPage]] = defaultdict(list)
        for each in module.pages:
            by_origin[None if each.origin in self._own else each.origin].append(each)
        added = carried.pages_added
        for origin, pages in by_origin.items():
            if origin:
                self._take_copies(origin, pages)
            else:
                self._take_back_own(pages)
        add_stays(database, self._id, module.stays, self._number)
        self._take_events()
        if carried.pages_added > added:
            self._adopt_watch(msgspec.msgpack.decode(module.watch, type=Watch))
            mark_revised(database, self._id)

    def _take_alias(self, alias: Key) -> None:
        """A merge that was made elsewhere holds here too."""
        other = module_named(self._database, alias)
        if other is None:
            self._trace(ImportTrace(aliases=[set_alias(self._database, None, alias, self._id)]))
        elif other.id != self._id:
            try:
                merger = join_records(self._database, other, self._subject(), self._now_ms)
            except InputError as error:
                self._carried.warnings.append(f"The file has them as one module, but {error}.")
                return
            self._id = merger.subject.id
            self._trace(ImportTrace(merged=True))
            self._carried.warnings.append(
                f"Merged {merger.former.in_full} into {merger.subject.key.in_full}, "
                "as the file has it."
            )

    def _take_copies(self, origin: str, offered: list[PackedPage]) -> None:
        """Take another host's pages in place of any older copy of them."""
        entries = read_entries(self._database, self._id)
        others = [entry.page for entry in entries if entry.origin != origin]
        pages = [(each.decoded(), each) for each in offered]
        fitting = [each for each in pages if not any(_clash(each[0], other) for other in others)]
        self._carried.pages_overlapping += len(pages) - len(fitting)
        earlier = [
            entry
            for entry in entries
            if entry.origin == origin and any(overlap_ms(entry.page, p) >= 0 for p, _ in fitting)
        ]
        if _extent(page for page, _ in fitting) > _extent(entry.page for entry in earlier):
            self._displace(earlier)
            for page, packed in fitting:
                self._add(Entry(page, origin=origin), packed)

    def _take_back_own(self, offered: list[PackedPage]) -> None:
        """Those that are missing here, as after `forget`."""
        entries = read_entries(self._database, self._id)
        copies = [each for each in entries if each.origin and each.origin in self._own]
        self._displace(copies)
        entries = [each for each in entries if each not in copies]
        added = []
        for packed in offered:
            # It is no longer the latest written, which would mean that the clock was set back.
            page = structs.replace(packed.decoded(), in_turn=False)
            if packed.samples:
                known = any(_holds(each.page, page) for each in entries)
            else:
                known = any(_stands_for(each, page) for each in entries)
            if not known and self._restoring:
                added.append(self._add(Entry(page), packed))
            self._carried.pages_withdrawn += not (known or self._restoring)
        record = stored_record(self._database, self._subject())
        settle(record, entries, [each for each in added if not each.sealed], self._now_ms)

    def _add(self, entry: Entry, packed: PackedPage) -> Entry:
        page = entry.page
        if packed.samples and entry.origin is None:
            block = packed.samples.block()
            samples.set_import_number(block.rows, self._number)
            archive.store(self._database, self._id, Addition(entry, block), self._now_ms)
            self._carried.samples_added += len(block.rows)
        else:
            save_sealed(self._database, self._id, entry, packed.hour_block())
        self._carried.pages_added += 1
        self._trace(
            ImportTrace(
                first_ms=page.first_ms, last_ms=page.last_ms, samples=page.samples, page=entry.id
            )
        )
        return entry

    def _displace(self, entries: list[Entry]) -> None:
        record = stored_record(self._database, self._subject())
        for entry in entries:
            self._trace(ImportTrace(displaced={entry.id or 0: packed_page(record, entry)}))
            delete_entry(self._database, self._id, entry)

    def _take_events(self) -> None:
        added = []
        known = {_essence(each) for each in events_of(self._database, self._id)}
        for event in self._module.events:
            origin = None if event.origin in self._own else event.origin
            if _essence(event) not in known and (origin or self._restoring):
                ours = structs.replace(event, subject=self._id, origin=origin)
                added.append(add_event(self._database, ours))
        self._trace(ImportTrace(events=added))

    def _adopt_watch(self, theirs: Watch) -> None:
        """Keep what the criteria found there, and the baseline from when the module was newer.

        Drift is worked out again from the hours, in their true order.
        """
        database = self._database
        ours = stored_watch(database, self._id)
        episodes = {
            (each.criterion, each.start_ms): each
            for watch in filter(None, (ours, theirs))
            for each in watch.scan.found(watch.criteria)
        }
        here_ms = min(entry.page.first_ms for entry in read_entries(database, self._id))
        there_ms = min(each.decoded().first_ms for each in self._module.pages)
        older = theirs if there_ms <= here_ms or ours is None else ours
        scan = structs.replace(older.scan, runs={}, episodes=list(episodes.values()))
        self._trace(ImportTrace(watch=read_watch(database, self._id) or b""))
        adopted = Watch(criteria=theirs.criteria, revision=-1, scan=scan)
        save_watch(database, self._id, msgspec.msgpack.encode(adopted))

    def _subject(self) -> Subject:
        subject = subject_by_id(self._database, self._id)
        assert subject is not None
        return subject

    def _trace(self, trace: ImportTrace) -> None:
        leave_trace(self._database, self._number, self._id, trace)


def _essence(event: Event) -> tuple[object, ...]:
    """Two hosts may make the same finding, but a person may say the same thing twice."""
    return event.kind, event.time_ms, event.text, event.kind == FAIL and event.recorded_ms


def _extent(pages: Iterable[Page]) -> int:
    return sum(page.samples + bool(page.ending) for page in pages)


def _holds(whole: Page, part: Page) -> bool:
    within = whole.first_ms <= part.first_ms and part.last_ms <= whole.last_ms
    return within and whole.samples >= part.samples


def _stands_for(entry: Entry, own: Page) -> bool:
    """A page of our own may have been made anew since it was exported, with other samples."""
    if entry.origin:
        return _clash(entry.page, own)
    return overlap_ms(entry.page, own) > 0 or _holds(entry.page, own)


def _clash(one: Page, other: Page) -> bool:
    """Whether both must have observed the same time: they share more than their gaps allow."""
    shared_ms = min(one.last_ms, other.last_ms) - max(one.first_ms, other.first_ms)
    spans_ms = [page.last_ms - page.first_ms for page in (one, other)]
    gaps_ms = sum(spans_ms) - one.observed_ms - other.observed_ms
    same = one.samples == other.samples and shared_ms == spans_ms[0] == spans_ms[1]
    return same or shared_ms > gaps_ms + min(CLOCK_SKEW_MS, min(spans_ms) / 2)
