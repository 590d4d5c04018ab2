"""Where the daemon's samples land: one appended row per commit, which is kind to flash.

Subjects share a row in shards, so that reading or compacting one shard takes bounded memory.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable

import msgspec
import numpy as np

from monitord.readings import samples
from monitord.readings.samples import Array
from monitord.store.database import Database

SHARD_SUBJECTS = 64
LAST_SEQUENCE = 2**63 - 1

Run = tuple[int, int, bytes]  # a subject's id, its rows' width, and the rows as float64

_decoder = msgspec.msgpack.Decoder(list[Run])


def shard_of(subject_id: int) -> int:
    return (subject_id - 1) // SHARD_SUBJECTS


def append(database: Database, runs: Iterable[Run]) -> None:
    by_shard: dict[int, list[Run]] = defaultdict(list)
    for run in runs:
        by_shard[shard_of(run[0])].append(run)
    with database.writing():
        for shard, members in by_shard.items():
            data = zlib.compress(msgspec.msgpack.encode(members), 1)
            sequence = database.next_sequence()
            database.execute("INSERT INTO journal VALUES (?, ?, ?)", sequence, shard, data)


def read_shard(database: Database, shard: int, through: int = LAST_SEQUENCE) -> dict[int, Array]:
    """Each subject's rows, in the order in which they were taken. Some may mark endings."""
    query = "SELECT data FROM journal WHERE shard = ? AND sequence <= ? ORDER BY sequence"
    return unpack(data for (data,) in database.rows(query, shard, through))


def unpack(entries: Iterable[bytes]) -> dict[int, Array]:
    runs: dict[int, list[tuple[int, list[bytes]]]] = defaultdict(list)
    for data in entries:
        for subject_id, width, rows in _decoder.decode(zlib.decompress(data)):
            earlier = runs[subject_id]
            if earlier and earlier[-1][0] == width:
                earlier[-1][1].append(rows)
            else:
                earlier.append((width, [rows]))
    return {subject_id: _as_rows(its_runs) for subject_id, its_runs in runs.items()}


def _as_rows(runs: list[tuple[int, list[bytes]]]) -> Array:
    blocks = [np.frombuffer(b"".join(rows), "<f8").reshape(-1, width) for width, rows in runs]
    return blocks[0] if len(blocks) == 1 else samples.stack(blocks)


def without_endings(rows: Array) -> Array:
    return rows.compress(samples.flags(rows) & samples.ENDINGS == 0, axis=0)
