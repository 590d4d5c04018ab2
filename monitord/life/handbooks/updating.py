"""Updates the photonic base rates from a user's own tests (Table 24 and IX.3.1.9 of the report)."""

import math
from collections.abc import Mapping, Sequence

from msgspec import Struct

from monitord.life.calibration import posterior_factor
from monitord.life.handbooks import photonic
from monitord.life.handbooks.tables import MILLION_HOURS, look_up

# Each kind of test: the one cause that it bears on (Table 24), and the stresses it must state.
KINDS = {
    "operating-life": ("operating", ("temperature_c",)),
    "vibration": ("operating", ("temperature_c", "vibration_grms")),
    "high-temperature-storage": ("environmental", ("temperature_c", "humidity_pct")),
    "low-temperature-storage": ("environmental", ("temperature_c", "humidity_pct")),
    "damp-heat": ("environmental", ("temperature_c", "humidity_pct")),
    "thermal-cycling": ("cycling", ("range_c", "cycles_per_year")),
}
STRESS_RANGES = {
    "temperature_c": (-200, 300),
    "humidity_pct": (0, 100),
    "vibration_grms": (0, 1000),
    "range_c": (0, 500),
    "cycles_per_year": (0, 1e7),
}
# The isolator's operating rate is printed as 0.0000, and no evidence could move a prior of zero.
ROUNDED_TO_ZERO = 0.000025


class BaseRateTest(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One test of whole units. Temperature and humidity are the unit's own."""

    kind: str
    device_hours: float
    failures: int
    temperature_c: float | None = None
    humidity_pct: float | None = None
    vibration_grms: float | None = None
    range_c: float | None = None
    cycles_per_year: float | None = None

    def __post_init__(self) -> None:
        _, needed = look_up(KINDS, self.kind, "kind of test")
        if not 0 < self.device_hours < math.inf:
            raise ValueError("device_hours must be above 0")
        if self.failures < 0:
            raise ValueError("failures must be at least 0")
        for key, (low, high) in STRESS_RANGES.items():
            value = getattr(self, key)
            if value is None and key in needed:
                raise ValueError(f"a test of kind {self.kind!r} needs {key}")
            if value is not None and key not in needed:
                raise ValueError(f"{key} has no effect in a test of kind {self.kind!r}; remove it")
            if value is not None and not low <= value <= high:
                raise ValueError(f"{key} must be from {low:g} to {high:g}")

    @property
    def cause(self) -> str:
        return look_up(KINDS, self.kind, "kind of test")[0]

    def conditions(self) -> photonic.Conditions:
        temperature_c = self.temperature_c or 0.0
        return photonic.Conditions(
            operating_c=temperature_c + (self.range_c or 0.0),
            dormant_c=temperature_c,
            rise_c=0.0,
            humidity_pct=self.humidity_pct or 0.0,
            vibration_grms=self.vibration_grms or 0.0,
            duty=0.0 if self.cause == "environmental" else 1.0,
            cycles_per_year=self.cycles_per_year or 0.0,
        )


class EvidenceFile(Struct, forbid_unknown_fields=True):
    tests: tuple[BaseRateTest, ...]


def base_rates(
    counts: Mapping[str, float], pi_q: float, tests: Sequence[BaseRateTest]
) -> dict[str, dict[str, float]]:
    """Each component's base rates by cause, after tests of a unit made of `counts`.

    λ = (prior failures + test failures) / (prior hours + Σ test hours · Ππ). A failure of the unit
    names no component, so all of them move by one factor.
    """
    parts = {name: photonic.component(name) for name in counts}
    rates = {name: dict(part.base) for name, part in parts.items()}
    for cause in {test.cause for test in tests}:
        relevant = [test for test in tests if test.cause == cause]
        prior = {name: rates[name][cause] or ROUNDED_TO_ZERO for name in counts}
        expected = sum(
            counts[name]
            * prior[name]
            * photonic.stress_factors(part, test.conditions())[cause]
            * test.device_hours
            for name, part in parts.items()
            for test in relevant
        )
        failures = sum(test.failures for test in relevant)
        factor = posterior_factor(pi_q * expected / MILLION_HOURS, failures)
        for name in counts:
            rates[name][cause] = prior[name] * factor
    return rates
