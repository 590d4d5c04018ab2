"""Lives from the stored history of a part number in the field."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from monitord.analysis.lives.lives import Lives, Steps, make_lives
from monitord.base.errors import InputError, suggestion
from monitord.base.text import count
from monitord.life.damage import LEAST_AGEING_STATE
from monitord.life.estimate import PriorLife
from monitord.readings.names import Spellings, folded, population_key
from monitord.readings.samples import Array
from monitord.settings.configuration import Setup
from monitord.status.assessment import Assessment
from monitord.store.database import Database
from monitord.store.enrolments import all_enrolments
from monitord.store.records import read_records
from monitord.store.subjects import Subject, all_subjects
from monitord.stress import ledger
from monitord.stress.history import History


@dataclass(frozen=True)
class _Life:
    """One module's ledger up to its failure."""

    failed: bool
    entry: float
    spent: Array  # hours or cycles at each of the stresses, with its earlier life
    stresses: dict[str, Array]


def field_lives(setup: Setup, part_number: str, ages: str, *, cycles: bool = False) -> Lives:
    """Every module of a part, with the hours in which it `ages`, or with its cycles."""
    lives: list[_Life] = []
    remarks: Counter[str] = Counter()
    with Database(setup.state) as database, database.reading():
        subjects, parts = _members(all_subjects(database, "module"), part_number), setup.parts()
        tested = {each.subject for each in all_enrolments(database)}
        for record in read_records(database, subjects):
            assessment = Assessment(record, parts, setup.settings)
            prior, failure = assessment.circumstances.prior or PriorLife(), assessment.failure
            if record.subject.id in tested:
                remarks["left out, for having been in a life test"] += 1
            elif prior.consumed_life and not prior.hours:
                remarks["left out, for an earlier life that is not stated in hours"] += 1
            elif (life := _life(assessment, prior, ages, cycles)) is None:
                remarks["left out, for having no time in service"] += 1
            else:
                lives.append(life)
                if failure and failure.status == "suspected":
                    remarks["only suspected, so not counted as failed; `fail` confirms one"] += 1
    notes = [f"{count(number, 'module')} {remark}" for remark, number in remarks.items()]
    if not lives:
        raise InputError(f"{part_number}: no module can be fitted: {'; '.join(notes)}")
    key = subjects[0].key
    return replace(
        _stack(lives, notes),
        unit="cycles" if cycles else "hours",
        source=f"{'simulated ' * subjects[0].simulated}field history of {key.part_number}",
        part_numbers=(key.part_number,),
    )


def _members(subjects: list[Subject], wanted: str) -> list[Subject]:
    """One vendor's modules, named PART or VENDOR/PART. Simulated ones never join real ones."""

    named = [each for each in subjects if each.key.part_number]
    spellings = Spellings(Counter(each.key[:2] for each in named))
    # A part number may itself have a slash.
    meant = {
        population_key(wanted[:at], wanted[at + 1 :]) for at, c in enumerate(wanted) if c == "/"
    }
    members = [
        each
        for each in named
        if folded(wanted) == folded(each.key.part_number) or spellings.key(*each.key[:2]) in meant
    ]
    if not members:
        known = {each.key.part_number for each in named}
        remedy = suggestion(wanted, known) if known else "no stored module has a part number"
        raise InputError(f"no module has the part number {wanted!r}; {remedy}")
    if (
        len(names := sorted({"/".join(spellings.name(spellings.key(*s.key[:2]))) for s in members}))
        > 1
    ):
        raise InputError(f"several vendors make {wanted}; name one: {', '.join(map(repr, names))}")
    return [each for each in members if not each.simulated] or members


def _life(assessment: Assessment, prior: PriorLife, ages: str, cycles: bool) -> _Life | None:
    history = assessment.history_before(assessment.end_ms)
    if history is None:
        return None
    observed, stresses = _ledger(history, ages, cycles)
    if not observed.sum():
        return None
    # As in the estimates, unobserved and earlier hours are taken to be like the observed ones.
    per_hour = observed / history.whole.observed_hours
    spent, earlier = observed + per_hour * history.unobserved_hours, per_hour * (prior.hours or 0)
    if prior.temperature_c is None or cycles:
        spent = spent + earlier
    else:
        spent = np.append(spent, earlier)
        stresses = {name: np.tile(values, 2) for name, values in stresses.items()}
        stresses["temperature_c"][len(earlier) :] = prior.temperature_c
    failed = assessment.failure is not None and assessment.failure.status == "failed"
    return _Life(failed, float(earlier.sum()), spent, stresses)


def _ledger(history: History, ages: str, cycles: bool) -> tuple[Array, dict[str, Array]]:
    """With like cells of different months merged, so that long histories stay small."""
    if cycles:
        counted = ledger.read_cycles([ledger.pack_cycles(history.whole.cycles)])
        return counted.count, {"range_c": counted.range_c}
    cells = ledger.read_cells([ledger.pack_cells(history.whole.cells)])
    ageing = cells.state >= LEAST_AGEING_STATE[ages]
    stresses = {"temperature_c": cells.temperature_c, "humidity_pct": cells.humidity_pct}
    return cells.hours[ageing], {name: values[ageing] for name, values in stresses.items()}


def _stack(lives: list[_Life], notes: list[str]) -> Lives:
    row = np.repeat(np.arange(len(lives)), [len(life.spent) for life in lives])
    spent = np.concatenate([life.spent for life in lives])
    stresses = {n: np.concatenate([life.stresses[n] for life in lives]) for n in lives[0].stresses}
    if np.isnan(stresses.get("humidity_pct", 0)).any():
        del stresses["humidity_pct"]
        notes.append("humidity was not measured throughout, so it cannot be a stress")
    totals = np.bincount(row, spent).astype(np.float64)
    steps = Steps(row, spent / totals[row], stresses)
    means = {name: np.bincount(row, steps.hours * values) for name, values in stresses.items()}
    failed, entry = [life.failed for life in lives], [life.entry for life in lives]
    whole = make_lives(totals, failed, means, entry_hours=entry)
    return replace(whole, steps=steps, notes=tuple(notes))
