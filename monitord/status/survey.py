"""Assesses every module. The daemon, `status` and the dashboard all come this way."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

from msgspec import structs

from monitord.base.units import iso_time
from monitord.life.part import Part
from monitord.readings.links import SwitchLinks
from monitord.readings.samples import Array
from monitord.settings.configuration import Setup
from monitord.status.assessment import Assessment
from monitord.status.evidence import gather
from monitord.status.findings import new_findings
from monitord.status.kept import keep_status, survey_basis
from monitord.status.labels import with_inherited
from monitord.status.links import Links, Starts, Window
from monitord.status.lookalikes import suggest_merges
from monitord.status.model import ModuleStatus, Status, Totals
from monitord.status.modules import LONGEST_UNSTORED_MS, is_stale, module_status
from monitord.status.populations import Pools
from monitord.status.reuse import Assessed, Polled, holds_ms
from monitord.status.sensors import sensor_statuses
from monitord.status.verdicts import Standing, give_verdicts, read_standing, save_standing
from monitord.status.whereabouts import mark_long_gone
from monitord.store import archive
from monitord.store.database import Database, StoreError
from monitord.store.derived import record_mark, save_estimates, save_watch
from monitord.store.enrolments import all_enrolments
from monitord.store.events import Event, add_event, events_between
from monitord.store.health import Health
from monitord.store.journal import shard_of
from monitord.store.links import all_links
from monitord.store.records import read_record, read_records
from monitord.store.retention import mark_scanned
from monitord.store.sqlite.lock import daemon_is_running
from monitord.store.subjects import Subject, all_subjects, names, reread, subject_by_id
from monitord.verdict.model import urgency


@dataclass
class Survey:
    status: Status
    time_ms: int
    # Each by the module's id.
    subjects: dict[int, Subject] = field(default_factory=dict)
    parts: dict[int, Part] = field(default_factory=dict)
    totals: dict[int, Totals] = field(default_factory=dict)
    saved: bool = True  # what was worked out on the way is stored, for the next survey
    # What it rests on, and what the next survey may take over.
    basis: str = ""
    mark: tuple[int, ...] = ()
    begun_at: int = 0  # the sequence number
    conditions: tuple[object, ...] = ()
    assessed: dict[int, Assessed] = field(default_factory=dict)


def survey(
    database: Database,
    setup: Setup,
    now_ms: int,
    *,
    parts: Sequence[Part] | None = None,
    health: Health | None = None,
    record: bool = True,
    since: tuple[Survey, Polled] | None = None,
) -> Survey:
    """With `record`, what is found is stored. A command that only reports leaves it off.

    With `since`, modules that read as they did in that earlier survey are not assessed again.
    """
    settings, parts = setup.settings, parts or setup.parts()
    health = health or database.document("health", "daemon", Health) or Health()
    running = daemon_is_running(setup.state)
    mark, newest_chunk = record_mark(database), archive.newest_chunk(database)
    subjects = all_subjects(database, "module")
    status = Status(
        host=settings.host,
        time=iso_time(now_ms),
        daemon_running=running,
        simulated=any(subject.simulated for subject in subjects),
        modules=[],
        populations=[],
        sensors=sensor_statuses(database, (each.name for each in settings.sensor), health, now_ms),
        ports=health.ports,
        switches=health.switches,
        warnings=list(_host_warnings(setup, health, now_ms if running else None)),
    )
    result = Survey(status, now_ms, basis=survey_basis(setup, parts), mark=mark, begun_at=mark[0])
    enrolments = all_enrolments(database)
    starts = database.document("link starts", "all", Starts) or {}
    links = Links(settings.link, _watched_switches(database, subjects), starts)
    result.conditions = result.basis, enrolments, links.pairing
    standing_still = _still_standing(database, result, subjects, links, *since) if since else {}
    name_of, polled_ms = _shortest_names(subjects), now_ms if running else health.time_ms
    modules = {number: module for number, (_, module) in standing_still.items()}
    result.assessed = {number: assessed for number, (assessed, _) in standing_still.items()}
    waiting = (subject for subject in subjects if subject.id not in standing_still)
    for _, shard in groupby(waiting, lambda subject: shard_of(subject.id)):
        learnt = _Learnt()
        with database.reading():
            for stored in read_records(database, reread(database, list(shard))):
                assessment = Assessment(stored, parts, settings, enrolments)
                assessed = _assessed(assessment, setup, now_ms, polled_ms, newest_chunk)
                module = modules[assessed.module.id] = structs.replace(assessed.module)
                result.assessed[module.id] = assessed
                links.add(module, assessed.evidence, assessment.watch.levels)
                learnt.add(assessment, now_ms)
        result.saved = record and result.saved and learnt.save(database, result)
    pools = Pools(database, settings.confidence)
    for number, assessed in sorted(result.assessed.items()):
        status.modules.append(module := modules[number])
        module.name = name_of[number]
        pools.add(module, assessed.part, assessed.shares)
        result.subjects[number], result.parts[number] = assessed.subject, assessed.part
        result.totals[number] = assessed.totals
    status.warnings += mark_long_gone(status.modules, result.subjects, settings, now_ms)
    links.join(partial(_read_hours, database, result.subjects))
    status.warnings += links.warnings(status.modules)
    before = read_standing(database)
    evidence = {number: each.evidence for number, each in result.assessed.items()}
    standing = give_verdicts(status.modules, evidence, before, standing_still)
    result.saved = record and result.saved
    if result.saved:
        read = (
            each.newest_chunk
            for each in result.assessed.values()
            if each.subject.port and each.module.samples
        )
        last = _Learnt(scanned_through=min(read, default=newest_chunk))
        last.standing = None if standing == before else standing
        in_use = starts | links.starts if standing_still else links.starts
        last.starts = None if in_use == starts else in_use
        result.saved = last.save(database, result)
    status.warnings += suggest_merges(status.modules, result.subjects)
    status.populations = pools.populations()
    if (damage := database.folder.damage_warning()) and damage not in status.warnings:
        status.warnings.append(damage)
    status.modules.sort(key=_worst_first)
    return result


def _assessed(
    assessment: Assessment, setup: Setup, now_ms: int, polled_ms: int, newest_chunk: int
) -> Assessed:
    module = module_status(assessment, assessment.subject.key.label, now_ms)
    module.labels = with_inherited(module.labels, setup.labels_at(module.last_port))
    return Assessed(
        subject=assessment.subject,
        part=assessment.part,
        module=module,
        evidence=gather(assessment, module, silent=_is_silent(module, assessment, polled_ms)),
        shares=assessment.shares,
        totals=assessment.totals,
        newest_chunk=newest_chunk,
        time_ms=now_ms,
        holds_ms=holds_ms(assessment, module),
    )


def _still_standing(
    database: Database,
    result: Survey,
    subjects: Sequence[Subject],
    links: Links,
    earlier: Survey,
    polled: Polled,
) -> dict[int, tuple[Assessed, ModuleStatus]]:
    """Each module that the earlier survey still holds for, with its verdict."""
    events = events_between(database, earlier.begun_at, result.begun_at)
    # An import may have ended another module's stay, or left it long gone.
    same_past = earlier.mark[2] == result.mark[2]
    if earlier.conditions != result.conditions or not earlier.saved or not same_past:
        return {}
    news, now_ms = {event.subject for event in events}, result.time_ms
    kept = {
        subject.id: assessed
        for subject in subjects
        if (assessed := earlier.assessed.get(subject.id)) and subject.id not in news
        if assessed.stands(subject, polled, now_ms)
    }
    moved = {each.port for each in subjects if each.port and each.id not in kept}
    gone = (earlier.subjects.get(each.id) for each in subjects if each.id not in kept)
    linked = links.with_far_ends(moved | {each.port for each in gone if each and each.port})
    return {
        then.id: (
            assessed,
            structs.replace(assessed.module, verdict=then.verdict, why=then.why, links=then.links),
        )
        for then in earlier.status.modules
        if (assessed := kept.get(then.id)) and assessed.subject.port not in linked
    }


def current_status(database: Database, setup: Setup, now_ms: int) -> Status:
    """Changes nothing in the record. With no daemon to do so, it keeps a large site's status."""
    result = survey(database, setup, now_ms, record=False)
    if not result.status.daemon_running:
        _keep(database, result)
    return result.status


