import csv
import math
from html.parser import HTMLParser

import pytest

from monitord.reports.csv_file import write_csv
from monitord.reports.form import Facts, KeyFigure, Note, Report, ReportTable, Section
from monitord.reports.page import render_page
from monitord.reports.plots import (
    MOST_POINTS,
    PaperGroup,
    PlotSeries,
    interval_plot,
    line_plot,
    plotting_positions,
    probability_plot,
    thinned,
)
from monitord.reports.terminal import render_text

ODD = '_<script>"$\\frac{$&光'


def report_of(text):
    plots = [
        probability_plot(text, [PaperGroup(text, [10, 20, 40], [1, 1, 0])], "weibull"),
        line_plot(text, [PlotSeries(text, [1, 2], [1, 9], [0.5, 5], [2, 20])], text, text, log="y"),
        interval_plot(text, [(text, None, 5, None), ("b", 7, 3, 90)], text, log=True),
    ]
    blocks = [text, ReportTable([text], [[text]], text), Facts([(text, text)]), Note(text), *plots]
    return Report(
        title=text,
        verdict=text,
        key_figures=[KeyFigure(text, text, text)],
        sections=[Section(text, blocks)],
    )


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.drawn = [], []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        if self.tags[-1:] == ["text"]:
            self.drawn.append(data.strip())


@pytest.mark.slow
def test_users_text_stays_text_in_the_page_and_its_plots():
    page = Parsed(render_page(report_of(ODD)))
    assert "script" not in page.tags
    assert page.tags.count("svg") == 3
    assert page.tags.count("table") == 1
    assert page.drawn.count(ODD) == 6  # two legends, three axis labels, one row label
    assert not any("mathdefault" in text for text in page.drawn)


@pytest.mark.slow
def test_control_characters_are_spelt_out():
    report = report_of("a\x1b[2Jb")
    assert "\x1b" not in render_page(report) + render_text(report)
    assert render_text(report).startswith("a\\x1b[2Jb")


def test_plotting_positions_are_the_middles_of_kaplan_meier_steps():
    # By hand: survival goes 1, 4/5, then 4/5 · 1/3 after one unit is withdrawn.
    hours, fraction = plotting_positions([30, 10, 20, 40], [1, 1, 0, 0], [2, 1, 1, 1])
    assert hours.tolist() == [10, 30]
    assert fraction == pytest.approx([0.1, 1 - (4 / 5 + 4 / 15) / 2])


def test_thinning_keeps_both_ends():
    kept = thinned(100_000)
    assert (kept[0], kept[-1]) == (0, 99_999)
    assert len(kept) <= MOST_POINTS


def test_csv_guards_text_and_leaves_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", ["=a", "b"], [["=1+1", -2.5], ["x,\ny", None], ["é", math.nan]])
    with open(tmp_path / "a.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
    assert rows == [["'=a", "b"], ["'=1+1", "-2.5"], ["x,\ny", ""], ["é", ""]]
