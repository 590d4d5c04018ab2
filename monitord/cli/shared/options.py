"""Options and value types that several commands share."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from monitord.base.labels import check_labels
from monitord.base.units import parse_duration_s, parse_time_ms

Command = TypeVar("Command", bound=Callable[..., Any])

if TYPE_CHECKING:
    _ParamType = click.ParamType[Any]
else:
    _ParamType = click.ParamType  # before click 8.4 it takes no type argument


class Parsed(_ParamType):
    """A value read by a function that raises ValueError with the reason."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name = name
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def number(low: float = -math.inf, high: float = math.inf, *, exclusive: bool = False) -> Parsed:
    """A finite number in a range. click's own float types let NaN through."""

    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{text!r} is not a number")
        if value < low or (exclusive and value == low):
            raise ValueError(f"{text} must be {'above' if exclusive else 'at least'} {low:g}")
        if value > high or (exclusive and value == high):
            raise ValueError(f"{text} must be {'below' if exclusive else 'at most'} {high:g}")
        return value

    return Parsed("number", parse)


def _confidence(text: str) -> float:
    confidence: float = number().convert(text, None, None)
    if not 0.5 <= confidence < 1:
        raise ValueError(f"{text} must be at least 0.5 and below 1; write 90 % as 0.9")
    return confidence


def parse_labels(words: Iterable[str]) -> dict[str, str]:
    """From words such as `site=fra1`."""
    labels = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not equals:
            raise click.UsageError(f"{word!r} is not KEY=VALUE; write it like site=fra1")
        labels[name] = value
    try:
        check_labels(labels)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    return labels


DURATION_S = Parsed("duration", parse_duration_s)
TIME_MS = Parsed("time", parse_time_ms)
POSITIVE = number(0, exclusive=True)
CONFIDENCE = Parsed("number", _confidence)
INPUT_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
OUTPUT_FILE = click.Path(dir_okay=False, path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def option_group(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator for several options, which `--help` lists in this order."""

    def add(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


def store_options(command: Command) -> Command:
    """Adds `config` and `state`, which `find_settings` takes."""
    command = click.option(
        "--state",
        type=click.Path(file_okay=False, path_type=Path),
        help="The folder that holds the history.",
    )(command)
    return click.option("-c", "--config", type=INPUT_FILE, help="The configuration file.")(command)
