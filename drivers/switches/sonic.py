"""A SONiC switch, read from the tables that its xcvrd keeps in Redis. Nothing is written."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import redis
from redis.connection import AbstractConnection

from monitord.base.errors import DeviceError
from monitord.base.text import count
from monitord.drivers.catalog import Wiring
from monitord.drivers.switch_settings import SwitchSettings, host_and_port
from monitord.drivers.switches import sonic_tables
from monitord.drivers.switches.optics import text
from monitord.drivers.switches.presence import SETTLING_S, Presence
from monitord.drivers.switches.sonic_tables import Fields, SonicPort
from monitord.readings.links import SwitchLinks
from monitord.readings.sighting import Identity, Sighting
from monitord.readings.source import Found, SwitchReport

STALE_S = 300.0  # xcvrd makes a pass every minute, and its keys never expire
_THRESHOLDS_S = 12 * 3600.0
_APPLICATION, _COUNTERS, _CONFIGURATION, _STATE = 0, 2, 4, 6
_INFO = "TRANSCEIVER_INFO|"
_MOST_SCANS = 1000


class _Renewal(NamedTuple):
    mark: object  # the readings' time stamp; where they have none, the readings themselves
    measured_s: float  # by our monotonic clock


class SonicSwitch:
    def __init__(self, entry: SwitchSettings, wiring: Wiring) -> None:
        self.bus = f"switch {entry.name}"
        self.report = SwitchReport()
        self._entry, self._clock, self._folder = entry, wiring.clock, wiring.folder
        self._password = entry.secret("password", wiring.folder)
        self._presence = Presence(entry.name)
        self._renewals: dict[str, _Renewal] = {}
        self._thresholds: dict[str, tuple[Fields, Fields]] = {}  # by port, after its INFO
        self._thresholds_due_s = self._settled_s = -float("inf")

    def expect(self, port: str, identity: Identity) -> None:
        self._presence.known[port] = identity

    def poll(self) -> list[tuple[str, Found]]:
        connection, address = self._connection(), self._entry.address
        self.report.requests = 0
        try:
            return self._poll(connection)
        except (redis.AuthenticationError, redis.exceptions.NoPermissionError):
            # The server's own words are left out everywhere: they may quote the password.
            raise DeviceError(
                "wrong credentials: Redis wants another redis_user or password"
            ) from None
        except (redis.ConnectionError, redis.TimeoutError, OSError) as error:
            cause = getattr(error.__context__ or error, "strerror", None) or "it is silent"
            raise DeviceError(f"no answer from Redis at {address}: {cause}") from None
        except (redis.RedisError, ValueError, TypeError):
            raise DeviceError(f"{address} answers, but not as SONiC's Redis does") from None
        finally:
            connection.disconnect()  # type: ignore[no-untyped-call]

    def close(self) -> None:
        """Nothing stays open between polls."""

    def _connection(self) -> AbstractConnection:
        entry = self._entry
        options: dict[str, Any] = {
            "username": entry.redis_user,
            "password": self._password,
            "socket_timeout": entry.timeout,
            "socket_connect_timeout": entry.timeout,
            "protocol": 2,
            "decode_responses": True,
            "encoding_errors": "backslashreplace",
        }
        if path := entry.socket_path(self._folder):
            return redis.UnixDomainSocketConnection(str(path), **options)  # type: ignore[abstract,no-untyped-call]
        return redis.Connection(*host_and_port(entry.address, 6379), **options)  # type: ignore[no-untyped-call]

    def _poll(self, connection: AbstractConnection) -> list[tuple[str, Found]]:
        ports, absent = self._read_ports(connection)
        now_s = self._clock.monotonic()
        # Time stamps are by the switch's clock, which need not agree with ours.
        (its_time,) = self._ask(connection, _STATE, [("TIME",)])
        wall_s = float(its_time[0]) if its_time else self._clock.time()
        if not ports and self._presence.known:  # it has restarted, and xcvrd will fill it anew
            self._settled_s = now_s + SETTLING_S
        settled, seen, stale, links = now_s >= self._settled_s, {}, [], {}
        for cage in sonic_tables.cages(ports):
            name, port = cage[0].name, sonic_tables.measured_port(cage)
            if wall_s - (sonic_tables.updated_at(port.vdm) or wall_s) > STALE_S:
                port.vdm = {}
            earlier = self._presence.known.get(name)
            identity, reading = sonic_tables.parse_module(cage, earlier, settled=settled)
            identity, age_s = self._presence.steady(name, identity), self._age_s(port, wall_s)
            if identity.ddm and (age_s is None or reading is None):
                stale.append(name)
            seen[name] = Sighting(identity, None if age_s is None else reading, age_s or 0.0)
            links[name] = cage[0].link()
        (own,) = self._hashes(connection, _CONFIGURATION, "DEVICE_METADATA|", ["localhost"])
        self.report.platform = "SONiC"
        self.report.warnings = tuple(_warnings(seen, stale))
        self.report.links = SwitchLinks(
            system_name=text(own.get("hostname")),
            chassis_id=text(own.get("mac")).lower(),
            ports=links,
        )
        missing = self._presence.known.keys() - seen.keys()
        return self._presence.findings(
            seen, missing if settled else missing & absent, settled=settled
        )

    def _age_s(self, port: SonicPort, wall_s: float) -> float | None:
        """None if its readings are too old to stand for the present."""
        stamp, now_s = sonic_tables.updated_at(port.readings), self._clock.monotonic()
        mark, last = stamp or hash(frozenset(port.readings.items())), self._renewals.get(port.name)
        if last is None or last.mark != mark:
            age_s = max(wall_s - stamp, 0) if stamp else 0
            last = self._renewals[port.name] = _Renewal(mark, now_s - age_s)
        age_s = now_s - last.measured_s
        if age_s > STALE_S or port.configuration.get("dom_polling") == "disabled":
            return None
        return max(age_s, 0.001) if stamp else 0.0

    def _read_ports(self, connection: AbstractConnection) -> tuple[list[SonicPort], set[str]]:
        """The ports with modules, and those that xcvrd says have none."""
        listed = self._scan(connection)
        names = sorted(listed | self._presence.known.keys())

        def each(database: int, prefix: str) -> list[Fields]:
            return self._hashes(connection, database, prefix, names)

        # INFO comes before and after the readings, in case a module is swapped in between.
        columns = zip(
            names,
            each(_STATE, _INFO),
            *(each(_STATE, f"TRANSCEIVER_{table}|") for table in ("DOM_SENSOR", "VDM_REAL_VALUE")),
            *(each(_STATE, f"TRANSCEIVER_{table}|") for table in ("STATUS", "STATUS_SW")),
            each(_CONFIGURATION, "PORT|"),
            each(_APPLICATION, "PORT_TABLE:"),
            each(_APPLICATION, "LLDP_ENTRY_TABLE:"),
            self._errors(connection, names),
            self._ask(connection, _STATE, [("HGET", _INFO + name, "serial") for name in names]),
            strict=True,
        )
        ports, absent = [], set()
        for name, info, dom, vdm, hardware, software, *interface, errors, serial in columns:
            status = {**hardware, **software}
            if status.get("status") == "0":
                absent.add(name)
            elif info:
                dom = dom if serial in (None, info.get("serial")) else {}
                ports.append(SonicPort(name, info, dom, vdm, {}, status, *interface, errors=errors))  # type: ignore[misc]
        self._add_thresholds(connection, ports)
        return ports, absent

    def _add_thresholds(self, connection: AbstractConnection, ports: list[SonicPort]) -> None:
        if self._clock.monotonic() >= self._thresholds_due_s:
            self._thresholds, self._thresholds_due_s = {}, self._clock.monotonic() + _THRESHOLDS_S
        kept = self._thresholds
        new = [port for port in ports if kept.get(port.name, (None,))[0] != port.info]
        names = [port.name for port in new]
        found = self._hashes(connection, _STATE, "TRANSCEIVER_DOM_THRESHOLD|", names)
        kept |= {port.name: (port.info, f) for port, f in zip(new, found, strict=True) if f}
        for port in ports:
            info, thresholds = kept.get(port.name, ({}, {}))
            port.thresholds = thresholds if info == port.info else {}

    def _errors(self, connection: AbstractConnection, names: list[str]) -> list[Any]:
        (ids,) = self._hashes(connection, _COUNTERS, "COUNTERS_PORT_NAME_MAP", [""])
        keys = [f"COUNTERS:{ids.get(name)}" for name in names]
        commands = [("HGET", key, "SAI_PORT_STAT_IF_IN_ERRORS") for key in keys]
        return self._ask(connection, _COUNTERS, commands)

    def _scan(self, connection: AbstractConnection) -> set[str]:
        names: set[str] = set()
        cursor = "0"
        for _ in range(_MOST_SCANS):
            command = "SCAN", cursor, "MATCH", f"{_INFO}*", "COUNT", "1000"
            ((cursor, keys),) = self._ask(connection, _STATE, [command], needed=True)
            names.update(key.removeprefix(_INFO) for key in keys)
            if cursor == "0":
                return names
        raise DeviceError("a scan of its keys did not end")

    def _hashes(
        self, connection: AbstractConnection, database: int, prefix: str, names: Iterable[str]
    ) -> list[Fields]:
        commands = [("HGETALL", prefix + name) for name in names]
        replies = self._ask(connection, database, commands, needed=prefix == _INFO)
        return [dict(zip(each[::2], each[1::2], strict=True)) if each else {} for each in replies]

    def _ask(
        self,
        connection: Any,
        database: int,
        commands: Sequence[tuple[str, ...]],
        *,
        needed: bool = False,
    ) -> list[Any]:
        """In one round trip. A command that is refused gives None, unless it is `needed`."""
        if not commands:
            return []
        self.report.requests += 1
        connection.send_packed_command(connection.pack_commands([("SELECT", database), *commands]))
        replies: list[Any] = []
        for _ in range(len(commands) + 1):
            try:
                replies.append(connection.read_response())
            except redis.ResponseError:
                if needed:
                    raise
                replies.append(None)
        return replies[1:] if replies[0] else [None] * len(commands)


def _warnings(seen: dict[str, Sighting], stale: list[str]) -> Iterable[str]:
    if not any(sighting.identity.ddm for sighting in seen.values()):
        yield "no optics: its STATE_DB lists no transceiver with readings. See that xcvrd runs"
    if stale:
        yield (
            f"xcvrd has stopped renewing the readings of {count(len(stale), 'module')}, first "
            f"{stale[0]}; that time is unobserved"
        )
