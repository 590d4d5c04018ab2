"""Polls the buses and sensor lines, each on its own, and gathers what they give."""

import threading
import time
from collections.abc import Container, Mapping
from typing import cast

from monitord.base.clock import Clock
from monitord.base.errors import BusError, DeviceError, InputError, UntrustedReadError
from monitord.base.faults import Faults, log
from monitord.base.text import count, printable
from monitord.drivers.catalog import SOURCES, PortSettings, SourceKind, Wiring, open_source
from monitord.drivers.ports import expand_ports
from monitord.drivers.sensors.registry import open_sensors
from monitord.drivers.switch_settings import SwitchSettings
from monitord.polling.devices import Bus, PolledPort, PolledSource, Probe, Watched
from monitord.polling.precedence import Precedence
from monitord.polling.rounds import SWITCH_POLL_S
from monitord.polling.streams import Run, Stream, of_sensor
from monitord.polling.timeline import Moment, Timeline
from monitord.polling.tracker import Move, Place, Tracker
from monitord.readings.links import SwitchLinks
from monitord.readings.sighting import Identity, SensorReading
from monitord.readings.source import Found, Source, Switch
from monitord.settings.configuration import Setup
from monitord.store.health import PortHealth, SwitchHealth
from monitord.store.subjects import sensor_key

FRESH_INTERVALS = 2  # a sensor's reading is older than this only if its line is held up
STUCK_INTERVALS = 3
SHORTEST_STUCK_S = 2.0


