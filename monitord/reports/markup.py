"""A report as self-contained HTML. This needs no matplotlib, so the daemon may use it."""

from collections.abc import Callable
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from monitord.base.text import printable
from monitord.reports.form import Plot, Report


def render_markup(report: Report, draw: Callable[[Plot], Markup] = lambda _: Markup()) -> str:
    environment = Environment(
        loader=PackageLoader("monitord.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["svg"] = draw
    environment.filters["css"] = _css_text
    template = environment.get_template("report.html")
    return template.render(report=report, version=version("monitord"))


def _css_text(text: str) -> Markup:
    """Text for a CSS string. Every character is escaped, so none can end it."""
    return Markup("".join(f"\\{ord(char):06x}" for char in printable(text)))
