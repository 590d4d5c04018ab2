"""`monitord simulate`: simulated devices on their own, for another process to read."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import click

from monitord.base.errors import InputError, suggestion
from monitord.cli.shared.options import DURATION_S
from monitord.cli.shared.output import note
from monitord.drivers.sensors.catalog import DRIVERS
from monitord.simulators.switches.site import MODULES_PER_SWITCH, PLATFORMS, open_site

_SERVED = [*(name for name, driver in DRIVERS.items() if driver.link != "i2c"), *PLATFORMS]
_REFRESH_S = 0.5


@click.command(epilog="\b\nDrivers:\n" + "\n".join(f"  {name}" for name in _SERVED))
@click.argument("drivers", nargs=-1, metavar="[DRIVER]...")
@click.option(
    "--profile",
    type=click.Choice(["soak", "ramp", "cycle"]),
    default="soak",
    help="soak (default): 55 °C, 60 %RH. ramp: 25 to 70 °C in 1 h. cycle: -10 to 60 °C, 50 min.",
)
@click.option("--for", "duration_s", type=DURATION_S, help="Stop after this long, such as 10m.")
def command(drivers: tuple[str, ...], profile: str, duration_s: float | None) -> None:
    """Serve simulated devices; print the configuration that reaches them.

    A chamber holds three modules and answers as each DRIVER (default: watlow-f4), on a
    pseudo-terminal or a loopback socket, until Ctrl-C. Each of snmp, arista, cisco, juniper and
    sonic is a switch with four modules.

    \b
    Example:
      monitord simulate espec xy-md02 arista > simulated.toml
      monitord run -c simulated.toml      # in another terminal
    """
    from monitord.base.clock import SystemClock
    from monitord.simulators.sensors.bench import open_bench

    names = list(dict.fromkeys(drivers or ["watlow-f4"]))
    for name in names:
        _check_served(name)
    with (
        _stop_signals() as caught,
        open_bench([name for name in names if name not in PLATFORMS], profile) as bench,
        open_site([name for name in names if name in PLATFORMS], SystemClock()) as switches,
    ):
        click.echo(bench.configuration(switches), nl=False)
        modules = len(bench.modules) + MODULES_PER_SWITCH * len(switches)
        note(f"Simulating {', '.join(names)} and {modules} modules. Ctrl-C stops.")
        end = time.monotonic() + (math.inf if duration_s is None else duration_s)
        while not caught and (left_s := end - time.monotonic()) > 0:
            time.sleep(min(left_s, _REFRESH_S))
            bench.refresh()


def _check_served(name: str) -> None:
    if name not in DRIVERS and name not in _SERVED:
        raise InputError(f"unknown driver {name!r}; {suggestion(name, _SERVED)}")
    if name not in _SERVED:
        raise InputError(
            f"{name} is on I²C, and a simulated bus cannot reach another process;"
            " simulate hwmon, which is the same chip behind its kernel driver"
        )


@contextmanager
def _stop_signals() -> Iterator[list[int]]:
    """Collects the signals to stop, so that none can cut the clean-up short."""
    caught: list[int] = []
    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN:
                continue  # under nohup
            previous = signal.signal(number, lambda number, _frame: caught.append(number))
            stack.callback(signal.signal, number, previous)
        yield caught
