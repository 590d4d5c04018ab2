"""One module's status in plain words."""

from collections.abc import Iterator, Sequence

from monitord.base.text import count, figure, lifetime, percent, rate_text
from monitord.life.estimate import Life, Quantiles, estimate
from monitord.status.assessment import Assessment
from monitord.status.drifting import QUANTITY_WORDS
from monitord.status.model import Drift, ModuleStatus, Population
from monitord.status.words import mean_temperature_c, no_history
from monitord.stress.history import History

COOLER_C = 10
_BASES = {
    "assumed": "is assumed: a placeholder, and no fact about this product",
    "datasheet": "comes from a datasheet",
    "fitted": "was fitted to test data",
}
_DRIFT_VERDICTS = {
    "too early": "It is too early to tell: drift takes a week of transmitting.",
    "never moves": "Its bias and power never move, so they prove nothing.",
    "no trend": "Its bias and transmit power show no trend, once temperature is allowed for.",
}

Section = tuple[str, str]


def explain(
    module: ModuleStatus, populations: Sequence[Population], assessment: Assessment
) -> list[Section]:
    """Headings, each with a paragraph."""
    sections = [("Failure", _failure(module))]
    history, life = assessment.service, assessment.life
    if history is None or life is None:
        sections.append(("History", f"{no_history(assessment).capitalize()}."))
    else:
        population = next((each for each in populations if each.includes(module)), None)
        sections += [
            ("Life used", " ".join(_life_used(module, history))),
            ("Life left", _life_left(module, history)),
            ("Drift", _drift(module.drift)),
            ("If cooler", _cooler(module, assessment, history, life)),
            ("Failure rate", _failure_rate(module, population)),
            ("MTTF", _mttf(module, population)),
            ("Basis", _basis(assessment)),
            ("Observed", " ".join(_observed(module, assessment))),
        ]
    return [(heading, text) for heading, text in sections if text]


def span(hours: Quantiles) -> str:
    if hours.p95 is None:
        return f"90 % interval: {lifetime(hours.p05)} or more"
    return f"90 % interval: {lifetime(hours.p05)} to {lifetime(hours.p95)}"


def _failure(module: ModuleStatus) -> str:
    failure = module.failure
    if failure is None:
        return ""
    if failure.status == "failed":
        return f"It failed at {failure.time}: {failure.cause}. Its life is given as of then."
    if failure.status == "suspected":
        return (
            f"Suspected since {failure.time}: {failure.cause}. A pin that cannot be read may have "
            "switched it off. 'monitord fail' confirms it; 'monitord exclude' clears it."
        )
    return f"Excluded ({failure.excluded_because}): {failure.cause}, at {failure.time}."


def _life_used(module: ModuleStatus, history: History) -> Iterator[str]:
    if module.consumed_life is None:
        yield "Its part has no wear-out mechanism, only random failures."
        return
    yield f"{percent(module.consumed_life)} of its median life, by {module.limiting_mechanism}."
    if spread := module.consumed_life_interval:
        yield f"The fit's uncertainty puts that at {percent(spread.p05)} to {percent(spread.p95)}."
    for other in module.mechanisms:
        if other.name != module.limiting_mechanism:
            yield f"By {other.name}: {percent(other.damage)}."
    yield f"It has run at a mean of {mean_temperature_c(history):.1f} °C,"
    yield f"through {figure(module.cycles)} temperature cycles."


def _life_left(module: ModuleStatus, history: History) -> str:
    left = module.remaining_hours
    if left.p50 == 0:
        return ""
    like = "its history so far" if history.recent is history.whole else "its last twelve months"
    words = "Nothing in its part model ends its life under these conditions."
    if left.p50 is not None:
        words = f"{lifetime(left.p50)} by stress ({span(left)}), if the future is like {like}."
    if module.soonest is not left:
        words = f"{lifetime(module.soonest.p50)} by drift, which comes first. {words}"
    return f"None, if it has failed. If not: {words}" if module.suspected else words


