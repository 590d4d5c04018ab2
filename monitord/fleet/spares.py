"""The spares for the units of a service table, or for one host's stored history."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from monitord.base.errors import InputError
from monitord.base.text import count
from monitord.base.units import MS_PER_DAY, iso_time, parse_time_ms
from monitord.fleet.orders import PartRecord, Spares, SparesQuestion, orders
from monitord.life.service import noon_of, service_record
from monitord.life.spares import next_year_failures, predicted_rate
from monitord.readings.names import Spellings, folded
from monitord.settings.configuration import Setup
from monitord.status.model import ModuleStatus
from monitord.status.service import assessments, is_at_risk, service_changes
from monitord.status.survey import Survey
from monitord.status.survey import survey as take_survey
from monitord.status.whereabouts import OLD_HISTORY_MS, latest_reading_ms
from monitord.store.database import Database
from monitord.tables.service import ServiceTable
from monitord.tables.table import NO_TIME

OLD_TABLE_DAYS = 45


def spares_of_table(
    table: ServiceTable, question: SparesQuestion, at_ms: int | None, now_ms: int
) -> Spares:
    """From what was known at that time: later rows and later removals are left out."""
    time_ms = now_ms if at_ms is None else at_ms
    known = table.installed_ms <= time_ms
    if not known.any():
        first = iso_time(table.installed_ms.min())
        raise InputError(
            f"nothing was installed by {iso_time(time_ms)}; the table starts at {first}"
        )
    rows: dict[str, list[int]] = defaultdict(list)
    for row in np.flatnonzero(known).tolist():
        rows[folded(table.part_number[row])].append(row)
    parts = [_part_of_table(table, np.array(each), time_ms) for each in rows.values()]
    warnings = [] if at_ms is not None else list(_table_warnings(table, now_ms))
    return _spares(parts, question, time_ms, warnings)


def spares_of_history(
    setup: Setup, question: SparesQuestion, at_ms: int | None, now_ms: int
) -> Spares:
    """The real modules, if there are any."""
    if at_ms is not None and at_ms > now_ms:
        raise InputError(f"--at {iso_time(at_ms)} is in the future; to look ahead, use --horizon")
    with Database(setup.state) as database:
        survey = take_survey(database, setup, now_ms, record=False)
        next_year = {
            each.subject.id: next_year_failures(each.life) if each.life else 0.0
            for each in assessments(database, setup.settings, survey)
        }
    recorded = [each for each in survey.status.modules if each.samples]
    simulated = all(each.simulated for each in recorded)
    groups: dict[tuple[str, str], list[ModuleStatus]] = defaultdict(list)
    spellings = Spellings(Counter((each.vendor, each.part_number) for each in recorded))
    nameless = tested = 0
    for module in (each for each in recorded if each.simulated == simulated):
        tested += module.test is not None
        nameless += not module.part_number and not module.test
        if module.part_number and (not module.test or survey.totals[module.id].device_hours >= 1):
            groups[spellings.key(module.vendor, module.part_number)].append(module)
    warnings = [f"This leaves out {count(tested, 'unit')} in life tests."] * bool(tested)
    if nameless:
        warnings.append(f"This leaves out {count(nameless, 'module')} with no part number.")
    if not groups:
        remedy = "import a log, or give a service table"
        if nameless:
            remedy = "import its logs again with --column part_number=HEADER or --part-number"
        raise InputError(
            f"the stored history has no module with a part number outside life tests; {remedy}"
        )
    latest_ms = latest_reading_ms(recorded)
    if at_ms is None and now_ms - latest_ms > OLD_HISTORY_MS:
        warnings.append(
            f"The latest reading is of {iso_time(latest_ms)[:10]}. Nothing is known of the time "
            "since, which makes the forecast wider. Import newer logs, or give that day as --at."
        )
    # Verdicts are as of the latest reading, so an earlier day did not know them.
    judged = at_ms is None or at_ms + MS_PER_DAY > latest_ms
    if not judged:
        warnings.append(
            "A forecast from an earlier day has no verdicts, so no module is counted to replace."
        )
    parts = [_part_of_history(each, survey, at_ms, judged, next_year) for each in groups.values()]
    answer = _spares(parts, question, survey.time_ms if at_ms is None else at_ms, warnings)
    answer.simulated = simulated
    return answer


def _spares(
    parts: Sequence[PartRecord], question: SparesQuestion, time_ms: int, warnings: list[str]
) -> Spares:
    return Spares(
        time=iso_time(time_ms),
        horizon_hours=question.horizon_hours,
        confidence=question.confidence,
        spares_confidence=question.spares_confidence,
        populations=sorted(orders(parts, question), key=lambda p: (-p.order, p.part_number)),
        warnings=warnings,
    )


def _part_of_table(table: ServiceTable, rows: np.ndarray, time_ms: int) -> PartRecord:
    gone = rows[table.removed_ms[rows] <= time_ms]
    units, left = table.count[rows], table.count[gone]
    changes = np.r_[
        np.c_[table.installed_ms[rows] / 1000, units, 0 * units],
        np.c_[table.removed_ms[gone] / 1000, -left, left * table.failed[gone]],
    ]
    record = service_record(changes, time_ms / 1000, round(units.sum() - left.sum()))
    return PartRecord("", str(table.part_number[rows[0]]), record)


def _table_warnings(table: ServiceTable, now_ms: int) -> Iterator[str]:
    ended = table.removed_ms != NO_TIME
    latest_ms = int(np.r_[table.installed_ms, table.removed_ms[ended]].max())
    if latest_ms > now_ms + MS_PER_DAY:
        yield f"The table runs to {iso_time(latest_ms)[:10]}. Dates still to come are left out."
    elif ended.all():
        yield (
            "Every unit in the table has been removed. Leave 'removed' blank for those in service, "
            f"or give --at {iso_time(latest_ms - MS_PER_DAY)[:10]}, the day before its last."
        )
    elif now_ms - latest_ms > OLD_TABLE_DAYS * MS_PER_DAY:
        yield (
            f"The table's last entry is of {iso_time(latest_ms)[:10]}, and nothing is taken to "
            "have failed since. If the table is that old, give its date with --at."
        )


def _part_of_history(
    modules: Sequence[ModuleStatus],
    survey: Survey,
    at_ms: int | None,
    judged: bool,
    next_year: dict[int, float],
) -> PartRecord:
    totals, now_ms = [survey.totals[each.id] for each in modules], survey.time_ms
    changes = [
        change
        for module, own in zip(modules, totals, strict=True)
        for change in service_changes(module, own, now_ms)
    ]
    at_risk = [each for each in modules if is_at_risk(each)]
    hours = sum(each.device_hours for each in totals)
    record = service_record(changes, noon_of(now_ms / 1000), len(at_risk))
    past = at_ms is not None
    predicted = predicted_rate(
        sum(each.expected_failures for each in totals),
        hours,
        sum(next_year[each.id] for each in at_risk),
        len(at_risk),
        past or modules[0].basis == "assumed",
    )
    to_replace = sum(_is_to_replace(each, at_ms) for each in modules) if judged else 0
    if at_ms is not None:
        at_s = noon_of(at_ms / 1000)
        known = [each for each in changes if each.time_s <= at_s]
        whole_hours = record.hours.sum()
        # A module whose log has ended is still in service, as it is with no --at.
        unended = (
            c for m, own in zip(modules, totals, strict=True) for c in service_changes(m, own, 0)
        )
        in_service = round(sum(each.joined for each in unended if each.time_s <= at_s))
        record = service_record(known, at_s, in_service)
        hours *= record.hours.sum() / (whole_hours or 1)
    spellings = Spellings(Counter((each.vendor, each.part_number) for each in modules))
    vendor, part_number = spellings.name(spellings.key(modules[0].vendor, modules[0].part_number))
    return PartRecord(vendor, part_number, record.adding_up_to(hours), to_replace, predicted)


def _is_to_replace(module: ModuleStatus, at_ms: int | None) -> bool:
    later = module.failure and at_ms is not None and parse_time_ms(module.failure.time) > at_ms
    return module.verdict.action == "replace" and not module.test and not later
