"""The legs of a qualification as one result, with bounds pooled at the use condition."""

from collections.abc import Iterator, Sequence

from msgspec import Struct

from monitord.base.text import count, figure
from monitord.life.mttf import ConstantRateTest, constant_rate_test
from monitord.lifetest.bench.progress import COUNTED
from monitord.lifetest.evaluation.evaluate import bounds
from monitord.lifetest.evaluation.target import at_least, level
from monitord.lifetest.planning.plan import Plan
from monitord.lifetest.register import LifeTest
from monitord.lifetest.wording import listed
from monitord.status.life_tests import RESULT_WORDS, LegResult, LifeTestBounds, TestProgress


class Qualification(Struct, frozen=True, kw_only=True):
    name: str
    result: LegResult
    summary: str
    running: bool
    simulated: bool
    units: int
    failures: int
    device_hours: float
    confidence: float
    use_temperature_c: float | None
    at_use: LifeTestBounds | None  # None if the legs cannot be pooled
    constant_rate_test: ConstantRateTest
    target_mttf_hours: float | None
    warnings: tuple[str, ...]
    legs: tuple[TestProgress, ...]


def qualifications(tests: Sequence[LifeTest], legs: Sequence[TestProgress]) -> list[Qualification]:
    """Those that these tests are the legs of."""
    return [
        qualification_of(
            [test for test in tests if test.is_leg_of(name)],
            [leg for leg in legs if leg.qualification == name],
        )
        for name in dict.fromkeys(leg.qualification for leg in legs)
        if name
    ]


def qualification_of(tests: Sequence[LifeTest], legs: Sequence[TestProgress]) -> Qualification:
    plans = [test.plan for test in tests]
    confidence, failures = max(plan.confidence for plan in plans), sum(leg.failures for leg in legs)
    targets = [plan.qualification.target_hours for plan in plans if plan.qualification]
    target = max(filter(None, targets), default=None)
    # Hours in storage show nothing of a unit at work, but a failure there is still a failure.
    powered = any(plan.powered for plan in plans)
    units = [
        (unit.equivalent_hours * (plan.powered == powered), unit.status in COUNTED)
        for plan, leg in zip(plans, legs, strict=True)
        for unit in leg.units
    ]
    uses = {(plan.use.temperature_c, plan.use.humidity_pct) for plan in plans if plan.use}
    use_c = next(iter(uses))[0] if len(uses) == 1 else None
    obstacle = _obstacle(plans, legs, use_c)
    at_use = None if obstacle else bounds(sum(hours for hours, _ in units), failures, confidence)
    rate_test = ConstantRateTest()
    if at_use and units:
        rate_test = constant_rate_test(*zip(*units, strict=True))
    lower = at_use.mttf_lower_hours if at_use else None
    result, reason = _result(legs, target, lower)
    summary = f"The qualification {RESULT_WORDS[result]}: {reason}."
    if lower:
        where = "in use" if use_c is None else f"at {use_c:g} °C"
        summary += (
            f" With {count(failures, 'failure')} in all, the pooled MTTF {where} is at least "
            f"{at_least(lower)} h, at {level(confidence)} confidence."
        )
    warnings = [obstacle] if obstacle else []
    if rate_test.rejected:
        warnings.append(
            "The pooled failures do not fit a constant rate, so the bounds can mislead."
        )
    if stored := [plan.leg for plan in plans if plan.powered != powered]:
        warnings.append(
            f"The pooled bounds count the failures of {listed(stored)}, but no hours in storage."
        )
    return Qualification(
        name=legs[0].qualification or legs[0].name,
        result=result,
        summary=summary,
        running=any(leg.running for leg in legs),
        simulated=any(leg.simulated for leg in legs),
        units=len(units),
        failures=failures,
        device_hours=sum(leg.at_test.hours for leg in legs),
        confidence=confidence,
        use_temperature_c=use_c,
        at_use=at_use,
        constant_rate_test=rate_test,
        target_mttf_hours=target,
        warnings=(*warnings, *_warnings_of(legs)),
        legs=tuple(legs),
    )


def _obstacle(plans: Sequence[Plan], legs: Sequence[TestProgress], use_c: float | None) -> str:
    if len({leg.simulated for leg in legs}) > 1:
        return "Some legs are simulated and some are real, so their hours are not pooled."
    if use_c is None and any(plan.use for plan in plans):
        return "The legs state different use conditions, so their hours are not pooled."
    return ""


def _result(
    legs: Sequence[TestProgress], target: float | None, lower: float | None
) -> tuple[LegResult, str]:
    for result in ("fail", "incomplete"):
        if found := [leg for leg in legs if leg.result == result]:
            reasons = "; ".join(f"in leg {leg.leg}, {leg.result_reason}" for leg in found[:3])
            return result, reasons + f"; and so on in {count(len(found) - 3, 'more leg')}" * (
                len(found) > 3
            )
    every = {1: "its one leg has", 2: "both legs have"}.get(len(legs), f"all {len(legs)} legs have")
    passed = f"{every} passed"
    if target is None:
        return "pass", passed
    goal = f"the target MTTF of {figure(target, 6)} h"
    if lower is None:
        return "incomplete", f"{passed}, but there are no pooled bounds to hold against {goal}"
    if lower < target:
        return "fail", f"{passed}, but {goal} is not demonstrated"
    return "pass", f"{passed}, and {goal} is demonstrated"


def _warnings_of(legs: Sequence[TestProgress]) -> Iterator[str]:
    """What several legs have in common is said once."""
    for warning in dict.fromkeys(warning for leg in legs for warning in leg.warnings):
        names = [leg.leg or leg.name for leg in legs if warning in leg.warnings]
        where = "Every leg" if len(names) == len(legs) > 1 else f"Leg {listed(names)}"
        yield f"{where}: {warning}"
