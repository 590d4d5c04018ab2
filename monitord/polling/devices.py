"""What the poller knows of each bus, source, port and sensor. Other threads may read these."""

from dataclasses import dataclass, field
from typing import cast

from monitord.base.faults import log
from monitord.base.text import printable
from monitord.drivers.catalog import PortSettings
from monitord.drivers.switch_settings import SwitchSettings
from monitord.polling.streams import Stream
from monitord.polling.tracker import Place
from monitord.readings.sighting import SensorReading, Sighting
from monitord.readings.source import Sensor, Source, Switch, SwitchReport
from monitord.store.health import SwitchHealth

QUIET_POLLS = 30  # a device that comes and goes is reported again only after so many good polls


@dataclass(slots=True)
class Watched:
    """A device's health, as its polls show it."""

    name: str
    error: str | None = None
    errors: int = 0
    good_polls: int = QUIET_POLLS
    reported: bool = False

    def failed(self, message: str) -> None:
        self.error, self.errors, self.good_polls = message, self.errors + 1, 0
        if not self.reported:
            self.reported = True
            log.warning("%s: %s", printable(self.name), printable(message))

    def answered(self) -> None:
        self.error, self.good_polls = None, self.good_polls + 1
        if self.reported and self.good_polls >= (QUIET_POLLS if self.errors > 1 else 1):
            self.reported = False
            log.info("%s: answering again", printable(self.name))


@dataclass
class Probe:
    sensor: Sensor
    stream: Stream
    health: Watched
    latest: SensorReading | None = None
    latest_s: float = 0.0


@dataclass(slots=True)
class PolledPort:
    place: Place
    probe: Probe | None
    health: Watched
    latest: Sighting | None = None  # None after an empty or failed poll
    empty_polls: int = 0
    dropped: int = 0

    @property
    def name(self) -> str:
        return self.place.name


@dataclass
class PolledSource:
    source: Source
    entry: PortSettings | SwitchSettings
    interval_s: float
    probe: Probe | None
    health: Watched  # a source of one port shares that port's
    ports: dict[str, PolledPort] = field(default_factory=dict)  # replaced as it grows, for readers
    # Of the latest poll that it answered.
    answered_ms: int | None = None
    modules: int = 0
    told: object = None  # what the log last said of it

    @property
    def report(self) -> SwitchReport:
        return cast(Switch, self.source).report


@dataclass
class Bus:
    """Devices that are polled in turn."""

    name: str
    interval_s: float
    sources: list[PolledSource] = field(default_factory=list)
    probes: list[Probe] = field(default_factory=list)
    polls: int = 0
    missed_polls: int = 0
    poll_s: float = 0.0  # how long the latest poll took
    waiting_since_s: float | None = None  # when the device now being asked was asked

    @property
    def cages(self) -> list[PolledPort]:
        return [port for each in self.sources for port in each.ports.values()]

    @property
    def switch(self) -> PolledSource | None:
        """Each switch is a bus of its own."""
        first = self.sources[0] if self.sources else None
        return first if first and isinstance(first.entry, SwitchSettings) else None

    def switch_health(self) -> SwitchHealth | None:
        if (polled := self.switch) is None or not isinstance(polled.entry, SwitchSettings):
            return None
        return SwitchHealth(
            name=polled.entry.name,
            driver=polled.entry.driver or "",
            address=polled.entry.address,
            platform=polled.report.platform,
            interval_s=polled.interval_s,
            error=polled.health.error,
            warnings=polled.report.warnings,
            modules=polled.modules,
            answered_ms=polled.answered_ms,
            poll_s=round(self.poll_s, 3),
            requests=polled.report.requests,
            polls=self.polls,
            errors=polled.health.errors,
            missed_polls=self.missed_polls,
        )
