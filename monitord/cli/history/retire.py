from pathlib import Path

import click

from monitord.base.clock import wall_ms
from monitord.base.text import printable
from monitord.cli.shared.options import json_option, store_options
from monitord.cli.shared.output import note, print_json
from monitord.lifecycle.correcting import Retirement, retire
from monitord.settings.configuration import find_settings


@click.command("retire")
@click.argument("serials", metavar="SERIAL...", nargs=-1, required=True)
@click.option("--cause", default="", help="The reason, which is kept on record.")
@click.option("--undo", is_flag=True, help="Take back the retirement. Both stay on record.")
@store_options
@json_option
def command(
    serials: tuple[str, ...],
    cause: str,
    undo: bool,
    config: Path | None,
    state: Path | None,
    as_json: bool,
) -> None:
    """Take modules out of service. Their hours and failures still count toward the MTTF.

    A retired module is in no list of modules to pull, and needs no spare. It is in service again
    when it is next plugged in.

    \b
    Example:
      monitord retire A123 A124 --cause "link moved to 400G" --state state
    """
    results = retire(find_settings(config, state), serials, cause, wall_ms(), undo=undo)
    for each in results:
        if not as_json:
            click.echo(printable(f"{each.name}: {_in_words(each)}."))
        if each.retired and each.polled_in:
            note(f"{each.name} was still in port {each.polled_in} when that was last polled.")
    if as_json:
        print_json({"modules": results})


def _in_words(result: Retirement) -> str:
    if not result.changed:
        return f"{'already' if result.retired else 'not'} retired, so nothing changed"
    if result.retired:
        return "retired. Its hours and any failure still count"
    if result.in_service:
        return "the retirement is taken back"
    return f"the retirement is taken back. It stays out of service: {result.out_of_service_because}"
