"""The degradation paths of stored tests, as rows of unit, hours, value and stresses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitord.base.clock import wall_ms
from monitord.base.errors import InputError, suggestion
from monitord.base.text import count
from monitord.base.units import MS_PER_HOUR
from monitord.lifetest.evaluation import spans
from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.planning.parameters import Parameter
from monitord.lifetest.register import find_tests
from monitord.readings.samples import Array
from monitord.status.life_tests import UnitProgress
from monitord.store.database import Database
from monitord.tables.table import quote_all

POLLED = {"tx_power_change_db": "dB", "bias_change_pct": "%"}


@dataclass(frozen=True)
class DriftPaths:
    """Each array has an entry for each reading."""

    parameter: str
    unit: NDArray[np.str_]
    hours: Array
    value: Array  # as measured; polled drift is a change already
    change: Array  # from the unit's baseline, in `change_unit`
    stresses: dict[str, Array]  # the unit's own
    change_unit: str
    limit: float | None  # the plan's allowed change, signed as the units tend to move
    part_numbers: tuple[str, ...]
    source: str
    simulated: bool
    notes: tuple[str, ...]


class _Reading(NamedTuple):
    test: str
    unit: UnitProgress
    hours: float
    value: float
    change: float


def drift_paths(state: Path, names: Sequence[str], parameter: str | None = None) -> DriftPaths:
    """`names` are tests or qualifications. With no `parameter`, they must have only one."""
    with Database(state) as database, database.reading():
        tests = {test.name: test for name in names for test in find_tests(database, name)}
        legs = [Evaluation(database, test, wall_ms()) for test in tests.values()]
        key = _chosen(legs, parameter)
        notes = [f"{leg.test.name} is left out: {why}" for leg in legs if (why := _unfit(leg, key))]
        legs = [leg for leg in legs if not _unfit(leg, key)]
        rows = [row for leg in legs for row in _readings(leg, key) if np.isfinite(row.change)]
        progresses = [leg.progress for leg in legs]
    if not rows:
        raise InputError("; ".join([f"{', '.join(names)}: there is no reading of {key}", *notes]))
    if len({each.simulated for each in progresses}) > 1:
        raise InputError("some of these tests are simulated and some are real; fit them apart")
    for each in progresses:
        statuses = [unit.status for unit in each.units]
        if excluded := statuses.count("excluded"):
            notes.append(f"{each.name}: left out {count(excluded, 'excluded unit')}")
        if suspected := statuses.count("suspected"):
            notes.append(
                f"{each.name}: the paths do not show {count(suspected, 'suspected failure')}"
            )
    change = np.array([row.change for row in rows])
    change_unit, limit = _limit(legs, key, float(change.sum()))
    past = {(r.test, r.unit.name) for r in rows if limit and r.change / limit > 1}
    for each in progresses:
        if unseen := [
            u.name for u in each.units if u.status == "failed" and (each.name, u.name) not in past
        ]:
            notes.append(
                f"{each.name}: {quote_all(unseen, 5)} failed in another way than by this drift, "
                "and the fitted life does not allow for such failures"
            )
    stresses = {
        name: np.array([getattr(row.unit, name) for row in rows], dtype=np.float64)
        for name in ("temperature_c", "humidity_pct")
    }
    shared = len({(r.test, r.unit.name) for r in rows}) > len({r.unit.name for r in rows})
    simulated = progresses[0].simulated
    return DriftPaths(
        parameter=key,
        unit=np.array([f"{row.test}/" * shared + row.unit.name for row in rows]),
        hours=np.array([row.hours for row in rows]),
        value=np.array([row.value for row in rows]),
        change=change,
        stresses={name: values for name, values in stresses.items() if not np.isnan(values).all()},
        change_unit=change_unit,
        limit=limit,
        part_numbers=tuple(sorted({row.unit.part_number for row in rows} - {""})),
        source=f"{'simulated ' * simulated}life test {', '.join(names)}",
        simulated=simulated,
        notes=tuple(notes),
    )


def _chosen(legs: Sequence[Evaluation], name: str | None) -> str:
    benched = {each.key: each for leg in legs for each in leg.plan.parameter}
    known = [*benched, *(POLLED if any(leg.plan.polled for leg in legs) else ())]
    if name is None and len(benched) != 1:
        raise InputError(f"choose what to fit with --parameter: one of {', '.join(known)}")
    found = [key for key, each in benched.items() if name is None or each.is_called(name)]
    if not found and name not in known:
        raise InputError(f"these tests have no parameter {name!r}; {suggestion(name or '', known)}")
    return found[0] if found else name or ""


def _benched(leg: Evaluation, key: str) -> Parameter | None:
    return next((each for each in leg.plan.parameter if each.key == key), None)


def _unfit(leg: Evaluation, key: str) -> str | None:
    if leg.plan.profile.kind != "steady":
        return "its stress is not steady"
    measured = _benched(leg, key) or (key in POLLED and leg.plan.polled)
    return None if measured else f"it does not measure {key}"


def _readings(leg: Evaluation, key: str) -> Iterator[_Reading]:
    parameter, name, start_ms = _benched(leg, key), leg.test.name, leg.test.started_ms
    seen = {unit.subject.id: unit.seen for unit in leg.outcomes.units}
    for unit in (unit for unit in leg.progress.units if unit.status != "excluded"):
        if parameter:
            read = leg.bench.units[unit.name]
            for hours, change in read.changes(parameter).items():
                yield _Reading(name, unit, hours, read.series[key][hours], change)
            continue
        drift = leg.drifts[unit.id]
        for hours, change in zip(drift.hours.tolist(), drift.worst(key).tolist(), strict=True):
            # Its observed hours, which leave the gaps out.
            watched = spans.clip(seen[unit.id], start_ms, start_ms + round(hours * MS_PER_HOUR))
            yield _Reading(name, unit, spans.hours(watched), change, change)


def _limit(legs: Sequence[Evaluation], key: str, tendency: float) -> tuple[str, float | None]:
    """The unit of the changes, and the limit if all the tests have the same."""
    found = set()
    for leg in legs:
        sign = 1 if tendency >= 0 else -1
        if parameter := _benched(leg, key):
            sign = {"up": 1, "down": -1}.get(parameter.direction, sign)
            unit, allowed = parameter.change_unit, parameter.allowed_change
        else:
            unit, allowed = POLLED[key], getattr(leg.test.criteria, key)
        found.add((unit, allowed and sign * allowed))
    if len({unit for unit, _ in found}) > 1:
        raise InputError(
            f"these tests state the change of {key} in different units; fit them apart"
        )
    return found.pop() if len(found) == 1 else (found.pop()[0], None)
