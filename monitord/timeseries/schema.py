"""What hosts and readers agree on. docs/time-series.md describes every series."""

from collections.abc import Mapping
from enum import IntEnum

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
    "unexplained_removals",
    "expected_failures",
    *SERVICE_FIELDS,
)
LOT_FIELDS = ("equivalent_hours", "failures")

NOT_RANKED = -1.0  # as life_left_hours: it is not in service, or its life has no end in sight


class FailureCode(IntEnum):
    """A host's verdict on a module, from its whole record."""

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
