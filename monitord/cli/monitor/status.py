import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitord.base.errors import InputError
from monitord.base.text import count
from monitord.cli.shared.analysis_options import check_outputs, save_page
from monitord.cli.shared.options import OUTPUT_FILE, Parsed, json_option, store_options
from monitord.cli.shared.output import note, print_json
from monitord.cli.shared.progress import progress
from monitord.verdict.model import ACTIONS

if TYPE_CHECKING:
    from monitord.status.model import Status
    from monitord.status.views.selection import Selection

STANDARD_OUTPUT = Path("-")


def _label(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise ValueError(f"{text!r} is not a label; write it like site=fra1")
    return key.strip(), value.strip()


@click.command("status")
@click.argument("serial", required=False)
@store_options
@click.option(
    "--action",
    "actions",
    multiple=True,
    type=click.Choice(ACTIONS),
    help="List only modules with this verdict.",
)
@click.option(
    "--switch",
    "switches",
    multiple=True,
    metavar="NAME",
    help="List only the modules in this switch.",
)
@click.option(
    "--label",
    "labels",
    multiple=True,
    type=Parsed("KEY=VALUE", _label),
    help="List only modules with this label.",
)
@click.option("--all", "whole", is_flag=True, help="List every module, however many there are.")
@click.option(
    "--csv",
    "sheet",
    type=OUTPUT_FILE,
    is_flag=False,
    flag_value="-",
    metavar="[FILE]",
    help="Write the modules to replace or inspect as a work order, to FILE or stdout.",
)
@click.option(
    "--report",
    "page",
    type=OUTPUT_FILE,
    help="Write SERIAL's history as one HTML page, to print and send with a return.",
)
@click.option(
    "--fresh",
    is_flag=True,
    help="Work out all estimates now. A large site otherwise shows the latest saved ones.",
)
@json_option
def command(
    serial: str | None,
    config: Path | None,
    state: Path | None,
    actions: tuple[str, ...],
    switches: tuple[str, ...],
    labels: tuple[tuple[str, str], ...],
    whole: bool,
    sheet: Path | None,
    page: Path | None,
    fresh: bool,
    as_json: bool,
) -> None:
    """Show which modules to replace, inspect or watch, and why; or explain one module.

    Where a serial is not enough, write SERIAL@PORT or PART/SERIAL. Each filter may be repeated.

    \b
    Examples:
      monitord status -c monitord.toml
      monitord status --label site=fra1 --csv work-order.csv
      monitord status MUP0WB0 --state state --report MUP0WB0.html
    """
    from monitord.cli.monitor.status_view import explanation, overview
    from monitord.settings.configuration import find_settings
    from monitord.status.alerts import active_alerts
    from monitord.status.kept import kept_status
    from monitord.status.present_time import present_ms
    from monitord.status.survey import assessing, current_status
    from monitord.status.views.explain import explain
    from monitord.status.views.history_sheet import history_sheet
    from monitord.status.views.selection import Selection, narrow, unmatched
    from monitord.store.corrections.joining import join_twins
    from monitord.store.database import FILE_NAME, Database
    from monitord.store.subjects import find_module

    selection = Selection(actions, switches, labels)
    if page and serial is None:
        raise InputError("--report writes one module's history; name the module by its serial")
    if selection and serial is not None:
        raise InputError("give a serial or filters, not both")
    if as_json and sheet == STANDARD_OUTPUT:
        raise InputError("--json and --csv cannot share standard output; give --csv a file")
    setup = find_settings(config, state)
    check_outputs([sheet, page], [config, setup.state / FILE_NAME])
    with Database(setup.state) as database:
        now_ms = present_ms(database)
        join_twins(database, now_ms)
        subject = None if serial is None else find_module(database, serial)
        setup, broken_parts = setup.with_usable_parts(database)
        only = subject.id if subject else None
        if fresh or not (status := kept_status(database, setup, now_ms, only)):
            with progress("Assessing modules") as report:
                status = current_status(database, setup, now_ms, report)
        status.warnings[:0] = broken_parts
        note(*(broken_parts if subject or sheet else []))  # these forms show no host's warnings
        note(*unmatched(selection, status.modules))
        if subject is not None:
            narrow(status, [module for module in status.modules if module.id == subject.id])
        elif selection:
            narrow(status, selection.of(status.modules), selection.switches)
        if subject is None:
            alerts = active_alerts(database)
            silent = as_json or sheet
            text = "" if silent else overview(status, alerts, selection, now_ms, whole=whole)
        else:
            module = status.modules[0]
            with assessing(database, setup, subject) as assessment:
                text = explanation(module, explain(module, status.populations, assessment))
                if page:
                    save_page(page, history_sheet(module, assessment, status, plots=True))
    if sheet:
        _write_work_order(sheet, status, selection)
    if as_json:
        print_json(status)
    elif not sheet:
        click.echo(text)


def _write_work_order(sheet: Path, status: "Status", selection: "Selection") -> None:
    from monitord.status.views.work_order import to_pull, write_work_order

    modules = to_pull(status.modules, selection)
    if sheet == STANDARD_OUTPUT:
        write_work_order(sys.stdout, status.host, modules)
        return
    with sheet.open("w", encoding="utf-8", newline="") as file:
        write_work_order(file, status.host, modules)
    note(f"Wrote {count(len(modules), 'module')} to {sheet}.")
