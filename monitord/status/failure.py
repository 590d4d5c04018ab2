"""Whether a module has failed, from what the criteria found and what people said."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import msgspec

from monitord.life.criteria import Criteria, Episode, describe
from monitord.store.database import Database
from monitord.store.events import Event, events_of, own_events

# The kinds of event that people record. `exclude` has the time of the module's latest sample as
# `through_ms`: it answers for all that had begun by then. `undo` takes back the latest of the two.
# A `fail` that an inspection found has `between_ms`, and `placed` moves it within those two times.
FAIL, EXCLUDE, UNDO, PRIOR, PLACED = "fail", "exclude", "undo", "prior", "placed"
TESTED = "test"  # its detail is a `Tested`
NOTHING_RECORDED = "no failure was recorded"


@dataclass(frozen=True)
class FailureState:
    status: Literal["failed", "suspected", "excluded"]
    time_ms: int
    cause: str
    stops_hours: bool = True  # its time after this is no longer time in service
    statement: Event | None = None  # the `fail` behind it; else the criteria found it
    excluded_because: str | None = None
    between_ms: tuple[int, int] | None = None  # then `time_ms` is interpolated
    shown_ms: int | None = None  # the sample that shows it, where a life test found it


CLOCK_SLACK_MS = 60_000


class Tested(msgspec.Struct, frozen=True, kw_only=True):
    """What a life test has found of a module. For its time, its plan's criteria alone apply."""

    test: str
    start_ms: int
    end_ms: int | None
    found: FailureState | None

    def covers(self, time_ms: int) -> bool:
        return self.start_ms <= time_ms and (self.end_ms is None or time_ms <= self.end_ms)


def standing(events: Sequence[Event]) -> list[Event]:
    """The `fail` and `exclude` events that were not taken back, oldest first."""
    said: list[Event] = []
    for event in _in_order(events):
        if event.kind in (FAIL, EXCLUDE):
            said.append(event)
        elif event.kind == UNDO:
            del said[-1:]
        elif event.kind == PLACED and said and said[-1].kind == FAIL:
            said[-1] = msgspec.structs.replace(said[-1], time_ms=event.time_ms)
    return said


def tests_of(events: Sequence[Event]) -> dict[str, Tested]:
    """The latest word of each life test that the module has been in."""
    latest = {event.detail["test"]: event for event in _in_order(events) if event.kind == TESTED}
    return {name: msgspec.convert(event.detail, Tested) for name, event in latest.items()}


def failure_state(
    episodes: Sequence[Episode], criteria: Criteria, events: Sequence[Event]
) -> FailureState | None:
    tests = tests_of(events).values()
    found = [test.found for test in tests if test.found]
    for episode in episodes:
        test = next((each for each in tests if each.covers(episode.start_ms)), None)
        if test is None:
            found.append(as_verdict(episode, criteria))
        elif not test.found and test.end_ms is not None and episode.last_ms > test.end_ms:
            # The test let it pass, but it has outlasted the test.
            found.append(replace(as_verdict(episode, criteria), time_ms=test.end_ms + 1))
    return decide(sorted(found, key=lambda each: each.time_ms), standing(events))


def as_verdict(episode: Episode, criteria: Criteria) -> FailureState:
    cause = describe(episode, criteria)
    if episode.suspected:
        return FailureState("suspected", episode.start_ms, cause, episode.ongoing)
    return FailureState("failed", episode.start_ms, cause, episode.ongoing)


def decide(found: Sequence[FailureState], said: Sequence[Event]) -> FailureState | None:
    """`found` is in time order, and `said` is what stands."""
    if said and said[-1].kind == FAIL:
        return _stated(said[-1])
    exclusion = next((event for event in reversed(said) if event.kind == EXCLUDE), None)
    through_ms = exclusion.detail["through_ms"] if exclusion else -(2**62)
    fresh = [each for each in found if (each.shown_ms or each.time_ms) > through_ms]
    if failed := [each for each in fresh if each.status == "failed"]:
        return replace(failed[0], stops_hours=True)
    if fresh:
        # In a test a suspected failure counts until it is excluded. In the field it does not.
        return replace(fresh[0], stops_hours=fresh[0].shown_ms is not None)
    if exclusion is None:
        return None
    stated = [_stated(event) for event in said if event.kind == FAIL]
    nothing = FailureState("excluded", exclusion.time_ms, NOTHING_RECORDED, stops_hours=False)
    # A module that recovered goes on adding hours; one that did not stops where it stopped.
    excused = (stated[-1:] or [each for each in found if each.stops_hours] or found or [nothing])[0]
    return replace(excused, status="excluded", excluded_because=exclusion.text)


def _stated(event: Event) -> FailureState:
    between = event.detail.get("between_ms")
    cause = event.text or "no cause was given"
    return FailureState(
        "failed", event.time_ms, cause, statement=event, between_ms=between and tuple(between)
    )


def _in_order(events: Sequence[Event]) -> Sequence[Event]:
    carried = any(event.origin for event in events)  # then they were not stored in order
    return sorted(events, key=lambda each: each.recorded_ms) if carried else events


def inspected_failures(database: Database) -> list[Event]:
    """The standing failures that inspections found, in the order in which they were recorded."""
    subjects = {each.subject for each in own_events(database, FAIL) if "inspection" in each.detail}
    latest = (event for each in subjects for event in standing(events_of(database, each))[-1:])
    found = (event for event in latest if "inspection" in event.detail and not event.origin)
    return sorted(found, key=lambda event: event.sequence)
