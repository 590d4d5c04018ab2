"""GET and GETBULK through gufo-snmp, made safe against lost, oversized and endless replies."""

import socket
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from monitord.base.errors import DeviceError, InputError
from monitord.drivers.switch_settings import SwitchSettings, host_and_port
from monitord.drivers.switches.replies import SYS_OBJECT_ID, Parsed, Parser, Values

try:
    from gufo import snmp
    from gufo.snmp.policer import BasePolicer
    from gufo.snmp.sync import SnmpSession
except ImportError:
    raise InputError(
        "SNMP needs the gufo-snmp package, which comes built for 64-bit Linux only. Poll switches "
        "from a 64-bit host, or install a Rust compiler and then run 'pip install gufo-snmp'."
    ) from None

Answer = TypeVar("Answer")
MOST_VALUES = 40  # in one request; their numbers then fit one Ethernet frame
_LEAST_AFTER_TIMEOUT = 5
_TRIES = 3
_MOST_ROWS, _LONGEST_WALK_S = 100_000, 120.0
_REQUESTS_PER_S = 50.0
_AUTH_KEYS = {
    "md5": snmp.Md5Key,
    "sha": snmp.Sha1Key,
    "sha224": snmp.Sha224Key,
    "sha256": snmp.Sha256Key,
    "sha384": snmp.Sha384Key,
    "sha512": snmp.Sha512Key,
}
_PRIVACY_KEYS = {
    "des": snmp.DesKey,
    "aes": snmp.Aes128Key,
    "aes192": snmp.Aes192Key,
    "aes256": snmp.Aes256Key,
}


class _Pacer(BasePolicer):
    """Spaces the requests, and counts them."""

    def __init__(self, per_s: float) -> None:
        self.requests = 0
        self._gap_ns, self._next_ns = round(1e9 / per_s), 0

    def get_timeout(self, ts: int) -> int | None:
        self.requests += 1
        wait_ns = max(self._next_ns - ts, 0)
        self._next_ns = ts + wait_ns + self._gap_ns
        return wait_ns or None


