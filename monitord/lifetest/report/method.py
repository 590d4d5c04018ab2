"""What a report says of the plan and of the method."""

from collections.abc import Iterator, Sequence

from monitord.base.text import figure
from monitord.life.mttf import ConstantRateTest
from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.planning.plan import Plan, criteria_in_words
from monitord.reports.form import Facts

_BOUNDS = (
    "The test is terminated by time. With r relevant failures in T device hours, the MTTF is T/r, "
    "and its bounds at confidence c are 2T/χ²(c; 2r+2) and 2T/χ²(1−c; 2r). The failure rate is "
    "the reciprocal, in failures per 10⁹ hours (FIT). An excluded failure adds its hours and no "
    "failure. A suspected failure counts until it is excluded."
)
_POLLED = (
    "For polled units, T is the observed time up to each failure: powered time, or in storage the "
    "time that the chamber was read. A reading holds until the next, unless that is over five "
    "polls away. Unobserved time earns nothing.",
    "A failure is timed by the first reading that met its criterion, or a silent unit's last. The "
    "r failures found at an inspection, or after a gap, divide the time since the units were last "
    "seen sound into r + 1 equal parts.",
    "Baselines are taken once the chamber has settled, and only readings within 3 °C of a "
    "baseline's own temperature are compared with it. Trends are linear, through the latter half "
    "of each record, as in IEC 62005-2.",
)
_BENCH = (
    "A unit fails at the first read-point at which any parameter is out of its limits, even if it "
    "later recovers. A value on a limit passes. The failure lies in the interval since the unit's "
    "last good read-point, and the r failures of one interval divide it into r + 1 equal parts. A "
    "missing reading is never taken to have passed."
)
_UNPOLLED = (
    "Where the units were not polled, their hours and their stress are as the laboratory states "
    "them. This report does not check the chamber of such a test."
)
_SOURCE = (
    "The method follows the T/GDEIIA draft “Reliability evaluation methods for pluggable "
    "transceiver module”. The draft refers to GB/T 5080.6 for its test of a constant rate; no "
    "conformance to that standard is claimed."
)


def method(plans: Sequence[Plan]) -> Iterator[str]:
    yield _BOUNDS
    if any(plan.polled for plan in plans):
        yield from _POLLED
    if any(plan.parameter for plan in plans):
        yield _BENCH
    if not all(plan.polled for plan in plans):
        yield _UNPOLLED
    yield _SOURCE


def constant_rate(test: ConstantRateTest, failures: int) -> str:
    if test.p_value is None:
        return "With no failure, the constant rate that the bounds assume cannot be checked."
    finding = "is rejected, so the bounds can mislead" if test.rejected else "is not rejected"
    weak = " So few failures could hardly reject it." * (failures < 5 and not test.rejected)
    return (
        f"A constant failure rate {finding} (p = {figure(test.p_value, 2)}).{weak} The test is "
        "two-sided, and rejects below p = 0.1. For r failures in T device hours, it compares "
        "2Σ ln(T/Tᵢ) with χ²(2r), where Tᵢ is the device hours at failure i."
    )


def plan_facts(evaluation: Evaluation) -> Facts:
    plan, progress = evaluation.plan, evaluation.progress
    criteria = criteria_in_words(evaluation.test.criteria)
    target, interval_ms = plan.target_hours, evaluation.outcomes.interval_ms
    units = "The units are powered." if plan.powered else "The units are in storage, unpowered."
    if plan.rise_c:
        units += f" They are taken to be {plan.rise_c:g} °C warmer than the air."
    pairs = {
        "Target": target
        and f"An MTTF of {figure(target, 6)} h in use ({figure(1e9 / target, 4)} FIT)",
        "Failures allowed": None if plan.failures_allowed is None else str(plan.failures_allowed),
        "Operation": units,
        "Polled criteria": plan.polled and f"A unit fails with {criteria}",
        "Acceleration": progress.acceleration
        and f"{figure(progress.acceleration)}, as the mean over all device hours",
        "Chamber sensor": plan.chamber,
        "Polled every": interval_ms and f"{interval_ms / 1000:,g} s",
    }
    return Facts([(name, value) for name, value in pairs.items() if value])
