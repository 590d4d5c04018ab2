"""What one request sees: the latest estimates, the latest polls, and what the database adds."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from msgspec import structs

from monitord.base.errors import MonitordError
from monitord.polling.devices import PolledPort
from monitord.readings.quantities import COUNTERS
from monitord.readings.showing import known, shown
from monitord.readings.sighting import Reading
from monitord.runtime.monitor import Monitor
from monitord.status.alerts import Alert, active_alerts
from monitord.status.life_tests import TestProgress, latest_progress
from monitord.status.model import ModuleStatus, SensorStatus
from monitord.status.modules import set_readings
from monitord.store.backlog import Backlog, backlog
from monitord.store.database import Database
from monitord.store.health import SwitchHealth

Stored = TypeVar("Stored")

# Estimates are late after so many beats, and so long: a large host rests between them.
LATE_BEATS, LATE_S = 4, 1200
_VITAL_FAULTS = ("database", "memory", "estimates")


class Present:
    """It takes none of the locks that polls and commits take, so no reader can hold them up."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor, self.settings = monitor, monitor.setup.settings
        self.survey = monitor.latest  # None for the first moments
        self.now_ms = monitor.now_ms()
        self.faults = monitor.faults.current()
        self.polls_first = monitor.poller.precedence
        self._database: Database | None = None

    def close(self) -> None:
        if self._database:
            self._database.close()

    def stored(self, read: Callable[[Database], Stored]) -> Stored | None:
        """None if the database cannot be read: that is when the rest is most wanted."""
        try:
            self._database = self._database or Database(self.monitor.setup.state)
            return read(self._database)
        except MonitordError as error:
            self.faults.setdefault("database", str(error))
            return None

    @cached_property
    def alerts(self) -> list[Alert]:
        return self.stored(active_alerts) or []

    @cached_property
    def tests(self) -> list[TestProgress]:
        return self.stored(latest_progress) or []

    @cached_property
    def backlog(self) -> Backlog | None:
        return self.stored(backlog) if self.settings.influxdb else None

    @cached_property
    def database_bytes(self) -> int | None:
        return self.stored(Database.used_bytes)

    @property
    def backlog_age_s(self) -> float | None:
        if self.backlog is None:
            return None
        return max(self.now_ms - (self.backlog.oldest_ms or self.now_ms), 0) / 1000

    @property
    def estimates_age_s(self) -> float | None:
        return max(self.now_ms - self.survey.time_ms, 0) / 1000 if self.survey else None

    @property
    def estimates_late(self) -> bool:
        return (self.estimates_age_s or 0) > max(LATE_BEATS * self.monitor.refresh_s, LATE_S)

    @property
    def failing(self) -> list[str]:
        """Which of the daemon's own duties it fails in. One dead device or store is none."""
        failing = {name for name in _VITAL_FAULTS if name in self.faults}
        if self.estimates_late:
            failing.add("estimates")
        if any(name.startswith("job ") for name in self.faults):
            failing.add("jobs")
        if self.monitor.poller.all_failing(self.faults):
            failing.add("polling")
        return sorted(failing)

    @cached_property
    def switches(self) -> tuple[SwitchHealth, ...]:
        return self.monitor.poller.switch_health()

    def polls(self, module: ModuleStatus) -> bool:
        """An imported module may have a port too, which this host does not read."""
        return bool(self.survey and self.survey.subjects[module.id].port)

    def port_error(self, module: ModuleStatus) -> str | None:
        cage = self._cages.get(module.port)
        return cage.health.error if cage else None

    @property
    def intervals_s(self) -> list[float]:
        """Those at which any of its devices is polled."""
        settings = self.settings
        local = [settings.interval_s] if settings.port or settings.sensor else []
        return sorted({*local, *(each.interval_s for each in settings.switch if each.interval_s)})

    def is_stale(self, module: ModuleStatus) -> bool:
        return (module.stale or bool(self.port_error(module))) and not self.reading(module)

    def reading(self, module: ModuleStatus) -> Reading | None:
        """The latest poll of its port, unless that found another module or none."""
        cage = self._cages.get(module.port)
        sighting = cage.latest if cage else None
        if sighting is None:
            return None
        seen = sighting.identity
        same = (seen.serial, seen.part_number) == (module.serial, module.part_number)
        return sighting.reading if same else None

    def temperature_c(self, module: ModuleStatus) -> float | None:
        reading = self.reading(module)
        return known(reading.temperature_c) if reading else module.temperature_c

    def polled(self, module: ModuleStatus) -> ModuleStatus:
        """The module with its latest readings, which are newer than its estimates."""
        reading = self.reading(module)
        if reading is None:
            return module
        state, temperature_c = reading.state.name.lower(), known(reading.temperature_c)
        module = structs.replace(module, state=state, temperature_c=temperature_c)
        own, lanes = shown(reading.by_lane(), reading.lanes)
        # A driver gives a counter's running total, but the status has a sample's increase.
        own = {name: value for name, value in own.items() if name not in COUNTERS}
        own |= {name: value for name, value in module.readings.items() if name in COUNTERS}
        set_readings(module, own, lanes)
        return module

    @cached_property
    def sensors(self) -> list[SensorStatus]:
        """Those that are polled, with their latest readings; then those with only a history."""
        stored = {each.name: each for each in self.survey.status.sensors} if self.survey else {}
        sensors = []
        for name, probe in self.monitor.poller.probes.items():
            last, reading = stored.pop(name, SensorStatus(name=name)), probe.latest
            sensor = SensorStatus(name=name, id=last.id, last_seen=last.last_seen)
            if reading is None:
                sensor.error, sensor.stale = probe.health.error, True
            else:
                sensor.running = reading.running
                for value in ("temperature_c", "humidity_pct", "setpoint_c", "setpoint_pct"):
                    setattr(sensor, value, known(getattr(reading, value)))
            sensors.append(sensor)
        return [*sensors, *(structs.replace(each, stale=True) for each in stored.values())]

    @cached_property
    def _cages(self) -> dict[str | None, PolledPort]:
        return {cage.name: cage for cage in self.monitor.poller.cages}
