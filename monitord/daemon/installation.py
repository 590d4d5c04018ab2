"""The systemd unit and the udev rules that suit one installation."""

import grp
import os
import re
import sys
import sysconfig
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path

from monitord.base.errors import InputError
from monitord.drivers.cages import muxes_to_close
from monitord.drivers.catalog import SOURCES
from monitord.drivers.ports import PortSettings, expand_ports
from monitord.settings.configuration import SYSTEM_STATE, Setup, system_path

_HOMES = ("/home", "/root", "/run/user")
_TEMPORARY = ("/tmp", "/var/tmp")
_PRIVILEGED_PORTS = range(1, 1024)
_I2C_CLIENT = re.compile(r"\d+-[0-9a-f]{4}")


@dataclass
class Printout:
    text: str
    notes: list[str] = field(default_factory=list)  # what the operator must do besides


def systemd_unit(setup: Setup, user: str, *, state_given: bool) -> Printout:
    """The shipped unit, with this program, these files and no more privilege than they take."""
    assert setup.file is not None
    file, ports, notes = _absolute(setup.file), _ports(setup), []
    command = [*_program(), "run", "-c", str(file)]
    state = _absolute(setup.state) if state_given or setup.settings.state else SYSTEM_STATE
    if state_given or (not setup.settings.state and setup.state != system_path(SYSTEM_STATE)):
        command += ["--state", str(state)]
        notes.append(f"The history goes to {state}: give other commands --state too.")
    capabilities = " ".join(_capabilities(setup, ports))
    # By the key of the shipped line, the lines that take its place.
    lines = {
        "ExecStart": [f"ExecStart={_command_line(command)}"],
        "User": [f"User={user}", *_credentials(setup)],
        "SupplementaryGroups": [f"SupplementaryGroups={' '.join(_groups(setup, ports))}"],
        "AmbientCapabilities": [f"AmbientCapabilities={capabilities}"],
        "CapabilityBoundingSet": [f"CapabilityBoundingSet={capabilities}"],
    }
    if state.parent == SYSTEM_STATE.parent and re.fullmatch(r"[\w.-]+", state.name, re.ASCII):
        lines["StateDirectory"] = [f"StateDirectory={state.name}"]
    else:
        lines["StateDirectory"] = [f"ReadWritePaths={_word(str(state))}"]
        lines["StateDirectoryMode"] = []
        lines["StartLimitIntervalSec"] = [
            "StartLimitIntervalSec=0",
            f"RequiresMountsFor={_word(str(state))}",
        ]
        notes.append(f"Before the first start, make the folder {state} and give it to {user}.")
    needed = _needed_paths(setup, ports, [Path(command[0]), Path(sys.executable), file, state])
    if hidden := _first_under(needed, _HOMES):
        lines["ProtectHome"] = ["ProtectHome=read-only"]
        notes.append(f"{hidden} is in a home folder: see that {user} may reach it.")
    if hidden := _first_under(needed, _TEMPORARY):
        lines["PrivateTmp"] = [f"ReadWritePaths={' '.join(_TEMPORARY)}"]
        notes.append(f"{hidden} is in a temporary folder, and may be gone after a reboot.")
    if _udev_rules(setup, ports, user):
        notes.append("These devices need udev rules: print them with --udev.")
    shipped = files("monitord.config").joinpath("systemd/monitord.service").read_text("utf-8")
    unit = ["# Written by 'monitord systemd'."]
    for line in shipped.splitlines()[1:]:
        unit += lines.get(line.partition("=")[0], [line])
    return Printout("\n".join(unit), notes)


def udev_rules(setup: Setup, user: str) -> Printout:
    """Opens to the user's group the configured I²C buses and EEPROM files, and no others.

    Also has the kernel close those muxes that would mix two modules' bytes.
    """
    rules = _udev_rules(setup, _ports(setup), user)
    notes = [] if rules else ["Nothing in this configuration needs a udev rule."]
    return Printout("\n".join(["# Written by 'monitord systemd --udev'.", *rules]), notes)


def _udev_rules(setup: Setup, ports: list[PortSettings], group: str) -> list[str]:
    rules = [
        f'SUBSYSTEM=="i2c-dev", KERNEL=="i2c-{bus}", GROUP="{group}", MODE="0660"'
        for bus in _i2c_buses(setup, ports)
    ]
    rules += [
        f'ACTION!="remove", SUBSYSTEM=="i2c", KERNEL=="{mux}", TEST=="idle_state", '
        'ATTR{idle_state}="-2"'
        for mux in muxes_to_close(ports)
    ]
    # GROUP and MODE reach only device nodes. A driver's file is made when the driver binds.
    paths = (Path(os.path.realpath(port.path)) for port in ports if port.path)
    return rules + [
        f'ACTION!="remove", SUBSYSTEM=="i2c", KERNEL=="{path.parent.name}", TEST=="eeprom", '
        f'RUN+="/bin/chgrp {group} %S%p/eeprom", RUN+="/bin/chmod g+r %S%p/eeprom"'
        for path in paths
        if path.name == "eeprom" and _I2C_CLIENT.fullmatch(path.parent.name)
    ]


