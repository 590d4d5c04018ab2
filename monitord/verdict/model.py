"""The one verdict of a module, and the one order in which every view lists modules."""

from typing import Literal, get_args

from msgspec import Struct

from monitord.life.estimate import Quantiles

Action = Literal["replace", "inspect", "watch", "ok", "unknown", "none"]
ACTIONS: tuple[Action, ...] = get_args(Action)  # the most urgent first
# The kind of evidence that a verdict rests on.
Cause = Literal[
    "failed",
    "suspected",
    "alarm",  # a transmitter is past the module's own alarm
    "limit",  # or past a limit of the part file, or an assumed one
    "drift",
    "stress",
    "peers",
    "switch",
    "received power",  # where the far end is unknown, or does not explain it
    "errors",  # likewise
    "fibre",
    "far end",
    "receiver",
    "environment",
    "sound",
    "no evidence",
    "out of service",
]
HORIZON_HOURS = 90 * 24.0


class Verdict(Struct, frozen=True, kw_only=True):
    """This is also a stored format: add fields with defaults, and change none."""

    action: Action = "unknown"
    reason: str = "It has no readings yet."  # one whole sentence
    evidence: tuple[str, ...] = ()  # whole sentences, the reason first
    risk: float | None = None  # the chance to fail or pass a limit within the horizon
    horizon_hours: float = HORIZON_HOURS
    life_left_hours: Quantiles = Quantiles()
    cause: str = "no evidence"  # a `Cause`; a later release may have more
    lane: int | None = None  # what the reason is about
    quantity: str | None = None
    placeholder: bool = False  # its life left rests on an assumed part, not on a measurement

    @property
    def clause(self) -> str:
        """The reason, as part of a longer sentence."""
        return f"{self.reason[:1].lower()}{self.reason[1:].removesuffix('.')}"

    @property
    def headline(self) -> str:
        """Such as "Replace: lane 3 needs 24 % more current than in March"."""
        title = {"ok": "OK", "none": "Out of service"}.get(self.action, self.action.capitalize())
        return f"{title}: {self.clause}"


def urgency(action: str, risk: float | None) -> tuple[int, float]:
    """Sort by this, and then by name."""
    rank = next((rank for rank, each in enumerate(ACTIONS) if each == action), len(ACTIONS))
    suspected = action == "inspect" and risk is None  # it may have failed already
    return rank, -1.0 if suspected else -(risk or 0.0)
