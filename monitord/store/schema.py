"""The database's tables, as the steps that build them.

A database's `user_version` is the number of steps it has taken. To change the format, append a
step; never edit one that has been released.
"""

import sqlite3
import uuid
from collections.abc import Callable
from contextlib import closing

APPLICATION_ID = 0x6D6F6E64  # "mond"

FILE_SETTINGS = (
    "PRAGMA page_size = 1024",  # each commit writes several pages whole
    "PRAGMA auto_vacuum = INCREMENTAL",
    "PRAGMA journal_mode = WAL",
)

_FIRST_TABLES = """
CREATE TABLE host (
    origin TEXT NOT NULL,           -- tells this database's own observations from carried ones
    sequence INTEGER NOT NULL       -- the last number given to anything that is forwarded
);
CREATE TABLE subjects (             -- modules and sensors
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    vendor TEXT NOT NULL,
    part_number TEXT NOT NULL,
    serial TEXT NOT NULL,           -- a sensor's name
    apart TEXT NOT NULL,            -- the port that tells blank or duplicate serials apart
    identity TEXT NOT NULL DEFAULT '{}',
    port TEXT,                      -- NULL once it was seen to be removed
    simulated INTEGER NOT NULL DEFAULT 0,
    dropped INTEGER NOT NULL DEFAULT 0,
    revision INTEGER NOT NULL DEFAULT 0,  -- how often its past was added to
    UNIQUE (serial, kind, vendor, part_number, apart)
);
CREATE TABLE journal (              -- recent samples, one row per commit and group of subjects
    sequence INTEGER PRIMARY KEY,
    shard INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX journal_by_shard ON journal (shard);
CREATE TABLE pages (                -- the ledger
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    subject INTEGER NOT NULL,
    origin TEXT,                    -- NULL if observed here
    sealed INTEGER NOT NULL,        -- its raw samples are no longer all here
    data BLOB NOT NULL
);
CREATE INDEX pages_by_subject ON pages (subject);
CREATE TABLE chunks (               -- compressed raw samples, which expire
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    subject INTEGER NOT NULL,
    page INTEGER NOT NULL,
    first_ms INTEGER NOT NULL,
    last_ms INTEGER NOT NULL,
    stored_ms INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX chunks_by_subject ON chunks (subject, last_ms);
CREATE INDEX chunks_in_order ON chunks (subject);
CREATE INDEX chunks_by_sequence ON chunks (sequence);
CREATE TABLE hours (                -- hourly summaries, up to a month to a row
    id INTEGER PRIMARY KEY,
    subject INTEGER NOT NULL,
    page INTEGER NOT NULL,
    first_ms INTEGER NOT NULL,
    last_ms INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX hours_by_subject ON hours (subject, last_ms);
CREATE TABLE events (               -- only ever added to
    sequence INTEGER PRIMARY KEY,
    subject INTEGER,
    kind TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    recorded_ms INTEGER NOT NULL,
    text TEXT NOT NULL,
    detail TEXT NOT NULL,
    origin TEXT
);
CREATE INDEX events_by_subject ON events (subject);
CREATE TABLE watches (              -- how far failure criteria and drift have followed each module
    subject INTEGER PRIMARY KEY,
    data BLOB NOT NULL
);
CREATE TABLE enrolments (           -- a subject's time in a life test
    test TEXT NOT NULL,
    subject INTEGER NOT NULL,
    start_ms INTEGER NOT NULL,
    end_ms INTEGER,
    silence_is_off INTEGER NOT NULL,
    PRIMARY KEY (subject, test)
);
CREATE TABLE estimates (            -- the latest, for other programs to read
    subject INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    consumed_life REAL,
    failure_rate_fit REAL,
    remaining_p05_hours REAL,
    remaining_p50_hours REAL,
    remaining_p95_hours REAL,
    mttf_hours REAL,
    mttf_lower_hours REAL,
    mttf_upper_hours REAL
);
CREATE TABLE outbox (               -- estimates that wait for the time-series store
    sequence INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE TABLE documents (            -- small JSON records: health, cursors, plans, alerts
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (kind, name)
);
"""


