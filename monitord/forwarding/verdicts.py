"""A module's verdict as one series. Some stores keep no text in a field, so its words are tags."""

from msgspec import structs

from monitord.status.model import ModuleStatus
from monitord.timeseries.lines import Tags, body, series
from monitord.timeseries.schema import (
    CALLS_FOR_ACTION,
    LIFE_LEFT_FIELDS,
    NOT_RANKED,
    label_tags,
    pack_life,
    pack_rank,
)
from monitord.verdict.model import HORIZON_HOURS

LONGEST_TEXT = 2000


def verdict_line(module_tags: Tags, module: ModuleStatus) -> str:
    """New words start a new series, so a sound module's evidence stays on its host."""
    verdict = module.verdict
    tags = module_tags | label_tags(module.labels)
    tags |= {
        "action": verdict.action,
        "reason": verdict.reason[:LONGEST_TEXT],
        "cause": verdict.cause,
        "port": module.port or "",
        "placeholder": "true" * verdict.placeholder,
        "horizon_hours": f"{verdict.horizon_hours:g}" * (verdict.horizon_hours != HORIZON_HOURS),
    }
    fields = {"rank": pack_rank(verdict.action, verdict.risk)}
    if verdict.action in CALLS_FOR_ACTION:
        tags["evidence"] = "\n".join(verdict.evidence[1:])[:LONGEST_TEXT]
        tags |= {"lane": str(verdict.lane or ""), "quantity": verdict.quantity or ""}
        quantiles = structs.astuple(verdict.life_left_hours)
        for name, hours in zip(LIFE_LEFT_FIELDS, quantiles, strict=True):
            fields[name] = NOT_RANKED if hours is None else hours
    else:
        fields["life_left"] = pack_life(verdict.life_left_hours)
    return body(series("verdict", tags), fields)
