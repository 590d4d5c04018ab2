"""The options that `spares` and `fleet` share."""

from collections.abc import Callable

import click

from monitord.base.units import HOURS_PER_YEAR, parse_duration_s
from monitord.cli.shared.options import Command, Parsed, number, option_group

_CONFIDENCE = number(0.5, 0.9999)


def _horizon_hours(text: str) -> float:
    hours = parse_duration_s(text) / 3600
    if not 24 <= hours <= 20 * HOURS_PER_YEAR:
        raise ValueError(
            f"{text} must be from 1d to 20y; m means minutes, so write 3 months as 90d"
        )
    return hours


def _stock(text: str) -> tuple[str, int]:
    part, _, units = text.rpartition("=")
    if not part.strip() or not units.strip().isdecimal() or len(units) > 12:
        raise ValueError(f"{text!r} is not PART=N; write it like FTLX1471D3BCL=12")
    return part.strip(), int(units)


def spares_options(default_horizon: str) -> Callable[[Command], Command]:
    """Adds `horizon_hours`, `stock`, `spares_confidence` and `confidence`."""
    return option_group(
        click.option(
            "--horizon",
            "horizon_hours",
            type=Parsed("duration", _horizon_hours),
            default=default_horizon,
            show_default=True,
            help="How long the spares must last. Give the supplier's lead time.",
        ),
        click.option(
            "--stock",
            type=Parsed("part=n", _stock),
            multiple=True,
            help="Spares in hand or on their way. Repeatable.",
        ),
        click.option(
            "--spares-confidence",
            type=_CONFIDENCE,
            default=0.95,
            show_default=True,
            help="The chance that a part's spares last for the horizon.",
        ),
        click.option(
            "--confidence",
            type=_CONFIDENCE,
            help="The confidence of each one-sided χ² bound. Default: the configuration's, or 0.9.",
        ),
    )
