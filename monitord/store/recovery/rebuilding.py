"""Works out again what a salvaged database lacks, from what it has.

Raw samples, hourly summaries and the ledger tell of the same time, in less and less detail.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from msgspec import structs

from monitord.base.text import count, moment
from monitord.readings import samples
from monitord.readings.layout import Block, join_blocks
from monitord.readings.sighting import State
from monitord.store import archive, journal
from monitord.store.backlog import TABLES
from monitord.store.database import Database
from monitord.store.events import events_of
from monitord.store.layouts import read_blocks
from monitord.store.pages import Entry, read_entries, save_entry
from monitord.store.records import EVER
from monitord.store.subjects import Subject, all_subjects, mark_revised
from monitord.stress import hourly, ledger
from monitord.stress.ledger import Page, SampleStress


def rebuild_host(database: Database, *, origin_lost: bool) -> Iterator[str]:
    newest = max(database.value(f"SELECT max(sequence) FROM {table}") or 0 for table in TABLES)
    newest = max(newest, archive.forwarded_through(database))
    database.execute("UPDATE host SET sequence = max(sequence, ?)", newest)
    if not origin_lost:
        return
    if origin := database.document("host", "origin", str):
        database.execute("UPDATE host SET origin = ?", origin)
    else:
        yield "The database's own identifier was lost, so other hosts take it for a new one."


def rebuild_subjects(database: Database, indexed: dict[int, list[Any]]) -> Iterator[str]:
    """`indexed` has the names of some, as their index spells them."""
    holders = (f"SELECT subject FROM {table}" for table in ("pages", "chunks", "hours"))
    wanted = {*indexed, *(each for (each,) in database.rows(" UNION ".join(holders)))}
    for (shard,) in database.rows("SELECT DISTINCT shard FROM journal"):
        wanted |= set(journal.read_shard(database, shard))
    for number in sorted(wanted - {each for (each,) in database.rows("SELECT id FROM subjects")}):
        serial, *rest = indexed.get(number, [f"unknown-{number}", "module", "", "", ""])
        moves = [e for e in events_of(database, number) if e.kind in ("inserted", "removed")]
        database.execute(
            "INSERT OR IGNORE INTO subjects (id, serial, kind, vendor, part_number, apart, port,"
            " simulated) SELECT ?, ?, ?, ?, ?, ?, ?, coalesce(max(simulated), 0) FROM subjects",
            number,
            serial,
            *rest,
            moves[-1].detail.get("port") if moves and moves[-1].kind == "inserted" else None,
        )
        if number in indexed:
            yield f"{serial}: its history is kept. Its other details return when it is next polled."
        else:
            yield f"A module lost its name. Its history is kept under the serial {serial}."


def rebuild_histories(database: Database) -> Iterator[str]:
    for subject in all_subjects(database):
        entries = {entry.id or 0: entry for entry in read_entries(database, subject.id)}
        query = "SELECT page FROM {} WHERE subject = ?1"
        both = " UNION ".join(map(query.format, ("chunks", "hours")))
        for page_id in sorted({*entries, *(each for (each,) in database.rows(both, subject.id))}):
            for news in _rebuild_page(database, subject, page_id, entries.get(page_id)):
                mark_revised(database, subject.id)
                yield f"{subject.key.label}: {news}"


def _rebuild_page(
    database: Database, subject: Subject, page_id: int, entry: Entry | None
) -> Iterator[str]:
    span = (entry.page.first_ms, entry.page.last_ms) if entry else (-EVER, EVER)
    its = "subject = ? AND last_ms BETWEEN ? AND ? AND page = ?"

    def stored(table: str, head: int) -> Block:
        found = read_blocks(database, table, f"{its} ORDER BY last_ms", subject.id, *span, page_id)
        return join_blocks([block for _, block in found], head)

    raw, hours = stored("chunks", samples.HEAD), stored("hours", hourly.HEAD)
    summed = int(hours.rows[:, hourly.SAMPLES].sum())
    if entry is None:
        whole = len(raw) >= summed
        page = ledger.extend(None, raw.core()) if whole else _from_hours(hours)
        entry = Entry(_ended(database, subject, page), page_id, sealed=not whole)
        save_entry(database, subject.id, entry)
        source = "raw samples" if whole else "hourly summaries, without its temperature cycles"
        yield f"the ledger {_span(page)} was worked out again from {source}."
    page = entry.page
    if len(raw) < page.samples and not entry.sealed:
        entry.sealed = True
        save_entry(database, subject.id, entry)
        lost = count(page.samples - len(raw), "raw sample")
        yield f"lost {lost} {_span(page)}. The ledger still counts their time."
    if summed < len(raw):
        database.execute(f"DELETE FROM hours WHERE {its}", subject.id, *span, page_id)
        archive.add_hours(database, subject.id, page_id, hourly.summarise(raw))
        yield f"the hourly summaries {_span(page)} were worked out again from raw samples."


def _from_hours(block: Block) -> Page:
    hours = block.core()
    cells, last = hourly.cells_before(hours, EVER), hours[-1]
    by_state_ms = Counter({state: last[hourly.OFF_MS + state] for state in State})
    interval_ms = by_state_ms.total() / last[hourly.SAMPLES]
    state, humidity_pct = int(by_state_ms.most_common(1)[0][0]), float(cells.humidity_pct[-1])
    return Page(
        first_ms=int(hours[0, hourly.START_MS]),
        last_ms=int(last[hourly.START_MS] + by_state_ms.total()),
        last=SampleStress(
            state, float(last[hourly.TEMPERATURE_C]), humidity_pct, float(interval_ms)
        ),
        samples=int(hours[:, hourly.SAMPLES].sum()),
        lanes=block.layout.lanes,
        observed_ms=float(hours[:, hourly.OFF_MS : hourly.ON_MS + 1].sum()),
        cells=ledger.pack_cells(cells),
    )


def _ended(database: Database, subject: Subject, page: Page) -> Page:
    """The time after a removal must not count as time in service."""
    reach_ms = samples.LONGEST_HOLD_INTERVALS * page.last.interval_ms
    for event in events_of(database, subject.id):
        if event.kind == "removed" and abs(event.time_ms - page.last_ms) <= reach_ms:
            return structs.replace(page, ending="removed", ended_ms=event.time_ms)
    return page


def _span(page: Page) -> str:
    return f"from {moment(page.first_ms)} to {moment(page.last_ms)}"
