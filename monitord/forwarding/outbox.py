"""Snapshots wait in the database until the store has them.

Readers take each series' last value. So when a series is no longer reported, as after a change of
name or of model, the next snapshot sets it to nothing. The latest snapshot stays here for that.
"""

from collections.abc import Iterator
from itertools import chain

from monitord.base.units import MS_PER_DAY
from monitord.forwarding.snapshot import Snapshot, retraction, stamped, take_snapshot
from monitord.settings.configuration import Settings
from monitord.status.survey import Survey
from monitord.store.archive import forwarded_through
from monitord.store.database import Database
from monitord.store.outbox import Queued, enqueue, latest_queued

SHARE_OF_MAX_SIZE = 0.25
BELIEVED_AHEAD_MS = 2 * MS_PER_DAY


def lines_of(queued: Queued) -> Iterator[str]:
    return stamped(queued.bodies(), queued.time_ms)


def add_snapshot(database: Database, settings: Settings, survey: Survey) -> Queued:
    """Queue a survey's estimates and totals."""
    latest = latest_queued(database)
    time_ms = _stamp(database, latest, survey.time_ms)
    snapshot = take_snapshot(database, settings, survey, time_ms)
    settled = latest is not None and latest.sequence <= forwarded_through(database)
    retractions = _retractions(latest, snapshot, settled) if latest else ()
    bodies = chain(snapshot.totals, retractions, snapshot.modules)
    return enqueue(database, time_ms, bodies, settings.max_size_mb * 1e6 * SHARE_OF_MAX_SIZE)


def _stamp(database: Database, latest: Queued | None, now_ms: int) -> int:
    """Readers believe the latest stamp that is not far ahead, so this must come after all such.

    It must lie in a later second, too, since a packed series fills its report's second.
    Those that a wrong clock put further ahead are remembered until their time has come.
    """
    earlier = database.document("forwarding", "ahead", list[int]) or []
    stamps = (*earlier, latest.time_ms if latest else -1)
    ahead = {each for each in stamps if each // 1000 >= now_ms // 1000}
    near = {each for each in ahead if each < now_ms + BELIEVED_AHEAD_MS}
    if (far := sorted(ahead - near)) != earlier:
        with database.writing(patient=False):
            database.put_document("forwarding", "ahead", far)
    return (max(near) // 1000 + 1) * 1000 if near else now_ms


def current_snapshot(database: Database, settings: Settings, survey: Survey) -> Queued:
    """The latest one if it is recent and still true; else a new one."""
    latest = latest_queued(database)
    if latest and abs(survey.time_ms - latest.time_ms) < MS_PER_DAY:
        now = take_snapshot(database, settings, survey, latest.time_ms)
        if set(latest.bodies()).issuperset(chain(now.totals, now.modules)):
            return latest
    return add_snapshot(database, settings, survey)


def _retractions(earlier: Queued, now: Snapshot, settled: bool) -> Iterator[str]:
    """Until the store is known to have the earlier one, its own retractions are repeated."""
    reported = {body.rpartition(" ")[0] for body in chain(now.totals, now.modules)}
    for body in earlier.bodies():
        if body.rpartition(" ")[0] not in reported:
            nothing = retraction(body)
            if nothing and not (settled and nothing == body):
                yield nothing
