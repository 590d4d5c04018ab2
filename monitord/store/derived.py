"""What surveys have worked out of each module. It can all be worked out again."""

from collections.abc import Sequence

import msgspec

from monitord.store.database import Database


def read_watch(database: Database, subject_id: int) -> bytes | None:
    return next(
        database.sound_rows("watches", "data", whole_watch, "subject = ?", subject_id), None
    )


def merged_watches(database: Database, subject_id: int) -> list[bytes]:
    """Those of the records that were merged into this one, as they last stood."""
    where = "subject IN (SELECT id FROM subjects WHERE merged_into = ?)"
    return list(database.sound_rows("watches", "data", whole_watch, where, subject_id))


def whole_watch(data: bytes) -> bytes:
    """One that was damaged before it had a checksum is seldom still a map of names."""
    msgspec.msgpack.decode(data, type=dict[str, msgspec.Raw])
    return data


def save_watch(database: Database, subject_id: int, data: bytes) -> None:
    database.execute("INSERT OR REPLACE INTO watches VALUES (?, ?)", subject_id, data)


def save_estimates(database: Database, rows: Sequence[Sequence[object]]) -> None:
    """Each row has the columns of the table `estimates`, which is for other programs to read."""
    statement = "INSERT OR REPLACE INTO estimates VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
    database.execute_many(statement, rows)


def record_mark(database: Database) -> tuple[int, ...]:
    """The latest sequence number, then what tells a change to the past."""
    query = (
        "SELECT (SELECT sequence FROM host), count(*), total(revision), count(port) FROM subjects"
    )
    return tuple(map(int, database.rows(query)[0]))
