"""`monitord discover --snmp`: the optics in the named switches, printed as a configuration."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, get_args

import click

from monitord.base.errors import InputError, MonitordError
from monitord.base.text import count, printable
from monitord.cli.shared.options import DURATION_S, option_group
from monitord.cli.shared.output import note, print_json
from monitord.drivers.switch_settings import (
    DEFAULT_INTERVAL_S,
    AuthProtocol,
    PrivacyProtocol,
    SwitchDefaults,
    SwitchSettings,
    complete_switches,
)

if TYPE_CHECKING:
    from monitord.drivers.switches.discovery import FoundSwitch

_FILE: dict[str, Any] = {"type": click.Path(exists=True, dir_okay=False), "metavar": "FILE"}
snmp_options = option_group(
    click.option("--snmp", is_flag=True, help="Ask the switches at ADDRESS..., and no others."),
    click.option("--community", metavar="TEXT", help="The SNMPv2c community. Default: public."),
    click.option(
        "--community-file",
        **_FILE,
        help="A file that holds the community, which keeps it out of the configuration.",
    ),
    click.option("--user", metavar="NAME", help="Use SNMPv3, as this user."),
    click.option(
        "--auth",
        type=click.Choice(get_args(AuthProtocol)),
        help="The SNMPv3 authentication protocol. Default: sha.",
    ),
    click.option("--auth-password-file", **_FILE, help="A file that holds that user's password."),
    click.option(
        "--privacy",
        type=click.Choice(get_args(PrivacyProtocol)),
        help="The SNMPv3 encryption protocol. Default: aes.",
    ),
    click.option(
        "--privacy-password-file", **_FILE, help="A file that holds the password for encryption."
    ),
    click.option(
        "--timeout",
        "timeout_s",
        type=DURATION_S,
        help="How long to wait for each answer. Default: 3s.",
    ),
)
_DASHBOARD = """# For the dashboard, take the # from these two lines.
# [http]
# listen = "127.0.0.1:9780"
"""


def discover_snmp(addresses: Sequence[str], options: dict[str, Any], *, as_json: bool) -> None:
    from monitord.drivers.switches.discovery import discover_switches

    if not addresses:
        raise InputError("--snmp needs the address of each switch, such as 192.0.2.7")
    if not 0.01 <= options.get("timeout_s", 1) <= 60:
        raise InputError("--timeout must be between 0.01s and 60s")
    shared = {
        key: os.path.abspath(value) if key.endswith("_file") else value
        for key, value in options.items()
    }
    try:
        named = (SwitchSettings(address=address) for address in dict.fromkeys(addresses))
        entries = complete_switches(named, SwitchDefaults(**shared))
    except ValueError as error:
        raise InputError(str(error)) from None
    found = discover_switches(entries)
    answered = [switch for switch in found if not switch.error]
    if as_json:
        print_json({"switches": found})
    elif answered:
        click.echo(_configuration(found, shared))
    if not answered:
        others = f" None of the other {len(found) - 1} answered either." * (len(found) > 1)
        raise MonitordError(f"{found[0].error}.{others}")
    for switch in found:
        note(printable(f"{switch.name}: {'; '.join(_remarks(switch))}"))
    if modules := sum(len(switch.ports) for switch in found):
        next_step = "Save this as FILE, then run 'monitord run -c FILE'."
        note(f"Found {count(modules, 'module')}. {'' if as_json else next_step}".strip())


def _remarks(switch: "FoundSwitch") -> list[str]:
    if switch.error:
        return [switch.error]
    blank = sum(port["serial"] is None for port in switch.ports)
    unnamed = f", {blank} with no serial number" if blank else ""
    return [f"{switch.platform}, {count(len(switch.ports), 'module')}{unnamed}", *switch.warnings]


def _configuration(found: "list[FoundSwitch]", shared: dict[str, Any]) -> str:
    import tomli_w

    defaults = {"interval_s": round(DEFAULT_INTERVAL_S), **shared}
    blocks = ["# Written by 'monitord discover'.", _DASHBOARD.strip()]
    blocks.append(tomli_w.dumps({"switch_defaults": defaults}).strip())
    for switch in found:
        keys = {"name": switch.name, "driver": "snmp", "address": switch.address}
        lines = ["[[switch]]", *tomli_w.dumps(keys).splitlines()]
        remarks = [f"# {printable(remark)}" for remark in _remarks(switch)]
        blocks.append(
            "\n".join(remarks + [f"# {line}" if switch.error else line for line in lines])
        )
    return "\n\n".join(blocks)
