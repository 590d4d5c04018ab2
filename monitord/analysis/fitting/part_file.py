"""A fit as a part file, which the daemon's estimates can rest on."""

import glob
import math
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import tomli_w

from monitord.analysis.fitting.distributions import STANDARDS
from monitord.analysis.fitting.model import Condition, Fit
from monitord.analysis.fitting.terms import (
    ACTIVATION,
    HUMIDITY_SQUARED,
    Term,
    stresses_of,
    term_values,
)
from monitord.analysis.lives.lives import mean_stresses, tested_ranges
from monitord.base.errors import InputError
from monitord.base.text import printable
from monitord.base.toml_files import load_toml
from monitord.life.criteria import Criteria
from monitord.life.part import MEASURED_STRESSES, Mechanism, Part
from monitord.readings.samples import Array

_RANGE = "range_c:log"
_LIST_OF_NUMBERS = re.compile(r"\[\n((?: *[-+.e\d]+,\n)+) *]")
_ROOM_C = 25.0  # the reference of a model that temperature has no part in
# The terms that have a key of their own: the key, its sign, and its largest value.
_KEYS = {
    ACTIVATION: ("activation_ev", 1, 5),
    HUMIDITY_SQUARED: ("humidity_coefficient", -1, 0.01),
    _RANGE: ("exponent", -1, math.inf),
}


def load_part(path: str | Path) -> Part:
    return load_toml(Path(path), Part)


def save_part(part: Part, path: str | Path) -> None:
    """Replaces the file in one step, since a running daemon may read it at any moment."""
    _require_nothing_lost(Path(path), part)
    text = _LIST_OF_NUMBERS.sub(
        _on_one_line, tomli_w.dumps(_without_unset(msgspec.to_builtins(part)))
    )
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(target)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None


def _without_unset(document: dict[str, Any]) -> dict[str, Any]:
    if "random" in document:
        given = {key: value for key, value in document["random"].items() if value is not None}
        return document | {"random": given}
    return document


def _require_nothing_lost(path: Path, part: Part) -> None:
    """An earlier fit of the same kind may be replaced, but not what someone added to it."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return
    remedy = "save under another name, and copy the fitted tables over"
    try:
        old = load_part(path) if path.is_file() else None
    except InputError:
        old = None
    if old is None:
        raise InputError(f"{path} exists and is no part file; choose another name")
    if old.basis != part.basis:
        raise InputError(f"{path} holds a part whose basis is {old.basis}; {remedy}")
    lost = [
        *(f"[[wearout]] {m.name}" for m in old.wearout if m.name not in _names(part.wearout)),
        *(f"[[cycling]] {m.name}" for m in old.cycling if m.name not in _names(part.cycling)),
        *(["[random]"] if old.random and not part.random else []),
        *(["[failure]"] if old.failure != part.failure == Criteria() else []),
    ]
    if lost:
        raise InputError(f"{path} also holds {', '.join(lost)}, which would be lost; {remedy}")


def _names(mechanisms: Sequence[Mechanism]) -> list[str]:
    return [mechanism.name for mechanism in mechanisms]


def _on_one_line(numbers: re.Match[str]) -> str:
    """So that a matrix reads as one."""
    return f"[{' '.join(numbers[1].split()).rstrip(',')}]"


def to_part(
    fit: Fit, name: str, use: Condition, match: Sequence[str] = (), ages: str = "always"
) -> Part:
    """The fit as a part. A stress that the daemon cannot measure is fixed at its `use` value."""
    cycling = fit.lives.unit == "cycles"
    measured = ("range_c",) if cycling else MEASURED_STRESSES
    stresses = stresses_of(fit.terms)
    if loose := [stress for stress in stresses if stress not in (*measured, *use)]:
        hint = ", or pass --cycles if the lives are cycles" if "range_c" in loose else ""
        if not cycling and any((loose[0], "arrhenius") in term.factors for term in fit.terms):
            hint = f". If it is the unit's temperature, fit it as {ACTIVATION}, with --column"
        raise InputError(
            f"no part is saved: the daemon cannot apply {' or '.join(loose)} to this mechanism\n"
            f"Fix it at its value in service, as in --use {loose[0]}=VALUE{hint}."
        )
    fixed = {stress: use[stress] for stress in stresses if stress not in measured}
    telling = fit.lives.failed if fit.lives.failures else ~fit.lives.failed
    means = mean_stresses(fit.lives, [s for s in stresses if s in measured], telling)
    reference = {stress: float(f"{mean:.4g}") for stress, mean in means.items()}
    mechanism = _mechanism(fit, reference, fixed)
    tested = tested_ranges(fit.lives)
    mechanism |= {f"tested_{stress}": tested[stress] for stress in measured if stress in tested}
    document: dict[str, Any] = {
        "name": name,
        "basis": "fitted",
        "source": _source(fit, fixed),
        "match": match or [glob.escape(number) for number in fit.lives.part_numbers] or ["*"],
    }
    if cycling:
        document["cycling"] = [_as_cycling(mechanism)]
    else:
        unmodelled = {"temperature_c": _ROOM_C, "activation_ev": 0.0}
        document["wearout"] = [{"name": "wear-out", "ages": ages} | unmodelled | mechanism]
        if "temperature_c" in use and ACTIVATION in (term.text for term in fit.terms):
            at_use = {**reference, **use}
            document["use"] = {
                "temperature_c": use["temperature_c"],
                "activation_ev": _apparent_activation_ev(fit, at_use),
            }
    try:
        return msgspec.convert(document, Part)
    except msgspec.ValidationError as error:
        raise InputError(f"no part is saved: the fit is beyond a part's limits: {error}") from None


def _mechanism(fit: Fit, reference: Condition, fixed: Condition) -> dict[str, Any]:
    """The median at the reference, the coefficients, and the covariance of them all."""
    at = {**reference, **fixed}
    to_median = fit.sigma * STANDARDS[fit.distribution].quantile(0.5)
    keys: dict[str, Any] = {
        "distribution": fit.distribution,
        f"median_{fit.lives.unit}": fit.life(0.5, at).estimate,
        **reference,
    }
    # Each of the part's parameters, as its slopes in the fit's.
    slopes = {"log_median": np.concatenate([[1], term_values(fit.terms, at, 1)[:, 0], [to_median]])}
    if fit.distribution != "exponential":
        keys |= (
            {"sigma": fit.sigma} if fit.distribution == "lognormal" else {"shape": 1 / fit.sigma}
        )
        slopes["log_sigma"] = np.eye(len(fit.parameters))[-1]
    for text, slope in _measured_terms(fit, fixed).items():
        value = float(slope @ fit.parameters)
        key, sign, largest = _KEYS.get(text, ("", 0, -1))
        if 0 <= sign * value <= largest:
            keys[key], slopes[key] = sign * value, sign * slope
        else:
            keys.setdefault("terms", {})[text], slopes[text] = value, slope
    jacobian = np.array(list(slopes.values()))
    matrix = jacobian @ fit.covariance @ jacobian.T
    keys["covariance"] = {"parameters": list(slopes), "matrix": ((matrix + matrix.T) / 2).tolist()}
    return keys


def _measured_terms(fit: Fit, fixed: Condition) -> dict[str, Array]:
    """What is left of the terms once the fixed stresses are numbers, each as a sum of the fit's."""
    slopes: dict[str, Array] = defaultdict(lambda: np.zeros(len(fit.parameters)))
    for index, term in enumerate(fit.terms, 1):
        known = Term(tuple(factor for factor in term.factors if factor[0] in fixed))
        rest = Term(tuple(factor for factor in term.factors if factor[0] not in fixed))
        if rest.factors:
            slopes[rest.text][index] = term_values([known], fixed, 1).item() if known.factors else 1
    return slopes


def _as_cycling(mechanism: dict[str, Any]) -> dict[str, Any]:
    if "terms" in mechanism or "exponent" not in mechanism:
        raise InputError(
            f"no part is saved: a cycling mechanism needs the term {_RANGE}, with life that "
            "falls as the range grows, and no other transform of range_c"
        )
    return {"name": "fatigue"} | mechanism


def _apparent_activation_ev(fit: Fit, at: Condition) -> float:
    """The slope of ln life against 1/kT at a condition: Ea itself, unless terms interact."""
    cooler = {**at, "temperature_c": at["temperature_c"] - 0.01}
    terms = [*fit.terms, Term((("temperature_c", "arrhenius"),))]
    rise = (term_values(terms, cooler, 1) - term_values(terms, at, 1))[:, 0]
    return round(min(max(float(rise[:-1] @ fit.parameters[1:-1] / rise[-1]), 0), 5), 6)


def _source(fit: Fit, fixed: Condition) -> str:
    lives = fit.lives
    clauses = [
        f"{lives.source or 'life data'}: {lives.summary}, fitted by {fit.method}",
        *(f"{stress} fixed at {value:g}" for stress, value in fixed.items()),
        *(f"{t.text} assumed to be {t.assumed:g}" for t in fit.terms if t.assumed is not None),
    ]
    return printable("; ".join(clauses))


def scope_text(part: Part, *, matched: bool) -> str:
    """`matched` is whether a user chose it."""
    unchosen = part.match == ("*",) and not matched
    return "every part number; narrow that with --match" if unchosen else ", ".join(part.match)


def saved_remarks(fit: Fit, part: Part, path: Path, *, matched: bool) -> list[str]:
    """What a saved part covers, and what it lacks."""
    remarks = [
        f"Saved {path}, for {scope_text(part, matched=matched)}.",
        "It holds this one mechanism, and no random failure rate; add any others by hand.",
    ]
    if part.wearout and "temperature_c" not in stresses_of(fit.terms):
        remarks.append(
            "It has no term in temperature_c, so it gives this life at every temperature. Fit one "
            "with --stress temperature_c:arrhenius, or state it, as in temperature_c:arrhenius=0.7."
        )
    return remarks
