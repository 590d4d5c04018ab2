"""What hosts and readers agree on. docs/time-series.md describes every series."""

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
MODULE_FIELDS = (*PART_FIELDS, "life_left_hours", "outcome", "first_seen_s", "last_seen_s")
LOT_FIELDS = ("equivalent_hours", "failures")

NOT_RANKED = -1.0  # as life_left_hours: it is not in service, or its life has no end in sight


class Outcome(IntEnum):
    """A host's verdict on a module, from its whole record."""

    NONE = 0
    SUSPECTED = 1
    FAILED = 2
    EXCLUDED = 3
