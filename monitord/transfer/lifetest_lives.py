"""Lives from stored life tests, by way of the tables that a test's report gives."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from monitord.analysis.degradation.paths import Paths, make_paths
from monitord.analysis.lives.files import join_lives, read_lives
from monitord.analysis.lives.lives import Lives
from monitord.base.clock import wall_ms
from monitord.base.errors import InputError
from monitord.base.text import count
from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.evaluation.keeping import evaluating
from monitord.lifetest.paths import drift_paths
from monitord.lifetest.register import find_tests
from monitord.lifetest.report.life_table import life_rows, step_rows, write_table
from monitord.readings.humidity import humidity_at
from monitord.readings.samples import Array
from monitord.store.database import Database


def lifetest_lives(state: Path, names: Sequence[str], *, cycles: bool = False) -> Lives:
    """Every unit of the named tests, each under its own test's stress."""
    each, simulated = [], set()
    with Database(state) as database:
        legs = (test.name for name in names for test in find_tests(database, name))
        for name in dict.fromkeys(legs):
            with evaluating(database, name, wall_ms()) as evaluation:
                each.append(_lives(evaluation, cycles))
                simulated.add(evaluation.progress.simulated)
    if len(simulated) > 1:
        raise InputError("some of these tests are simulated and some are real; fit them apart")
    return join_lives(each)


def lifetest_paths(state: Path, names: Sequence[str], parameter: str | None) -> Paths:
    """Each unit's change in one parameter, over the named tests or qualifications."""
    drift = drift_paths(state, names, parameter)
    paths = make_paths(drift.unit.tolist(), drift.hours, drift.change, drift.stresses)
    return replace(
        paths,
        values_in=drift.change_unit,
        planned_limit=drift.limit,
        source=f"{drift.parameter} in {drift.source}",
        part_numbers=drift.part_numbers,
        notes=(*drift.notes, *paths.notes),
    )


def _lives(evaluation: Evaluation, cycles: bool) -> Lives:
    progress, cycling = evaluation.progress, evaluation.plan.profile.kind == "cycling"
    if cycles and not cycling:
        raise InputError(f"{progress.name} is no cycling test, so it does not go with --cycles")
    with TemporaryDirectory() as folder:
        table, profile = Path(folder, "life.csv"), Path(folder, "steps.csv")
        write_table(table, life_rows(evaluation))
        if steps := step_rows(evaluation):
            write_table(profile, steps)
        lives = read_lives(table, profile if steps else None, cycles=cycles)
    own_c = np.array([unit.temperature_c for unit in progress.units], dtype=np.float64)
    lives = _at_own_temperature(lives, own_c)

    def refuse(index: int, column: str, cause: str) -> InputError:
        return InputError(f"{progress.name}, unit {progress.units[index].name}, {column}: {cause}")

    source = f"{'simulated ' * progress.simulated}life test {progress.name}"
    notes = tuple(f"{progress.name}: {note}" for note in _notes(evaluation, cycling and not cycles))
    return replace(lives, source=source, notes=notes, refuse=refuse)


def _at_own_temperature(lives: Lives, own_c: Array) -> Lives:
    """Steps are those of the whole test. Shift each unit's to the mean that it measured."""
    steps = lives.steps
    if steps is None or steps.start_hours is None:
        return lives
    spent = np.minimum(lives.hours[steps.row] - steps.start_hours, steps.hours) + 1e-9
    step_c = steps.stresses["temperature_c"]
    mean_c = np.bincount(steps.row, spent * step_c) / np.bincount(steps.row, spent)
    rise_c = np.nan_to_num(own_c - mean_c)

    def shifted(stresses: Mapping[str, Array], by_c: Array) -> dict[str, Array]:
        air_c = stresses["temperature_c"]
        own = {**stresses, "temperature_c": air_c + by_c}
        if "humidity_pct" in own:
            own["humidity_pct"] = humidity_at(air_c + by_c, air_c, own["humidity_pct"])
        return own

    steps = steps._replace(stresses=shifted(steps.stresses, rise_c[steps.row]))
    return replace(lives, steps=steps, stresses=shifted(lives.stresses, rise_c))


def _notes(evaluation: Evaluation, at_mean: bool) -> list[str]:
    progress = evaluation.progress
    statuses = [unit.status for unit in progress.units]
    notes = ["it is still running, so these are its results so far"] * progress.running
    if suspected := statuses.count("suspected"):
        notes.append(f"{count(suspected, 'suspected failure')} counted; `exclude` clears one")
    if excluded := statuses.count("excluded"):
        notes.append(f"{count(excluded, 'excluded unit')} censored at the time of failure")
    if at_mean:
        notes.append("it cycles, and is fitted at its mean temperature; for fatigue, pass --cycles")
    return notes
