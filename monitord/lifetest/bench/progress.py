"""What the read-points add to a test's progress: its parameters, its doubts, and unpolled units."""

import math
from collections.abc import Iterator, Mapping, Sequence

from monitord.base.text import count
from monitord.lifetest.bench.judging import BenchResults, BenchUnit
from monitord.lifetest.bench.record import STATUS, BenchRecord, Correction
from monitord.lifetest.planning.parameters import Parameter
from monitord.lifetest.planning.plan import Plan
from monitord.lifetest.planning.sizing import planned_acceleration
from monitord.lifetest.wording import listed
from monitord.readings.humidity import humidity_at
from monitord.status.life_tests import LegResult, ParameterProgress, UnitProgress

COUNTED = ("failed", "suspected")


def bench_units(bench: BenchResults, running: bool) -> tuple[UnitProgress, ...]:
    """The units of a test that is not polled. They are taken to have had the planned stress."""
    plan, units = bench.plan, []
    temperature_c, humidity_pct = planned_condition(plan)
    for number, unit in enumerate(bench.units.values(), 1):
        exclusions = unit.stated("excluded") if unit.status == "excluded" else []
        progress = UnitProgress(
            id=-number,
            name=unit.serial,
            vendor=plan.vendor,
            part_number=plan.part_number,
            status=unit.status if unit.status != "good" else "running" if running else "survived",
            hours=unit.hours,
            equivalent_hours=unit.hours * planned_factor(plan, 0, unit.hours),
            temperature_c=temperature_c,
            humidity_pct=humidity_pct,
            hours_between=unit.between,
            cause=unit.cause,
            excluded_because=exclusions[0].cause if exclusions else None,
        )
        units.append(progress)
    return tuple(units)


def planned_factor(plan: Plan, from_hours: float, to_hours: float) -> float:
    if plan.use and to_hours > from_hours:
        return planned_acceleration(plan.profile, plan.use, plan.rise_c, (from_hours, to_hours))
    return plan.acceleration or 1.0


def planned_condition(plan: Plan) -> tuple[float, float | None]:
    """A unit's own mean temperature, and its humidity where the profile is steady."""
    steps = plan.profile.steps
    weights = [min(step.hours, plan.duration_hours) for step in steps]
    air_c = sum(w * step.temperature_c for w, step in zip(weights, steps, strict=True)) / sum(
        weights
    )
    air_pct, own_c = plan.profile.humidity_pct, air_c + plan.rise_c
    return own_c, None if air_pct is None else float(humidity_at(own_c, air_c, air_pct))


def parameter_progress(
    bench: BenchResults, units: Sequence[UnitProgress]
) -> tuple[ParameterProgress, ...]:
    statuses = {unit.name: unit.status for unit in units}
    return tuple(_parameter(bench, each, statuses) for each in bench.plan.parameter)


def _parameter(
    bench: BenchResults, parameter: Parameter, statuses: Mapping[str, str]
) -> ParameterProgress:
    key, plan = parameter.key, bench.plan
    units = [unit for unit in bench.units.values() if statuses[unit.serial] != "excluded"]
    values = [value for unit in units for value in unit.series.get(key, {}).values()]
    changes = [change for unit in units for change in unit.changes(parameter).values()]
    worst = max(filter(math.isfinite, changes), key=parameter.adverse, default=None)
    failed = [unit.serial for unit in units if any(b.parameter == key for b in unit.breaches)]
    owing = [unit for unit in units if statuses[unit.serial] != "failed"]
    whole = len(bench.units) >= (plan.samples or 1) and all(
        max(unit.series.get(key, [0])) >= plan.duration_hours
        and not any(each == key for _, each in unit.missing)
        for unit in owing
    )
    result: LegResult = "pass" if whole and owing else "incomplete"
    if len(failed) > (plan.failures_allowed or 0):
        result = "fail"
    return ParameterProgress(
        name=parameter.name,
        title=parameter.title,
        unit=parameter.symbol,
        limits=parameter.limits,
        result=result,
        units=sum(key in unit.series for unit in units),
        failed=tuple(failed),
        lowest=min(values, default=None),
        highest=max(values, default=None),
        worst_change=worst,
        change_unit=parameter.change_unit,
    )


def bench_reservations(bench: BenchResults, units: Sequence[UnitProgress]) -> Iterator[str]:
    plan = bench.plan
    if not bench.read_points:
        return
    if plan.samples and len(bench.units) < plan.samples:
        yield f"The plan counts on {plan.samples} units, but only {len(bench.units)} were read."
    sound = [bench.units[u.name] for u in units if u.status not in (*COUNTED, "excluded")]
    if lacking := [_lack(bench, unit) for unit in sound if unit.missing]:
        yield (
            f"Readings are missing of {listed(lacking)}. A unit's hours count only up to its "
            "last complete read-point before one that is missing."
        )


def _lack(bench: BenchResults, unit: BenchUnit) -> str:
    point = unit.missing[0][0]
    titles = [each.title for each in bench.plan.parameter if (point, each.key) in unit.missing]
    which = "" if len(titles) == len(bench.plan.parameter) else f" ({', '.join(titles)})"
    return f"{unit.serial} at {point:,g} h{which}"


def bench_remarks(bench: BenchResults, record: BenchRecord) -> Iterator[str]:
    if not bench.read_points:
        yield "No read-point has been recorded yet. 'monitord test measure' adds them."
    if record.corrections:
        cleared = sum(was_failing(bench, each) for each in record.corrections)
        yield (
            f"The record corrects or withdraws {count(len(record.corrections), 'reading')}, "
            f"of which {cleared or 'none'} had been out of limits."
        )
    waivers = [each for unit in bench.units.values() for each in unit.stated("waived")]
    if waived := [f"{each.serial} at {each.hours:,g} h ({each.cause})" for each in waivers]:
        yield f"Missing readings were waived for {listed(waived)}."
    stored = {key for _, _, key in record.standing} - {STATUS}
    if dropped := sorted(stored - {each.key for each in bench.plan.parameter}):
        yield f"The plan no longer judges {listed(dropped)}, of which readings are on record."


def was_failing(bench: BenchResults, correction: Correction) -> bool:
    """Whether the value that was replaced breaks a limit, or as a baseline makes another do so."""
    was = correction.was
    parameter = next((each for each in bench.plan.parameter if each.key == was.parameter), None)
    if isinstance(was.value, str) or parameter is None:
        return was.value == "failed"
    unit = bench.units.get(was.serial, BenchUnit(was.serial))
    series = unit.series.get(parameter.key, {}) | {was.hours: was.value}
    start = series[min(series)]
    judged = series.values() if was.hours == min(series) else [was.value]
    return any(parameter.breach(start, value) for value in judged)
