import time
from pathlib import Path

import click

from monitord.cli.shared.options import json_option, store_options
from monitord.cli.shared.output import print_json


@click.command("status")
@click.argument("serial", required=False)
@store_options
@json_option
def command(serial: str | None, config: Path | None, state: Path | None, as_json: bool) -> None:
    """Show each module's estimates, worst first, or explain one module in plain words.

    Where a serial is not enough, write SERIAL@PORT or PART/SERIAL.

    \b
    Examples:
      monitord status -c monitord.toml
      monitord status MUP0WB0 --state state
    """
    from monitord.cli.monitor.status_view import explanation, overview
    from monitord.settings.configuration import find_settings
    from monitord.status.alerts import active_alerts
    from monitord.status.explain import explain
    from monitord.status.survey import assessing, survey
    from monitord.store.database import Database
    from monitord.store.subjects import find_module

    setup = find_settings(config, state)
    with Database(setup.state) as database:
        subject = None if serial is None else find_module(database, serial)
        status = survey(database, setup, round(time.time() * 1000)).status
        if subject is not None:
            status.modules = [module for module in status.modules if module.id == subject.id]
            status.populations = [p for p in status.populations if p.includes(status.modules[0])]
        if as_json:
            print_json(status)
        elif subject is None:
            click.echo(overview(status, active_alerts(database)))
        else:
            module = status.modules[0]
            with assessing(database, setup, subject) as assessment:
                sections = explain(module, status.populations, assessment)
            click.echo(explanation(module, sections))
