"""A report as plain text, without its plots."""

from monitord.base.text import printable
from monitord.cli.shared.output import format_paragraph, format_table
from monitord.reports.form import Block, Facts, Note, Plot, Report, Table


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
        case Plot():
            return ""
        case Note():
            return format_paragraph(block.text, "- " if block.tone == "neutral" else "! ")
        case Facts():
            width = max((len(name) for name, _ in block.pairs), default=0) + 2
            return "\n".join(
                format_paragraph(value, printable(name).ljust(width)) for name, value in block.pairs
            )
        case Table():
            headers = ["\n".join(map(printable, each.split("\n"))) for each in block.headers]
            table = format_table(headers, block.rows, block.left)
            return f"{table}\n{format_paragraph(block.caption)}".rstrip()
    return format_paragraph(block)
