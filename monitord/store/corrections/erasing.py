"""Erases records, and keeps a module's other names."""

from monitord.readings.sighting import Identity
from monitord.store import archive, journal
from monitord.store.database import Database
from monitord.store.subjects import ALIAS, EMPTIED, GONE, Key, subject_by_id

FORGET = "forget"  # an event of no subject, whose detail has the module's `name`
HISTORY_TABLES = ("pages", "chunks", "hours", "events", "stays", "enrolments", "import_traces")


def names_edition(database: Database) -> int:
    """It changes when a name may have come to mean another record, or none."""
    return database.document("subjects", "edition", int) or 0


def renew_edition(database: Database) -> None:
    database.put_document("subjects", "edition", names_edition(database) + 1)


def erase(database: Database, subject_id: int, now_ms: int) -> None:
    with database.writing():
        archive.compact(database, journal.shard_of(subject_id), now_ms)
        for table in HISTORY_TABLES:
            database.execute(f"DELETE FROM {table} WHERE subject = ?", subject_id)
        for each in (subject_id, *aliases_of(database, subject_id).values()):
            blank_out(database, each)


def put_away_if_empty(database: Database, subject_id: int) -> bool:
    """Says whether it had no history, and no device had named it. Its journal must be empty."""

    def has(table: str) -> bool:
        return bool(database.value(f"SELECT 1 FROM {table} WHERE subject = ?", subject_id))

    subject = subject_by_id(database, subject_id)
    if not subject or subject.identity != Identity() or has("pages") or has("enrolments"):
        return False
    if has("events"):
        database.execute(
            "UPDATE OR REPLACE subjects SET kind = ? WHERE id = ?", EMPTIED, subject_id
        )
        for each in (subject_id, *aliases_of(database, subject_id).values()):
            _drop_derived(database, each)
    else:
        for each in (subject_id, *aliases_of(database, subject_id).values()):
            blank_out(database, each)
    return True


def aliases_of(database: Database, subject_id: int) -> dict[Key, int]:
    query = "SELECT id, vendor, part_number, serial, apart FROM subjects WHERE merged_into = ?"
    return {Key(*key): number for number, *key in database.rows(query, subject_id)}


def set_alias(database: Database, alias_id: int | None, key: Key, subject_id: int) -> int:
    """Make a subject, or a new one, stand for another under this name."""
    renew_edition(database)
    return database.execute(
        "INSERT OR REPLACE INTO subjects (id, vendor, part_number, serial, apart, kind,"
        " merged_into) VALUES (?, ?, ?, ?, ?, ?, ?)",
        alias_id,
        *key[:4],
        ALIAS,
        subject_id,
    )


def blank_out(database: Database, subject_id: int) -> None:
    """Leave nothing of a subject's row but its id."""
    _drop_derived(database, subject_id)
    database.execute(
        "INSERT OR REPLACE INTO subjects (id, vendor, part_number, serial, apart, kind)"
        " VALUES (?1, '', '', ?1, '', ?2)",
        subject_id,
        GONE,
    )


def _drop_derived(database: Database, subject_id: int) -> None:
    renew_edition(database)
    for table in ("watches", "estimates"):
        database.execute(f"DELETE FROM {table} WHERE subject = ?", subject_id)
