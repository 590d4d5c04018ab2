"""Polls the buses and sensor lines, each on its own, and gathers what they give."""

import threading
import time
from dataclasses import dataclass, field

from monitord.base.clock import Clock
from monitord.base.errors import BusError, DeviceError, InputError, UntrustedReadError
from monitord.base.faults import Faults, log
from monitord.base.text import printable
from monitord.drivers.ports import expand_ports, open_ports
from monitord.drivers.sensors.registry import open_sensors
from monitord.polling.streams import Run, Stream, sensor_values
from monitord.polling.timeline import Moment, Timeline
from monitord.polling.tracker import Move, Place, Tracker
from monitord.readings.sighting import Port, Sensor, SensorReading, Sighting
from monitord.settings.configuration import Setup
from monitord.store.health import PortHealth
from monitord.store.subjects import sensor_key

FRESH_INTERVALS = 2  # a sensor's reading is older than this only if its line is held up
STUCK_INTERVALS = 3
SHORTEST_STUCK_S = 2.0
QUIET_POLLS = 30  # a device that comes and goes is reported again only after so many good polls


@dataclass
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


@dataclass
class PolledPort:
    port: Port
    place: Place
    probe: Probe | None
    health: Watched
    latest: Sighting | None = None  # None after an empty or failed poll
    empty_polls: int = 0
    dropped: int = 0


@dataclass
class Bus:
    """Devices that are polled in turn."""

    name: str
    cages: list[PolledPort] = field(default_factory=list)
    probes: list[Probe] = field(default_factory=list)
    polls: int = 0
    missed_polls: int = 0
    poll_s: float = 0.0  # how long the latest poll took
    waiting_since_s: float | None = None  # when the device now being asked was asked


