"""What hosts and readers agree on. docs/time-series.md describes every series."""

from enum import IntEnum

PREFIX = "monitord_"
PART_TAGS = ("vendor", "part_number")
MODULE_TAGS = (*PART_TAGS, "serial", "apart")

# Each is the sum of the same field over a host's modules.
PART_FIELDS = (
    "modules",
    "device_hours",
    "equivalent_hours",
    "failures",
    "suspected_failures",
    "unexplained_removals",
    "expected_failures",
    "in_service",
    "next_year_failures",
)
LOT_FIELDS = ("equivalent_hours", "failures")

NOT_RANKED = -1.0  # as life_left_hours: it is not in service, or its life has no end in sight


class Outcome(IntEnum):
    """A host's verdict on a module, from its whole record."""

    NONE = 0
    SUSPECTED = 1
    FAILED = 2
    EXCLUDED = 3
