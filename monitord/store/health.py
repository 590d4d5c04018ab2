"""What the daemon last said of itself. This is a stored document."""

from msgspec import Struct


class PortHealth(Struct, frozen=True, kw_only=True):
    name: str
    empty: bool = False
    error: str | None = None
    dropped_readings: int = 0  # since the daemon started


class SwitchHealth(Struct, frozen=True, kw_only=True):
    name: str
    driver: str = ""
    address: str = ""
    platform: str = ""  # such as "Arista"; empty until it has answered
    interval_s: float = 0.0
    error: str | None = None  # why the latest poll failed
    warnings: tuple[str, ...] = ()  # such as an unknown vendor, or no optics
    modules: int = 0  # seen in the latest poll that it answered
    answered_ms: int | None = None  # when that was; None if there was none since the daemon started
    poll_s: float = 0.0  # how long the latest poll took
    requests: int = 0  # in the latest poll
    # Each since the daemon started.
    polls: int = 0
    errors: int = 0
    missed_polls: int = 0


class Health(Struct, frozen=True, kw_only=True):
    """What the daemon last said of itself."""

    time_ms: int = 0
    ports: tuple[PortHealth, ...] = ()  # only those with something to report
    sensor_errors: dict[str, str] = {}
    faults: dict[str, str] = {}  # by what is at fault, such as "database" or "forwarding"
    switches: tuple[SwitchHealth, ...] = ()