def _keep(database: Database, result: Survey) -> None:
    polled = any(subject.port for subject in result.subjects.values())
    keep_status(database, result.status, result.basis, result.mark, result.time_ms, polled=polled)


def store_estimates(database: Database, result: Survey) -> None:
    """Keep the latest estimates in a plain table for other programs, and a large site's status."""
    _keep(database, result)
    rows = [
        (
            module.id,
            result.time_ms,
            module.consumed_life,
            module.failure_rate_fit,
            module.remaining_hours.p05,
            module.remaining_hours.p50,
            module.remaining_hours.p95,
            module.mttf_hours,
            module.mttf_lower_hours,
            module.mttf_upper_hours,
        )
        for module in sorted(result.status.modules, key=lambda each: each.id)
    ]
    # They can be worked out again. If the disk is at fault, commits report it.
    with suppress(StoreError), database.writing(patient=False):
        save_estimates(database, rows)


@contextmanager
def assessing(database: Database, setup: Setup, subject: Subject) -> Iterator[Assessment]:
    """One module's assessment, for as long as the block lasts."""
    with database.reading():
        record = read_record(database, subject_by_id(database, subject.id) or subject)
        yield Assessment(record, setup.parts(), setup.settings, all_enrolments(database))


@dataclass
class _Learnt:
    """What a survey found out that is worth storing."""

    watches: dict[int, bytes] = field(default_factory=dict)
    findings: list[Event] = field(default_factory=list)
    scanned_through: int | None = None
    standing: Standing | None = None
    starts: Starts | None = None

    def add(self, assessment: Assessment, now_ms: int) -> None:
        if assessment.watch_to_store:
            self.watches[assessment.subject.id] = assessment.watch_to_store
        self.findings += new_findings(assessment, now_ms)

    def save(self, database: Database, result: Survey) -> bool:
        """A reader who may not write, or would have to wait, just works it out again next time."""
        if not self.watches and not self.findings and self.scanned_through is None:
            return True
        try:
            with database.writing(patient=False):
                for subject_id, data in self.watches.items():
                    save_watch(database, subject_id, data)
                undisturbed = self.findings and record_mark(database) == result.mark
                for event in self.findings:
                    add_event(database, event, once=True)
                if undisturbed:
                    result.mark = record_mark(database)
                if self.standing is not None:
                    save_standing(database, self.standing)
                if self.starts is not None:
                    database.put_document("link starts", "all", self.starts)
                if self.scanned_through is not None:
                    mark_scanned(database, self.scanned_through)
        except StoreError:
            return False
        return True


