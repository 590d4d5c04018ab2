"""Draws a plot as inline SVG, in the one style of all reports."""

import io
import re
import warnings

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from monitord.base.text import printable
from monitord.reports.form import Plot

WIDTH_IN = 8.0
MOST_LEGEND_ENTRIES = 16
# Okabe and Ito's colours, which colour-blind readers can tell apart. Draw with "C0", "C1", …
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#7b5cb8")
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))
_STYLE = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#98a2ae",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "grid.color": "#e4e8ed",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",  # the browser sets the text, so any script shows
    "svg.hashsalt": "monitord",
    "text.parse_math": False,  # a serial such as $1$ is no formula
    "text.usetex": False,
}


def render_svg(plot: Plot) -> Markup:
    drawing = io.StringIO()
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcParams.update(_STYLE)  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(WIDTH_IN, plot.height_in), layout="constrained")
        axes = figure.add_subplot()
        plot.draw(axes)
        _add_legend(axes)
        figure.savefig(drawing, format="svg", metadata=_NO_METADATA)
    svg = "\n".join(map(printable, drawing.getvalue().split("\n")))
    # Group names would repeat from one plot of a page to the next.
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :]))


def _add_legend(axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if 0 < len(labels) <= MOST_LEGEND_ENTRIES and axes.get_legend() is None:
        short = [label if len(label) <= 40 else label[:39] + "…" for label in labels]
        axes.legend(handles, short, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0)
