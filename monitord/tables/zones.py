"""Time zones."""

from datetime import tzinfo
from zoneinfo import ZoneInfo


def find_zone(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (KeyError, OSError):
        raise ValueError(f"{name!r} is not a time zone") from None
