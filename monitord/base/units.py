"""Constants, durations and times."""

import math
import re
from datetime import UTC, datetime, timedelta

BOLTZMANN_EV_PER_K = 8.617333262e-5
ZERO_CELSIUS_K = 273.15
HOURS_PER_YEAR = 8760.0
FIT_HOURS = 1e9
MS_PER_HOUR = 3_600_000
DAY_S = 86_400
MS_PER_DAY = 1000 * DAY_S

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_SECONDS["y"] = HOURS_PER_YEAR * 3600


def parse_duration_s(text: str) -> float:
    """Seconds in `30s`, `2000h` or `20y`. Raises ValueError."""
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d+)?|\.\d+)\s*([a-z]+)", text.strip().lower())
    if not match or match[2] not in _SECONDS or not math.isfinite(float(match[1])):
        raise ValueError(f"{text!r} is not a duration; write it like 30s, 15m, 2000h, 7d or 20y")
    return float(match[1]) * _SECONDS[match[2]]


def parse_time_ms(text: str) -> int:
    """Milliseconds since 1970 of an ISO 8601 time, UTC unless it says otherwise."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(f"{text!r} is not a time; write it like 2026-03-01T14:30:00Z") from None
    return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000)


def iso_time(time_ms: float) -> str:
    moment = _EPOCH + timedelta(milliseconds=round(time_ms))
    precision = "milliseconds" if moment.microsecond else "seconds"
    return moment.isoformat(timespec=precision).replace("+00:00", "Z")
