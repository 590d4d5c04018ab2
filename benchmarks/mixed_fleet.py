"""A simulated fleet with the mess of a real one, polled once an hour. It knows the truth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks import drift
from monitord.readings import samples
from monitord.readings.sighting import State, Thresholds

START_MS = 1_704_067_200_000  # 2024
HOURS = np.arange(0.0, drift.YEAR + 91 * 24)  # the truth goes on for a horizon after the last look
SWITCHES = 8
SIGMA, ACTIVATION_EV, REFERENCE_C = 0.7, 0.7, 45
SUDDEN_FIT = 2000
ODD_UNITS = 0.02  # of a good part, which age like the bad one
HEALTHY_HOURS = 15 * drift.YEAR


@dataclass(frozen=True)
class Product:
    lanes: int
    bias_ma: float
    median_hours: float  # to the assumed limit, at 45 °C

    @property
    def thresholds(self) -> dict[str, Thresholds]:
        """As wide as modules' own usually are."""
        return {
            "bias_ma": Thresholds(*(self.bias_ma * np.array([1.9, 0.3, 1.8, 0.4])).tolist()),
            "tx_power_mw": Thresholds(2.0, 0.18, 1.6, 0.22),
            "rx_power_mw": Thresholds(2.0, 0.04, 1.6, 0.06),
            "temperature_c": Thresholds(75, -5, 70, 0),
        }


PRODUCTS = {
    "SR": Product(1, 7, 3e6),
    "LR": Product(1, 35, 2e6),
    "SR4": Product(4, 7, 2e6),
    "WORN": Product(1, 30, 9e3),
}
SHARES = (0.35, 0.25, 0.12, 0.28)


@dataclass
class Unit:
    part: str
    switch: int
    rows: np.ndarray  # its samples, in the core layout
    used: np.ndarray  # the share of the way to the assumed limit, by hour
    healthy: bool
    passes_hour: float  # when it passes the assumed limit or dies; inf is never
    alarm_hour: float  # when it has stayed past one of its own alarms
    sudden: bool
    faded_hour: float  # when its received power has fallen by 3 dB
    ends_hour: float  # when it leaves or dies


def first(condition: np.ndarray) -> float:
    return float(condition.argmax()) if condition.any() else np.inf


def make_unit(rng: np.random.Generator, firmware_hour: int, shares: Sequence[float]) -> Unit:
    part, switch = str(rng.choice(list(PRODUCTS), p=shares)), int(rng.integers(SWITCHES))
    product, count = PRODUCTS[part], len(HOURS)
    true_c = drift.weather_c(rng, HOURS)
    on = np.ones(count, bool)
    if rng.random() < 0.1:  # its port is shut for a while
        on[rng.integers(500, count) :][: rng.integers(24, 3000)] = False
    median = PRODUCTS["WORN"].median_hours if rng.random() < ODD_UNITS else product.median_hours
    pace = np.exp(ACTIVATION_EV * 11604.5 * (1 / (REFERENCE_C + 273.15) - 1 / (true_c + 273.15)))
    life = rng.lognormal(np.log(median), SIGMA)
    age = np.cumsum(pace * on) / life
    shape = list(drift.SHAPES.values())[rng.integers(len(drift.SHAPES) - 1)]
    worn = shape(np.minimum(age, 3), rng)
    worn += np.cumsum(rng.normal(0, 0.05 * np.sqrt(pace * on / life)))
    ageing_lane, ageing_kind = rng.integers(product.lanes), int(rng.random() < 0.35)

    rows = np.full((count, samples.FIRST_LANE + 3 * product.lanes), np.nan)
    rows[:, : samples.HEAD] = 0, 3_600_000, 0, 0
    rows[:, samples.TIME_MS] = START_MS + HOURS * 3_600_000
    rows[:, samples.FLAGS] = np.where(on, State.ON, State.IDLE)
    rows[:, samples.ENABLED_LANES] = on * (2**product.lanes - 1)
    rows[:, samples.TEMPERATURE_C] = true_c + rng.normal(0, 0.1, count)
    used, alarmed, own = np.zeros(count), np.zeros(count, bool), product.thresholds
    fade_db = np.zeros(count)
    if rng.random() < 0.06:
        fade_db = np.clip(
            (HOURS - rng.uniform(200, 7000)) / rng.uniform(20, 600), 0, rng.choice([5, 9, 40])
        )
    unit_spread = rng.normal(0, 0.07, 2)
    for lane in range(product.lanes):
        for kind, travel in enumerate((0.2, 10**-0.2 - 1)):
            share = 1 + np.cumsum(rng.normal(0, 0.005 / np.sqrt(drift.YEAR), count))
            share += rng.normal(0, 0.015) * -np.expm1(-HOURS / rng.uniform(50, 700))  # it settles
            share += 0.005 * np.sin(2 * np.pi * (HOURS / drift.YEAR + rng.random()))
            if rng.random() < 0.1:
                share += rng.uniform(-0.06, 0.06) * (rng.uniform(0, drift.YEAR) < HOURS)
            if (lane, kind) == (ageing_lane, ageing_kind):
                share = np.maximum(share + travel * worn, 0.1)
            used = np.maximum(used, (share / share[:24].mean() - 1) / travel)
            per_c = rng.uniform(-0.004, 0.001) if kind else 1 / rng.uniform(80, 130)
            true = (0.6 if kind else product.bias_ma) * share * np.exp(per_c * (true_c - 45))
            true *= np.exp(unit_spread[kind] + rng.normal(0, 0.03))
            alarmed |= (
                true < own["tx_power_mw"].low_alarm if kind else true > own["bias_ma"].high_alarm
            )
            if switch == 0 and not kind:  # new firmware scales what this switch reports
                true[firmware_hour:] *= 1.25
            noisy = true * (1 + rng.normal(0, rng.uniform(0.002, 0.008), count))
            rows[:, samples.FIRST_LANE + 3 * lane + kind] = noisy * on
        received_db = rng.normal(-3.5, 1) - fade_db * (lane == 0) + rng.normal(0, 0.1, count)
        rows[:, samples.FIRST_LANE + 3 * lane + 2] = 10 ** (received_db / 10) * on
    lanes = rows[:, samples.FIRST_LANE :]
    odd = rng.random(lanes.shape) < 0.002  # one-poll glitches
    lanes[odd] *= rng.choice([0, 0.3, 0.96, 1.04, 1.3, 3], odd.sum())
    lanes[:] = lanes.round(4)

    dies = rng.exponential(1e9 / SUDDEN_FIT)
    leaves = rng.uniform(500, drift.YEAR) if rng.random() < 0.08 else np.inf
    passes, ends = first(used >= 1), min(dies, leaves)
    return Unit(
        part,
        switch,
        rows[: int(min(ends, drift.YEAR))],
        used,
        healthy=life / pace.mean() > HEALTHY_HOURS,
        passes_hour=min(passes, dies),
        alarm_hour=first(alarmed),
        sudden=dies < passes,
        faded_hour=first(fade_db >= 3),
        ends_hour=ends,
    )


def make_fleet(modules: int, seed: int, *, worn: bool = False) -> list[Unit]:
    """With `worn`, all are of the part that wears out, and no switch gets new firmware."""
    rng = np.random.default_rng(seed)
    firmware_hour = len(HOURS) if worn else int(rng.uniform(3000, 6000))
    shares = [part == "WORN" for part in PRODUCTS] if worn else SHARES
    return [make_unit(rng, firmware_hour, shares) for _ in range(modules)]
