"""Corrections of the records: retiring, labelling, merging, and taking back an import."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from msgspec import Struct

from monitord.base.errors import InputError
from monitord.base.text import count, listed
from monitord.base.units import MS_PER_HOUR, iso_time
from monitord.settings.configuration import Setup
from monitord.status.labels import label_event, own_labels
from monitord.status.survey import store_estimates, survey
from monitord.status.whereabouts import REINSTATE, RETIRE, whereabouts
from monitord.store.corrections.imports import KEPT_IMPORTS, latest_import
from monitord.store.corrections.joining import join_records, join_twins
from monitord.store.corrections.undoing import TakenBack, take_back
from monitord.store.database import Database
from monitord.store.events import Event, add_event, events_of
from monitord.store.records import read_record
from monitord.store.subjects import Subject, find_modules
from monitord.stress import hourly

SAME_MODULE_C = 1.0
FEWEST_DIFFERING_HOURS = 24


class NamedModule(Struct, kw_only=True):
    name: str
    vendor: str
    part_number: str
    serial: str


class Retirement(NamedModule, kw_only=True):
    changed: bool
    retired: bool
    in_service: bool
    out_of_service_because: str | None
    polled_in: str | None  # the port in which the daemon last had it


class Labelling(NamedModule, kw_only=True):
    changed: bool
    labels: dict[str, str]  # its own, without those of its port and host
    labels_before: dict[str, str]


class MergeOutcome(NamedModule, kw_only=True):
    changed: bool
    merged: str | None = None  # the full name of the record that gave way
    observed_hours: float | None = None
    shared_hours: float | None = None  # both records had them, and they now count once


class UndoOutcome(Struct, kw_only=True):
    sources: list[str]
    imported: str
    modules: int
    modules_removed: int
    samples_removed: int
    samples_restored: int
    ledger_pages_removed: int
    events_removed: int
    next_sources: list[str] | None  # of the import that another undo would take back
    warnings: list[str]


def naming(subject: Subject) -> dict[str, Any]:
    """The fields of a `NamedModule`."""
    key = subject.key
    return {
        "name": key.label,
        "vendor": key.vendor,
        "part_number": key.part_number,
        "serial": key.serial,
    }


def retire(
    setup: Setup, names: Sequence[str], cause: str, now_ms: int, *, undo: bool = False
) -> list[Retirement]:
    results = []
    with _modules(setup, names, now_ms) as (database, subjects):
        for subject in subjects:
            record = read_record(database, subject)
            place = whereabouts(record, events_of(database, subject.id))
            if changed := undo == bool(place.retirement):
                event = Event(
                    kind=REINSTATE if undo else RETIRE,
                    time_ms=now_ms,
                    recorded_ms=now_ms,
                    text=cause
                    or ("the retirement is taken back" if undo else "taken out of service"),
                    subject=subject.id,
                )
                add_event(database, event)
                place = whereabouts(record, events_of(database, subject.id))
            results.append(
                Retirement(
                    **naming(subject),
                    changed=changed,
                    retired=place.retirement is not None,
                    in_service=place.out_of_service_because is None,
                    out_of_service_because=place.out_of_service_because,
                    polled_in=subject.port,
                )
            )
    return results


def label(
    setup: Setup, names: Sequence[str], labels: Mapping[str, str], now_ms: int
) -> list[Labelling]:
    """A blank value takes a label off."""
    results = []
    with _modules(setup, names, now_ms) as (database, subjects):
        for subject in subjects:
            before = own_labels(events_of(database, subject.id))
            if news := {k: value for k, value in labels.items() if before.get(k, "") != value}:
                add_event(database, label_event(subject.id, news, now_ms))
            after = own_labels(events_of(database, subject.id))
            results.append(
                Labelling(**naming(subject), changed=bool(news), labels=after, labels_before=before)
            )
    return results


def merge(setup: Setup, one: str, other: str, now_ms: int, force: bool = False) -> MergeOutcome:
    if one == other:
        raise InputError(f"name two records; if both have the serial {one!r}, write PART/SERIAL")
    with _modules(setup, [one, other], None) as (database, subjects):
        if len(subjects) == 1:
            return MergeOutcome(**naming(subjects[0]), changed=False)
        if not force:
            _refuse_two_modules(database, subjects)
        merger = join_records(database, subjects[0], subjects[1], now_ms)
    renew_estimates(setup, now_ms)
    return MergeOutcome(
        **naming(merger.subject),
        changed=True,
        merged=merger.former.in_full,
        observed_hours=merger.observed_hours,
        shared_hours=merger.shared_hours,
    )


def _refuse_two_modules(database: Database, subjects: Sequence[Subject]) -> None:
    """A slip in a serial would lose one module's readings for good."""
    ours, theirs = (read_record(database, each).hours() for each in subjects)
    numbers = (each[:, hourly.START_MS] // MS_PER_HOUR for each in (ours, theirs))
    _, here, there = np.intersect1d(next(numbers), next(numbers), return_indices=True)
    apart_c = np.abs(ours[here, hourly.TEMPERATURE_C] - theirs[there, hourly.TEMPERATURE_C])
    differing = int((apart_c > SAME_MODULE_C).sum())
    if differing >= FEWEST_DIFFERING_HOURS and differing > len(apart_c) / 2:
        raise InputError(
            f"{subjects[0].key.label!r} and {subjects[1].key.label!r} look like two modules: their "
            f"temperatures differ by over {SAME_MODULE_C:g} °C in {differing:,} of the "
            f"{len(apart_c):,} hours in which both were read. A merge cannot be taken back; if "
            "they are one module, give --force."
        )


def undo_import(setup: Setup, now_ms: int) -> UndoOutcome:
    setup.parts()  # a wrong part file must stop this before it changes anything
    with Database(setup.state) as database:
        if (past := latest_import(database)) is None:
            raise InputError(
                f"there is no import to take back. Only the latest {KEPT_IMPORTS} can be, and none "
                "that the first release made. 'monitord forget' deletes a module's whole record."
            )
        taken = take_back(database, past, now_ms)
        text = f"took back the import of {listed(past.sources)}"
        add_event(database, Event(kind="unimport", time_ms=now_ms, recorded_ms=now_ms, text=text))
        earlier = latest_import(database)
    renew_estimates(setup, now_ms)
    return UndoOutcome(
        sources=past.sources,
        imported=iso_time(past.time_ms),
        modules=taken.modules,
        modules_removed=len(taken.emptied),
        samples_removed=taken.samples,
        samples_restored=taken.samples_restored,
        ledger_pages_removed=taken.pages,
        events_removed=taken.events,
        next_sources=earlier.sources if earlier else None,
        warnings=list(_not_taken_back(taken, setup)),
    )


def renew_estimates(setup: Setup, now_ms: int) -> None:
    with Database(setup.state) as database:
        store_estimates(database, survey(database, setup, now_ms))


def _not_taken_back(taken: TakenBack, setup: Setup) -> Iterator[str]:
    if taken.stuck:
        yield (
            f"Some hours of {listed(taken.stuck)} cannot be taken back: their raw samples have "
            "expired, or are in one ledger page with others. 'monitord forget' deletes a module's "
            "whole record."
        )
    if taken.merged:
        yield (
            f"The merge of {listed(taken.merged)} is not taken back. Hours that both records had "
            "may have gone with this import; import the other record's files again to be sure."
        )
    if taken.remembered:
        yield (
            f"What was stated of {listed(taken.remembered)}, such as a failure or a label, is not "
            "taken back. It holds again if the same serial is imported or polled."
        )
    if setup.settings.influxdb and setup.settings.influxdb.readings and taken.samples:
        yield (
            f"Of the {count(taken.samples, 'sample')}, those that were already forwarded stay in "
            "the time-series store. The fleet's totals do not depend on them."
        )


@contextmanager
def _modules(
    setup: Setup, names: Sequence[str], join_at_ms: int | None
) -> Iterator[tuple[Database, list[Subject]]]:
    """Each once. All that is changed within is stored, or none of it."""
    setup.parts()
    with Database(setup.state) as database, database.writing():
        if join_at_ms is not None:
            join_twins(database, join_at_ms)
        yield database, list({each.id: each for each in find_modules(database, names)}.values())
