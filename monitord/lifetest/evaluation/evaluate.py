"""Works out where a life test stands. The daemon, `test status` and the report all come here."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from msgspec import structs

from monitord.base.units import FIT_HOURS, MS_PER_HOUR
from monitord.life.mttf import constant_rate_test, mttf_bounds
from monitord.lifetest.bench.judging import BenchResults
from monitord.lifetest.bench.progress import (
    COUNTED,
    bench_units,
    parameter_progress,
    planned_factor,
)
from monitord.lifetest.bench.record import bench_record
from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.chamber import Departure
from monitord.lifetest.evaluation.extrapolation import UnitDrift, drift_of
from monitord.lifetest.evaluation.following import Following
from monitord.lifetest.evaluation.outcomes import Outcomes
from monitord.lifetest.evaluation.remarks import conversion, remarks
from monitord.lifetest.evaluation.reservations import reservations, result
from monitord.lifetest.evaluation.spans import Spans
from monitord.lifetest.evaluation.target import with_verdict
from monitord.lifetest.evaluation.traces import MeanConditions
from monitord.lifetest.evaluation.unit_progress import to_second, unit_progress
from monitord.lifetest.planning.sizing import planned_acceleration
from monitord.lifetest.register import LifeTest, entries, unit_names
from monitord.readings.samples import LONGEST_HOLD_INTERVALS
from monitord.status.failure import FailureState
from monitord.status.life_tests import (
    RESULT_WORDS,
    Excursion,
    Gap,
    LifeTestBounds,
    Ramps,
    TestProgress,
)
from monitord.status.modules import LONGEST_UNSTORED_MS
from monitord.store.database import Database
from monitord.store.records import EVER


class Evaluation:
    """Works things out as they are asked for, so use it within one `Database.reading()`."""

    def __init__(self, database: Database, test: LifeTest, now_ms: int) -> None:
        self.test, self.plan, self.now_ms = test, test.plan, now_ms
        self.running = test.stopped_ms is None
        self.end_ms = test.stopped_ms or max(now_ms, test.started_ms)
        self.entries = entries(database, test.name)
        self.following = Following(database, test, self.end_ms)
        self.chamber = self.following.chamber
        self.bench_record = bench_record(database, test.name)
        self._serials = unit_names(database, test) if self.plan.parameter else []

    @cached_property
    def bench(self) -> BenchResults:
        return BenchResults(self.plan, self.bench_record.standing.values(), self._serials)

    @cached_property
    def outcomes(self) -> Outcomes:
        return Outcomes(self.following, dict(self._bench_failures()))

    @cached_property
    def conditions(self) -> dict[int, MeanConditions]:
        ends = {unit.subject.id: unit.until_ms for unit in self.outcomes.units}
        return {unit: self.following.conditions(unit, end_ms) for unit, end_ms in ends.items()}

    @cached_property
    def drifts(self) -> dict[int, UnitDrift]:
        """Each unit's, up to the reading that showed its failure."""
        drifts = {}
        for unit in self.outcomes.units:
            verdict, end_ms = unit.verdict, unit.until_ms or EVER
            if verdict and verdict.between_ms and verdict.stops_hours:
                end_ms = verdict.between_ms[1] + MS_PER_HOUR
            drifts[unit.subject.id] = drift_of(unit.trace, self.hours_at(end_ms))
        return drifts

    @cached_property
    def gaps(self) -> Spans:
        """The stretches in which no unit was observed."""
        return self.unseen(self.outcomes.observed, self.end_ms) if self.plan.polled else []

    def unseen(self, seen: Spans, until_ms: int) -> Spans:
        """The holes, but for the wait for a first poll and for the next."""
        hold_ms, started_ms = self.outcomes.hold_ms or LONGEST_UNSTORED_MS, self.test.started_ms
        return [
            (start_ms, end_ms)
            for start_ms, end_ms in spans.holes(seen, started_ms, until_ms)
            if (started_ms < start_ms and end_ms < until_ms)
            or end_ms - start_ms > hold_ms + LONGEST_UNSTORED_MS * self._lasts(end_ms)
        ]

    @property
    def in_tolerance_now(self) -> bool | None:
        chamber = self.chamber
        stale_ms = LONGEST_HOLD_INTERVALS * chamber.interval_ms + LONGEST_UNSTORED_MS
        if not self.running or self.now_ms - chamber.last_ms > stale_ms:
            return None
        return False if chamber.out else None if chamber.settled_ms is None else True

    @cached_property
    def progress(self) -> TestProgress:
        test, plan, chamber, outcomes = self.test, self.plan, self.chamber, self.outcomes
        units = unit_progress(self) if plan.polled else bench_units(self.bench, self.running)
        failures = sum(unit.status in COUNTED for unit in units)
        at_test = bounds(sum(unit.hours for unit in units), failures, plan.confidence)
        at_use = bounds(sum(unit.equivalent_hours for unit in units), failures, plan.confidence)
        rates = [dwell.ramp_c_per_min for dwell in chamber.dwells if dwell.ramp_c_per_min]
        in_tolerance = spans.overlap(outcomes.observed, self.in_tolerance)
        progress = TestProgress(
            name=test.name,
            running=self.running,
            simulated=plan.simulated or any(unit.subject.simulated for unit in outcomes.units),
            time=to_second(self.now_ms),
            started=to_second(test.started_ms),
            stopped=None if self.running else to_second(self.end_ms),
            profile=plan.profile.in_words + ("" if plan.powered else ", in storage"),
            chamber=plan.chamber,
            verdict="no target",
            planned_hours=plan.duration_hours,
            hours_on_test=spans.hours(outcomes.observed)
            if plan.polled
            else self.bench.latest_hours,
            unobserved_hours=spans.hours(self.gaps),
            hours_in_tolerance=spans.hours(in_tolerance) if plan.chamber else None,
            in_tolerance_now=self.in_tolerance_now,
            settled=to_second(chamber.settled_ms) if chamber.settled_ms else None,
            excursions=tuple(map(self._excursion, self.excursions)),
            gaps=tuple(self._gap(*span) for span in self.gaps),
            ramps_up=_ramps([rate for rate in rates if rate > 0]),
            ramps_down=_ramps([-rate for rate in rates if rate < 0]),
            cycles=self.cycles_by(self.end_ms),
            failures=failures,
            confidence=plan.confidence,
            at_test=at_test,
            at_use=at_use,
            use_temperature_c=plan.use.temperature_c if plan.use else None,
            acceleration=at_use.hours / at_test.hours if at_test.hours else None,
            conversion=conversion(test),
            constant_rate_test=constant_rate_test(
                [unit.hours for unit in units], [unit.status in COUNTED for unit in units]
            ),
            target_mttf_hours=plan.target_hours,
            units=units,
            polled=plan.polled,
            qualification=plan.whole,
            leg=plan.leg if plan.qualification else None,
            read_points=tuple(self.bench.read_points),
            parameters=parameter_progress(self.bench, units),
            chamber_gaps=tuple(self._chamber_gaps()),
        )
        progress = structs.replace(progress, reservations=tuple(reservations(self, progress)))
        progress = with_verdict(progress, self.now_ms, self._pace(progress))
        outcome, reason = result(self, progress)
        summary = progress.summary
        if plan.states_result:
            summary = f"The test {RESULT_WORDS[outcome]}: {reason}. {summary}"
        warnings = (*progress.reservations, *remarks(self, progress))
        return structs.replace(
            progress, result=outcome, result_reason=reason, summary=summary, warnings=warnings
        )

    @property
    def excursions(self) -> list[Departure]:
        """The allowance for warming up lapses if the test stops before the air has got there."""
        log = self.chamber
        in_vain = not (self.running or log.dwells or log.excursions)
        return [log.warming] if in_vain and log.warming else log.excursions

    def hours_at(self, time_ms: float) -> float:
        """By the calendar, from the start."""
        return (time_ms - self.test.started_ms) / MS_PER_HOUR

    @cached_property
    def in_tolerance(self) -> Spans:
        return self.chamber.in_tolerance() if self.plan.chamber else self.outcomes.observed

    def cycles_by(self, until_ms: int) -> int | None:
        return self.chamber.cycles(self.plan.profile, until_ms) if self.plan.chamber else None

    def _bench_failures(self) -> Iterator[tuple[str, FailureState]]:
        """Read-points count from the start by the calendar, which never puts a failure later."""
        for unit in self.bench.units.values():
            if unit.status == "failed" and unit.between and self.plan.polled:
                shown_ms = self.bench_record.recorded_ms(unit.serial, unit.between[1])
                low_ms, high_ms = (
                    min(self.test.started_ms + round(hours * MS_PER_HOUR), shown_ms, self.end_ms)
                    for hours in unit.between
                )
                state = FailureState(
                    "failed",
                    high_ms,
                    unit.cause or "",
                    between_ms=(low_ms, high_ms),
                    shown_ms=shown_ms,
                )
                yield unit.serial, state

    def _chamber_gaps(self) -> Iterator[Gap]:
        """The stretches in which the units were read and the chamber was not."""
        observed, hold_ms = (
            self.outcomes.observed,
            self.chamber.interval_ms * LONGEST_HOLD_INTERVALS,
        )
        for start_ms, end_ms in (
            spans.without(observed, self.chamber.seen) if self.plan.chamber else ()
        ):
            if end_ms - start_ms > max(hold_ms, self.outcomes.hold_ms):
                lasts = self.running and end_ms == observed[-1][1]
                yield Gap(
                    start=to_second(start_ms),
                    end=None if lasts else to_second(end_ms),
                    hours=(end_ms - start_ms) / MS_PER_HOUR,
                    cause="chamber",
                )

    def _pace(self, progress: TestProgress) -> float:
        """Hours at use that each further hour adds, if the chamber keeps to the plan."""
        plan, pace, done_hours = self.plan, 0.0, progress.hours_on_test
        ahead = done_hours, max(plan.duration_hours, done_hours + 1)
        if not plan.polled:
            running = sum(unit.status == "running" for unit in progress.units)
            return (running if progress.units else plan.samples or 1) * planned_factor(plan, *ahead)
        for unit in self.outcomes.units:
            if unit.verdict and unit.verdict.stops_hours:
                continue
            conditions, factor = self.conditions[unit.subject.id], plan.acceleration or 1.0
            if plan.use and (plan.chamber or math.isnan(conditions.acceleration)):
                rise_c = float(np.nan_to_num(conditions.rise_c))
                factor = planned_acceleration(plan.profile, plan.use, rise_c, ahead)
            elif plan.use:
                factor = conditions.acceleration
            pace += factor
        return pace

    def _lasts(self, end_ms: int) -> bool:
        return self.running and end_ms == self.end_ms

    def _gap(self, start_ms: int, end_ms: int) -> Gap:
        read_ms = spans.length_ms(spans.clip(self.chamber.seen, start_ms, end_ms))
        emptied = self.outcomes.removed_within((start_ms, end_ms), self.outcomes.units)
        rig = read_ms > (end_ms - start_ms) / 2 or (emptied and self.plan.powered)
        return Gap(
            start=to_second(start_ms),
            end=None if self._lasts(end_ms) else to_second(end_ms),
            hours=(end_ms - start_ms) / MS_PER_HOUR,
            cause="rig" if rig else "daemon",
        )

    def _excursion(self, each: Departure) -> Excursion:
        lasts = self.running and self.chamber.out and each is self.chamber.excursions[-1]
        humid = math.isfinite(each.min_pct)
        return Excursion(
            start=to_second(each.start_ms),
            end=None if lasts else to_second(each.end_ms),
            hours=(each.end_ms - each.start_ms) / MS_PER_HOUR,
            cause=each.cause,
            min_c=each.min_c,
            max_c=each.max_c,
            min_pct=each.min_pct if humid else None,
            max_pct=each.max_pct if humid else None,
        )


def _ramps(rates: list[float]) -> Ramps | None:
    if not rates:
        return None
    mean = sum(rates) / len(rates)
    return Ramps(
        count=len(rates), min_c_per_min=min(rates), mean_c_per_min=mean, max_c_per_min=max(rates)
    )


def bounds(hours: float, failures: int, confidence: float) -> LifeTestBounds:
    found = mttf_bounds(hours, failures, confidence)
    return LifeTestBounds(
        hours=hours,
        mttf_hours=found.mttf_hours,
        mttf_lower_hours=found.mttf_lower_hours,
        mttf_upper_hours=found.mttf_upper_hours,
        failure_rate_fit=found.mttf_hours and FIT_HOURS / found.mttf_hours,
        failure_rate_lower_fit=found.mttf_upper_hours and FIT_HOURS / found.mttf_upper_hours,
        failure_rate_upper_fit=found.failure_rate_upper_fit,
    )
