"""Deletes a module's record, once all of it is safe in a ledger file."""

import os
import re
from pathlib import Path

from msgspec import Struct

from monitord.base.errors import InputError
from monitord.base.units import iso_time
from monitord.settings.configuration import Setup
from monitord.status.survey import assessing, store_estimates, survey
from monitord.store import archive, journal
from monitord.store.corrections.erasing import FORGET, erase
from monitord.store.database import Database
from monitord.store.events import Event, add_event
from monitord.store.subjects import Subject, find_module
from monitord.transfer import ledger_file

FOLDER = "forgotten"  # in the state folder


class Forgetting(Struct, kw_only=True):
    name: str  # in full
    vendor: str
    part_number: str
    serial: str
    samples: int
    observed_hours: float
    failed: bool
    polled_in: str | None  # the port in which the daemon last had it
    ledger_file: str | None = None


def what_would_go(setup: Setup, name: str) -> Forgetting:
    with Database(setup.state) as database:
        return _described(database, setup, find_module(database, name))


def forget(setup: Setup, name: str, file: Path | None, now_ms: int) -> Forgetting:
    with Database(setup.state) as database:
        with database.writing():
            subject = find_module(database, name)
            archive.compact(database, journal.shard_of(subject.id), now_ms)
            gone = _described(database, setup, subject)
            with assessing(database, setup, subject) as assessment:
                record = ledger_file.module_record(assessment, given_up=True)
            file = file or _new_file(setup.state, subject, now_ms)
            _write_safely(file, ledger_file.encode_file(setup.settings.host, [record]))
            erase(database, subject.id, now_ms)
            event = Event(
                kind=FORGET,
                time_ms=now_ms,
                recorded_ms=now_ms,
                text=f"deleted the record of {gone.name}",
                detail={"name": subject.key[:4]},
            )
            add_event(database, event)
        store_estimates(database, survey(database, setup, now_ms))
    gone.ledger_file = str(file.absolute())
    return gone


def _described(database: Database, setup: Setup, subject: Subject) -> Forgetting:
    key = subject.key
    with assessing(database, setup, subject) as assessment:
        if assessment.enrolments:
            raise InputError(
                f"{key.label!r} is a unit of the life test {assessment.enrolments[0].test}, whose "
                "results need its record. 'monitord retire' takes it out of service."
            )
        history, failure = assessment.history, assessment.failure
        return Forgetting(
            name=key.in_full,
            vendor=key.vendor,
            part_number=key.part_number,
            serial=key.serial,
            samples=history.samples if history else 0,
            observed_hours=round(history.whole.observed_hours, 9) if history else 0.0,
            failed=failure is not None and failure.status == "failed",
            polled_in=subject.port,
        )


def _new_file(state: Path, subject: Subject, now_ms: int) -> Path:
    (state / FOLDER).mkdir(exist_ok=True)
    name = re.sub(r"[^A-Za-z0-9]+", "-", subject.key.label).strip("-")[:64] or "module"
    return state / FOLDER / f"{name}-{iso_time(now_ms)[:10]}-{subject.id}.ledger.json"


def _write_safely(file: Path, data: bytes) -> None:
    """It must outlast a power cut, since the record will not."""
    try:
        out = file.open("xb")
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}. Name another file with --to.") from None
    try:
        with out:
            out.write(data)
            out.flush()
            os.fsync(out.fileno())
        folder = os.open(file.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
        ledger_file.read_file(file)
    except BaseException:
        file.unlink()
        raise
