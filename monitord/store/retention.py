"""Bounds the database: raw samples expire, then hourly summaries if need be, never the ledger."""

import math
from dataclasses import dataclass

from monitord.base.units import MS_PER_DAY
from monitord.store.archive import forwarded_through
from monitord.store.database import Database
from monitord.store.journal import LAST_SEQUENCE
from monitord.stress.history import EARLIEST_SET_CLOCK_MS

BATCH_ROWS = 256

_NOT_IN_A_TEST = """NOT EXISTS (
    SELECT 1 FROM enrolments WHERE enrolments.subject = old.subject
    AND old.last_ms >= start_ms - 3600000 AND old.first_ms <= coalesce(end_ms, old.first_ms))"""
# Failure criteria must see a sample before it goes.
_SCANNED = "id <= coalesce((SELECT body FROM documents WHERE kind = 'scanned') + 0, 0)"


@dataclass(frozen=True)
class RetentionLimits:
    keep_samples_ms: float
    max_bytes: float
    longest_stride_ms: float = MS_PER_DAY  # well over the time between two calls of `expire`
    forwarding: bool = False  # then only the size cap takes samples that are yet to be sent


def mark_scanned(database: Database, chunk_id: int) -> None:
    database.put_document("scanned", "through_chunk", chunk_id)


def expire(database: Database, limits: RetentionLimits, now_ms: int) -> str | None:
    """Delete what the limits ask for. Returns a warning if something more had to go or stay."""
    sent = forwarded_through(database) if limits.forwarding else LAST_SEQUENCE
    newest_aged = 0
    if now_ms > EARLIEST_SET_CLOCK_MS:
        # What was stored before the clock was set starts to age now.
        unset = "UPDATE chunks SET stored_ms = ? WHERE id <= ? AND stored_ms < ?"
        kept = _kept_span_ms(database, limits, now_ms)
        database.execute(unset, now_ms, _newest_before(database, *kept), EARLIEST_SET_CLOCK_MS)
        newest_aged = _newest_before(database, *kept)
    while _drop(database, "chunks", f"id <= ? AND sequence <= ? AND {_SCANNED}", newest_aged, sent):
        pass
    warning = None
    for table, condition, values, loss in (
        ("chunks", "sequence <= ?", [sent], None),
        ("chunks", "1", [], "raw samples were dropped before they could be forwarded"),
        ("hours", "1", [], "the oldest hourly summaries were dropped"),
    ):
        while database.used_bytes() > limits.max_bytes:
            if not _drop(database, table, condition, *values):
                break
            warning = loss and f"the database reached max_size_mb, so {loss}"
    if database.used_bytes() > limits.max_bytes:
        warning = "the database is over max_size_mb: the ledger and life tests are never dropped"
    if database.path.stat().st_size > limits.max_bytes:
        database.shrink()
    return warning


def _kept_span_ms(database: Database, limits: RetentionLimits, now_ms: int) -> tuple[float, float]:
    """Samples stored before the first time have expired. A time after the second is a wrong one.

    A clock that jumps years must not expire everything, so a mark follows it in strides.
    """
    wanted_ms, stride_ms = now_ms - limits.keep_samples_ms, limits.longest_stride_ms
    earlier_ms = database.document("retention", "kept_since_ms", float) or wanted_ms
    mark_ms = max(wanted_ms, earlier_ms - stride_ms)
    if wanted_ms > earlier_ms + stride_ms:
        # Until the mark has caught up, samples go only a little faster than they came.
        query = "SELECT stored_ms FROM chunks WHERE stored_ms >= ? ORDER BY id LIMIT 1"
        oldest_ms = database.value(query, earlier_ms) or now_ms
        mark_ms = max(earlier_ms + stride_ms / 16, min(oldest_ms, now_ms) - limits.keep_samples_ms)
    database.put_document("retention", "kept_since_ms", mark_ms)
    set_back = wanted_ms < earlier_ms - stride_ms  # then it may be this clock that is wrong
    return min(wanted_ms, mark_ms), math.inf if set_back else now_ms + stride_ms


def _newest_before(database: Database, since_ms: float, until_ms: float) -> int:
    """Chunks are stored in order, so this looks no further than the first that is young enough.

    One from the future has expired when one that was stored after it has.
    """
    young = "SELECT id FROM chunks WHERE stored_ms BETWEEN ? AND ? ORDER BY id LIMIT 1"
    first_young = database.value(young, since_ms, until_ms) or LAST_SEQUENCE
    aged = "SELECT id FROM chunks WHERE id < ? AND stored_ms < ? ORDER BY id DESC LIMIT 1"
    return int(database.value(aged, first_young, since_ms) or 0)


def _drop(database: Database, table: str, condition: str, *values: object) -> bool:
    """Delete the oldest few rows that meet a condition. Says whether there were any."""
    with database.writing():
        rows = database.rows(
            f"SELECT id, page FROM {table} AS old NOT INDEXED"
            f" WHERE {condition} AND {_NOT_IN_A_TEST} ORDER BY id LIMIT {BATCH_ROWS}",
            *values,
        )
        database.execute_many(f"DELETE FROM {table} WHERE id = ?", [row[:1] for row in rows])
        pages = [[page] for page in {row[1] for row in rows}]
        database.execute_many("UPDATE pages SET sealed = 1 WHERE id = ? AND NOT sealed", pages)
    return bool(rows)