def _drift(drift: Drift | None) -> str:
    if drift is None:
        return ""
    if drift.quantity is None:
        return _DRIFT_VERDICTS[drift.verdict]
    name, unit = QUANTITY_WORDS[drift.quantity]
    change = drift.change_per_year or 0
    trend = (
        f"Lane {drift.lane}'s {name} is {figure(drift.level)} {unit}, and "
        f"{'rises' if change > 0 else 'falls'} by {figure(abs(change), 2)} {unit} a year."
    )
    if drift.limit is None:
        return f"{trend} Neither the part file nor the module gives a limit on that side."
    left = drift.remaining_hours
    if left.p50 is None:
        return f"{trend} It is not expected to reach its limit of {figure(drift.limit)} {unit}."
    reaches = f"It reaches its limit of {figure(drift.limit)} {unit} in {lifetime(left.p50)}"
    return f"{trend} {reaches} ({span(left)})."


def _cooler(module: ModuleStatus, assessment: Assessment, history: History, life: Life) -> str:
    now_hours = module.remaining_hours.p50
    cooler = estimate(assessment.part, history, assessment.circumstances, COOLER_C)
    cooler_hours = cooler.remaining_hours().p50
    if not now_hours or not cooler_hours:
        return ""
    gain = cooler_hours / now_hours
    outcome = f"{COOLER_C} °C cooler, it would have {lifetime(cooler_hours)} left by stress"
    if gain < 0.99:
        return f"{outcome}, which is less: in the same air, a cooler module is damper."
    if gain < 1.01:
        return f"{outcome}: no gain, as heat is not what limits it."
    return f"{outcome}: {figure(gain, 2)} times as long."


def _failure_rate(module: ModuleStatus, population: Population | None) -> str:
    words = (
        f"{rate_text(module.failure_rate_fit)} FIT (failures per 10⁹ hours) today, of which "
        f"{figure(module.random_rate_fit)} is random."
    )
    if population is None or population.calibration is None:
        return words
    off = population.calibration
    return (
        f"{words} Its population has had {count(population.failures, 'failure')} against "
        f"{figure(population.expected_failures, 2)} predicted, so the true rate is likely "
        f"{figure(off.factor_lower, 2)} to {figure(off.factor_upper, 2)} times that."
    )


def _mttf(module: ModuleStatus, population: Population | None) -> str:
    if population is None or module.mttf_lower_hours is None:
        return "Unknown: its population has no observed powered hours yet."
    bounds = f"At least {figure(module.mttf_lower_hours)} h"
    if module.mttf_hours is not None:
        bounds = (
            f"{figure(module.mttf_hours)} h, between {figure(module.mttf_lower_hours)} and "
            f"{figure(module.mttf_upper_hours)} h"
        )
    group = f"life test {population.test}" if population.test else "its part number"
    return (
        f"{bounds}, at {percent(population.confidence)} one-sided confidence. This is what "
        f"{count(population.modules, 'module')} of {group} showed in "
        f"{figure(population.device_hours)} device-hours, carried to its own temperature. "
        + " ".join(population.warnings)
    )


def _basis(assessment: Assessment) -> str:
    part = assessment.part
    source = f" Its source: {part.source.rstrip('.')}." if part.source else ""
    return f"The part model {part.name!r} {_BASES[part.basis]}.{source}"


def _observed(module: ModuleStatus, assessment: Assessment) -> Iterator[str]:
    yield f"{lifetime(module.observed_hours)} in {count(module.samples, 'sample')},"
    yield f"from {module.first_seen} to {module.last_seen}."
    if module.duty is not None:
        yield f"It was on for {percent(module.duty)} of that."
    if module.unobserved_hours:
        yield f"Another {lifetime(module.unobserved_hours)} went unobserved: that ages it at its"
        yield "mean rate, and never counts toward MTTF."
    prior = assessment.circumstances.prior
    if prior is None:
        yield "Nothing is known of its life before."
    elif prior.hours is None:
        yield f"It is stated to have used {percent(prior.consumed_life)} of its life before."
    else:
        yield f"It is stated to have served {lifetime(prior.hours)} before."
