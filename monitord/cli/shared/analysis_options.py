"""What `fit`, `design` and `forecast` share: their options, and how they hand over a report."""

from collections.abc import Iterable
from pathlib import Path

import click

from monitord.base.errors import InputError
from monitord.cli.shared.options import OUTPUT_FILE, number
from monitord.cli.shared.output import note, print_json
from monitord.reports.form import Report
from monitord.reports.terminal import render_text

report_option = click.option(
    "--report", "page", type=OUTPUT_FILE, help="Also write an HTML report, with plots."
)
confidence_option = click.option(
    "--confidence",
    type=number(0.6, 0.995),
    default=0.95,
    help="The confidence of each one-sided bound. The default, 0.95, gives 90 % intervals.",
)


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    taken = [path.resolve() for path in inputs if path]
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice, and would be overwritten; choose another")
        if not path.resolve().parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        taken.append(path.resolve())


def save_page(page: Path, report: Report) -> None:
    from monitord.reports.page import write_page  # matplotlib is slow to import

    write_page(page, report)
    note(f"Wrote {page}")


def present(report: Report, result: object, page: Path | None, as_json: bool) -> None:
    if page:
        save_page(page, report)
    if as_json:
        print_json(result)
    else:
        click.echo(render_text(report))
