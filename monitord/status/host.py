"""What the status says of the host itself, apart from its modules."""

from collections.abc import Iterator

from monitord.base.units import iso_time
from monitord.settings.configuration import Setup
from monitord.status.model import Status
from monitord.status.modules import LONGEST_UNSTORED_MS
from monitord.status.sensors import sensor_statuses
from monitord.store.database import Database
from monitord.store.health import Health
from monitord.store.sqlite.lock import daemon_is_running


def host_status(database: Database, setup: Setup, health: Health, now_ms: int) -> Status:
    running, sensors = daemon_is_running(setup.state), setup.settings.sensor
    return Status(
        host=setup.settings.host,
        time=iso_time(now_ms),
        daemon_running=running,
        simulated=False,
        modules=[],
        populations=[],
        sensors=sensor_statuses(database, (each.name for each in sensors), health, now_ms),
        ports=health.ports,
        switches=health.switches,
        warnings=list(_warnings(setup, health, now_ms if running else None)),
    )


def _warnings(setup: Setup, health: Health, running_at_ms: int | None) -> Iterator[str]:
    yield from health.faults.values()
    for pattern in setup.unmatched_part_patterns():
        yield f"No part file matches {pattern!r}."
    overdue_ms = 2 * (LONGEST_UNSTORED_MS + setup.settings.interval_s * 1000)
    if running_at_ms and health.time_ms and running_at_ms - health.time_ms > overdue_ms:
        yield (
            f"The daemon is running, but has stored nothing since {iso_time(health.time_ms)}. "
            "Its disk may be full or read-only: see its log."
        )
