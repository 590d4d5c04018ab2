"""Snapshots wait in the database until the store has them.

Readers take each series' last value. So when a series is no longer reported, as after a change of
name or of model, the next snapshot sets it to nothing. The latest snapshot stays here for that.
"""

import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from monitord.base.units import MS_PER_DAY
from monitord.forwarding.snapshot import Snapshot, retraction, stamped, take_snapshot
from monitord.settings.configuration import Settings
from monitord.status.survey import Survey
from monitord.store.archive import forwarded_through
from monitord.store.database import Database

SHARE_OF_MAX_SIZE = 0.25
BLOCK_BYTES = 16_384


class Queued(NamedTuple):
    sequence: int
    time_ms: int
    data: bytes

    def bodies(self) -> Iterator[str]:
        """Its lines, without their time."""
        inflater, rest = zlib.decompressobj(), b""
        for start in range(0, len(self.data), BLOCK_BYTES):
            block = inflater.decompress(self.data[start : start + BLOCK_BYTES])
            *whole, rest = (rest + block).split(b"\n")
            yield from map(bytes.decode, whole)

    def lines(self) -> Iterator[str]:
        return stamped(self.bodies(), self.time_ms)


def first_after(database: Database, sequence: int) -> Queued | None:
    query = "SELECT * FROM outbox WHERE sequence > ? ORDER BY sequence LIMIT 1"
    return next(map(Queued._make, database.rows(query, sequence)), None)


def drop_through(database: Database, sequence: int) -> None:
    latest = "(SELECT max(sequence) FROM outbox)"
    database.execute(f"DELETE FROM outbox WHERE sequence <= ? AND sequence < {latest}", sequence)


def add_snapshot(database: Database, settings: Settings, survey: Survey) -> Queued:
    """Queue a survey's estimates and totals."""
    latest, time_ms = _latest(database), survey.time_ms
    if latest and 0 <= latest.time_ms - time_ms < MS_PER_DAY:
        time_ms = (
            latest.time_ms + 1
        )  # readers believe the latest stamp, even if the clock went back
    snapshot = take_snapshot(database, settings, survey, time_ms)
    settled = latest is not None and latest.sequence <= forwarded_through(database)
    retractions = _retractions(latest, snapshot, settled) if latest else ()
    data = _pack(chain(snapshot.totals, retractions, snapshot.modules))
    with database.writing(patient=False):
        queued = Queued(database.next_sequence(), time_ms, data)
        database.execute("INSERT INTO outbox VALUES (?, ?, ?)", *queued)
        # Each snapshot holds all that the earlier ones add up to, so the oldest can go.
        room = max(int(settings.max_size_mb * 1e6 * SHARE_OF_MAX_SIZE / len(data)), 1)
        database.execute(
            "DELETE FROM outbox WHERE sequence IN"
            " (SELECT sequence FROM outbox ORDER BY sequence DESC LIMIT -1 OFFSET ?)",
            room,
        )
    return queued


def current_snapshot(database: Database, settings: Settings, survey: Survey) -> Queued:
    """The latest one if it is recent and still true; else a new one."""
    latest = _latest(database)
    if latest and abs(survey.time_ms - latest.time_ms) < MS_PER_DAY:
        now = take_snapshot(database, settings, survey, latest.time_ms)
        if set(latest.bodies()).issuperset(chain(now.totals, now.modules)):
            return latest
    return add_snapshot(database, settings, survey)


def _latest(database: Database) -> Queued | None:
    return first_after(database, (database.value("SELECT max(sequence) FROM outbox") or 0) - 1)


def _retractions(earlier: Queued, now: Snapshot, settled: bool) -> Iterator[str]:
    """Until the store is known to have the earlier one, its own retractions are repeated."""
    reported = {body.rpartition(" ")[0] for body in chain(now.totals, now.modules)}
    for body in earlier.bodies():
        if body.rpartition(" ")[0] not in reported:
            nothing = retraction(body)
            if nothing and not (settled and nothing == body):
                yield nothing


def _pack(bodies: Iterable[str]) -> bytes:
    deflater = zlib.compressobj()
    blocks = [deflater.compress(f"{body}\n".encode(errors="replace")) for body in bodies]
    return b"".join([*blocks, deflater.flush()])