_FORMAT_2 = """
CREATE TABLE layouts (              -- what the measured columns of samples and hours are
    id INTEGER PRIMARY KEY,
    columns TEXT NOT NULL
);
CREATE TABLE checksums (            -- of the other tables' rows
    source TEXT NOT NULL,
    key NOT NULL,
    checksum INTEGER NOT NULL,
    PRIMARY KEY (source, key)
) WITHOUT ROWID;
ALTER TABLE chunks ADD COLUMN layout INTEGER;
ALTER TABLE hours ADD COLUMN layout INTEGER;
ALTER TABLE subjects ADD COLUMN merged_into INTEGER;
CREATE INDEX subjects_by_serial ON subjects (serial COLLATE NOCASE, apart);
CREATE INDEX subjects_by_merger ON subjects (merged_into) WHERE merged_into IS NOT NULL;
CREATE TABLE stays (                -- when a module is known to have been in a port
    subject INTEGER NOT NULL,
    port TEXT NOT NULL,
    first_ms INTEGER NOT NULL,
    last_ms INTEGER NOT NULL,
    logged INTEGER NOT NULL,        -- else it is the moment that the daemon first saw it there
    import INTEGER
);
CREATE INDEX stays_by_subject ON stays (subject);
CREATE INDEX stays_by_port ON stays (port, first_ms);
INSERT INTO stays SELECT subject, json_extract(detail, '$.port'), time_ms, time_ms, 0, NULL
    FROM events WHERE kind = 'inserted' AND origin IS NULL;
CREATE TABLE imports (              -- those that can be taken back
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    sources TEXT NOT NULL
);
CREATE TABLE import_traces (        -- what each did to each module
    import INTEGER NOT NULL,
    subject INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE INDEX traces_by_import ON import_traces (import);
"""


def _run(connection: sqlite3.Connection, script: str) -> None:
    # executescript() would commit, and a step must be all or nothing.
    for statement in script.split(";\n")[:-1]:
        connection.execute(statement)


def _create(connection: sqlite3.Connection) -> None:
    _run(connection, _FIRST_TABLES)
    connection.execute("INSERT INTO host VALUES (?, 0)", [uuid.uuid4().hex])
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")


def _to_format_2(connection: sqlite3.Connection) -> None:
    _run(connection, _FORMAT_2)


MIGRATIONS: list[Callable[[sqlite3.Connection], None]] = [_create, _to_format_2]


def disguise(connection: sqlite3.Connection) -> None:
    """Make an older database read like a current one, on this connection and with no write."""
    with closing(sqlite3.connect(":memory:")) as current:
        for step in MIGRATIONS:
            step(current)
        connection.execute("PRAGMA temp_store = MEMORY")
        query = "SELECT name, sql FROM sqlite_master WHERE type = 'table'"
        for table, statement in current.execute(query).fetchall():
            there = {row[1] for row in connection.execute(f"PRAGMA main.table_info({table})")}
            columns = current.execute(f"PRAGMA table_info({table})").fetchall()
            if not there:
                connection.execute(statement.replace("CREATE TABLE", "CREATE TEMP TABLE", 1))
            elif len(there) < len(columns):
                shown = ", ".join(
                    name if name in there else f"{default or 'NULL'} AS {name}"
                    for _, name, _, _, default, _ in columns
                )
                connection.execute(f"CREATE TEMP VIEW {table} AS SELECT {shown} FROM main.{table}")
    connection.execute("PRAGMA query_only = ON")


def undisguise(connection: sqlite3.Connection) -> None:
    connection.execute("PRAGMA query_only = OFF")
    query = "SELECT type, name FROM sqlite_temp_master WHERE name NOT LIKE 'sqlite%'"
    for kind, name in connection.execute(query).fetchall():
        connection.execute(f"DROP {kind} temp.{name}")
