"""How every view writes a verdict's figures."""

from collections.abc import Mapping

from monitord.base.text import FARTHEST_YEARS, UNKNOWN, count, life_left
from monitord.status.model import ModuleStatus
from monitord.store.health import SwitchHealth
from monitord.verdict.model import Verdict

PLACEHOLDER_YEARS = 10  # the most that an assumed part is allowed to promise
ACTION_TITLES = {
    "replace": "Replace",
    "inspect": "Inspect",
    "watch": "Watch",
    "ok": "OK",
    "unknown": "Unknown",
    "none": "Out of service",
}


def tally_words(counts: Mapping[str, int]) -> str:
    """Such as "2 to replace, 1 to inspect, 0 to watch; 9 OK"."""
    urgent = ", ".join(f"{counts[each]:,} to {each}" for each in ("replace", "inspect", "watch"))
    others = {"ok": "OK", "unknown": "unknown", "none": "out of service"}
    rest = ", ".join(f"{counts[each]:,} {words}" for each, words in others.items() if counts[each])
    return f"{urgent}; {rest}" if rest else urgent


def life_left_parts(verdict: Verdict) -> tuple[str, str]:
    """The median, and its 90 % interval, which may be empty."""
    if verdict.cause == "suspected":
        return "in doubt", ""
    left = verdict.life_left_hours
    farthest_years = PLACEHOLDER_YEARS if verdict.placeholder else FARTHEST_YEARS
    return life_left(left.p05, left.p50, left.p95, farthest_years)


def life_left_words(verdict: Verdict) -> str:
    median, interval = life_left_parts(verdict)
    return f"{median} (90 % interval: {interval})" if interval else median


def risk_text(risk: float | None) -> str:
    """Whole percents, since the risk is known no better."""
    if risk is None:
        return UNKNOWN
    if risk < 0.01:
        return "< 1 %"
    return "> 99 %" if 0.99 < risk < 1 else f"{100 * risk:.0f} %"


def horizon_text(verdict: Verdict) -> str:
    return count(float(verdict.horizon_hours) / 24, "day")


def switch_state(switch: SwitchHealth) -> str:
    if switch.error:
        return "not answering"
    return "not polled yet" if switch.answered_ms is None else "answering"


def has_failed(module: ModuleStatus) -> bool:
    """Then its modelled share of life used, and its failure rate, say nothing of it any more."""
    return module.failure is not None and module.failure.status == "failed"
