"""How many units and hours it takes to show an MTTF."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from monitord.base.errors import InputError
from monitord.base.text import count, figure
from monitord.base.units import FIT_HOURS
from monitord.lifetest.planning.plan import Profile, UseCondition, few_units
from monitord.readings.humidity import humidity_at

RAMP_POINTS = 16
USUAL_HOURS = 2000.0
LISTED_FAILURES = 5


@dataclass(frozen=True)
class Need:
    """What a test takes if it is to pass with so many failures.

    A unit that fails stops adding hours. The plain figures take it to fail at the very end, or
    to be replaced. The `safe` ones hold even if it fails at the very start.
    """

    failures: int
    device_hours: float
    samples: int | None  # for the given duration
    safe_samples: int | None
    duration_hours: float | None  # for the given samples
    safe_duration_hours: float | None


@dataclass(frozen=True)
class Sizing:
    target_mttf_hours: float | None
    target_fit: float | None
    confidence: float
    acceleration: float
    needs: list[Need]
    failures: int  # that the plan allows for
    samples: int | None
    duration_hours: float
    warnings: list[str]


def size(
    target_hours: float | None,
    confidence: float,
    acceleration: float,
    failures: int,
    samples: int | None,
    hours: float | None,
) -> Sizing:
    """Finds whichever of samples and hours is not given, on the safe side."""
    if samples and failures >= samples:
        raise InputError(f"{count(samples, 'unit')} cannot outlast {count(failures, 'failure')}")
    hours = hours or (None if samples and target_hours else USUAL_HOURS)
    needs, warnings = [], []
    if target_hours:
        for r in sorted({*range(LISTED_FAILURES + 1), failures}):
            device_hours = hours_to_show(target_hours, r, confidence) / acceleration
            needs.append(_need(device_hours, r, samples, hours))
        chosen = needs[min(failures, LISTED_FAILURES + 1)]
        if samples and hours and samples < (chosen.safe_samples or 0):
            shown = (
                (samples - failures) * hours * acceleration / hours_to_show(1, failures, confidence)
            )
            warnings.append(
                f"That is not enough: with {count(failures, 'failure')} it is sure to show only "
                f"{figure(shown)} h."
            )
        samples = samples or chosen.safe_samples
        hours = hours or math.ceil(chosen.safe_duration_hours or 0)
    if samples and (few := few_units(samples)):
        warnings.append(few)
    if acceleration < 1:
        warnings.append("The test is milder than use, so each of its hours counts for less.")
    fit = target_hours and FIT_HOURS / target_hours
    return Sizing(
        target_hours, fit, confidence, acceleration, needs, failures, samples, hours or 0, warnings
    )


def hours_to_show(mttf_hours: float, failures: int, confidence: float) -> float:
    """T = MTTF · χ²(c; 2r+2) / 2."""
    return mttf_hours * float(gammaincinv(failures + 1, confidence))


def _need(device_hours: float, failures: int, samples: int | None, hours: float | None) -> Need:
    units = math.ceil(device_hours / hours) if hours else None
    lasting = (samples or 0) - failures
    return Need(
        failures=failures,
        device_hours=device_hours,
        samples=units and max(units, failures),
        safe_samples=units and units + failures,
        duration_hours=device_hours / samples if samples and lasting >= 0 else None,
        safe_duration_hours=device_hours / lasting if lasting > 0 else None,
    )


def planned_acceleration(
    profile: Profile,
    use: UseCondition,
    rise_c: float = 0.0,
    span_hours: tuple[float, float] = (0.0, math.inf),
) -> float:
    """The mean over a profile, for a unit `rise_c` above the air.

    `span_hours` is the part of the test that is wanted. It matters only for steps that run once.
    """
    steps, points = profile.steps, []
    first, last = (0.0, math.inf) if profile.repeats else span_hours
    start = 0.0
    for index, step in enumerate(steps):
        following = profile.after(index)
        end = start + step.hours if following is not None or math.isinf(last) else last
        hours = 1.0 if len(steps) == 1 else max(min(end, last) - max(start, first), 0)
        humidity_pct = math.nan if step.humidity_pct is None else step.humidity_pct
        points.append((hours, step.temperature_c, humidity_pct))
        start = end
        if profile.repeats and following is not None:
            ramp_hours = profile.ramp_hours(step, steps[following]) / RAMP_POINTS
            edges = np.linspace(step.temperature_c, steps[following].temperature_c, RAMP_POINTS + 1)
            points += [(ramp_hours, c, math.nan) for c in (edges[1:] + edges[:-1]) / 2]
    weights, air_c, air_pct = np.array(points).T
    factors = use.acceleration(air_c + rise_c, humidity_at(air_c + rise_c, air_c, air_pct))
    return float(np.average(factors, weights=weights))
