"""Moves samples into their lasting form: compressed chunks, hourly summaries and the ledger."""

from monitord.base.units import MS_PER_DAY
from monitord.readings.samples import TIME_MS, Array
from monitord.store import codec, journal
from monitord.store.database import Database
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
            for subject_id, rows in journal.read_shard(database, shard, through).items():
                for addition in fold(read_entries(database, subject_id), rows):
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
    for start in range(0, len(addition.rows), CHUNK_ROWS):
        rows = addition.rows[start : start + CHUNK_ROWS]
        database.execute(
            "INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
            subject_id,
            page_id,
            int(rows[0, TIME_MS]),
            int(rows[-1, TIME_MS]),
            now_ms,
            sequence or database.next_sequence(),
            codec.encode(rows),
        )
    if len(addition.rows):
        add_hours(database, subject_id, page_id, hourly.summarise(addition.rows, addition.next_ms))


def add_hours(database: Database, subject_id: int, page_id: int, hours: Array) -> None:
    """Append to a page's hours. Its last row is written anew, as its last hour may go on."""
    per_row = max(HOURS_PER_ROW, len(hours))  # an imported month is quicker in one piece
    for row_id, data in database.rows(
        "SELECT id, data FROM hours WHERE subject = ? AND last_ms BETWEEN ? AND ? AND page = ?"
        " ORDER BY last_ms DESC LIMIT 1",
        subject_id,
        int(hours[0, hourly.START_MS]) - 31 * MS_PER_DAY,
        int(hours[0, hourly.START_MS]),
        page_id,
    ):
        hours = hourly.merge(codec.decode(data), hours)
        database.execute("DELETE FROM hours WHERE id = ?", row_id)
    for start in range(0, len(hours), per_row):
        block = hours[start : start + per_row]
        database.execute(
            "INSERT INTO hours VALUES (NULL, ?, ?, ?, ?, ?)",
            subject_id,
            page_id,
            int(block[0, hourly.START_MS]),
            int(block[-1, hourly.START_MS]),
            codec.encode(block),
        )
