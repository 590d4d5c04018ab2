"""A parameter that is measured on a bench, and the limits that the plan gives it."""

import math
from typing import Annotated, Literal

from msgspec import Meta, Struct

from monitord.base.values import Positive
from monitord.tables.measures import squeeze, words

ReadPoints = tuple[Annotated[float, Meta(ge=0, le=1e6)], ...]

# The units that the end of a name can state, as in "sensitivity_dbm".
_ENDINGS = {
    squeeze(unit): unit
    for unit in ("dBm", "dB", "mA", "mW", "µW", "V", "mV", "nm", "ps", "°C", "%")
}
_RESERVED = ("serial", "hours", "leg", "parameter", "value", "unit", "status", "cause")
_PLACES = 9  # 2.2 − 1.2 is just over 1 in binary, and must pass a limit of 1


class Parameter(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """A value on a limit passes. A change is from the unit's own reading at 0 h."""

    name: str
    unit: str | None = None
    min: float | None = None
    max: float | None = None
    change: Positive | None = None
    change_pct: Positive | None = None
    change_db: Positive | None = None
    direction: Literal["either", "up", "down"] = "either"  # of the change that fails
    read_points: ReadPoints = ()  # where they differ from the plan's

    def __post_init__(self) -> None:
        if not self.stem or self.stem in _RESERVED:
            raise ValueError(f"{self.name!r} cannot name a parameter; choose another name")
        if sum(map(bool, (self.change, self.change_pct, self.change_db))) > 1:
            raise ValueError("give only one of change, change_pct and change_db")
        if self.min is None and self.max is None and not self.allowed_change:
            raise ValueError(f"{self.name} has no limit; give min, max or an allowed change")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max")
        if self.direction != "either" and not self.allowed_change:
            raise ValueError("direction goes with change, change_pct or change_db")
        if self.change_db and not self.symbol:
            raise ValueError(
                'change_db needs the unit, such as unit = "dBm" or unit = "mW", to tell whether '
                "the values are in decibels already"
            )

    @property
    def symbol(self) -> str:
        """Its unit, or nothing if the plan states none."""
        *others, last = words(self.name) or [""]
        return self.unit or (_ENDINGS.get(last, "") if others else "")

    @property
    def stem(self) -> str:
        """Its name in lower case, without the unit."""
        return "_".join(words(self.name)).removesuffix("_" + "_".join(words(self.symbol)))

    @property
    def key(self) -> str:
        """What its readings are stored under. A new unit makes it another parameter."""
        return "_".join([self.stem, *words(self.symbol)])

    @property
    def title(self) -> str:
        is_plain = self.name != self.key and "_" not in self.name
        title = self.name if is_plain else self.stem.replace("_", " ")
        return title[0].upper() + title[1:]

    @property
    def allowed_change(self) -> float | None:
        return self.change or self.change_pct or self.change_db

    @property
    def change_unit(self) -> str:
        return "%" if self.change_pct else "dB" if self.change_db or self._in_db else self.symbol

    @property
    def _in_db(self) -> bool:
        return squeeze(self.symbol).startswith("db")

    def is_called(self, name: str) -> bool:
        return squeeze(name) in (squeeze(self.key), squeeze(self.stem))

    def change_between(self, start: float, value: float) -> float:
        """In `change_unit`. It is infinite where a ratio has no value, and so beyond any limit."""
        step = value - start
        if self._in_db:
            found = 100 * (10 ** min(step / 10, 300) - 1) if self.change_pct else step
        elif not step or not (self.change_pct or self.change_db):
            found = step
        elif self.change_pct:
            found = 100 * step / abs(start) if start else math.copysign(math.inf, step)
        elif start * value > 0:
            found = 10 * math.log10(value / start)
        else:
            found = math.copysign(math.inf, step)
        return round(found, _PLACES) if self.change_unit in ("%", "dB") else float(f"{found:.9g}")

    def adverse(self, change: float) -> float:
        """How far a change has gone in the direction that fails."""
        return {"either": abs(change), "up": change, "down": -change}[self.direction]

    def breach(self, start: float, value: float) -> str | None:
        """The limit that a reading breaks, in words."""
        if self.min is not None and value < self.min:
            return f"{self.title} is {self.text(value)}, below the minimum of {self.text(self.min)}"
        if self.max is not None and value > self.max:
            return f"{self.title} is {self.text(value)}, above the maximum of {self.text(self.max)}"
        change = self.change_between(start, value)
        if self.allowed_change and self.adverse(change) > self.allowed_change:
            moved = f"from {self.text(start)} to {self.text(value)}"
            return f"{self.title} went {moved}, by more than {self._allowed}"
        return None

    def text(self, value: float) -> str:
        return f"{value:.8g} {self.symbol}".rstrip()

    @property
    def limits(self) -> str:
        ends = ("at least", self.min), ("at most", self.max)
        parts = [f"{side} {self.text(limit)}" for side, limit in ends if limit is not None]
        if self.allowed_change:
            verb = {"either": "change", "up": "rise", "down": "fall"}[self.direction]
            parts.append(f"may {verb} by {self._allowed}")
        return "; ".join(parts)

    @property
    def _allowed(self) -> str:
        return f"{self.allowed_change:g} {self.change_unit}".rstrip()
