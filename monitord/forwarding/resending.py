"""Sends stored history to the store again. The daemon's cursor stays where it is."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

from monitord.base.text import count
from monitord.forwarding.feed import Feed
from monitord.forwarding.outbox import current_snapshot, lines_of
from monitord.settings.configuration import Setup, find_settings
from monitord.settings.timeseries import InfluxSettings
from monitord.status.survey import survey
from monitord.store.database import Database
from monitord.store.events import events_during
from monitord.store.records import read_records
from monitord.store.subjects import Subject, all_subjects, find_module
from monitord.timeseries.connection import Connection
from monitord.timeseries.lines import Speaker, sample_lines
from monitord.timeseries.writer import Writer, WriteTally


@dataclass
class Resent:
    readings: int = 0
    events: int = 0
    refused_lines: int = 0
    warnings: list[str] = field(default_factory=list)


def resend(
    setup: Setup,
    store: InfluxSettings,
    serial: str | None,
    span_ms: tuple[int, int],
    now_ms: int,
    progress: Callable[[float], None],
) -> Resent:
    """The present totals, then the span's events and readings. Raises if the store fails."""
    own = _own_setup(setup)
    settings, tally = own.settings, WriteTally()
    with Database(setup.state) as database, Connection.to_store(store, setup.folder) as connection:
        subjects = [find_module(database, serial)] if serial else all_subjects(database)
        writer = Writer(connection, store)
        snapshot = current_snapshot(database, settings, survey(database, own, now_ms, record=False))
        events = events_during(database, *span_ms, subjects[0].id if serial else None)
        event_lines = Feed(database, settings).event_lines(events)
        writer.write(chain(lines_of(snapshot), event_lines), tally)
        before = tally.sent
        if store.readings:
            source = Speaker(settings.host, database.origin)
            with database.reading():
                writer.write(_readings(database, source, subjects, span_ms, progress), tally)
    resent = Resent(tally.sent - before, len(event_lines), tally.refused)
    if own is not setup:
        resent.warnings.append(
            f"The host's name and part files are those of {own.file}, which wrote this history."
        )
    if tally.refused:
        resent.warnings.append(f"The store refused {count(tally.refused, 'line')}: {tally.cause}")
    if not store.readings:
        resent.warnings.append("No readings were sent: [influxdb] has readings = false.")
    return resent


def _own_setup(given: Setup) -> Setup:
    """The history's own configuration, where another file only names the store.

    The report joins the daemon's queue. Made with another file's name and parts, it would replace
    the true one in the daemon's store too.
    """
    last = find_settings(None, given.state)
    another = last.file and given.file and not last.file.samefile(given.file)
    return last if another else given


def _readings(
    database: Database,
    source: Speaker,
    subjects: Sequence[Subject],
    span_ms: tuple[int, int],
    progress: Callable[[float], None],
) -> Iterator[str]:
    for done, record in enumerate(read_records(database, subjects)):
        for block in record.sample_blocks(*span_ms):
            yield from sample_lines(source, record.subject, block)
            progress(done / len(subjects))
