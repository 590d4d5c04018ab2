"""One module's line of the status."""

import numpy as np

from monitord.base.units import FIT_HOURS, iso_time
from monitord.life.damage import acceleration_from_use
from monitord.life.estimate import Life, Quantiles
from monitord.readings import samples
from monitord.readings.showing import Shown, known, shown_sample
from monitord.readings.sighting import State
from monitord.status.assessment import Assessment
from monitord.status.following import drifting
from monitord.status.labels import own_labels
from monitord.status.model import Failure, MechanismDamage, ModuleStatus
from monitord.status.words import module_warnings, why
from monitord.stress.history import History
from monitord.stress.ledger import Page

LONGEST_UNSTORED_MS = 60_000


def module_status(assessment: Assessment, name: str, now_ms: int) -> ModuleStatus:
    """All but the verdict and the MTTF bounds, which take the other modules too."""
    subject, failure, place = assessment.subject, assessment.failure, assessment.whereabouts
    module = ModuleStatus(
        id=subject.id,
        name=name,
        vendor=subject.key.vendor,
        part_number=subject.key.part_number,
        serial=subject.key.serial,
        port=place.port,
        last_port=place.last_port,
        in_service=place.out_of_service_because is None,
        out_of_service_because=place.out_of_service_because,
        labels=own_labels(assessment.events),
        standard=subject.identity.standard or None,
        simulated=subject.simulated,
        removed=assessment.removed,
        dropped_readings=subject.dropped,
    )
    if failure:
        module.failure = Failure(
            status=failure.status,
            time=iso_time(failure.time_ms),
            cause=failure.cause,
            excluded_because=failure.excluded_because,
        )
    if assessment.history and assessment.life:
        module.stale = subject.port is not None and is_stale(assessment.history.latest, now_ms)
        _add_history(module, assessment.history)
        _add_latest_readings(module, assessment)
        if errors := assessment.watch.diagnostics.recent_errors(assessment.history.latest.last_ms):
            module.recent_link_errors = round(errors.total * 24 / errors.hours)
        _add_life(module, assessment, assessment.life, assessment.history)
    module.why = why(module, assessment)
    module.warnings = tuple(module_warnings(module, assessment))
    return module


def is_stale(latest: Page, now_ms: int) -> bool:
    expected_ms = samples.LONGEST_HOLD_INTERVALS * latest.last.interval_ms + LONGEST_UNSTORED_MS
    return now_ms - latest.last_ms > expected_ms


def _add_history(module: ModuleStatus, history: History) -> None:
    whole, last = history.whole, history.latest.last
    module.samples = history.samples
    module.first_seen = iso_time(history.first_ms)
    module.last_seen = iso_time(history.latest.last_ms)
    module.state = State(last.state).name.lower()
    module.temperature_c = known(last.temperature_c)
    module.humidity_pct = known(last.humidity_pct)
    module.observed_hours = round(whole.observed_hours, 9)
    module.unobserved_hours = history.unobserved_hours
    module.cycles = float(whole.cycles.count.sum())
    if whole.observed_hours:
        module.duty = round(whole.duty, 9)


def _add_latest_readings(module: ModuleStatus, assessment: Assessment) -> None:
    block = assessment.record.latest_sample()
    if block and iso_time(block.rows[0, samples.TIME_MS]) == module.last_seen:
        set_readings(module, *shown_sample(block))


def set_readings(module: ModuleStatus, readings: Shown, lanes: tuple[Shown, ...]) -> None:
    module.readings, module.lanes = readings, lanes
    module.vcc_v, module.laser_temperature_c = readings["vcc_v"], readings["laser_temperature_c"]


def _add_life(module: ModuleStatus, assessment: Assessment, life: Life, history: History) -> None:
    module.part, module.basis = assessment.part.name, assessment.part.basis
    module.provisional = life.provisional
    module.mechanisms = tuple(
        MechanismDamage(each.mechanism.name, float(each.damage[0])) for each in life.ageing
    )
    if limiting := life.limiting:
        module.consumed_life = float(limiting.damage[0])
        module.limiting_mechanism = limiting.mechanism.name
        if len(limiting.damage) > 1:
            spread = np.quantile(limiting.damage[1:], [0.05, 0.5, 0.95])
            module.consumed_life_interval = Quantiles(*spread.tolist())
    module.random_rate_fit = life.random_per_hour * FIT_HOURS
    module.failure_rate_fit = life.failure_rate_fit()
    module.expected_failures = float(life.expected_failures()[0])
    if module.failure and module.failure.status == "failed":
        module.remaining_hours = Quantiles(0.0, 0.0, 0.0)
    else:
        module.remaining_hours = life.remaining_hours()
        if history.lanes:
            paths = assessment.watch.paths
            module.drift = drifting.summary(paths, history.latest.last_ms, history.recent.duty)

    # The bounds come from its latest life test while it is in one, or has seen nothing else.
    field = assessment.shares[None]
    for each in assessment.enrolments:
        in_test = each.covers(min(history.latest.last_ms, assessment.end_ms))
        if each.test in assessment.shares and (in_test or field.device_hours < 1):
            module.test = each.test
    share = assessment.shares[module.test]
    now = acceleration_from_use(assessment.part.use, np.array(history.latest.last.temperature_c))
    module.acceleration_factor = (
        share.equivalent_hours / share.device_hours if share.equivalent_hours else float(now)
    )
