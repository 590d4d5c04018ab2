"""Moves samples into their lasting form: compressed chunks, hourly summaries and the ledger."""

from monitord.base.units import MS_PER_DAY
from monitord.readings.layout import Block
from monitord.readings.samples import TIME_MS
from monitord.store import journal
from monitord.store.database import Database
from monitord.store.layouts import pack, read_blocks, save_layout
from monitord.store.pages import Addition, fold, read_entries, save_entry
from monitord.stress import hourly

COMMITS_PER_COMPACTION = 80  # an hour, at the usual pace
CHUNK_ROWS = 4096
HOURS_PER_ROW = 168


def full_shards(database: Database, commits: int = COMMITS_PER_COMPACTION) -> list[int]:
    query = "SELECT shard FROM journal GROUP BY shard HAVING count(*) >= ?"
    return [shard for (shard,) in database.rows(query, commits)]


def compact(database: Database, shard: int, now_ms: int) -> None:
    """Empty one shard's journal into the archive, in one transaction."""
    with database.writing():
        forwarded = forwarded_through(database)
        # What was forwarded goes apart from what was not, so that nothing is sent twice.
        for through in (forwarded, journal.LAST_SEQUENCE):
            for subject_id, block in journal.read_shard(database, shard, through).items():
                for addition in fold(read_entries(database, subject_id), block):
                    sent = through == forwarded
                    store(database, subject_id, addition, now_ms, forwarded if sent else None)
            database.execute(
                "DELETE FROM journal WHERE shard = ? AND sequence <= ?", shard, through
            )


def forwarded_through(database: Database) -> int:
    """Everything with a sequence number up to this has reached the time-series store."""
    return database.document("forwarding", "through", int) or 0


def store(
    database: Database,
    subject_id: int,
    addition: Addition,
    now_ms: int,
    sequence: int | None = None,
) -> None:
    """Save a page with the samples that were just added to it."""
    page_id = save_entry(database, subject_id, addition.entry)
    if not len(addition.block):
        return
    layout = save_layout(database, addition.block.layout)
    for start in range(0, len(addition.block), CHUNK_ROWS):
        chunk = addition.block[start : start + CHUNK_ROWS]
        database.execute(
            "INSERT INTO chunks (subject, page, first_ms, last_ms, stored_ms, sequence, data,"
            " layout) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            subject_id,
            page_id,
            int(chunk.rows[0, TIME_MS]),
            int(chunk.rows[-1, TIME_MS]),
            now_ms,
            sequence or database.next_sequence(),
            pack(chunk),
            layout,
        )
    add_hours(database, subject_id, page_id, hourly.summarise(addition.block, addition.next_ms))


def add_hours(database: Database, subject_id: int, page_id: int, hours: Block) -> None:
    """Append to a page's hours. Its last row is written anew, as its last hour may go on."""
    per_row = max(HOURS_PER_ROW, len(hours))  # an imported month is quicker in one piece
    first_ms = int(hours.rows[0, hourly.START_MS])
    for (row_id,) in database.rows(
        "SELECT id FROM hours WHERE subject = ? AND last_ms BETWEEN ? AND ?"
        " AND page = ? ORDER BY last_ms DESC LIMIT 1",
        subject_id,
        first_ms - 31 * MS_PER_DAY,
        first_ms,
        page_id,
    ):
        for _, earlier in read_blocks(database, "hours", "id = ?", row_id):
            hours = hourly.merge(earlier, hours)
            database.execute("DELETE FROM hours WHERE id = ?", row_id)
    for start in range(0, len(hours), per_row):
        block = hours[start : start + per_row]
        database.execute(
            "INSERT INTO hours (subject, page, first_ms, last_ms, data, layout)"
            " VALUES (?, ?, ?, ?, ?, ?)",
            subject_id,
            page_id,
            int(block.rows[0, hourly.START_MS]),
            int(block.rows[-1, hourly.START_MS]),
            pack(block),
            save_layout(database, block.layout),
        )


def newest_chunk(database: Database) -> int:
    return int(database.value("SELECT seq FROM main.sqlite_sequence WHERE name = 'chunks'") or 0)
