"""The one verdict of a module, and the one order in which every view lists modules."""

from typing import Literal, get_args

from msgspec import Struct

from monitord.life.estimate import Quantiles

Action = Literal["replace", "inspect", "watch", "ok", "unknown", "none"]
ACTIONS: tuple[Action, ...] = get_args(Action)  # the most urgent first
HORIZON_HOURS = 90 * 24.0


class Verdict(Struct, frozen=True, kw_only=True):
    """This is also a stored format: add fields with defaults, and change none."""

    action: Action = "unknown"
    reason: str = "It has no readings yet."  # one whole sentence
    evidence: tuple[str, ...] = ()  # whole sentences, the reason first
    risk: float | None = None  # the chance to fail or pass a limit within the horizon
    horizon_hours: float = HORIZON_HOURS
    life_left_hours: Quantiles = Quantiles()
    # What kind of evidence the reason is, such as "failed", "alarm", "drift" or "received power".
    cause: str = ""
    lane: int | None = None  # what the reason is about
    quantity: str | None = None
    placeholder: bool = False  # its life left rests on an assumed part, not on a measurement

    @property
    def headline(self) -> str:
        """Such as "Replace: lane 3 needs 24 % more current than in March"."""
        title = {"ok": "OK", "none": "Out of service"}.get(self.action, self.action.capitalize())
        return f"{title}: {self.reason[:1].lower()}{self.reason[1:].removesuffix('.')}"


def urgency(action: str, risk: float | None) -> tuple[int, float]:
    """Sort by this, and then by name."""
    rank = next((rank for rank, each in enumerate(ACTIONS) if each == action), len(ACTIONS))
    return rank, -(risk or 0.0)
