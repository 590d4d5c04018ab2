"""Whether a module has failed, from what the criteria found and what people said."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from monitord.life.criteria import Criteria, Episode, describe
from monitord.store.events import Event

# The kinds of event that people record. `exclude` has the time of the module's latest sample as
# `through_ms`: it answers for all that had begun by then. `undo` takes back the latest of the two.
FAIL, EXCLUDE, UNDO, PRIOR = "fail", "exclude", "undo", "prior"
NOTHING_RECORDED = "no failure was recorded"


@dataclass(frozen=True)
class Verdict:
    status: Literal["failed", "suspected", "excluded"]
    time_ms: int
    cause: str
    stops_hours: bool = True  # its time after this is no longer time in service
    statement: Event | None = None  # the `fail` behind it; else the criteria found it
    excluded_because: str | None = None


def standing(events: Sequence[Event]) -> list[Event]:
    """The `fail` and `exclude` events that were not taken back, oldest first."""
    said: list[Event] = []
    carried = any(event.origin for event in events)  # then they were not stored in order
    for event in sorted(events, key=lambda each: each.recorded_ms) if carried else events:
        if event.kind in (FAIL, EXCLUDE):
            said.append(event)
        elif event.kind == UNDO:
            del said[-1:]
    return said


def judge(
    episodes: Sequence[Episode], criteria: Criteria, events: Sequence[Event]
) -> Verdict | None:
    said = standing(events)
    exclusion = next((event for event in reversed(said) if event.kind == EXCLUDE), None)
    through_ms = exclusion.detail["through_ms"] if exclusion else -(2**62)
    found = [
        Verdict("suspected" if each.suspected else "failed", each.start_ms, cause, each.ongoing)
        for each in episodes
        for cause in [describe(each, criteria)]
    ]
    if said and said[-1].kind == FAIL:
        return _stated(said[-1])
    fresh = [each for each in found if each.time_ms > through_ms]
    if failed := [each for each in fresh if each.status == "failed"]:
        return replace(failed[0], stops_hours=True)
    if fresh:
        return replace(fresh[0], stops_hours=False)
    if exclusion is None:
        return None
    stated = [_stated(event) for event in said if event.kind == FAIL]
    nothing = Verdict("excluded", exclusion.time_ms, NOTHING_RECORDED, stops_hours=False)
    # A module that recovered goes on adding hours; one that did not stops where it stopped.
    excused = (stated[-1:] or [each for each in found if each.stops_hours] or found or [nothing])[0]
    return replace(excused, status="excluded", excluded_because=exclusion.text)


def _stated(event: Event) -> Verdict:
    return Verdict("failed", event.time_ms, event.text or "recorded as failed", statement=event)
