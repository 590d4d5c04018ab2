"""What each kind of present evidence calls for. To add a kind, add its function to RULES."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from monitord.base.text import dbm
from monitord.base.units import MS_PER_DAY, iso_time
from monitord.life.criteria import DARK_MW
from monitord.readings.quantities import QUANTITIES
from monitord.verdict import diagnostics, sentences
from monitord.verdict.alarms import SIDES, Crossing, crossings, dark_mw
from monitord.verdict.evidence import HOLD_SHARE, Evidence, Finding, Receiver, Transmitter
from monitord.verdict.links import by_link
from monitord.verdict.model import Action, Cause

DOUBT_SDS = 2
UNFORECAST_SHARE = 0.5  # of the margin; a lane whose switch has changed may have no forecast
LOOK_AT = "check the fibre, its connectors and the far end"


def own_alarms(evidence: Evidence) -> Iterator[Finding]:
    """A limit in the part file overrules the module's own, which is then only worth a watch."""
    for signal in evidence.transmitters:
        name, value = signal.quantity, signal.latest / signal.shared
        if crossing := _past_alarm(evidence, "alarm", name, value):
            overruled = signal.stated and (crossing.side == "high") == (signal.worse > 0)
            action: Action = "watch" if overruled else "replace"
            sentence = sentences.past_threshold(name, signal.lane, signal.latest, crossing)
            ratio = abs(math.log(max(value, 1e-9) / max(crossing.limit, 1e-9)))
            yield Finding(action, "alarm", f"{sentence}.", 10 + 10 * ratio, signal.lane, name)


def limits(evidence: Evidence) -> Iterator[Finding]:
    """The part file's limits and the assumed ones, at the same temperature as the baseline."""
    for signal in evidence.transmitters:
        baseline, level = signal.baseline, signal.level
        limit = signal.limits.side(signal.worse > 0, baseline)
        if limit is None or not signal.worse * (limit - baseline) > 0:
            continue
        used = (level - baseline) / (limit - baseline)
        doubt = DOUBT_SDS * signal.doubt * level / abs(limit - baseline)
        if used >= HOLD_SHARE if evidence.held("limit", signal.quantity) else used - doubt >= 1:
            reason = sentences.changed(evidence, signal)
            where = "past" if used >= 1 else "barely back from"
            detail = f"That is {where} {sentences.limit_words(signal, limit)}."
            yield Finding("replace", "limit", reason, used, signal.lane, signal.quantity, detail)
        elif signal.shared != 1 and used >= UNFORECAST_SHARE:
            detail = "That is beyond the change that its switch shares, so it may be ageing."
            reason = sentences.changed(evidence, signal)
            yield Finding("watch", "switch", reason, used, signal.lane, signal.quantity, detail)


def dark_lasers(evidence: Evidence) -> Iterator[Finding]:
    """One that goes dark is a suspected failure. This finds those that were dark from the start."""
    if evidence.failure is None and not evidence.failure_excluded and evidence.never_lit:
        lane = evidence.never_lit[0]
        sentence = f"Lane {lane} draws current, but has never shown any transmit power."
        yield Finding("inspect", "suspected", sentence, 1, lane, "tx_power_mw")


def resting_lasers(evidence: Evidence) -> Iterator[Finding]:
    """A dead driver can read just as a shut port does, so old readings must not pass for new."""
    since_ms = evidence.off_since_ms
    if since_ms is not None and not evidence.failure and evidence.latest_ms - since_ms > MS_PER_DAY:
        sentence = (
            f"Its laser has been off since {iso_time(since_ms)[:10]}, as in a shut port, so it is "
            "judged as it was then."
        )
        detail = "If its port is enabled, it may have failed."
        yield Finding("ok", "sound", sentence, math.inf, quantity="bias_ma", detail=detail)