def _watched_switches(database: Database, subjects: Sequence[Subject]) -> dict[str, SwitchLinks]:
    """One that was renamed would otherwise be there twice."""
    watched = {subject.port.partition(":")[0] for subject in subjects if subject.port}
    return {name: each for name, each in all_links(database).items() if name in watched}


def _read_hours(
    database: Database, subjects: dict[int, Subject], windows: Collection[Window]
) -> Iterator[tuple[Window, Array]]:
    for _, shard in groupby(sorted(windows), lambda window: shard_of(window[0])):
        its = list(shard)
        with database.reading():
            found = read_records(database, [subjects[each] for each in {w[0] for w in its}])
            records = {each.subject.id: each for each in found}
            hours = [(window, records[window[0]].hours(*window[1:])) for window in its]
        yield from hours


def _is_silent(module: ModuleStatus, assessment: Assessment, polled_ms: int | None) -> bool:
    """A daemon that was stopped is no fault of the module's source."""
    history = assessment.history
    return bool(module.stale and history and polled_ms and is_stale(history.latest, polled_ms))


def _shortest_names(subjects: Sequence[Subject]) -> dict[int, str]:
    choices = {subject.id: names(subject) for subject in subjects}
    uses = Counter(name for each in subjects for name in {each.key.serial, *choices[each.id]})
    return {
        subject_id: next((name for name in its if uses[name] == 1), its[-1])
        for subject_id, its in choices.items()
    }


def _worst_first(module: ModuleStatus) -> tuple[object, ...]:
    return *urgency(module.verdict.action, module.verdict.risk), module.name


def _host_warnings(setup: Setup, health: Health, running_at_ms: int | None) -> Iterator[str]:
    yield from health.faults.values()
    for pattern in setup.unmatched_part_patterns():
        yield f"No part file matches {pattern!r}."
    overdue_ms = 2 * (LONGEST_UNSTORED_MS + setup.settings.interval_s * 1000)
    if running_at_ms and health.time_ms and running_at_ms - health.time_ms > overdue_ms:
        yield (
            f"The daemon is running, but has stored nothing since {iso_time(health.time_ms)}. "
            "Its disk may be full or read-only: see its log."
        )