def _ports(setup: Setup) -> list[PortSettings]:
    try:
        return expand_ports(setup.settings.port, setup.folder)
    except InputError as error:
        raise InputError(f"{setup.file}: {error}") from None


def _i2c_buses(setup: Setup, ports: list[PortSettings]) -> list[int]:
    buses = [port.bus for port in ports] + [sensor.bus for sensor in setup.settings.sensor]
    return sorted({int(bus) for bus in buses if bus is not None})


def _groups(setup: Setup, ports: list[PortSettings]) -> list[str]:
    """Only those that exist, for systemd refuses to start a unit with any other."""
    wanted = ["dialout", "i2c"] if _i2c_buses(setup, ports) else ["dialout"]
    for path in _sockets(setup):
        with suppress(OSError, KeyError):
            wanted.append(grp.getgrgid(path.stat().st_gid).gr_name)
    return [name for name in dict.fromkeys(wanted) if name != "root" and _is_group(name)]


def _sockets(setup: Setup) -> list[Path]:
    paths = (switch.socket_path(setup.folder) for switch in setup.settings.switch)
    return [_absolute(path) for path in paths if path]


def _credentials(setup: Setup) -> list[str]:
    """systemd hands over the switches' secrets, so that their files may be for root alone."""
    own = {_named(setup, file) for switch in setup.settings.switch for file in switch.secret_files}
    # A credential is found by its file's name, so two files of one name must stay files.
    uses = Counter(path.name for path in own | {_named(setup, name) for name in _files(setup)})
    return [
        f"LoadCredential={path.name}:{path}"
        for path in sorted(own)
        if uses[path.name] == 1 and re.fullmatch(r"[\w./-]+", str(path), re.ASCII)
    ]


def _is_group(name: str) -> bool:
    try:
        grp.getgrnam(name)
    except KeyError:
        return False
    return True


def _capabilities(setup: Setup, ports: list[PortSettings]) -> list[str]:
    http = setup.settings.http
    wanted = {name for port in ports for name in SOURCES[port.driver].capabilities}
    if http is not None and http.address()[1] in _PRIVILEGED_PORTS:
        wanted.add("CAP_NET_BIND_SERVICE")
    return sorted(wanted)


def _program() -> list[str]:
    script = Path(sysconfig.get_path("scripts"), "monitord")
    return [str(script)] if script.is_file() else [sys.executable, "-P", "-m", "monitord"]


def _files(setup: Setup) -> list[str]:
    """Those that hold secrets and certificates."""
    settings = setup.settings
    http, store = settings.http, settings.influxdb
    names = [
        settings.alerts.webhook_url_file,
        settings.alerts.alertmanager_url_file,
        http.token_file if http else None,
        *((store.token_file, store.ca_file) if store else ()),
        *(file for switch in settings.switch for file in switch.secret_files),
    ]
    return [name for name in names if name]


def _named(setup: Setup, name: str) -> Path:
    return _absolute(setup.folder / os.path.expanduser(name))


def _needed_paths(setup: Setup, ports: list[PortSettings], own: list[Path]) -> list[Path]:
    """What the daemon will open, as it is named and as it is found through links."""
    settings = setup.settings
    names = [
        *settings.parts,
        *(port.path for port in ports),
        *(sensor.device for sensor in settings.sensor if "://" not in (sensor.device or "")),
        *_files(setup),
    ]
    named = [*(_named(setup, name) for name in names if name), *_sockets(setup)]
    paths = [*own, *named, Path(__file__).parents[1]]
    return [*paths, *(Path(os.path.realpath(path)) for path in paths)]


def _first_under(paths: list[Path], folders: tuple[str, ...]) -> Path | None:
    return next((path for path in paths if any(map(path.is_relative_to, folders))), None)


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # systemd refuses a path with `..` in it


def _command_line(words: list[str]) -> str:
    """systemd expands variables in the arguments, but not in the program's own path."""
    return " ".join([_word(words[0]), *(_word(word.replace("$", "$$")) for word in words[1:])])


def _word(text: str) -> str:
    """As systemd.syntax(7) quotes it."""
    if not text.isprintable() or "\\" in text or '"' in text:
        raise InputError(f"a unit cannot name {text!r}; use a path with no quote or backslash")
    text = text.replace("%", "%%")
    return f'"{text}"' if re.search("[ ';]", text) else text
