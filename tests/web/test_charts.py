"""How Chromium draws a chart: its axes, its marks, and the values under the pointer."""

import pytest
from playwright.sync_api import expect

from monitord.base.units import parse_time_ms
from monitord.web.charts import Chart, ChartSeries, Rule

NAN = float("nan")
SHOW = """async (drawing) => {
    window.fetch = () => new Promise(() => {});  // no refresh takes the chart away
    const plot = Object.assign(document.createElement("div"), { className: "plot" });
    plot.dataset.chart = drawing;
    document.querySelector("main").replaceChildren(plot);
    (await import("./static/charts.js")).drawCharts();
}"""
TICKS = """async ([kind, range]) => (await import("./static/axes.js"))[kind](range, 5)
    .map(({ label, under }) => (under ? `${label} (${under})` : label))"""


@pytest.fixture
def page(demo_site, visit):
    return visit(demo_site, "health", timezone_id="Asia/Tokyo", has_touch=True)


def show(page, *series, **settings):
    chart = Chart(name="", title="", unit="dBm", series=list(series), **settings)
    page.evaluate(SHOW, chart.drawing)


def line(x, y, name="Lane 1", style="line", **more):
    return ChartSeries(name=name, x=x, y=y, style=style, colour=0, **more)


def shares(page, selector):
    """Its left, right, bottom and top, as shares of the plotting area."""
    measure = "(each) => { const b = each.getBBox(); return [b.x, b.y, b.width, b.height]; }"
    _, _, across, up = page.locator(".area").evaluate(measure)
    x, y, width, height = page.locator(selector).first.evaluate(measure)
    found = x / across, (x + width) / across, 1 - (y + height) / up, 1 - y / up
    return pytest.approx(found, abs=0.005)


def place(page, share):
    box = page.locator(".area").bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def test_ticks_are_round_numbers_and_round_times_in_utc(page):
    for span, labels in {
        (-0.31, 0.11): "−0.3|−0.2|−0.1|0|0.1",
        (3.28, 3.325): "3.28|3.29|3.3|3.31|3.32",
        (0, 2_400_000): "0|500,000|1,000,000|1,500,000|2,000,000",
    }.items():
        assert "|".join(page.evaluate(TICKS, ["numberTicks", list(span)])) == labels
    for span, labels in {
        ("2026-03-01T10:00:07", "2026-03-01T10:00:40"): "10:00:15 (Mar 1, 2026)|10:00:30",
        ("2025-12-31T11:00:00", "2026-01-01T11:00:00"): (
            "12:00 (Dec 31, 2025)|18:00|00:00 (Jan 1, 2026)|06:00"
        ),
        ("2025-12-31T17:00:00", "2026-01-01T11:00:00"): "18:00|00:00 (Jan 1, 2026)|06:00",
        ("2025-12-20T00:00:00", "2026-01-18T00:00:00"): (  # Mondays
            "Dec 22 (2025)|Dec 29|Jan 5 (2026)|Jan 12"
        ),
        ("2025-04-02T00:00:00", "2026-04-02T00:00:00"): "Jul 2025|Oct 2025|Jan 2026|Apr 2026",
        ("2026-06-01T00:00:00", "2046-06-01T00:00:00"): "2030|2035|2040|2045",
    }.items():
        ends = [parse_time_ms(f"{each}Z") for each in span]
        assert "|".join(page.evaluate(TICKS, ["timeTicks", ends])) == labels


def test_marks_lie_where_the_axes_say_at_any_width(page):
    show(
        page,
        line([1, 2, 3, 4, 5, 6, 7], [2, 4, NAN, 9, NAN, 6, 5]),
        line([2, 8], [7, 8], style="band", low=[1, 3]),
        rules=[Rule("y", 7.5, "alarm", "bad")],
        x_title="Days",
        x_range=(0, 10),
        y_range=(0, 10),
    )
    assert page.locator(".line").get_attribute("d").count("M") == 3  # broken at each gap
    for width in (900, 360):
        page.set_viewport_size({"width": width, "height": 700})
        room = page.locator(".plot").bounding_box()["width"]
        expect(page.locator(".plot > svg")).to_have_attribute("width", f"{room:.0f}")
        assert shares(page, ".line") == (0.1, 0.7, 0.2, 0.6)
        assert shares(page, ".lone") == (0.4, 0.4, 0.9, 0.9)
        assert shares(page, ".band") == (0.2, 0.8, 0.1, 0.8)
        assert shares(page, ".rule") == (0, 1, 0.75, 0.75)
        area = page.locator(".area").bounding_box()
        five = page.locator(".x-axis").get_by_text("5", exact=True).bounding_box()
        assert five["x"] + five["width"] / 2 == pytest.approx(place(page, 0.5)[0], abs=1)
        four = page.locator(".y-axis").get_by_text("4", exact=True).bounding_box()
        below = four["y"] + four["height"] / 2 - area["y"]
        assert below == pytest.approx(0.6 * area["height"], abs=1)


def test_bars_stand_side_by_side_on_zero_even_if_there_is_one_value(page):
    both = line([40], [100], "Time", "bars"), line([40], [50], "Damage", "bars")
    show(page, *both, x_title="Temperature", x_range=(35, 45))
    assert shares(page, ".bars >> nth=0") == (0.46, 0.5, 0, 1 / 1.05)
    assert shares(page, ".bars >> nth=1") == (0.5, 0.54, 0, 0.5 / 1.05)


def test_pointing_or_tapping_reads_the_values_there_and_none_in_a_gap(page):
    start_ms = parse_time_ms("2026-03-01T00:00:00Z")
    x = [start_ms + hour * 3.6e6 for hour in range(5)]
    lanes = line(x, [-1, -2.24, NAN, -4, -5]), line(x, [1, 2, NAN, NAN, 5], "<i>Lane 2")
    show(page, *lanes, y_range=(-6, 6))
    rows = page.locator(".readout > *")
    page.mouse.move(*place(page, 0.255))
    expect(rows).to_have_text(["2026-03-01 01:00:00 UTC", "Lane 1: −2.2 dBm", "<i>Lane 2: 2.0 dBm"])
    page.mouse.move(*place(page, 0.5))
    expect(rows).to_have_count(0)
    page.touchscreen.tap(*place(page, 0.75))
    expect(rows).to_have_text(["2026-03-01 03:00:00 UTC", "Lane 1: −4.0 dBm"])
    page.mouse.move(*place(page, 0.999))
    box = page.locator(".readout").bounding_box()
    assert box["x"] + box["width"] < place(page, 1)[0]
    page.mouse.move(0, 0)
    expect(rows).to_have_count(0)