def received_power(evidence: Evidence) -> Iterator[Finding]:
    name = "rx_power_mw"
    dark = dark_mw(evidence.thresholds.get(name))
    allowed_db = evidence.settings.rx_power_fall_db
    cause: Cause = "far end" if evidence.held("far end", name) else "received power"
    cause = "fibre" if evidence.held("fibre", name) else cause
    wanted = HOLD_SHARE if evidence.held(cause, name) else 1
    for each in evidence.receivers:
        if math.isnan(each.baseline) or math.isnan(each.latest):
            continue  # a port that has never had light is only unused
        value = each.latest / each.shared
        severity = 10 * math.log10(each.baseline / max(value, DARK_MW / 10)) / allowed_db
        if each.latest <= dark or severity >= wanted:
            sentence = _faded(evidence, each, each.latest <= dark)
        elif crossing := _past_alarm(evidence, cause, name, value):
            sentence = sentences.past_threshold(name, each.lane, each.latest, crossing)
        else:
            sentence = ""
        found = None
        if sentence:
            sentence = f"{sentence}: {LOOK_AT}."
            found = Finding(
                "inspect", "received power", sentence, max(severity, 1), each.lane, name
            )
        if each.path:
            found = by_link(evidence, each, each.path, found, dark=each.latest <= dark)
        if found:
            yield found


def _faded(evidence: Evidence, each: Receiver, dark: bool) -> str:
    when = sentences.since(evidence.receiving_since_ms, evidence.latest_ms)
    if dark:
        return f"Lane {each.lane} receives no light, but had {dbm(each.baseline)} {when}"
    fallen = sentences.decibels(each.latest / each.baseline)
    return f"Lane {each.lane} receives {dbm(each.latest)}, which is {fallen} less than {when}"


def environment(evidence: Evidence) -> Iterator[Finding]:
    for name, value in evidence.environment.items():
        if crossing := _past_alarm(evidence, "environment", name, value):
            sentence = sentences.past_threshold(name, None, value, crossing)
            yield Finding("watch", "environment", f"{sentence}.", quantity=name)


def peers(evidence: Evidence) -> Iterator[Finding]:
    for signal in evidence.transmitters:
        apart = signal.apart
        if apart and apart.severity >= (
            HOLD_SHARE if evidence.held("peers", signal.quantity) else 1
        ):
            reason, detail = _apart(evidence, signal, apart.compared_with, apart.ratio)
            severity = min(apart.severity, 5)
            yield Finding("watch", "peers", reason, severity, signal.lane, signal.quantity, detail)


def _apart(evidence: Evidence, signal: Transmitter, others: str, ratio: float) -> tuple[str, str]:
    if others == "their change":
        return sentences.changed(evidence, signal), "Others of its part have changed far less."
    than = "its other lanes" if others == "lanes" else "others of its part, at the same temperature"
    return f"{sentences.differs(signal, ratio)} than {than}.", ""


def switch_changes(evidence: Evidence) -> Iterator[Finding]:
    signals: Iterable[Transmitter | Receiver] = chain(evidence.transmitters, evidence.receivers)
    shared = {each.quantity: each.shared for each in signals if each.shared != 1}
    for name, ratio in shared.items():
        sentence = (
            f"Its {QUANTITIES[name].title} has {'risen' if ratio > 1 else 'fallen'} by about "
            f"{sentences.size_of_change(name, ratio)} together with that of the other modules of "
            f"{evidence.switch}, so that change is put down to the switch."
        )
        yield Finding("ok", "switch", sentence, quantity=name)


def _past_alarm(evidence: Evidence, cause: Cause, name: str, value: float) -> Crossing | None:
    own = evidence.thresholds.get(name)
    if own is None:
        return None
    holding = evidence.held(cause, name)
    if not holding and own.low_alarm <= value <= own.high_alarm:
        return None
    found = (each for side in SIDES for each in crossings(name, value, own, side, holding=holding))
    return next((each for each in found if each.level == "alarm"), None)


RULES: tuple[Callable[[Evidence], Iterator[Finding]], ...] = (
    own_alarms,
    limits,
    dark_lasers,
    resting_lasers,
    received_power,
    diagnostics.errors,
    diagnostics.laser,
    environment,
    peers,
    switch_changes,
)
