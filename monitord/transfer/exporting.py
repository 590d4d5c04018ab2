"""What `export` writes."""

from collections.abc import Iterator, Sequence
from typing import TextIO

from monitord.base.errors import InputError, suggestion
from monitord.base.text import count
from monitord.readings.layout import core_layout, union
from monitord.settings.configuration import Setup
from monitord.status.assessment import Assessment
from monitord.store.database import Database
from monitord.store.records import read_record, read_records
from monitord.store.subjects import Subject, all_subjects
from monitord.transfer import ledger_file, readings_csv


def export_ledger(
    out: TextIO, database: Database, setup: Setup, modules: Sequence[Subject]
) -> None:
    parts = setup.parts()
    records = (
        ledger_file.module_record(Assessment(record, parts, setup.settings))
        for record in read_records(database, modules)
    )
    out.write(ledger_file.encode_file(setup.settings.host, records).decode())


def export_readings(
    out: TextIO, database: Database, modules: Sequence[Subject], start_ms: int, end_ms: int
) -> Iterator[str]:
    """Yields a warning if some samples are no longer there to write."""
    layout, incomplete = core_layout(1), 0
    for record in read_records(database, modules):
        layout = union([layout, record.layout()])
        incomplete += any(
            entry.sealed and entry.page.first_ms <= end_ms and start_ms <= entry.page.last_ms
            for entry in record.entries
        )
    readings_csv.write_modules(out, read_records(database, modules), layout, start_ms, end_ms)
    if incomplete:
        yield (
            f"Some raw samples of {count(incomplete, 'module')} have expired, or stayed on "
            "another host. --ledger writes the whole record."
        )


def find_sensor(database: Database, name: str) -> Subject:
    sensors = {subject.key.serial: subject for subject in all_subjects(database, "sensor")}
    if name not in sensors:
        remedy = suggestion(name, sensors) if sensors else "none has given a reading"
        raise InputError(f"no sensor is named {name!r}; {remedy}")
    return sensors[name]


def export_sensor(
    out: TextIO, database: Database, sensor: Subject, start_ms: int, end_ms: int
) -> None:
    readings_csv.write_sensor(out, read_record(database, sensor), start_ms, end_ms)
