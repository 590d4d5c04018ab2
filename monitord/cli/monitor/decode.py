"""`monitord decode`: one module's memory as a readable sheet."""

import math
from typing import Any, BinaryIO

import click

from monitord.base.errors import DeviceError, InputError, UntrustedReadError
from monitord.base.text import UNKNOWN, printable
from monitord.cli.shared.options import json_option
from monitord.cli.shared.output import print_json, print_paragraph, print_table
from monitord.readings.quantities import Quantity, in_scope
from monitord.readings.showing import shown
from monitord.readings.sighting import Identity, Reading, State, Thresholds

_NOT_IN_JSON = ("lanes", "warnings")


@click.command()
@click.argument("file", type=click.File("rb"))
@json_option
def command(file: BinaryIO, as_json: bool) -> None:
    """Decode the EEPROM dump of an SFP, QSFP, CMIS or XFP module.

    FILE is binary, or the text of `ethtool -m IF hex on`, i2cdump, `hexdump -C`, xxd or
    `sfputil show eeprom-hexdump`. With -, it is standard input.

    \b
    Example:
      sudo ethtool -m eth2 hex on | monitord decode -
    """
    try:
        identity, reading, warnings = _decode(file)
    except (InputError, DeviceError) as error:
        raise InputError(f"{getattr(file, 'name', '<stdin>')}: {error}") from None
    if as_json:
        print_json(_report(identity, reading, warnings))
        return
    _print_identity(identity, reading)
    if reading is not None:
        click.echo()
        _print_monitors(identity, reading)
    for warning in warnings:
        print_paragraph(warning, "Warning: ")


def _decode(file: BinaryIO) -> tuple[Identity, Reading | None, list[str]]:
    from monitord.drivers.transceivers.cage import read_once
    from monitord.drivers.transceivers.decoder import ModuleChangedError
    from monitord.drivers.transceivers.dump import open_dump
    from monitord.drivers.transceivers.standards import identify

    read, live = open_dump(file)
    decoder = identify(read, read_flags=not live)
    identity, reading, warnings = decoder.identity, None, list(decoder.identity.warnings)
    try:
        reading = read_once(decoder, read)
    except UntrustedReadError as error:
        warnings.append(f"no readings: {error}")
    except ModuleChangedError:
        warnings.append("no readings: some of their bytes are missing")
    return identity, reading, warnings


def _report(identity: Identity, reading: Reading | None, warnings: list[str]) -> dict[str, Any]:
    facts = [name for name in identity.__struct_fields__ if name not in _NOT_IN_JSON]
    own, lanes = shown(reading.by_lane() if reading else (), identity.lanes)
    return {
        **{name: getattr(identity, name) for name in facts},
        **own,
        "lanes": lanes,
        "state": reading and reading.state.name.lower(),
        "tx_fault": reading and reading.tx_fault,
        "warnings": warnings,
    }


def _print_identity(identity: Identity, reading: Reading | None) -> None:
    wavelength_nm, rated_c = identity.wavelength_nm, identity.max_temperature_c
    facts = {
        "Module": f"{identity.form_factor} ({identity.standard})",
        "Vendor": identity.vendor or UNKNOWN,
        "Part number": identity.part_number or UNKNOWN,
        "Revision": identity.revision,
        "Serial": identity.serial or UNKNOWN,
        "Made": identity.date_code,
        "Medium": "copper" if identity.copper else wavelength_nm and f"{wavelength_nm:g} nm",
        "Rated to": rated_c and f"{rated_c:g} °C",
        "Diagnostics": f"{identity.calibration}ly calibrated" if identity.ddm else "none",
        "Transmitter": reading and not identity.copper and _transmitter(identity, reading),
    }
    for title, value in facts.items():
        if value:
            click.echo(f"{title:<13}{printable(str(value))}")


def _transmitter(identity: Identity, reading: Reading) -> str:
    if reading.tx_fault:
        return "fault"
    if reading.state != State.ON:
        return "enabled, but dark" if reading.enabled_lanes else "disabled, or in low power"
    off = [str(lane + 1) for lane in range(identity.lanes) if not reading.enabled_lanes >> lane & 1]
    return f"on (disabled lanes: {', '.join(off)})" if off else "on"


def _print_monitors(identity: Identity, reading: Reading) -> None:
    rows = []
    for quantity in in_scope("module") + in_scope("lane"):
        if (name := quantity.name) not in identity.monitors:
            continue
        values = getattr(reading, name) if quantity.scope == "lane" else [getattr(reading, name)]
        title = ", ".join(filter(None, [quantity.heading, quantity.unit]))
        limits = identity.thresholds.get(name)
        for lane, value in enumerate(values, start=1):
            rows.append(
                [
                    title if lane == 1 else "",
                    str(lane) if len(values) > 1 else "",
                    _shown(quantity, value),
                    _dbm(value) if name.endswith("_mw") else "",
                    *(_shown(quantity, limit) if lane == 1 else "" for limit in _rising(limits)),
                    _crossed(value, limits),
                ]
            )
    headers = ["Monitor", "Lane", "Value", "dBm", "Low\nalarm", "Low\nwarning"]
    headers += ["High\nwarning", "High\nalarm", "Beyond"]
    kept = [at for at in range(len(headers)) if any(row[at].strip(UNKNOWN) for row in rows)]
    if kept:
        print_table([headers[at] for at in kept], [[row[at] for at in kept] for row in rows])


def _rising(limits: Thresholds | None) -> list[float]:
    if limits is None:
        return [math.nan] * 4
    return [limits.low_alarm, limits.low_warning, limits.high_warning, limits.high_alarm]


def _crossed(value: float, limits: Thresholds | None) -> str:
    low_alarm, low_warning, high_warning, high_alarm = _rising(limits)
    crossed = {
        "low alarm": value < low_alarm,
        "high alarm": value > high_alarm,
        "low warning": value < low_warning,
        "high warning": value > high_warning,
    }
    return next((name for name in crossed if crossed[name]), "")


def _shown(quantity: Quantity, value: float) -> str:
    return UNKNOWN if math.isnan(value) else quantity.text(value)


def _dbm(power_mw: float) -> str:
    if math.isnan(power_mw):
        return UNKNOWN
    return f"{10 * math.log10(power_mw):.2f}" if power_mw else "dark"