class Poller:
    def __init__(self, setup: Setup, clock: Clock, faults: Faults) -> None:
        self.timeline = Timeline(clock)
        self.stopping = False
        self.precedence = Precedence()
        self._clock, self._faults = clock, faults
        self._interval_s = setup.settings.interval_s
        self._lock = threading.Lock()
        interval_ms = round(self._interval_s * 1000)
        try:
            entries = expand_ports(setup.settings.port, setup.folder)
            sensors = open_sensors(setup.settings.sensor, setup.folder, clock)
            wiring = Wiring(entries, clock, folder=setup.folder)
            opened = _open_sources([*entries, *setup.settings.switch], wiring)
        except InputError as error:
            raise InputError(f"{setup.file}: {error}" if setup.file else str(error)) from None
        self.probes = {
            each.name: Probe(
                each, Stream(sensor_key(each.name), interval_ms), Watched(f"sensor {each.name}")
            )
            for each in sensors
        }
        self.tracker = Tracker()
        self.sources: dict[str, PolledSource] = {}
        buses: dict[str, Bus] = {}
        for probe in self.probes.values():
            name = probe.sensor.bus
            buses.setdefault(name, Bus(name, self._interval_s)).probes.append(probe)
        for entry, source in opened:
            one_port = not _kind(entry).many_ports
            health = Watched(f"{'port' if one_port else 'switch'} {entry.name}")
            interval_s = getattr(entry, "interval_s", self._interval_s)
            polled = PolledSource(
                source, entry, interval_s, self.probes.get(entry.sensor or ""), health
            )
            self.sources[entry.name] = polled
            buses.setdefault(source.bus, Bus(source.bus, interval_s)).sources.append(polled)
            if one_port:
                self._add_port(polled, entry.name, health)
        self.buses = list(buses.values())  # those with sensors come first, and switches last

    @property
    def cages(self) -> list[PolledPort]:
        return [port for each in self.sources.values() for port in each.ports.values()]

    def expect_ports(self, held: Mapping[str, Identity]) -> None:
        """Take on the ports that a switch had before, so that their modules stay put."""
        for name, identity in held.items():
            switch, _, port = name.partition(":")
            polled = self.sources.get(switch)
            if polled and _kind(polled.entry).many_ports and name not in polled.ports:
                self._add_port(polled, name)
                cast(Switch, polled.source).expect(port, identity)

    def poll(self, bus: Bus) -> None:
        started_s = time.monotonic()
        try:
            for probe in bus.probes:
                if self.stopping:
                    return
                bus.waiting_since_s = time.monotonic()
                self._read(probe)
            with self.precedence.polling(bus.name):
                self._poll_sources(bus)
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
            runs += (run for probe in self.probes.values() for run in probe.stream.take())
        return moves, runs

    def notice_stuck_buses(self, longest_s: float | None = None) -> None:
        """A thread that hangs in a transfer cannot say so itself."""
        for bus in self.buses:
            if (since_s := bus.waiting_since_s) is None:
                continue
            least_s = SWITCH_POLL_S if bus.switch else SHORTEST_STUCK_S
            usual_s = max(STUCK_INTERVALS * bus.interval_s, least_s)
            if time.monotonic() - since_s < (usual_s if longest_s is None else longest_s):
                continue
            if bus.switch:
                bus.switch.health.error = "it is too slow: a poll has not finished"
                for cage in bus.cages:
                    cage.latest = None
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
                name=cage.name,
                empty=cage.empty_polls > 0,
                error=cage.health.error,
                dropped_readings=cage.dropped,
            )
            for cage in self.cages
            if cage.empty_polls or cage.health.error or cage.dropped
        )

    def switch_health(self) -> tuple[SwitchHealth, ...]:
        return tuple(filter(None, (bus.switch_health() for bus in self.buses)))

    def links(self) -> dict[str, SwitchLinks]:
        """By switch, as each last gave them."""
        switches = filter(None, (bus.switch for bus in self.buses))
        return {each.entry.name: links for each in switches if (links := each.report.links)}

    def all_failing(self, faults: Container[str]) -> bool:
        """Whether no bus works and no switch answers. With nothing to poll, nothing fails."""
        return bool(self.buses) and all(
            bus.switch.health.error if bus.switch else f"bus {bus.name}" in faults
            for bus in self.buses
        )

    def sensor_errors(self) -> dict[str, str]:
        return {name: each.health.error for name, each in self.probes.items() if each.health.error}

    def close(self) -> None:
        for polled in self.sources.values():
            polled.source.close()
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
            probe.stream.add(self.timeline.now(), of_sensor(reading))

    def _add_port(
        self, polled: PolledSource, name: str, health: Watched | None = None
    ) -> PolledPort:
        interval_s = max(polled.interval_s, _kind(polled.entry).renewal_s)
        place = Place(name, round(interval_s * 1000), getattr(polled.entry, "silence", "") == "off")
        port = PolledPort(place, polled.probe, health or Watched(f"port {name}"))
        with self._lock:
            self.tracker.places[name] = place
        polled.ports = {**polled.ports, name: port}
        return port

    def _poll_sources(self, bus: Bus) -> None:
        now, read_at_s = self.timeline.now(), time.monotonic()
        for index, polled in enumerate(bus.sources):
            if self.stopping:
                return
            bus.waiting_since_s = asked_s = time.monotonic()
            if asked_s - read_at_s > 1:  # modules polled together share one time
                now, read_at_s = self.timeline.now(), asked_s
            try:
                self._poll_source(polled, now)
            except BusError as error:
                self._faults.begin(f"bus {bus.name}", str(error))
                for skipped in bus.sources[index:]:
                    skipped.health.error = str(error)
                    skipped.health.errors += 1
                    for cage in skipped.ports.values():
                        cage.latest = None
                # One cage may be what hangs the bus, so next time the others go first.
                bus.sources = [*bus.sources[index + 1 :], *bus.sources[: index + 1]]
                return
        self._faults.end(f"bus {bus.name}")

    def _poll_source(self, polled: PolledSource, now: Moment) -> None:
        try:
            found = dict(polled.source.poll())
        except BusError:
            raise
        except Exception as error:
            found = {}
            polled.health.failed(_cause(error))
        else:
            if polled.entry.name not in found:
                polled.health.answered()
            if isinstance(polled.entry, SwitchSettings):
                now = self.timeline.now()  # its poll may be slow, and its ages count from the end
                polled.answered_ms, polled.modules = now.time_ms, sum(map(bool, found.values()))
                _tell_news(polled)
        for name, each in found.items():
            self._take_in(polled.ports.get(name) or self._add_port(polled, name), each, now)
        if len(found) < len(polled.ports):
            for name in polled.ports.keys() - found.keys():
                polled.ports[name].latest = None

    def _take_in(self, cage: PolledPort, found: Found, now: Moment) -> None:
        if isinstance(found, DeviceError):
            cage.latest = None
            cage.health.failed(str(found))
            if isinstance(found, UntrustedReadError):
                with self._lock:
                    cage.dropped += 1
                    if cage.place.stay:
                        cage.place.stay.stream.drop()
            return
        sighting = cage.latest = found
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
        if cage.empty_polls == 1 and never_had_one and cage.name in self.sources:
            log.info("%s: empty", printable(cage.health.name))

    def _air(self, probe: Probe | None) -> SensorReading | None:
        if probe is None:
            return None
        fresh = self._clock.monotonic() - probe.latest_s <= FRESH_INTERVALS * self._interval_s
        return probe.latest if fresh else None


def _kind(entry: PortSettings | SwitchSettings) -> SourceKind:
    return SOURCES[entry.driver or ""]


def _open_sources(
    entries: list[PortSettings | SwitchSettings], wiring: Wiring
) -> list[tuple[PortSettings | SwitchSettings, Source]]:
    switches = {entry.name for entry in entries if isinstance(entry, SwitchSettings)}
    for entry in entries:
        if isinstance(entry, PortSettings) and entry.name.partition(":")[0] in switches:
            raise InputError(f"port {entry.name!r} is named like a switch; give it another name")
    return [(entry, open_source(entry, wiring)) for entry in entries]


def _tell_news(switch: PolledSource) -> None:
    report, name = switch.report, printable(switch.health.name)
    if switch.told is None:
        log.info("%s: %s, %s", name, report.platform, count(switch.modules, "module"))
    if switch.told != report.warnings:
        switch.told = report.warnings
        for warning in report.warnings:
            log.warning("%s: %s", name, printable(warning))


def _cause(error: Exception) -> str:
    """A fault in one driver must not stop the rest, so even an unexpected one is only reported."""
    return str(error) if isinstance(error, DeviceError) else f"unexpected {error!r}"
