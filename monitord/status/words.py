"""What a reader should know of one module's numbers: the line of why, and the warnings."""

from collections.abc import Iterator

import numpy as np

from monitord.base.text import amount, count, figure, moment, percent
from monitord.life import random_rate
from monitord.life.damage import damages
from monitord.life.estimate import typical, with_humidity
from monitord.life.part import Cycling, Mechanism, Wearout
from monitord.status.assessment import Assessment
from monitord.status.following.drifting import QUANTITY_WORDS
from monitord.status.model import Drift, Failure, ModuleStatus
from monitord.stress.history import Exposure, History

ASSUMED_PART = (
    "The part model is an assumed placeholder that does not describe this product. "
    "Add a part file for it."
)
PROVISIONAL = "Provisional: it has under a week of history, so no temperature cycling is projected."
PRIOR_UNKNOWN = "Life used before monitoring began is unknown; 'monitord prior' records it."
SIMULATED = "Simulated data."

NOTABLE_SHARE = 0.01
RANGE_SLACK = 1.0  # °C or % beyond a tested range that is still within a sensor's error


def why(module: ModuleStatus, assessment: Assessment) -> str:
    failure, drift = module.failure, module.drift
    if failure and failure.status != "excluded":
        return f"{failure.status}: {failure.cause}"
    if assessment.service is None:
        return no_history(assessment)
    if drift and drift.alarm:
        return drift_in_words(drift)
    limiting = assessment.life.limiting if assessment.life else None
    if limiting is None:
        return "random failures only"
    if not limiting.damage[0] and not limiting.damage_per_hour[0]:
        return "not transmitting, so not ageing"
    if isinstance(limiting.mechanism, Cycling):
        return f"{limiting.mechanism.name} from {count(module.cycles or 0.0, 'cycle')}"
    return f"{limiting.mechanism.name} at {mean_temperature_c(assessment.service):.0f} °C"


def no_history(assessment: Assessment) -> str:
    return _no_history(assessment)[0]


def no_history_in_words(assessment: Assessment) -> str:
    return _no_history(assessment)[1]


def _no_history(assessment: Assessment) -> tuple[str, str]:
    """Why it has no history: in a few words, and as a sentence."""
    identity = assessment.subject.identity
    if identity.copper:
        return "copper cable, with no readings", "It is a copper cable, which gives no readings."
    if assessment.subject.passive:
        return "no reading from a sensor yet", "Its sensor has given no reading yet."
    if not identity.ddm:
        return "no diagnostics, so no readings", "It has no diagnostics, so it gives no readings."
    if "temperature_c" not in identity.monitors:
        return "no temperature monitor", "It has no temperature monitor, so it cannot be followed."
    return "no reading yet", "It has given no reading yet."


def failure_in_words(failure: Failure) -> str:
    when, cause = moment(failure.time), failure.cause.rstrip(".")
    if failure.status == "failed":
        return f"It failed at {when}: {cause}."
    if failure.status == "suspected":
        return f"It may have failed at {when}: {cause}."
    return f"What happened at {when} ({cause}) is not its own fault: {failure.excluded_because}."


def drift_in_words(drift: Drift) -> str:
    name, unit = QUANTITY_WORDS[drift.quantity or "bias_ma"]
    heading = "rising" if (drift.change_per_year or 0) > 0 else "falling"
    return f"lane {drift.lane} {name} {heading} toward {amount(drift.limit, unit)}"


def mean_temperature_c(history: History) -> float:
    cells = history.recent.cells
    if not history.recent.observed_hours:
        return history.latest.last.temperature_c
    return float(np.average(cells.temperature_c, weights=cells.hours))


def module_warnings(module: ModuleStatus, assessment: Assessment) -> Iterator[str]:
    subject = assessment.subject
    if subject.simulated:
        yield SIMULATED
    if subject.key.apart:
        trouble = "Another module has the same serial" if module.serial else "Its serial is blank"
        yield f"{trouble}, so it is known by its port. Its history cannot follow it elsewhere."
    yield from subject.identity.warnings
    if subject.dropped:
        yield f"{count(subject.dropped, 'reading')} could not be trusted, and did not count."
    if assessment.service is None:
        yield no_history_in_words(assessment)
        return
    if module.basis == "assumed":
        yield ASSUMED_PART
    if module.provisional:
        yield PROVISIONAL
    if assessment.circumstances.prior is None:
        yield PRIOR_UNKNOWN
    unobserved = module.unobserved_hours / (module.observed_hours + module.unobserved_hours or 1)
    if unobserved >= NOTABLE_SHARE:
        yield f"{percent(unobserved)} of its time went unobserved, and is aged at its mean rate."
    if still := assessment.watch.never_moving:
        yield f"Readings that never move may be faked, and prove nothing: {', '.join(still)}."
    yield from _model_warnings(assessment, assessment.service)


def _model_warnings(assessment: Assessment, history: History) -> Iterator[str]:
    part, given = assessment.part, assessment.circumstances
    cells = history.whole.cells
    needs_humidity = any(mechanism.uses_humidity for mechanism in part.wearout) or (
        part.random and random_rate.uses_humidity(part.random, cells, passive=given.passive)
    )
    if needs_humidity:
        unmeasured = float(np.isnan(history.latest.last.humidity_pct))
        if history.whole.observed_hours:
            unmeasured = float(np.average(np.isnan(cells.humidity_pct), weights=cells.hours))
        if unmeasured >= NOTABLE_SHARE:
            yield (
                f"Humidity is assumed for {percent(unmeasured)} of its time: "
                f"air of {given.air_humidity_pct:g} % at {given.air_c:g} °C."
            )
    exposure = with_humidity(history.whole, given)
    if part.random:
        yield from random_rate.rate_warnings(part.random, exposure.cells, passive=given.passive)
    if not exposure.observed_hours:  # the estimate then rests on the only sample
        exposure = typical(history, exposure, given)
    for mechanism in part.mechanisms:
        yield from _extrapolations(mechanism, exposure)


def _extrapolations(mechanism: Mechanism, exposure: Exposure) -> Iterator[str]:
    cells, cycles = exposure.cells, exposure.cycles
    if isinstance(mechanism, Wearout):
        ranges = [
            (mechanism.tested_temperature_c, cells.temperature_c, "°C"),
            (mechanism.tested_humidity_pct, cells.humidity_pct, "% humidity"),
        ]
    else:
        ranges = [(mechanism.tested_range_c, cycles.range_c, "°C cycles")]
    for tested, stress, unit in ranges:
        if tested is None or not (damage := damages(mechanism, cells, cycles)).any():
            continue
        low, high = sorted(tested)
        outside = (stress < low - RANGE_SLACK) | (stress > high + RANGE_SLACK)
        if (share := float(damage @ outside / damage.sum())) >= NOTABLE_SHARE:
            yield (
                f"Extrapolated: {percent(share)} of its {mechanism.name} damage was done outside "
                f"the tested range of {figure(low)} to {figure(high)} {unit}."
            )
