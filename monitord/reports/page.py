"""A report as one self-contained HTML file."""

from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from monitord.base.text import printable
from monitord.reports.form import Report
from monitord.reports.svg import render_svg


def render_page(report: Report) -> str:
    environment = Environment(
        loader=PackageLoader("monitord.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["svg"] = render_svg
    template = environment.get_template("report.html")
    return template.render(report=report, version=version("monitord"))


def write_page(path: Path, report: Report) -> None:
    path.write_text(render_page(report), encoding="utf-8")
