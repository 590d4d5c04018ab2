"""A module's verdict for the store. Some stores keep no text in fields, so its words are tags."""

from msgspec import structs

from monitord.status.model import ModuleStatus
from monitord.timeseries.lines import Fields, Tags
from monitord.timeseries.schema import (
    CALLS_FOR_ACTION,
    LIFE_LEFT_FIELDS,
    NOT_RANKED,
    pack_rank,
)
from monitord.verdict.model import HORIZON_HOURS

LONGEST_TEXT = 2000


def verdict_series(module: ModuleStatus) -> tuple[Tags, Fields]:
    """New words start a new series, so a sound module's evidence stays on its host."""
    verdict = module.verdict
    tags = {
        "action": verdict.action,
        "reason": verdict.reason[:LONGEST_TEXT],
        "cause": verdict.cause,
        "port": module.port or "",
        "placeholder": "true" * verdict.placeholder,
        "horizon_hours": f"{verdict.horizon_hours:g}" * (verdict.horizon_hours != HORIZON_HOURS),
    }
    if verdict.action in CALLS_FOR_ACTION:
        tags["evidence"] = "\n".join(verdict.evidence[1:])[:LONGEST_TEXT]
        tags |= {"lane": str(verdict.lane or ""), "quantity": verdict.quantity or ""}
    fields = {"rank": pack_rank(verdict.action, verdict.risk)}
    for name, hours in zip(LIFE_LEFT_FIELDS, structs.astuple(verdict.life_left_hours), strict=True):
        fields[name] = NOT_RANKED if hours is None else hours
    return tags, fields
