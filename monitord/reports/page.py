"""A report as one self-contained HTML file, with its plots."""

from pathlib import Path

from monitord.reports.form import Report
from monitord.reports.markup import render_markup
from monitord.reports.svg import render_svg


def render_page(report: Report) -> str:
    return render_markup(report, render_svg)


def write_page(path: Path, report: Report) -> None:
    path.write_text(render_page(report), encoding="utf-8")
