"""Gathers what a module's record holds into the evidence that its verdict is judged by."""

import math
from collections.abc import Iterator

from monitord.life.criteria import DARK_MW
from monitord.life.drift.estimate import Trend
from monitord.readings import samples
from monitord.readings.layout import core_layout
from monitord.readings.names import population_key
from monitord.readings.samples import ENABLED_LANES, FIRST_LANE, FLAGS, PER_LANE, TEMPERATURE_C
from monitord.readings.sighting import State
from monitord.status.assessment import Assessment
from monitord.status.following.drifting import QUANTITIES, stated_limits
from monitord.status.following.levels import FEWEST, Rows, median
from monitord.status.model import ModuleStatus
from monitord.status.words import failure_in_words, no_history_in_words
from monitord.verdict.evidence import Evidence, Finding, Receiver, Stress, Transmitter

_ENVIRONMENT = {
    name: samples.HEAD + core_layout(0).names.index(name)
    for name in ("temperature_c", "vcc_v", "laser_temperature_c")
}


def gather(assessment: Assessment, module: ModuleStatus, *, silent: bool) -> Evidence:
    """`silent`: its source has stopped answering, while the host goes on."""
    history, life, watch = assessment.history, assessment.life, assessment.watch
    switch, _, port = (module.port or "").partition(":")
    evidence = Evidence(
        settings=assessment.settings.verdict,
        part=(*population_key(module.vendor, module.part_number), module.test or "")
        if module.part_number
        else None,
        switch=switch if port else None,
        thresholds=assessment.subject.identity.thresholds,
    )
    if failure := module.failure:
        evidence.failure_excluded = failure.status == "excluded"
        if failure.status == "failed":
            evidence.failure = Finding("replace", "failed", failure_in_words(failure), math.inf)
        elif failure.status == "suspected":
            evidence.failure = Finding("inspect", "suspected", failure_in_words(failure), math.inf)
    if history is None or life is None:
        evidence.unknown_because = no_history_in_words(assessment)
        return evidence
    evidence.stress = Stress(life, module.remaining_hours, assessment.part.basis == "assumed")
    evidence.transmitters = transmitters(assessment)
    evidence.duty, evidence.latest_ms = history.recent.duty, history.latest.last_ms
    evidence.transmitting_hours = watch.paths.hours_at(evidence.latest_ms, evidence.duty)
    evidence.transmitting_since_ms = watch.paths.since_ms
    evidence.receiving_since_ms = watch.levels.first_light_ms
    # A port that is shut gets no light, and its laser's cooler is off.
    on = [row for row in watch.levels.latest if int(row[FLAGS]) & samples.STATE_BITS == State.ON]
    if watch.levels.driven and not on:
        evidence.off_since_ms = int(watch.levels.driven[-1][samples.TIME_MS])
    evidence.receivers = [
        Receiver(lane=lane + 1, latest=median(_column(on, lane, 2)), baseline=median(first))
        for lane, first in enumerate(watch.levels.first_light)
        if first
    ]
    evidence.errors = watch.diagnostics.recent_errors(evidence.latest_ms)
    if gauges := watch.diagnostics.gauges():
        evidence.gauges = [each for each in gauges if on or each.quantity == "laser_age_pct"]
    if "tx_power_mw" in evidence.thresholds:
        evidence.never_lit = list(_never_lit(assessment, on))
    if evidence.thresholds and not module.test:  # the heat is the purpose of a test
        evidence.environment = {
            name: median(row[at] for row in (on if "laser" in name else watch.levels.latest))
            for name, at in _ENVIRONMENT.items()
            if name in evidence.thresholds
        }
    evidence.unknown_because = _unknown_because(assessment, evidence, silent)
    return evidence


def transmitters(assessment: Assessment) -> list[Transmitter]:
    paths, rows = assessment.watch.paths, assessment.watch.levels.driven
    stated, found = stated_limits(assessment.part.failure), []
    temperature_c = median(row[TEMPERATURE_C] for row in rows)
    lanes = (len(rows[-1]) - FIRST_LANE) // PER_LANE if rows else 0
    for lane in range(max(lanes, len(paths.forecasts) // 2)):
        driven = _driven(rows, lane)
        lit = [value for value in _column(driven, lane, 1) if value > DARK_MW]
        for kind, latest in enumerate((median(_column(driven, lane, 0)), median(lit))):
            index = 2 * lane + kind
            forecast = paths.forecasts[index] if index < len(paths.forecasts) else None
            if not math.isnan(latest) or (forecast and forecast.level is not None):
                signal = Transmitter(
                    lane=lane + 1,
                    quantity=QUANTITIES[kind],
                    latest=latest,
                    temperature_c=temperature_c,
                    limits=paths.limits[kind],
                    stated=stated[kind],
                    forecast=forecast,
                )
                found.append(signal)
    return found


def _column(rows: Rows, lane: int, offset: int) -> list[float]:
    at = FIRST_LANE + PER_LANE * lane + offset
    return [row[at] for row in rows if at < len(row)]


def _driven(rows: Rows, lane: int) -> Rows:
    at = FIRST_LANE + PER_LANE * lane
    return [
        row
        for row in rows
        if at < len(row) and int(row[ENABLED_LANES]) >> lane & 1 and not row[at] <= 0
    ]


def _never_lit(assessment: Assessment, on: Rows) -> Iterator[int]:
    scan = assessment.watch.scan
    never = scan.biased_lanes & ~scan.lit_lanes
    for lane in range(never.bit_length()):
        if never >> lane & 1 and median(_column(_driven(on, lane), lane, 1)) <= DARK_MW:
            yield lane + 1


def _unknown_because(assessment: Assessment, evidence: Evidence, silent: bool) -> str | None:
    if silent:
        return "Its port has stopped giving readings."
    still = set(assessment.watch.never_moving)
    names = {"bias_ma": "bias", "tx_power_mw": "transmit power"}
    if evidence.transmitters and all(
        names[each.quantity] in still
        or (each.forecast and each.forecast.verdict is Trend.NEVER_MOVES)
        for each in evidence.transmitters
    ):
        return "Its bias and power never move, so they may be faked and prove nothing."
    if evidence.transmitters or assessment.part.basis != "assumed":
        return None
    if not assessment.history or not assessment.history.lanes:
        return "It reports neither bias nor transmit power, and its part model is a placeholder."
    if len(assessment.watch.levels.latest) < FEWEST or assessment.watch.levels.driven:
        return "It has too few readings to judge by yet."
    return "It has not been seen to transmit."
