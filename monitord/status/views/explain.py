"""One module's status in plain words."""

import math
from collections.abc import Iterator, Sequence

from monitord.base.text import (
    FARTHEST_YEARS,
    amount,
    at_least,
    at_most,
    count,
    figure,
    life_left,
    lifetime,
    moment,
    mttf_text,
    percent,
    rate_text,
)
from monitord.life.estimate import Life, Quantiles, estimate
from monitord.status.assessment import Assessment
from monitord.status.following.drifting import QUANTITY_WORDS
from monitord.status.model import Drift, ModuleStatus, Population
from monitord.status.populations import if_counted_in_words
from monitord.status.views.link_words import links_in_words
from monitord.status.words import failure_in_words, mean_temperature_c, no_history_in_words
from monitord.stress.history import History
from monitord.verdict.sentences import PLACEHOLDER_YEARS, chance, decibels

COOLER_C = 10
_BASES: dict[str | None, str] = {
    "assumed": "is an assumed placeholder that does not describe this product",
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
        sections.append(("History", no_history_in_words(assessment)))
    else:
        population = next((each for each in populations if each.includes(module)), None)
        sections += [
            ("Link", " ".join(links_in_words(module))),
            ("Life used", " ".join(_life_used(module, history))),
            ("Life left", " ".join(_life_left(module, history))),
            ("Drift", _drift(module.drift)),
            ("If cooler", _cooler(module, assessment, history, life)),
            ("Failure rate", _failure_rate(module, population)),
            ("MTTF", _mttf(module, population)),
            ("Basis", _basis(assessment)),
            ("Observed", " ".join(_observed(module, assessment))),
        ]
    return [(heading, text) for heading, text in sections if text]


def span(hours: Quantiles, farthest_years: float = FARTHEST_YEARS) -> str:
    median, interval = life_left(hours.p05, hours.p50, hours.p95, farthest_years)
    return f"{median} (90 % interval: {interval})" if interval else median


def _farthest_years(placeholder: bool) -> float:
    return PLACEHOLDER_YEARS if placeholder else FARTHEST_YEARS


def _failure(module: ModuleStatus) -> str:
    failure = module.failure
    if failure is None:
        return ""
    advice = {
        "failed": " Its life is given as of then.",
        "suspected": " A pin that cannot be read may have switched it off. "
        "'monitord fail' confirms it; 'monitord exclude' clears it.",
        "excluded": " It is excluded from the MTTF.",
    }
    return failure_in_words(failure) + advice[failure.status]


def _life_used(module: ModuleStatus, history: History) -> Iterator[str]:
    if module.consumed_life is None:
        yield "Its part has no wear-out mechanism, only random failures."
        return
    yield f"It has used {percent(module.consumed_life)} of its median life,"
    yield f"by {module.limiting_mechanism}."
    if module.verdict.risk == 1 and module.consumed_life < 1:
        yield "That is by its part model, which did not foresee so early an end."
    if spread := module.consumed_life_interval:
        yield f"The fit's uncertainty puts that at {percent(spread.p05)} to {percent(spread.p95)}."
    for other in module.mechanisms:
        if other.name != module.limiting_mechanism:
            yield f"By {other.name} it has used {percent(other.damage)}."
    yield f"It has run at a mean of {mean_temperature_c(history):.1f} °C,"
    yield f"through {count(module.cycles or 0.0, 'temperature cycle')}."


def _life_left(module: ModuleStatus, history: History) -> Iterator[str]:
    verdict, by_stress = module.verdict, module.remaining_hours
    if by_stress.p50 == 0:
        return
    left = verdict.life_left_hours
    if module.suspected:
        yield "None, if it has failed."
    elif left.p50 == 0:
        yield "It has none left, as it is past a limit."
    elif verdict.risk is not None:
        yield f"Its chance to fail or pass a limit {chance(verdict.risk, verdict.horizon_hours)}."
        if left.p50 is not None and left != by_stress:
            joined = span(left, _farthest_years(verdict.placeholder))
            yield f"By its drift and its stress together, it has {joined} left."
    if by_stress.p50 is None:
        yield "Nothing in its part model ends its life under these conditions."
    elif module.basis != "assumed" or left == by_stress or not module.in_service:
        like = "its history so far" if history.recent is history.whole else "its last twelve months"
        alone = span(by_stress, _farthest_years(module.basis == "assumed"))
        yield f"By stress alone it would have {alone} left, if the future is like {like}."


def _drift(drift: Drift | None) -> str:
    if drift is None:
        return ""
    if drift.quantity is None:
        return _DRIFT_VERDICTS[drift.verdict]
    name, unit = QUANTITY_WORDS[drift.quantity]
    change, level = drift.change_per_year or 0, drift.level or 0
    pace = f"{figure(abs(change), 2)} {unit} a year"
    if unit == "mW" and level > 0:
        pace = f"{decibels(math.exp(min(abs(change) / level, 20)))} a year"
    trend = (
        f"Lane {drift.lane}'s {name} is {amount(drift.level, unit)} at its mean temperature, "
        f"and now {'rises' if change > 0 else 'falls'} by {pace}."
    )
    if drift.limit is None:
        return f"{trend} Nothing sets a limit on that side."
    left, limit = drift.remaining_hours, f"its limit of {amount(drift.limit, unit)}"
    if (level - drift.limit) * change >= 0:
        return f"{trend} That is past {limit}."
    if left.p50 is None:
        return f"{trend} It is not expected to reach {limit}."
    if left.p50 < 1:
        return f"{trend} It has all but reached {limit}."
    return f"{trend} If that is ageing, the time left to {limit} is {span(left)}."


def _cooler(module: ModuleStatus, assessment: Assessment, history: History, life: Life) -> str:
    now_hours = module.remaining_hours.p50
    cooler = estimate(assessment.part, history, assessment.circumstances, COOLER_C)
    cooler_hours = cooler.remaining_hours().p50
    if not now_hours or not cooler_hours or module.verdict.action == "replace":
        return ""
    gain, were = cooler_hours / now_hours, f"If it ran {COOLER_C} °C cooler, its part model would"
    if gain < 0.99:
        return f"{were} give it less life: in the same air, a cooler module is damper."
    if gain < 1.01:
        return f"{were} give it no more life, as heat is not what limits it."
    return f"{were} give it {figure(gain, 2)} times as long."


def _failure_rate(module: ModuleStatus, population: Population | None) -> str:
    if module.failure and module.failure.status == "failed":
        return ""
    words = (
        f"Its part model gives {rate_text(module.failure_rate_fit)} FIT (failures per 10⁹ hours) "
        f"today, of which {figure(module.random_rate_fit)} is random."
    )
    if population is None or population.calibration is None:
        return words
    off = population.calibration
    return (
        f"{words} Its population has had {count(population.failures, 'failure')} against "
        f"{figure(population.expected_failures, 2)} predicted. Weighing that against the usual "
        f"error of such a model, the true rate is likely {at_least(off.factor_lower, 2)} to "
        f"{at_most(off.factor_upper, 2)} times the model's."
    )


def _mttf(module: ModuleStatus, population: Population | None) -> str:
    if population is None or module.mttf_lower_hours is None:
        return "It is unknown, as its population has no observed powered hours yet."
    if module.mttf_lower_hours < 1:
        return "It is too early to tell, as its population has been observed only briefly."
    bounds = f"at least {mttf_text(module.mttf_lower_hours, at_least)}"
    if module.mttf_hours is not None:
        bounds = (
            f"{mttf_text(module.mttf_hours)}, between {at_least(module.mttf_lower_hours)} and "
            f"{mttf_text(module.mttf_upper_hours, at_most)}"
        )
    group = f"life test {population.test}" if population.test else "its part number"
    own = {
        if_counted_in_words(population): if_counted_in_words(
            population, module.acceleration_factor or 1
        )
    }
    return (
        f"It is {bounds}, at {percent(population.confidence)} one-sided confidence. This is what "
        f"{count(population.modules, 'module')} of {group} showed in "
        f"{count(population.device_hours, 'device-hour')}, carried to its own temperature. "
        + " ".join(own.get(warning, warning) for warning in population.warnings)
    )


def _basis(assessment: Assessment) -> str:
    part = assessment.part
    source = f" Its source: {part.source.rstrip('.')}." if part.source else ""
    return f"The part model {part.name!r} {_BASES[part.basis]}.{source}"


def _observed(module: ModuleStatus, assessment: Assessment) -> Iterator[str]:
    yield f"It was observed for {lifetime(module.observed_hours)}"
    yield f"in {count(module.samples, 'sample')},"
    yield f"from {moment(module.first_seen)} to {moment(module.last_seen)}."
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
