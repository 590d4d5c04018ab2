"""Snapshots of the estimates, which wait here until the time-series store has them."""

import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from monitord.store.database import Database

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
        if not inflater.eof:
            raise zlib.error("it ends before its checksum")


def enqueue(database: Database, time_ms: int, bodies: Iterable[str], most_bytes: float) -> Queued:
    deflater = zlib.compressobj()
    blocks = [deflater.compress(f"{body}\n".encode(errors="replace")) for body in bodies]
    data = b"".join([*blocks, deflater.flush()])
    with database.writing(patient=False):
        queued = Queued(database.next_sequence(), time_ms, data)
        database.execute("INSERT INTO outbox VALUES (?, ?, ?)", *queued)
        # Each snapshot holds all that the earlier ones add up to, so the oldest can go.
        database.execute(
            "DELETE FROM outbox WHERE sequence IN"
            " (SELECT sequence FROM outbox ORDER BY sequence DESC LIMIT -1 OFFSET ?)",
            max(int(most_bytes / len(data)), 1),
        )
    return queued


def first_after(database: Database, sequence: int) -> Queued | None:
    query = "SELECT min(sequence) FROM outbox WHERE sequence > ?"
    while (sequence := database.value(query, sequence)) is not None:
        for queued in read_queued(database, "sequence = ?", sequence):
            return queued
    return None


def read_queued(database: Database, where: str, *values: object) -> Iterator[Queued]:
    def whole(sequence: int, time_ms: int, data: bytes) -> Queued:
        queued = Queued(sequence, time_ms, data)
        deque(queued.bodies(), maxlen=0)
        return queued

    return database.sound_rows("outbox", "sequence, time_ms, data", whole, where, *values)


def latest_queued(database: Database) -> Queued | None:
    return first_after(database, (database.value("SELECT max(sequence) FROM outbox") or 0) - 1)


def drop_through(database: Database, sequence: int) -> None:
    """The latest stays, to tell which series the next one no longer reports."""
    latest = "(SELECT max(sequence) FROM outbox)"
    database.execute(f"DELETE FROM outbox WHERE sequence <= ? AND sequence < {latest}", sequence)