class Poller:
    def __init__(self, setup: Setup, clock: Clock, faults: Faults) -> None:
        self.timeline = Timeline(clock)
        self.stopping = False
        self._clock, self._faults = clock, faults
        self._interval_s = setup.settings.interval_s
        self._lock = threading.Lock()
        interval_ms = round(self._interval_s * 1000)
        try:
            entries = expand_ports(setup.settings.port, setup.folder)
            sensors = open_sensors(setup.settings.sensor, setup.folder, clock)
        except InputError as error:
            raise InputError(f"{setup.file}: {error}" if setup.file else str(error)) from None
        self.probes = {
            each.name: Probe(
                each, Stream(sensor_key(each.name), 0, interval_ms), Watched(f"sensor {each.name}")
            )
            for each in sensors
        }
        self.cages = [
            PolledPort(
                port,
                Place(entry.name, entry.silence == "off"),
                self.probes.get(entry.sensor or ""),
                Watched(f"port {entry.name}"),
            )
            for entry, port in zip(entries, open_ports(entries, clock), strict=True)
        ]
        self.tracker = Tracker((cage.place for cage in self.cages), interval_ms)
        buses: dict[str, Bus] = {}
        for probe in self.probes.values():
            buses.setdefault(probe.sensor.bus, Bus(probe.sensor.bus)).probes.append(probe)
        for cage in self.cages:
            buses.setdefault(cage.port.bus, Bus(cage.port.bus)).cages.append(cage)
        self.buses = list(buses.values())  # those with sensors come first

    def poll(self, bus: Bus) -> None:
        started_s = time.monotonic()
        try:
            for probe in bus.probes:
                if self.stopping:
                    return
                bus.waiting_since_s = time.monotonic()
                self._read(probe)
            self._poll_cages(bus)
        finally:
            bus.waiting_since_s = None
            bus.polls += 1
            bus.poll_s = time.monotonic() - started_s

    def take(self, *, last: bool = False) -> tuple[list[Move], list[Run]]:
        """What has been gathered since the last time."""
        with self._lock:
            if last:
                self.tracker.finish()
                for probe in self.probes.values():
                    probe.stream.finish()
            moves, runs = self.tracker.take()
            runs += filter(None, (probe.stream.take() for probe in self.probes.values()))
        return moves, runs

    def notice_stuck_buses(self, longest_s: float | None = None) -> None:
        """A thread that hangs in a transfer cannot say so itself."""
        if longest_s is None:
            longest_s = max(STUCK_INTERVALS * self._interval_s, SHORTEST_STUCK_S)
        for bus in self.buses:
            since_s = bus.waiting_since_s
            if since_s is None or time.monotonic() - since_s < longest_s:
                continue
            message = f"{bus.name} is stuck: a transfer has not finished"
            # A sensor that is known to be silent only runs out its timeout.
            if not any(probe.health.reported and probe.health.error for probe in bus.probes):
                self._faults.begin(f"bus {bus.name}", message)
            for device in bus.cages + bus.probes:
                device.latest, device.health.error = None, device.health.error or message

    def port_health(self) -> tuple[PortHealth, ...]:
        return tuple(
            PortHealth(
                name=cage.port.name,
                empty=cage.empty_polls > 0,
                error=cage.health.error,
                dropped_readings=cage.dropped,
            )
            for cage in self.cages
            if cage.empty_polls or cage.health.error or cage.dropped
        )

    def sensor_errors(self) -> dict[str, str]:
        return {name: each.health.error for name, each in self.probes.items() if each.health.error}

    def close(self) -> None:
        for cage in self.cages:
            cage.port.close()
        for probe in self.probes.values():
            probe.sensor.close()

    def _read(self, probe: Probe) -> None:
        try:
            reading = probe.sensor.read()
        except Exception as error:
            probe.latest = None
            probe.health.failed(_cause(error))
            return
        probe.latest_s, probe.latest = self._clock.monotonic(), reading
        probe.health.answered()
        with self._lock:
            probe.stream.add(self.timeline.now(), sensor_values(reading))

    def _poll_cages(self, bus: Bus) -> None:
        now, read_at_s = self.timeline.now(), time.monotonic()
        for index, cage in enumerate(bus.cages):
            if self.stopping:
                return
            bus.waiting_since_s = asked_s = time.monotonic()
            if asked_s - read_at_s > 1:  # modules polled together share one time
                now, read_at_s = self.timeline.now(), asked_s
            try:
                self._poll_cage(cage, now)
            except BusError as error:
                self._faults.begin(f"bus {bus.name}", str(error))
                for skipped in bus.cages[index:]:
                    skipped.latest, skipped.health.error = None, str(error)
                    skipped.health.errors += 1
                # One cage may be what hangs the bus, so next time the others go first.
                bus.cages = [*bus.cages[index + 1 :], *bus.cages[: index + 1]]
                return
        self._faults.end(f"bus {bus.name}")

    def _poll_cage(self, cage: PolledPort, now: Moment) -> None:
        try:
            sighting = cage.latest = cage.port.poll()
        except BusError:
            raise
        except Exception as error:
            cage.latest = None
            cage.health.failed(_cause(error))
            if isinstance(error, UntrustedReadError):
                with self._lock:
                    cage.dropped += 1
                    if cage.place.stay:
                        cage.place.stay.stream.drop()
            return
        cage.health.answered()
        air = self._air(cage.probe)
        with self._lock:
            if sighting is not None:
                self.tracker.saw(cage.place, sighting, now, air)
                cage.empty_polls = 0
                return
            never_had_one = cage.place.stay is None
            self.tracker.saw_nothing(cage.place, now, air)
        cage.empty_polls += 1
        if cage.empty_polls == 1 and never_had_one:
            log.info("%s: empty", printable(cage.health.name))

    def _air(self, probe: Probe | None) -> SensorReading | None:
        if probe is None:
            return None
        fresh = self._clock.monotonic() - probe.latest_s <= FRESH_INTERVALS * self._interval_s
        return probe.latest if fresh else None


def _cause(error: Exception) -> str:
    """A fault in one driver must not stop the rest, so even an unexpected one is only reported."""
    return str(error) if isinstance(error, DeviceError) else f"unexpected {error!r}"
