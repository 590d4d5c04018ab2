"""The handbook failure rate of components in series, at stated conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

from monitord.base.units import FIT_HOURS
from monitord.life.handbooks import optoelectronic, photonic, photonic_217
from monitord.life.handbooks.tables import MILLION_HOURS, known_name
from monitord.life.handbooks.updating import BaseRateTest, base_rates

TO_FIT = FIT_HOURS / MILLION_HOURS


@dataclass(frozen=True)
class ComponentRate:
    """`count` of one component. Its rate and terms are those of all of them."""

    component: str
    count: float
    failure_rate_fit: float
    terms: dict[str, float] = field(
        default_factory=dict
    )  # FIT by cause, where the model has causes
    factors: dict[str, float] = field(default_factory=dict)  # where it is a product instead


@dataclass(frozen=True)
class HandbookPrediction:
    hours: str  # what the rate is per: calendar or operating
    conditions: dict[str, str | float | None]
    lines: list[ComponentRate]
    warnings: list[str]

    @property
    def failure_rate_fit(self) -> float:
        return sum(line.failure_rate_fit for line in self.lines)

    @property
    def terms(self) -> dict[str, float]:
        """What the rate is the sum of: causes if the model has them, else components."""
        if not self.lines[0].terms:
            return {line.component: line.failure_rate_fit for line in self.lines}
        return {cause: sum(line.terms[cause] for line in self.lines) for cause in photonic.CAUSES}


def predict_photonic(
    counts: Mapping[str, float],
    at: photonic.Conditions,
    pi_q: float = 1.0,
    tests: Sequence[BaseRateTest] = (),
) -> HandbookPrediction:
    lines = []
    for name, base in base_rates(counts, pi_q, tests).items():
        scale = counts[name] * pi_q * TO_FIT
        terms = {cause: rate * scale for cause, rate in photonic.terms(name, at, base).items()}
        lines.append(ComponentRate(name, counts[name], sum(terms.values()), terms))
    rise_c = max(photonic.component(name).rise_c for name in counts)
    temperatures_c = at.dormant_c, at.operating_c + (rise_c if at.rise_c is None else at.rise_c)
    warnings = _given(photonic.range_warning(min(temperatures_c), max(temperatures_c)))
    prediction = HandbookPrediction(
        "calendar", {**asdict(at), "quality_factor": pi_q}, lines, warnings
    )
    if prediction.terms["environmental"] > prediction.failure_rate_fit / 2:
        warnings.append(f"Most of the rate comes from time spent off. {photonic.DORMANT_CAVEAT}")
    return prediction


def predict_217(
    counts: Mapping[str, float], environment: str, profile: str, pi_q: float = 1.0
) -> HandbookPrediction:
    environment = known_name(photonic.tables().environments, environment, "environment")
    profile = known_name(photonic.tables().profiles, profile, "profile")
    lines = []
    for name, count in counts.items():
        base, pi_e, pi_op = photonic_217.factors(name, environment, profile)
        factors = {"base_fit": base * TO_FIT, "pi_e": pi_e, "pi_op": pi_op}
        lines.append(
            ComponentRate(name, count, count * base * TO_FIT * pi_e * pi_op * pi_q, {}, factors)
        )
    conditions: dict[str, str | float | None]
    conditions = {"environment": environment, "profile": profile, "quality_factor": pi_q}
    return HandbookPrediction("operating", conditions, lines, [])


def predict_optoelectronic(
    counts: Mapping[str, float],
    temperature_c: float,
    rise_c: float | None,
    environment: str,
    pi_q: float = 1.0,
) -> HandbookPrediction:
    """Each junction is `rise_c` above `temperature_c`, or by default the report's figure for it."""
    environment = known_name(optoelectronic.tables().environments, environment, "environment")
    pi_e = optoelectronic.pi_environment(environment)
    lines, junctions_c = [], []
    for name, count in counts.items():
        rate = float(optoelectronic.rate(name, temperature_c, rise_c, pi_e, pi_q)) * TO_FIT
        factors = {"base_fit": rate}
        if (rise := optoelectronic.junction_rise_c(name, rise_c)) is not None:
            junctions_c.append(temperature_c + rise)
            factors = {
                "base_fit": optoelectronic.tables().devices[name][0] * TO_FIT,
                "junction_c": junctions_c[-1],
                "pi_t": float(optoelectronic.pi_temperature(junctions_c[-1])),
                "pi_e": pi_e,
            }
        lines.append(ComponentRate(name, count, count * rate, {}, factors))
    warning = (
        optoelectronic.range_warning(min(junctions_c), max(junctions_c)) if junctions_c else None
    )
    conditions: dict[str, str | float | None] = {"environment": environment, "quality_factor": pi_q}
    return HandbookPrediction("operating", conditions, lines, _given(warning))


def _given(warning: str | None) -> list[str]:
    return [warning] if warning else []
