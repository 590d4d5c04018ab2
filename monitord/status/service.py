"""A module's time in the field, as the forecast of spares counts it."""

from collections.abc import Iterator
from itertools import groupby

from monitord.base.units import DAY_S, parse_time_ms
from monitord.life.service import ServiceChange, on_its_day
from monitord.settings.configuration import Settings
from monitord.status.assessment import Assessment
from monitord.status.model import ModuleStatus, Totals
from monitord.status.survey import Survey
from monitord.store.database import Database
from monitord.store.journal import shard_of
from monitord.store.records import read_records

STILL_SEEN_S = 2 * DAY_S


def assessments(database: Database, settings: Settings, survey: Survey) -> Iterator[Assessment]:
    """Of the surveyed modules that have a history. Each holds until the next is asked for."""
    for _, shard in groupby(sorted(m.id for m in survey.status.modules if m.samples), shard_of):
        with database.reading():
            for record in read_records(database, [survey.subjects[number] for number in shard]):
                yield Assessment(record, [survey.parts[record.subject.id]], settings)


def is_at_risk(module: ModuleStatus) -> bool:
    """In service in the field, and not yet failed."""
    failed = module.failure is not None and module.failure.status == "failed"
    return module.in_service and not module.test and not failed


def service_changes(module: ModuleStatus, totals: Totals, now_ms: int) -> list[ServiceChange]:
    """Its arrival, and its end unless it is still being seen. Life tests add nothing."""
    if not (module.first_seen and module.last_seen and (totals.device_hours or totals.failures)):
        return []
    first_s, end_s = (parse_time_ms(each) / 1000 for each in (module.first_seen, module.last_seen))
    failed_s = None
    if module.failure and totals.failures:
        failed_s = parse_time_ms(module.failure.time) / 1000
    return stay(first_s, end_s, failed_s, now_ms / 1000 if is_at_risk(module) else None)


def stay(
    first_s: float, last_s: float, failed_s: float | None, at_risk_s: float | None
) -> list[ServiceChange]:
    """`at_risk_s` is the time of the report, if that has it in service."""
    arrival = on_its_day(first_s, 1)
    if failed_s is not None:
        return [
            arrival,
            on_its_day(max(min(last_s, failed_s), first_s), -1),
            on_its_day(failed_s, 0, 1),
        ]
    if at_risk_s is not None and at_risk_s - last_s < STILL_SEEN_S:
        return [arrival]
    return [arrival, on_its_day(last_s, -1)]
