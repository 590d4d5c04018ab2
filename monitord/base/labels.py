"""Labels, such as site and role: what may be one."""

import re
from collections.abc import Mapping

LONGEST_VALUE = 200
# These already name something else in metrics, alerts and the time-series store.
RESERVED = frozenset(
    {
        *("host", "origin", "port", "switch", "sensor", "vendor", "part_number", "serial"),
        *("apart", "module", "lane", "test", "simulated", "action", "alertname", "severity"),
        *("instance", "job", "time"),
    }
)


def check_labels(labels: Mapping[str, str]) -> None:
    """Raises ValueError. A name must also be valid as a Prometheus label."""
    for name, value in labels.items():
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name):
            raise ValueError(
                f"{name!r} cannot name a label; use letters, digits and _, and start with a letter"
            )
        if name in RESERVED:
            raise ValueError(f"{name!r} cannot name a label, as monitord uses that name itself")
        if len(value) > LONGEST_VALUE or not value.isprintable():
            raise ValueError(
                f"the label {name!r} must be one line of at most {LONGEST_VALUE} characters"
            )
