"""What hosts and readers agree on. docs/time-series.md describes every series."""

import math
from collections.abc import Mapping
from enum import IntEnum

from monitord.verdict.model import ACTIONS, Action

PREFIX = "monitord_"
PART_TAGS = ("vendor", "part_number")
MODULE_TAGS = (*PART_TAGS, "serial", "apart")

# These count only modules in service, and so say nothing once their host is retired.
SERVICE_FIELDS = ("in_service", "failure_rate_fit", "next_year_failures")
# Each is the sum of the same field over a host's modules.
PART_FIELDS = (
    "modules",
    "device_hours",
    "equivalent_hours",
    "failures",
    "suspected_failures",
    "doubtful_hours",
    "unexplained_removals",
    "expected_failures",
    *SERVICE_FIELDS,
)
LOT_FIELDS = ("equivalent_hours", "failures")

NOT_RANKED = -1.0  # as life_left_hours: it is not in service, or its life has no end in sight

LABEL_PREFIX = "label_"
# The modules with these verdicts are few, so each has plain series, and all its evidence.
CALLS_FOR_ACTION = ("replace", "inspect", "watch")
LIFE_LEFT_FIELDS = ("life_left_p05_hours", "life_left_p50_hours", "life_left_p95_hours")
VERDICT_FIELDS = ("rank", *LIFE_LEFT_FIELDS)
RANKS_PER_ACTION = 1000


def label_tags(labels: Mapping[str, str]) -> dict[str, str]:
    return {LABEL_PREFIX + name: value for name, value in labels.items()}


def pack_rank(action: Action, risk: float | None) -> float:
    """One number that sorts as `urgency` does. A logarithm keeps the digits of a tiny risk."""
    unknown = RANKS_PER_ACTION - 1
    within = unknown if risk is None else abs(math.log10(min(risk, 1))) if risk > 0 else unknown - 1
    return ACTIONS.index(action) * RANKS_PER_ACTION + within


def risk_of_rank(rank: float) -> float | None:
    within = rank % RANKS_PER_ACTION
    return None if within == RANKS_PER_ACTION - 1 else float(f"{10**-within:.8g}")


class FailureCode(IntEnum):
    """Whether a module has failed, by its whole record on a host."""

    NONE = 0
    SUSPECTED = 1
    FAILED = 2
    EXCLUDED = 3


# For one module each of these is 0 or 1. They share a field, as every field is a series to read.
FLAGS = ("modules", "in_service", "failures", "suspected_failures", "unexplained_removals")


def pack_state(fields: Mapping[str, float], outcome: FailureCode) -> int:
    return outcome << len(FLAGS) | sum(bool(fields[name]) << n for n, name in enumerate(FLAGS))


def unpack_state(state: int) -> dict[str, float]:
    return {name: state >> n & 1 for n, name in enumerate(FLAGS)} | {"outcome": state >> len(FLAGS)}
