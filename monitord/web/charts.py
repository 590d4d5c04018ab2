"""What a chart shows, as `static/charts.js` draws it."""

from typing import Literal

import msgspec
import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike

from monitord.readings.showing import drawn_dbm

Colour = int | Literal["faint", "heat", "warn", "bad"]  # a number is a place in the palette
TIME = "time"
LEAST_SPAN_DB = 1.0


class ChartSeries(Struct, kw_only=True, omit_defaults=True):
    name: str
    x: list[float]
    y: list[float]  # NaN breaks a line
    low: list[float] | None = None  # a band runs from here up to y
    style: Literal["line", "dashed", "dots", "band", "bars"]
    colour: Colour
    in_legend: bool = True


class Rule(Struct):
    """A line across the chart."""

    axis: Literal["x", "y"]
    at: float
    label: str
    colour: Colour


class Chart(Struct, kw_only=True):
    name: str
    title: str
    note: str = ""
    x_title: str = TIME  # then x is milliseconds since 1970
    unit: str
    decimals: int = 1
    series: list[ChartSeries]
    rules: list[Rule] = []
    x_range: tuple[float, float] | None = None
    y_range: tuple[float, float] | None = None  # by default, from 0 to the highest value
    zooms: bool = False  # dragging across it asks for that stretch in finer detail

    @property
    def legend(self) -> list[ChartSeries]:
        shown = [each for each in self.series if each.in_legend]
        return shown if len(shown) > 1 else []

    @property
    def drawing(self) -> str:
        return msgspec.json.encode(msgspec.structs.replace(self, title="", note="")).decode()


def points(values: ArrayLike, decimals: int = 4) -> list[float]:
    rounded: list[float] = np.round(np.asarray(values, float), decimals).tolist()
    return rounded


def in_dbm(power_mw: ArrayLike) -> list[float]:
    return points(drawn_dbm(power_mw), 3)


def padded(*values: ArrayLike, least_span: float = 0) -> tuple[float, float]:
    """An axis that holds all of these. `least_span` keeps noise from filling it."""
    joined = np.concatenate([np.ravel(each) for each in values])
    low, high = float(np.nanmin(joined)), float(np.nanmax(joined))
    margin = max(0.1 * (high - low), (least_span - (high - low)) / 2) or 1
    return low - margin, high + margin
