"""A report as plain text, without its plots."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence

from monitord.base.text import printable
from monitord.reports.form import Block, Facts, Note, Plot, Report, ReportTable, Signatures


def render_text(report: Report) -> str:
    figures = [(each.label, f"{each.value}  {each.detail}") for each in report.key_figures]
    parts = [format_paragraph(report.verdict), _block(Facts(figures))]
    parts.append("\n".join(map(_block, report.notes)))
    for section in report.sections:
        if blocks := list(filter(None, map(_block, section.blocks))):
            parts += [printable(section.title).upper(), *blocks]
    return "\n\n".join(filter(None, parts))


def _block(block: Block) -> str:
    match block:
        case Plot() | Signatures():
            return ""
        case Note():
            return format_paragraph(block.text, "- " if block.tone == "neutral" else "! ")
        case Facts():
            width = max((len(name) for name, _ in block.pairs), default=0) + 2
            return "\n".join(
                format_paragraph(value, printable(name).ljust(width)) for name, value in block.pairs
            )
        case ReportTable():
            headers = ["\n".join(map(printable, each.split("\n"))) for each in block.headers]
            table = format_table(headers, block.rows, block.left)
            return f"{table}\n{format_paragraph(block.caption)}".rstrip()
    return format_paragraph(block)


def format_table(headers: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """Aligned columns, the first `left` of them flush left. No cell is ever cut or interpreted.

    A header may hold a line break.
    """
    stacked = [header.split("\n") for header in headers]
    depth = max(map(len, stacked))
    heading = list(zip(*([""] * (depth - len(lines)) + lines for lines in stacked), strict=True))
    body = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*heading, *body, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in (*heading, ["─" * width for width in widths], *body)
    )


def format_paragraph(text: str, bullet: str = "") -> str:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    return textwrap.fill(
        printable(text),
        width,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )
