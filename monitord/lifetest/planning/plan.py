"""A life test's plan file: the units, the chamber's profile, the target and the criteria."""

import math
import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import tomli_w
from msgspec import Meta, Struct

from monitord.base.text import count, figure
from monitord.base.toml_files import parse_toml
from monitord.base.units import FIT_HOURS
from monitord.base.values import Celsius, ElectronVolts, Percent, Positive
from monitord.life.criteria import BASELINE_HOURS, Criteria
from monitord.life.damage import acceleration_from_use
from monitord.life.part import Use
from monitord.lifetest.planning.parameters import Parameter, ReadPoints
from monitord.readings.samples import Array

ADVISED_UNITS = 20
LONGEST_HOURS = 1e6

Hours = Annotated[float, Meta(gt=0, le=LONGEST_HOURS)]
Factor = Annotated[float, Meta(ge=1e-6, le=1e12)]

# For each kind of profile: the keys that it needs, and those that it may have.
_PROFILE_KEYS = {
    "steady": (("temperature_c",), ("humidity_pct",)),
    "cycling": (("low_c", "high_c", "dwell_minutes"), ("ramp_c_per_min",)),
    "stepped": (("step",), ("ramp_c_per_min", "repeat")),
}


class _PlanTable(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class Step(_PlanTable, frozen=True, kw_only=True):
    temperature_c: Celsius
    humidity_pct: Percent | None = None
    hours: Hours

    @property
    def condition(self) -> str:
        humidity = "" if self.humidity_pct is None else f" and {self.humidity_pct:g} % RH"
        return f"{self.temperature_c:g} °C{humidity}"


class Profile(_PlanTable, frozen=True, kw_only=True):
    """What the chamber's air is to do."""

    kind: Literal["steady", "cycling", "stepped"]
    temperature_c: Celsius | None = None
    humidity_pct: Percent | None = None
    low_c: Celsius | None = None
    high_c: Celsius | None = None
    dwell_minutes: Hours | None = None
    ramp_c_per_min: Annotated[float, Meta(ge=1e-3, le=1e4)] | None = None
    repeat: bool | None = None
    tolerance_c: Positive = 2.0
    tolerance_pct: Positive = 5.0
    settle_minutes: Annotated[float, Meta(ge=0, le=1e4)] = 30.0
    step: tuple[Step, ...] | None = None

    def __post_init__(self) -> None:
        needed, optional = _PROFILE_KEYS[self.kind]
        for key in (key for keys in _PROFILE_KEYS.values() for key in sum(keys, ())):
            given = getattr(self, key) not in (None, ())
            if key in needed and not given:
                raise ValueError(f"a {self.kind} profile needs {key!r}")
            if given and key not in needed + optional:
                takes = ", ".join(needed + optional)
                raise ValueError(f"{key!r} does not belong to a {self.kind} profile ({takes})")
        if (
            self.kind == "cycling"
            and (self.high_c or 0) - (self.low_c or 0) <= 2 * self.tolerance_c
        ):
            raise ValueError("high_c must be above low_c, by more than twice tolerance_c")

    @property
    def steps(self) -> tuple[Step, ...]:
        """Any kind of profile, as the conditions that the air dwells at in turn."""
        if self.step:
            return self.step
        if self.kind == "steady":
            level_c = self.temperature_c or 0.0
            return (Step(temperature_c=level_c, humidity_pct=self.humidity_pct, hours=math.inf),)
        hours = (self.dwell_minutes or 0) / 60
        return tuple(Step(temperature_c=c or 0.0, hours=hours) for c in (self.low_c, self.high_c))

    @property
    def repeats(self) -> bool:
        return self.kind == "cycling" or (bool(self.repeat) and len(self.steps) > 1)

    @property
    def first_steps(self) -> tuple[Step, ...]:
        """Where the air may begin."""
        return self.steps[: 2 if self.kind == "cycling" else 1]

    def is_at(self, step: Step, temperature_c: float, humidity_pct: float) -> bool:
        """A sensor without humidity is judged on temperature alone."""
        off_pct = 0.0 if step.humidity_pct is None else abs(humidity_pct - step.humidity_pct)
        near = abs(temperature_c - step.temperature_c) <= self.tolerance_c
        return near and not off_pct > self.tolerance_pct

    def after(self, index: int) -> int | None:
        """The step that follows one. The last holds, unless the profile repeats."""
        if index + 1 < len(self.steps):
            return index + 1
        return 0 if self.repeats else None

    def ramp_hours(self, start: Step, end: Step) -> float:
        """0 if the plan sets no rate."""
        return abs(end.temperature_c - start.temperature_c) / (self.ramp_c_per_min or math.inf) / 60

    @property
    def in_words(self) -> str:
        steps = self.steps
        if self.kind == "steady":
            words = f"steady at {steps[0].condition}"
        elif self.kind == "cycling":
            words = (
                f"cycling from {self.low_c:g} to {self.high_c:g} °C, "
                f"with dwells of {self.dwell_minutes:g} min"
            )
        else:
            listed = "; ".join(f"{figure(s.hours, 4)} h at {s.condition}" for s in steps[:6])
            words = f"{count(len(steps), 'step')}{', repeated' * self.repeats} ({listed}"
            words += "; …)" if steps[6:] else ")"
        if self.ramp_c_per_min:
            words += f", ramps of {self.ramp_c_per_min:g} °C/min"
        humid = any(step.humidity_pct is not None for step in steps)
        return (
            f"{words}, within ±{self.tolerance_c:g} °C" + humid * f" and ±{self.tolerance_pct:g} %"
        )


class UseCondition(_PlanTable, frozen=True, kw_only=True):
    """The unit's own condition in service, and how life changes on the way there."""

    temperature_c: Celsius
    activation_ev: ElectronVolts
    humidity_pct: Percent | None = None
    humidity_coefficient: Annotated[float, Meta(ge=0, le=0.01)] | None = None

    def __post_init__(self) -> None:
        if (self.humidity_pct is None) != (self.humidity_coefficient is None):
            raise ValueError("humidity_pct and humidity_coefficient go together: give both or none")

    def acceleration(self, temperature_c: Array, humidity_pct: Array) -> Array:
        """Arrhenius, with IEC 62005-2's exp(η·RH²). Unknown humidity earns no acceleration."""
        use = Use(temperature_c=self.temperature_c, activation_ev=self.activation_ev)
        wetter = np.nan_to_num(humidity_pct**2 - (self.humidity_pct or 0) ** 2)
        by_humidity = np.exp((self.humidity_coefficient or 0) * wetter)
        return np.asarray(acceleration_from_use(use, temperature_c) * by_humidity)

    @property
    def condition(self) -> str:
        return Step(
            temperature_c=self.temperature_c, humidity_pct=self.humidity_pct, hours=1
        ).condition


class Membership(_PlanTable, frozen=True, kw_only=True):
    """The qualification that a test is a leg of. Its target is for the pooled bounds."""

    name: str
    leg: str | None = None
    target_mttf_hours: Annotated[float, Meta(gt=0, le=1e15)] | None = None
    target_fit: Annotated[float, Meta(ge=1e-6)] | None = None

    def __post_init__(self) -> None:
        check_name(self.name)
        if self.target_mttf_hours and self.target_fit:
            raise ValueError("give target_mttf_hours or target_fit, not both")

    @property
    def target_hours(self) -> float | None:
        return FIT_HOURS / self.target_fit if self.target_fit else self.target_mttf_hours


class Plan(_PlanTable, frozen=True, kw_only=True):
    """Without `use` or `acceleration`, and without `failure`, the part file's apply."""

    name: str
    chamber: str | None = None  # a sensor's name
    units: tuple[str, ...] = ()  # serials or ports, as globs; none means all in the chamber
    samples: Annotated[int, Meta(ge=1)] | None = None  # how many units the plan counts on
    duration_hours: Hours
    powered: bool = True
    confidence: Annotated[float, Meta(ge=0.5, lt=1)] = 0.9
    target_mttf_hours: Annotated[float, Meta(gt=0, le=1e15)] | None = None
    target_fit: Annotated[float, Meta(ge=1e-6)] | None = None
    acceleration: Factor | None = None
    baseline_hours: Annotated[float, Meta(gt=0, le=BASELINE_HOURS)] = 1.0
    use: UseCondition | None = None
    profile: Profile
    failure: Criteria | None = None
    failures_allowed: Annotated[int, Meta(ge=0)] | None = None
    parameter: tuple[Parameter, ...] = ()
    read_points: ReadPoints = ()
    qualification: Membership | None = None
    polled: bool = True  # false: there are only read-points, and the next four say the rest
    vendor: str = ""
    part_number: str = ""
    rise_c: Annotated[float, Meta(ge=0, le=200)] = 0.0
    simulated: bool = False

    def __post_init__(self) -> None:
        check_name(self.name)
        if self.target_mttf_hours and self.target_fit:
            raise ValueError("give target_mttf_hours or target_fit, not both")
        if self.use and self.acceleration:
            raise ValueError("give acceleration or a [use] table, not both")
        if self.polled and not self.powered and not self.chamber:
            raise ValueError("a storage test needs a chamber: nothing else sees unpowered units")
        if len({each.stem for each in self.parameter}) < len(self.parameter):
            raise ValueError("two parameters have the same name; rename one")
        if not self.polled and not self.parameter:
            raise ValueError("a test with polled = false needs a [[parameter]] to judge units by")
        of_bench = "vendor", "part_number", "rise_c", "simulated"
        for key in of_bench if self.polled else ("chamber", "failure"):
            if getattr(self, key):
                raise ValueError(f"{key!r} goes with polled = {str(not self.polled).lower()}")
        if self.rise_c and not self.powered:
            raise ValueError("a unit in storage has no rise_c")

    @property
    def states_result(self) -> bool:
        """Whether it is to pass or fail, and not only to show an MTTF."""
        return bool(self.parameter) or self.failures_allowed is not None

    @property
    def whole(self) -> str | None:
        """The name of the qualification that it is a leg of."""
        return self.qualification.name if self.qualification else None

    @property
    def leg(self) -> str:
        return (self.qualification.leg if self.qualification else None) or self.name

    @property
    def target_hours(self) -> float | None:
        """The MTTF to show, at the use condition."""
        return FIT_HOURS / self.target_fit if self.target_fit else self.target_mttf_hours


def check_name(name: str) -> str:
    """A test's name also names its report's files."""
    unaccented = "".join(char for char in name if not unicodedata.category(char).startswith("M"))
    if not re.fullmatch(r"\w[\w .+-]{0,63}", unaccented) or name != name.strip():
        raise ValueError(
            f"{name!r} cannot name a test; use up to 64 letters, digits, spaces and . _ + -"
        )
    return name


def write_plan(path: Path, table: dict[str, Any]) -> None:
    """Raises InputError, and writes nothing, if `test start` would refuse the file."""
    text = re.sub(r"(?<== )(-?\d+)\.0\b(?=,| }|$)", r"\1", tomli_w.dumps(table), flags=re.MULTILINE)
    parse_toml(text, Plan, "the plan")
    path.write_text(
        f"# A life test. Edit it as needed, then run 'monitord test start'.\n{text}", "utf-8"
    )


def few_units(units: int) -> str | None:
    if units >= ADVISED_UNITS:
        return None
    return f"Only {count(units, 'unit')}: at least {ADVISED_UNITS} are advised."


def criteria_in_words(criteria: Criteria) -> str:
    limits = {
        "bias below {:g} mA": criteria.bias_min_ma,
        "bias above {:g} mA": criteria.bias_max_ma,
        "transmit power below {:g} mW": criteria.tx_power_min_mw,
        "transmit power above {:g} mW": criteria.tx_power_max_mw,
        "bias changed by {:g} %": criteria.bias_change_pct,
        "transmit power changed by {:g} dB": criteria.tx_power_change_db,
    }
    tests = ["a transmitter fault"] * criteria.tx_fault + ["a dark laser (suspected)"]
    tests += [words.format(limit) for words, limit in limits.items() if limit]
    seconds = f" and {criteria.persist_s:g} s" if criteria.persist_s else ""
    return f"{'; '.join(tests)}. Each must last {count(criteria.persist_polls, 'poll')}{seconds}."
