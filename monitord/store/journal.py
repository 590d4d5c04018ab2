"""Where the daemon's samples land: one appended row per commit, which is kind to flash.

Subjects share a row in shards, so that reading or compacting one shard takes bounded memory.
"""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

import msgspec
import numpy as np

from monitord.readings import samples
from monitord.readings.layout import (
    Block,
    Layout,
    join_blocks,
)
from monitord.store.database import Database
from monitord.store.layouts import save_layout, stored_layout

SHARD_SUBJECTS = 64
LAST_SEQUENCE = 2**63 - 1


class _StoredRun(msgspec.Struct, array_like=True, gc=False):
    subject: int
    width: int
    rows: bytes  # float64
    layout: int | None = None  # format 1 gave none


_decoder = msgspec.msgpack.Decoder(list[_StoredRun])


def shard_of(subject_id: int) -> int:
    return (subject_id - 1) // SHARD_SUBJECTS


def append(database: Database, runs: Sequence[tuple[int, Layout, bytes]]) -> None:
    """Each run is a subject's id, the layout of its rows, and the rows."""
    by_shard: dict[int, list[_StoredRun]] = defaultdict(list)
    with database.writing():
        numbers = {each: save_layout(database, each) for each in {run[1] for run in runs}}
        for subject_id, layout, rows in runs:
            run = _StoredRun(subject_id, samples.HEAD + len(layout), rows, numbers[layout])
            by_shard[shard_of(subject_id)].append(run)
        for shard, members in by_shard.items():
            data = zlib.compress(msgspec.msgpack.encode(members), 1)
            sequence = database.next_sequence()
            database.execute("INSERT INTO journal VALUES (?, ?, ?)", sequence, shard, data)


def read_shard(database: Database, shard: int, through: int = LAST_SEQUENCE) -> dict[int, Block]:
    """Each subject's rows, in the order in which they were taken. Some may mark endings."""
    return read(database, "shard = ? AND sequence <= ? ORDER BY sequence", shard, through)


def read(database: Database, where: str, *values: object) -> dict[int, Block]:
    known = set()

    def decode(data: bytes) -> list[_StoredRun]:
        members = _decoder.decode(zlib.decompress(data))
        for run in members:
            if run.layout and run.layout not in known:
                stored_layout(database, run.layout, run.subject, 0)
                known.add(run.layout)
        return members

    runs: dict[int, list[_StoredRun]] = defaultdict(list)
    for members in database.sound_rows("journal", "data", decode, where, *values):
        for run in members:
            runs[run.subject].append(run)
    # Each subject's runs are let go once they are joined, so that no shard is in memory twice.
    return {subject_id: _joined(database, runs.pop(subject_id)) for subject_id in list(runs)}


def _joined(database: Database, runs: list[_StoredRun]) -> Block:
    blocks = [
        Block(
            stored_layout(database, number, runs[0].subject, width - samples.HEAD),
            np.frombuffer(b"".join([run.rows for run in alike]), "<f8").reshape(-1, width),
        )
        for (number, width), alike in groupby(runs, attrgetter("layout", "width"))
    ]
    return join_blocks(blocks, samples.HEAD)


def without_endings(block: Block) -> Block:
    kept = samples.flags(block.rows) & samples.ENDINGS == 0
    return block if kept.all() else block[kept]
