"""The latest imports, and the traces by which each can be taken back."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec
from msgspec import Struct

from monitord.store.corrections.pages import PackedPage, PackedSamples
from monitord.store.database import Database
from monitord.store.sqlite.lock import daemon_is_running
from monitord.store.subjects import Key, add_subject, module_named

KEPT_IMPORTS = 100
TRANSACTION_S = 0.5  # then the daemon gets its turn to write


class PastImport(NamedTuple):
    number: int
    time_ms: int
    sources: list[str]


class ImportTrace(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """One thing that an import did to one module. This is a stored format."""

    # Samples that it added within one month.
    first_ms: int = 0
    last_ms: int = 0
    samples: int = 0
    page: int | None = None  # the page that it made of nothing else
    paces: dict[int, float] = {}  # the interval that earlier imports' samples had, by their number
    replaced: list[PackedSamples] = []
    displaced: dict[int, PackedPage] = {}  # older copies of another host's pages, by their id
    events: list[int] = []
    aliases: list[int] = []
    named: Key | None = None  # its name before the import completed it
    identified: bool = False
    merged: bool = False  # a ledger file had it joined with another record
    watch: bytes | None = None  # as it was before; empty if there was none


_decoder = msgspec.msgpack.Decoder(ImportTrace)


def begin_import(database: Database, sources: Sequence[str], now_ms: int) -> int:
    """The new import's number."""
    with database.writing():
        listed = msgspec.json.encode(sources)
        statement = "INSERT INTO imports VALUES (NULL, ?, ?)"
        number = database.execute(statement, now_ms, listed.decode())
        query = "SELECT number FROM imports ORDER BY number DESC LIMIT -1 OFFSET ?"
        for (old,) in database.rows(query, KEPT_IMPORTS):
            drop_import(database, old)
    return number


def drop_import(database: Database, number: int) -> None:
    database.execute("DELETE FROM import_traces WHERE import = ?", number)
    database.execute("DELETE FROM imports WHERE number = ?", number)


def latest_import(database: Database) -> PastImport | None:
    for number, time_ms, sources in database.rows("SELECT * FROM imports ORDER BY 1 DESC LIMIT 1"):
        return PastImport(number, time_ms, msgspec.json.decode(sources))
    return None


def imported_subject(database: Database, number: int, key: Key, simulated: bool) -> int:
    """The id of the module that an import names, whether it is new or not."""
    known = module_named(database, key)
    subject_id = add_subject(database, key, simulated=simulated)
    if known is None:
        leave_trace(database, number, subject_id, ImportTrace())
    elif not (known.key.vendor and known.key.part_number):
        leave_trace(database, number, subject_id, ImportTrace(named=known.key))
    return subject_id


def leave_trace(database: Database, number: int, subject_id: int, trace: ImportTrace) -> None:
    data = msgspec.msgpack.encode(trace)
    database.execute("INSERT INTO import_traces VALUES (?, ?, ?)", number, subject_id, data)


def traces_by_subject(database: Database, number: int) -> dict[int, list[int]]:
    """Where each module's traces are, the latest first."""
    query = "SELECT subject, rowid FROM import_traces WHERE import = ? ORDER BY rowid DESC"
    places: dict[int, list[int]] = {}
    for subject_id, place in database.rows(query, number):
        places.setdefault(subject_id, []).append(place)
    return places


def take_trace(database: Database, subject_id: int, place: int) -> ImportTrace | None:
    """Read one and delete it. None if another command has dealt with its module meanwhile."""
    condition = "FROM import_traces WHERE rowid = ? AND subject = ?"
    data = database.value(f"SELECT data {condition}", place, subject_id)
    database.execute(f"DELETE {condition}", place, subject_id)
    return None if data is None else _decoder.decode(data)


def in_turns(database: Database, steps: Iterator[int]) -> Iterator[int]:
    """Take the steps in short transactions. After each, yields the sum of what they yielded."""
    done, more = 0, True
    while more:
        with database.writing():
            until_s, more = time.monotonic() + TRANSACTION_S, False
            for step in steps:
                done += step
                if more := time.monotonic() >= until_s:
                    break
        yield done
        if more and daemon_is_running(database.path.parent):
            time.sleep(0.11)  # a writer that waits looks again every 0.1 s
