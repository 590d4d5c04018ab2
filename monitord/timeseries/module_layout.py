"""The order of the numbers in a module's packed series. Another order needs another measurement."""

import json
from collections.abc import Sequence
from functools import cache

from monitord.timeseries.engine import Row
from monitord.timeseries.lines import Fields, Tags, original_text
from monitord.timeseries.packing import Packed, decode, packed_body
from monitord.timeseries.schema import VERDICT_FIELDS

TOTALS = (
    *("state", "device_hours", "equivalent_hours", "doubtful_hours", "expected_failures"),
    *("first_seen_s", "last_seen_s", "failed_s", "life_left_hours", "next_year_failures"),
)
ESTIMATE = (
    *("failure_rate_fit", "random_rate_fit", "temperature_c", "acceleration_factor"),
    *("remaining_p05_hours", "remaining_p50_hours", "remaining_p95_hours"),
)
DAMAGE = ("own", "whole", "per_hour")
LAW_TAGS = ("mechanism", "distribution", "scale")


def module_body(
    tags: Tags,
    verdict: Fields,
    totals: Fields,
    estimate: Fields,
    damage: Sequence[tuple[Tags, Fields]],
) -> str:
    laws = json.dumps([[law[n] for n in LAW_TAGS] for law, _ in damage], separators=(",", ":"))
    groups = [(verdict, VERDICT_FIELDS), (totals, TOTALS), (estimate, ESTIMATE)]
    groups += [(fields, DAMAGE) for _, fields in damage]
    numbers = (fields.get(name) for fields, names in groups for name in names)
    return packed_body("module", tags | {"mechanisms": laws}, numbers)


def rank_of(module: Packed) -> float | None:
    """None unless it holds a verdict."""
    return decode(module.codes[0])


def module_rows(module: Packed) -> dict[str, list[Row]]:
    """What plain series would give, by measurement."""
    numbers = iter(module.numbers())

    def row(tags: Tags, names: Sequence[str]) -> Row:
        named = zip(names, numbers, strict=False)
        return Row(tags, {name: value for name, value in named if value is not None})

    verdict, totals, estimate = (row(module.tags, n) for n in (VERDICT_FIELDS, TOTALS, ESTIMATE))
    totals.values["failure_rate_fit"] = estimate.values.get("failure_rate_fit", 0.0)
    return {
        "verdict": [verdict] if verdict.values else [],
        "module_totals": [totals],
        "estimate": [estimate],
        "damage": [row(law, DAMAGE) for law in _laws(module.tags["mechanisms"])],
    }


@cache
def _laws(text: str) -> list[Tags]:
    return [dict(zip(LAW_TAGS, law, strict=True)) for law in json.loads(original_text(text))]
