"""Turns what the criteria and the drift model found into events, for the record."""

from collections.abc import Iterator

from monitord.base.text import figure
from monitord.base.units import MS_PER_HOUR
from monitord.life.drift.channel import Jump
from monitord.status.assessment import Assessment
from monitord.status.following.drifting import QUANTITY_WORDS, Channel
from monitord.store.events import Event


def new_findings(assessment: Assessment, now_ms: int) -> list[Event]:
    """These only tell of a finding. Verdicts are worked out anew, as the criteria may change."""
    known = {(event.kind, event.text) for event in assessment.events if event.kind == "step"}
    known |= {(event.kind, str(event.time_ms)) for event in assessment.events}
    subject = assessment.subject.id
    return [
        Event(kind=kind, time_ms=time_ms, recorded_ms=now_ms, text=text, subject=subject)
        for kind, time_ms, text in _findings(assessment)
        if not known & {(kind, text), (kind, str(time_ms))}
    ]


def _findings(assessment: Assessment) -> Iterator[tuple[str, int, str]]:
    failure, paths = assessment.failure, assessment.watch.paths
    if failure and failure.status != "excluded" and not failure.statement:
        yield failure.status, failure.time_ms, failure.cause
    for channel in assessment.channels:
        for step in channel.forecast.steps:
            ago_ms = round((paths.transmitting_hours - step.hours) * MS_PER_HOUR)
            yield "step", paths.through_ms + MS_PER_HOUR - ago_ms, _in_words(channel, step)


def _in_words(channel: Channel, step: Jump) -> str:
    name, unit = QUANTITY_WORDS[channel.quantity]
    return (
        f"lane {channel.lane} {name} stepped {'up' if step.size > 0 else 'down'} by "
        f"{figure(abs(step.size), 2)} {unit} after {step.hours:,.0f} h of transmitting"
    )
