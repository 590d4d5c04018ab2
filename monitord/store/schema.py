"""The database's tables, as the steps that build them.

A database's `user_version` is the number of steps it has taken. To change the format, append a
step; never edit one that has been released.
"""

import sqlite3
import uuid
from collections.abc import Callable

APPLICATION_ID = 0x6D6F6E64  # "mond"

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


def _create(connection: sqlite3.Connection) -> None:
    # executescript() would commit, and a step must be all or nothing.
    for statement in _FIRST_TABLES.split(";\n")[:-1]:
        connection.execute(statement)
    connection.execute("INSERT INTO host VALUES (?, 0)", [uuid.uuid4().hex])
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")


MIGRATIONS: list[Callable[[sqlite3.Connection], None]] = [_create]
