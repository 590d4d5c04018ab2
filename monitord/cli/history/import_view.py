"""Prints what `import --dry-run` found."""

from typing import TYPE_CHECKING

import click

from monitord.base.text import count, moment, printable
from monitord.cli.shared.output import print_table, print_warnings

if TYPE_CHECKING:
    from monitord.transfer.preview import ImportPreview

MOST_MODULES = 20


def print_preview(preview: "ImportPreview") -> None:
    for file in dict.fromkeys(column.file for column in preview.columns):
        click.echo(printable(file))
        columns = [
            [printable(c.header), c.name, (c.unit or "") + " (assumed)" * c.unit_assumed]
            for c in preview.columns
            if c.file == file
        ]
        print_table(["Column", "Read as", "Unit in the file"], columns, left=3)
        click.echo()
    if preview.modules:
        modules = [
            [
                printable(m.serial),
                printable(m.part_number),
                moment(m.first),
                moment(m.last),
                f"{m.samples:,}",
            ]
            for m in preview.modules[:MOST_MODULES]
        ]
        print_table(["Module", "Part", "From", "To", "Samples"], modules, left=4)
        if more := preview.modules[MOST_MODULES:]:
            click.echo(f"and {len(more):,} more, which --json lists")
        click.echo()
        ranges = [
            [r.name, r.unit, f"{r.lowest:.6g}", f"{r.highest:.6g}", f"{r.values:,}"]
            for r in preview.ranges
        ]
        print_table(["Quantity", "Unit", "Lowest", "Highest", "Values"], ranges, left=2)
        click.echo()
    print_warnings(preview.warnings)
    found = f"{count(preview.samples, 'sample')} of {count(len(preview.modules), 'module')}"
    if preview.ledger_records:
        found += f", and the ledgers of {count(preview.ledger_records, 'module')}"
    click.echo(f"Read {found}. Nothing was stored.")
