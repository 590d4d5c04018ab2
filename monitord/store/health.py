"""What the daemon last said of itself. This is a stored document."""

from msgspec import Struct


class PortHealth(Struct, frozen=True, kw_only=True):
    name: str
    empty: bool = False
    error: str | None = None
    dropped_readings: int = 0  # since the daemon started


class Health(Struct, frozen=True, kw_only=True):
    """What the daemon last said of itself."""

    time_ms: int = 0
    ports: tuple[PortHealth, ...] = ()  # only those with something to report
    sensor_errors: dict[str, str] = {}
    faults: dict[str, str] = {}  # by what is at fault, such as "database" or "forwarding"
