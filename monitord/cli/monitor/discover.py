"""`monitord discover`: what this host has, printed as a configuration."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitord.base.errors import InputError
from monitord.base.text import count, printable
from monitord.cli.monitor.discover_switches import discover_snmp, snmp_options
from monitord.cli.shared.options import json_option
from monitord.cli.shared.output import note, print_json

if TYPE_CHECKING:
    from monitord.drivers.discovery import Discovery, FoundDevice
    from monitord.drivers.ports import PortSettings


@click.command()
@click.argument("addresses", nargs=-1, metavar="[--snmp ADDRESS...]")
@click.option(
    "--bus",
    "buses",
    multiple=True,
    metavar="N",
    help="Also read address 0x50 on these I²C buses, such as 3 or 2-9,12. Name only buses that "
    "lead to cages: elsewhere that address is memory or a display.",
)
@click.option(
    "--mux",
    "muxes",
    multiple=True,
    metavar="ADDRESS[:CHIP]",
    help="Read each channel of a mux on those buses that no kernel driver owns, such as 0x70 "
    "(a pca9548) or 0x71:pca9546.",
)
@snmp_options
@json_option
def command(
    addresses: tuple[str, ...],
    buses: tuple[str, ...],
    muxes: tuple[str, ...],
    snmp: bool,
    as_json: bool,
    **access: object,
) -> None:
    """Find the modules in this host or in switches, and print a configuration for them.

    This host's modules are read through optoe files and network cards. Its serial ports and probes
    are only listed, as comments. With --snmp, only the switches that you name are read.

    \b
    Example:
      sudo monitord discover --bus 3-6 > monitord.toml
      monitord discover --snmp 192.0.2.7 leaf2 --community-file community > monitord.toml
    """
    access = {key: value for key, value in access.items() if value is not None}
    if snmp and (buses or muxes):
        raise InputError("--bus and --mux are for this host, so run them apart from --snmp")
    if snmp:
        discover_snmp(addresses, access, as_json=as_json)
        return
    if addresses or access:
        raise InputError("to ask a switch, write --snmp before its address")
    from monitord.drivers.discovery import discover
    from monitord.settings.configuration import system_path

    findings = discover(system_path(Path("/")), _bus_entries(buses, muxes))
    if as_json:
        print_json(_report(findings))
        return
    click.echo(_configuration(findings))
    ready = sum(candidate.ready for candidate in findings.candidates)
    ports = sum(candidate.table == "port" for candidate in findings.candidates)
    if ports > ready:
        note(f"Left {count(ports - ready, 'port')} as a comment, with the reason above each.")
    if ready:
        note(f"Found {count(ready, 'port')}. Save this as FILE, then run 'monitord check -c FILE'.")
    else:
        note("Found no port to read. If the cages are on an I²C bus, name it with --bus.")
        note("To read the modules in a switch, give its address: --snmp ADDRESS.")


def _bus_entries(buses: tuple[str, ...], muxes: tuple[str, ...]) -> "list[PortSettings]":
    from monitord.drivers.ports import PortSettings

    if muxes and not buses:
        raise InputError("--mux needs --bus, the bus that the mux is on")
    bus = ",".join(buses)
    try:
        if muxes:
            return [_mux_entry(bus, mux) for mux in muxes]
        return [PortSettings(driver="i2c", bus=bus)] if buses else []
    except ValueError as error:
        raise InputError(str(error)) from None


def _mux_entry(bus: str, mux: str) -> "PortSettings":
    from monitord.drivers.catalog import DEFAULT_MUX_CHIP, PortSettings
    from monitord.drivers.transport.i2c import MUX_CHANNELS

    address, _, chip = mux.lower().partition(":")
    try:
        number = int(address, 16)
    except ValueError:
        raise ValueError(f"--mux {mux}: write an address such as 0x70, or 0x70:pca9546") from None
    chip = chip or DEFAULT_MUX_CHIP
    last = len(MUX_CHANNELS.get(chip, [0])) - 1
    return PortSettings(driver="i2c", bus=bus, mux=number, mux_chip=chip, channel=f"0-{last}")


def _report(findings: "Discovery") -> dict[str, object]:
    def entries(table: str) -> list[dict[str, object]]:
        return [
            {**found.keys, "ready": found.ready, "remark": found.remark}
            for found in findings.candidates
            if found.table == table
        ]

    buses = [{"bus": bus, "name": name} for bus, name in findings.unread_buses.items()]
    return {"ports": entries("port"), "sensors": entries("sensor"), "unread_buses": buses}


def _configuration(findings: "Discovery") -> str:
    blocks = ["# Written by 'monitord discover'.\ninterval_s = 10"]
    blocks += map(_table, findings.candidates)
    if findings.unread_buses:
        lines = [f"#   {bus}: {printable(name)}" for bus, name in findings.unread_buses.items()]
        blocks.append("\n".join(["# I²C buses not read. Name those of cages with --bus.", *lines]))
    return "\n\n".join(blocks)


def _table(candidate: "FoundDevice") -> str:
    import tomli_w

    lines = [f"[[{candidate.table}]]"]
    for key, value in candidate.keys.items():
        lines.append(f"mux = {value:#x}" if key == "mux" else tomli_w.dumps({key: value}).strip())
    body = lines if candidate.ready else [f"# {line}" for line in lines]
    return "\n".join([f"# {printable(candidate.remark)}", *body])
