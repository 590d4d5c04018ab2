"""The `[[switch]]` tables of a configuration, and the defaults that they share."""

import ipaddress
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, structs

from monitord.base.errors import InputError, suggestion
from monitord.base.secrets import read_secret
from monitord.drivers.catalog import SOURCES

DEFAULT_INTERVAL_S = 300.0
DEFAULT_TIMEOUT_S = 3.0
SECRETS = {  # with the environment variable that may hold each
    "community": "MONITORD_SNMP_COMMUNITY",
    "auth_password": "MONITORD_SNMP_AUTH_PASSWORD",
    "privacy_password": "MONITORD_SNMP_PRIVACY_PASSWORD",
    "password": "MONITORD_REDIS_PASSWORD",
}
_V3_KEYS = ("user", "auth", "auth_password", "privacy", "privacy_password")

AuthProtocol = Literal["md5", "sha", "sha224", "sha256", "sha384", "sha512"]
PrivacyProtocol = Literal["des", "aes", "aes192", "aes256", "aes192-cisco", "aes256-cisco"]


class SwitchDefaults(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What a switch takes from `[switch_defaults]`, unless it has its own."""

    driver: str | None = None
    interval_s: Annotated[float, Meta(ge=0.01, le=86_400)] | None = None
    timeout_s: Annotated[float, Meta(ge=0.01, le=60)] | None = None  # of each request
    requests_per_s: Annotated[float, Meta(ge=0.1)] | None = None
    sensor: str | None = None
    labels: dict[str, str] = {}
    community: str | None = None
    community_file: str | None = None
    user: str | None = None
    auth: AuthProtocol | None = None
    auth_password: str | None = None
    auth_password_file: str | None = None
    privacy: PrivacyProtocol | None = None
    privacy_password: str | None = None
    privacy_password_file: str | None = None
    redis_user: str | None = None
    password: str | None = None
    password_file: str | None = None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({getattr(self, 'name', '')!r})"  # and never a secret

    def has(self, key: str) -> bool:
        """Whether the key is set, or the file that stands for it."""
        return getattr(self, key) is not None or getattr(self, f"{key}_file", None) is not None


class SwitchSettings(SwitchDefaults, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One switch. In `Settings.switch`, it has its name, driver and interval, and the defaults."""

    name: str = ""
    address: str

    @property
    def timeout(self) -> float:
        return self.timeout_s or DEFAULT_TIMEOUT_S

    def socket_path(self, folder: Path) -> Path | None:
        return folder / self.address if "/" in self.address else None

    def secret(self, key: str, folder: Path) -> str | None:
        """From the table itself, else from its file, else from the environment."""
        given: str | None = getattr(self, key)
        try:
            return given or read_secret(folder, getattr(self, f"{key}_file"), SECRETS[key])
        except InputError as error:
            raise InputError(f"switch {self.name!r}, {key}_file: {error}") from None

    @property
    def secret_files(self) -> list[str]:
        return [file for key in SECRETS if (file := getattr(self, f"{key}_file"))]


def complete_switches(
    switches: Iterable[SwitchSettings], defaults: SwitchDefaults
) -> tuple[SwitchSettings, ...]:
    """Each switch with the defaults filled in. Raises ValueError."""
    completed = []
    for number, switch in enumerate(switches, 1):
        try:
            completed.append(_complete(switch, defaults))
        except ValueError as error:
            raise ValueError(f"switch {switch.name or number!r}: {error}") from None
    for name, uses in Counter(switch.name for switch in completed).items():
        if uses > 1:
            raise ValueError(f"{uses} switches are named {name!r}; give each its own name")
    return tuple(completed)


def name_from(text: str) -> str:
    """A name for a switch, from its address or from what it calls itself."""
    return re.sub(r"[^\w.-]+", "-", text).strip("-")


def host_and_port(address: str, default_port: int) -> tuple[str, int]:
    """From `host`, `host:161`, `2001:db8::7` or `[2001:db8::7]:161`. Raises ValueError."""
    try:
        return str(ipaddress.IPv6Address(address)), default_port
    except ValueError:
        match = re.fullmatch(r"(?:\[([\w:.%]+)]|([\w.-]{1,253}))(?::([0-9]{1,5}))?", address)
    if not match or not 0 < int(match[3] or default_port) < 65_536:
        # It is not quoted, for it may be a URL with a password in it.
        raise ValueError('write the address as "192.0.2.7", "leaf1:161" or "[2001:db8::7]:161"')
    return match[1] or match[2], int(match[3] or default_port)


def _complete(switch: SwitchSettings, defaults: SwitchDefaults) -> SwitchSettings:
    driver = switch.driver or defaults.driver or "snmp"
    kinds = {name: kind for name, kind in SOURCES.items() if kind.many_ports}
    if driver not in kinds:
        raise ValueError(f"unknown driver {driver!r}; {suggestion(driver, kinds)}")
    own_keys = kinds[driver].keys
    foreign = {key for kind in kinds.values() for key in kind.keys} - set(own_keys)
    for key in sorted(foreign):
        if switch.has(key):
            raise ValueError(
                f"{key!r} does not belong to driver {driver!r}, which takes {', '.join(own_keys)}"
            )
    # A switch that chooses its own version of SNMP takes no credentials of the other.
    foreign |= set(_V3_KEYS) if switch.has("community") else set()
    foreign |= {"community"} if switch.has("user") else set()
    filled: dict[str, Any] = {
        key: getattr(defaults, key)
        for key in defaults.__struct_fields__
        if (plain := key.removesuffix("_file")) not in foreign and not switch.has(plain)
    }
    filled["driver"] = driver
    filled["name"] = switch.name or name_from(switch.address)
    filled["labels"] = defaults.labels | switch.labels
    filled["interval_s"] = switch.interval_s or defaults.interval_s or DEFAULT_INTERVAL_S
    switch = structs.replace(switch, **filled)
    _check(switch, takes_socket="/" in switch.address and "community" not in own_keys)
    return switch


def _check(switch: SwitchSettings, *, takes_socket: bool) -> None:
    if not takes_socket or "://" in switch.address or "\0" in switch.address:
        host_and_port(switch.address, 1)
    if ":" in switch.name or not switch.name.strip():
        raise ValueError("give it a name with no colon, since its ports are named SWITCH:PORT")
    for key in SECRETS:
        if getattr(switch, key) is not None and getattr(switch, f"{key}_file") is not None:
            raise ValueError(f"give {key!r} or '{key}_file', not both")
    if switch.user is None:
        for key in filter(switch.has, _V3_KEYS):
            raise ValueError(f"{key!r} belongs to SNMPv3, which needs 'user'")
    elif switch.has("community"):
        raise ValueError("give 'community' for SNMPv2c or 'user' for SNMPv3, not both")