class SnmpClient:
    """Has a session for one poll at a time. Every failure is a DeviceError with no secret in it."""

    def __init__(self, entry: SwitchSettings, folder: Path) -> None:
        self.pacer = _Pacer(entry.requests_per_s or _REQUESTS_PER_S)
        self.most_values = MOST_VALUES
        self.cut_short = False  # a walk of this session may have missed rows
        self._entry, self._credentials = entry, _credentials(entry, folder)
        self._session: SnmpSession | None = None

    def connect(self, oids: Sequence[str]) -> Values:
        """Open a session, and ask for the first values."""
        entry, self.cut_short, self.pacer.requests = self._entry, False, 0
        host, port = host_and_port(entry.address, 161)
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise DeviceError(f"the name {host!r} cannot be resolved to an address") from None
        address = str(min(found, key=lambda each: each[0] != socket.AF_INET)[4][0])
        options: dict[str, Any] = {"timeout": entry.timeout, "policer": self.pacer}

        def opened(credentials: dict[str, Any]) -> SnmpSession:
            session = SnmpSession(address, port, **options, **credentials)
            session.refresh()  # SNMPv3 learns the engine's id and time
            return session

        def first_values() -> Values:
            self._session = opened(self._credentials)
            return dict(self._session.get_many([SYS_OBJECT_ID, *oids]))

        try:
            values = self._ask(first_values, tries=2)
        except _SilenceError:
            raise DeviceError(self._why_silent(opened)) from None
        if SYS_OBJECT_ID not in values:
            for oid in (SYS_OBJECT_ID, *oids):
                values |= self._ask(partial(self._get_many, [oid]))
        if SYS_OBJECT_ID not in values:
            raise DeviceError(
                "wrong credentials: it answers, but gives no sysObjectID. They have no right to "
                "read it, or lack the authentication or privacy that the switch demands"
            )
        return values

    def close(self) -> None:
        self._session = None

    def run(self, parser: Parser[Parsed]) -> Parsed:
        try:
            request = next(parser)
            while True:
                answer = self.walk(request) if isinstance(request, str) else self.get(request)
                request = parser.send(answer)
        except StopIteration as done:
            parsed: Parsed = done.value
            return parsed

    def get(self, oids: Sequence[str]) -> Values:
        """A value that the result lacks does not exist, unless `cut_short` is then set."""
        values: Values = {}
        at = 0
        while at < len(oids):
            chunk, reply = self._ask(partial(self._get_some, oids, at))
            values |= reply
            at += chunk
        return values

    def walk(self, column: str, *, quick: bool = False) -> Values:
        """A `quick` walk makes no effort to find out whether it was cut short."""
        values: Values = {}
        size, short_walks = self.most_values, 0
        while True:
            rows, whole = self._ask(partial(self._bulk, column, size))
            if rows and not values and size < self.most_values:
                self.most_values = size  # larger replies were too big
            first_try, short_walks = size >= self.most_values, short_walks + bool(rows)
            values |= rows
            if whole or (quick and rows):
                return values
            if not values and first_try and not self._ask(partial(self._bulk, column, 1, True))[0]:
                return values  # not even one row comes, so the column is empty
            if size == 1 or short_walks > 2:
                self.cut_short = True
                return values
            # It may only have ended at a reply's end, and then another size ends within one.
            size = size - 1 if rows and len(rows) % size == 0 else size // 2

    def _get_some(self, oids: Sequence[str], at: int) -> tuple[int, Values]:
        chunk = list(oids[at : at + max(self.most_values - 1, 1)])
        values, refused = self._get_chunk(chunk)
        if refused > max(len(chunk) // 2, 2):
            raise DeviceError("it answers requests with an error")
        return len(chunk), values

    def _get_chunk(self, oids: list[str]) -> tuple[Values, int]:
        """Also how many of them the agent refuses to give.

        The library gives tooBig and genErr as an empty reply, just as it does values that do not
        exist. So each request also asks for one that always does.
        """
        values = self._get_many([*oids, SYS_OBJECT_ID])
        if SYS_OBJECT_ID in values:
            return values, 0
        if len(oids) == 1:
            values = self._get_many(oids)
            self.cut_short |= not values
            return values, int(not values)
        half = (len(oids) + 1) // 2
        (first, refused), (second, more) = map(self._get_chunk, (oids[:half], oids[half:]))
        if not refused + more:  # so it was the size
            self.most_values = min(self.most_values, half + 1)
        return first | second, refused + more

    def _get_many(self, oids: list[str]) -> Values:
        assert self._session is not None
        try:
            return self._session.get_many(oids)  # type: ignore[return-value]
        except (snmp.SnmpDecodeError, snmp.SnmpEncodeError):
            return {}  # larger than the library's buffer

    def _bulk(self, column: str, size: int, first_only: bool = False) -> tuple[Values, bool]:
        """The rows, and whether a reply went on past the column, which shows that it is whole."""
        assert self._session is not None
        rows: Values = {}
        pacer, until_s = self.pacer, time.monotonic() + _LONGEST_WALK_S
        asked = pacer.requests
        try:
            for oid, value in self._session.getbulk(column, min(size, self.most_values)):
                if oid in rows or (rows and first_only):
                    return rows, False
                rows[oid] = value
                if asked != pacer.requests and (
                    len(rows) > _MOST_ROWS or time.monotonic() > until_s
                ):
                    raise DeviceError(f"a walk of {column} does not end")
                asked = pacer.requests
        except snmp.SnmpDecodeError:
            return rows, False
        return rows, asked == pacer.requests

    def _ask(self, request: Callable[[], Answer], tries: int = _TRIES) -> Answer:
        for attempt in range(tries):
            try:
                return request()
            except snmp.SnmpAuthError:
                raise DeviceError(
                    "wrong credentials: it refuses the SNMPv3 user, its password or its protocol"
                ) from None
            except (TimeoutError, BlockingIOError, ConnectionRefusedError):
                if attempt and tries == _TRIES and self.most_values > _LEAST_AFTER_TIMEOUT:
                    # Large replies may be what it is too slow for, or what the network loses.
                    self.most_values = max(self.most_values // 4, _LEAST_AFTER_TIMEOUT)
            except (OSError, snmp.SnmpError, RuntimeError) as error:
                raise DeviceError(f"no usable answer from {self._entry.address}: {error}") from None
        raise _SilenceError(f"{self._entry.address} stopped answering in the middle of a poll")

    def _why_silent(self, opened: Callable[[dict[str, Any]], SnmpSession]) -> str:
        silence = f"no answer from {self._entry.address} within {self._entry.timeout:g} s"
        if self._entry.user is None:
            return f"{silence}: it cannot be reached, or the community is wrong"
        try:
            opened({"user": snmp.User("")})
        except (OSError, snmp.SnmpError):
            return f"{silence}: it cannot be reached, or SNMPv3 is off"
        return "wrong credentials: it answers, but not to this privacy password or protocol"


class _SilenceError(DeviceError):
    pass


def _credentials(entry: SwitchSettings, folder: Path) -> dict[str, Any]:
    """Raises InputError."""
    if entry.user is None:
        return {"community": entry.secret("community", folder) or "public"}
    auth, privacy = (entry.secret(key, folder) for key in ("auth_password", "privacy_password"))
    if not auth and (entry.auth or privacy):
        raise InputError(f"switch {entry.name!r}: give 'auth_password_file' or 'auth_password'")
    if not privacy and entry.privacy:
        raise InputError(
            f"switch {entry.name!r}: give 'privacy_password_file' or 'privacy_password'"
        )
    cipher, _, cisco = (entry.privacy or "aes").partition("-")
    user = snmp.User(
        entry.user,
        auth_key=_AUTH_KEYS[entry.auth or "sha"](auth.encode()) if auth else None,
        priv_key=_PRIVACY_KEYS[cipher](privacy.encode()) if privacy else None,
        key_expansion=snmp.KeyExpansion.Cisco if cisco else snmp.KeyExpansion.Blumenthal,
    )
    return {"user": user}
