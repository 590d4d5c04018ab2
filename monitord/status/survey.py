"""Assesses every module. The daemon, `status` and the dashboard all come this way."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

from msgspec import structs

from monitord.life.part import Part
from monitord.readings.links import SwitchLinks
from monitord.readings.samples import Array
from monitord.settings.configuration import Setup
from monitord.status.assessment import Assessment
from monitord.status.evidence import gather
from monitord.status.findings import new_findings
from monitord.status.host import host_status
from monitord.status.kept import keep_status, survey_basis
from monitord.status.labels import with_inherited
from monitord.status.links import Links, Starts, Window
from monitord.status.lookalikes import suggest_merges
from monitord.status.model import ModuleStatus, Status, Totals
from monitord.status.modules import is_stale, module_status
from monitord.status.populations import Pools
from monitord.status.reuse import Assessed, Polled, holds_ms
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


def _unreported(share: float) -> None:
    pass


def survey(
    database: Database,
    setup: Setup,
    now_ms: int,
    *,
    parts: Sequence[Part] | None = None,
    health: Health | None = None,
    record: bool = True,
    since: tuple[Survey, Polled] | None = None,
    progress: Callable[[float], None] = _unreported,
) -> Survey:
    """With `record`, what is found is stored. A command that only reports leaves it off.

    With `since`, modules that read as they did in that earlier survey are not assessed again.
    """
    run = _Run(database, setup, now_ms, parts or setup.parts(), health, record)
    if since:
        run.take_over(*since)
    run.assess(progress)
    run.judge()
    return run.result


class _Run:
    """The steps of one survey, in their order."""

    def __init__(
        self,
        database: Database,
        setup: Setup,
        now_ms: int,
        parts: Sequence[Part],
        health: Health | None,
        record: bool,
    ) -> None:
        self._database, self._setup, self._parts = database, setup, parts
        health = health or database.document("health", "daemon", Health) or Health()
        mark, self._newest_chunk = record_mark(database), archive.newest_chunk(database)
        self._subjects = all_subjects(database, "module")
        status = host_status(database, setup, health, now_ms)
        status.simulated = any(subject.simulated for subject in self._subjects)
        self._polled_ms = now_ms if status.daemon_running else health.time_ms
        self._enrolments = all_enrolments(database)
        self._starts = database.document("link starts", "all", Starts) or {}
        switches = _watched_switches(database, self._subjects)
        self._links = Links(setup.settings.link, switches, self._starts)
        self._modules: dict[int, ModuleStatus] = {}
        self._taken_over: set[int] = set()
        basis = survey_basis(setup, parts)
        self.result = Survey(status, now_ms, saved=record, basis=basis, mark=mark, begun_at=mark[0])
        self.result.conditions = basis, self._enrolments, self._links.pairing

    def take_over(self, earlier: Survey, polled: Polled) -> None:
        """Each module that the earlier survey still holds for, with its verdict."""
        result, subjects = self.result, self._subjects
        # An import may have ended another module's stay, or left it long gone.
        same_past = earlier.mark[2] == result.mark[2]
        if earlier.conditions != result.conditions or not earlier.saved or not same_past:
            return
        events = events_between(self._database, earlier.begun_at, result.begun_at)
        news = {event.subject for event in events}
        kept = {
            subject.id: assessed
            for subject in subjects
            if (assessed := earlier.assessed.get(subject.id)) and subject.id not in news
            if assessed.stands(subject, polled, result.time_ms)
        }
        moved = {each.port for each in subjects if each.port and each.id not in kept}
        gone = (earlier.subjects.get(each.id) for each in subjects if each.id not in kept)
        linked = self._links.with_far_ends(moved | {was.port for was in gone if was and was.port})
        for then in earlier.status.modules:
            if (assessed := kept.get(then.id)) and assessed.subject.port not in linked:
                result.assessed[then.id] = assessed
                self._modules[then.id] = structs.replace(
                    assessed.module, verdict=then.verdict, why=then.why, links=then.links
                )
        self._taken_over = set(self._modules)

    def assess(self, progress: Callable[[float], None]) -> None:
        """Each of the others by its own record, a shard at a time."""
        database, result, now_ms = self._database, self.result, self.result.time_ms
        waiting = (each for each in self._subjects if each.id not in self._taken_over)
        for _, shard in groupby(waiting, lambda subject: shard_of(subject.id)):
            learnt = _Learnt()
            with database.reading():
                for stored in read_records(database, reread(database, list(shard))):
                    found = Assessment(stored, self._parts, self._setup.settings, self._enrolments)
                    assessed = result.assessed[stored.subject.id] = self._assessed(found)
                    module = self._modules[stored.subject.id] = structs.replace(assessed.module)
                    self._links.add(module, assessed.evidence, found.watch.levels)
                    learnt.add(found, now_ms)
                    progress(len(self._modules) / len(self._subjects))
            result.saved = result.saved and learnt.save(database, result)

    def judge(self) -> None:
        """All that takes the other modules too: names, links, verdicts and populations."""
        database, settings = self._database, self._setup.settings
        result, status = self.result, self.result.status
        name_of, pools = _shortest_names(self._subjects), Pools(database, settings.confidence)
        for number, assessed in sorted(result.assessed.items()):
            status.modules.append(module := self._modules[number])
            module.name = name_of[number]
            pools.add(module, assessed.part, assessed.shares)
            result.subjects[number], result.parts[number] = assessed.subject, assessed.part
            result.totals[number] = assessed.totals
        status.warnings += mark_long_gone(status.modules, result.subjects, settings, result.time_ms)
        self._links.join(partial(_read_hours, database, result.subjects))
        status.warnings += self._links.warnings(status.modules)
        before = read_standing(database)
        evidence = {number: each.evidence for number, each in result.assessed.items()}
        standing = give_verdicts(status.modules, evidence, before, self._taken_over)
        result.saved = result.saved and self._save(None if standing == before else standing)
        status.warnings += suggest_merges(status.modules, result.subjects)
        status.populations = pools.populations()
        if (damage := database.folder.damage_warning()) and damage not in status.warnings:
            status.warnings.append(damage)
        status.modules.sort(key=_worst_first)

    def _assessed(self, assessment: Assessment) -> Assessed:
        module = module_status(assessment, assessment.subject.key.label, self.result.time_ms)
        module.labels = with_inherited(module.labels, self._setup.labels_at(module.last_port))
        silent = _is_silent(module, assessment, self._polled_ms)
        return Assessed(
            subject=assessment.subject,
            part=assessment.part,
            module=module,
            evidence=gather(assessment, module, silent=silent),
            shares=assessment.shares,
            totals=assessment.totals,
            newest_chunk=self._newest_chunk,
            time_ms=self.result.time_ms,
            holds_ms=holds_ms(assessment, module),
        )

    def _save(self, standing: Standing | None) -> bool:
        polled = (each for each in self.result.assessed.values() if each.subject.port)
        read = (each.newest_chunk for each in polled if each.module.samples)
        in_use = self._starts | self._links.starts if self._taken_over else self._links.starts
        last = _Learnt(
            scanned_through=min(read, default=self._newest_chunk),
            standing=standing,
            starts=None if in_use == self._starts else in_use,
        )
        return last.save(self._database, self.result)


def current_status(
    database: Database, setup: Setup, now_ms: int, progress: Callable[[float], None] = _unreported
) -> Status:
    """Changes nothing in the record. With no daemon to do so, it keeps a large site's status."""
    result = survey(database, setup, now_ms, record=False, progress=progress)
    if not result.status.daemon_running:
        _keep(database, result)
    return result.status


def _keep(database: Database, result: Survey) -> None:
    status = result.status
    fresh = (each for each in status.modules if each.samples and not each.stale)
    polled = any(result.subjects[each.id].port for each in fresh) or any(
        each.last_seen and not each.stale for each in status.sensors
    )
    keep_status(database, status, result.basis, result.mark, result.time_ms, polled=polled)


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
