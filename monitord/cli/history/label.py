from pathlib import Path

import click

from monitord.base.clock import wall_ms
from monitord.base.text import printable
from monitord.cli.shared.options import json_option, parse_labels, store_options
from monitord.cli.shared.output import print_json
from monitord.lifecycle.correcting import Labelling, label
from monitord.settings.configuration import find_settings


@click.command("label")
@click.argument("words", metavar="SERIAL... KEY=VALUE...", nargs=-1, required=True)
@store_options
@json_option
def command(words: tuple[str, ...], config: Path | None, state: Path | None, as_json: bool) -> None:
    """Label modules. KEY= with no value takes a label off.

    A module's own label outranks that of its port, switch or host, and moves with the module.

    \b
    Example:
      monitord label A123 A124 role=uplink batch=2026-03 --state state
    """
    serials = [word for word in words if "=" not in word]
    labels = parse_labels(word for word in words if "=" in word)
    if not serials or not labels:
        raise click.UsageError("Give the serials, then the labels, as in: A123 site=fra1")
    results = label(find_settings(config, state), serials, labels, wall_ms())
    if as_json:
        print_json({"modules": results})
        return
    for each in results:
        click.echo(printable(f"{each.name}: {_in_words(each)}."))


def _in_words(result: Labelling) -> str:
    before, after = result.labels_before, result.labels
    changes = [
        f"set {name}={value}" + (f", which was {before[name]}" if name in before else "")
        for name, value in after.items()
        if before.get(name) != value
    ]
    changes += [f"took off {name}={value}" for name, value in before.items() if name not in after]
    return "; ".join(changes) or "nothing changed"
