"""Plots of read-points against hours, with a panel for each leg and the plan's limits."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from monitord.lifetest.evaluation.evaluate import Evaluation
from monitord.lifetest.planning.parameters import Parameter
from monitord.reports.form import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PANELS_A_ROW = 3
MOST_LABELS = 4
_COLOURS = {"good": "#0072b2", "failed": "#b3261e", "excluded": "#8a94a0"}


class _BenchPath(NamedTuple):
    serial: str
    kind: str  # a key of _COLOURS
    points: dict[float, float]
    breach_hours: float | None


class _Panel(NamedTuple):
    title: str
    paths: list[_BenchPath]
    limits: list[float]
    planned_hours: float


def bench_plots(legs: Sequence[Evaluation]) -> Iterator[Plot]:
    """For each parameter its change, and its values too if it has a minimum or a maximum."""
    alike: dict[tuple[str, str], list[tuple[Evaluation, Parameter]]] = {}
    for leg in (leg for leg in legs if leg.bench.read_points):
        for each in leg.plan.parameter:
            alike.setdefault((each.key, each.change_unit), []).append((leg, each))
    for members in alike.values():
        first = members[0][1]
        panels = [_panel(*member, of_change=True) for member in members]
        caption = f"{first.title}: each unit's change from its reading at 0 h."
        yield _plot(caption, "Change", first.change_unit, panels)
        if any(each.min is not None or each.max is not None for _, each in members):
            panels = [_panel(*member, of_change=False) for member in members]
            yield _plot(f"{first.title}, as measured.", first.title, first.symbol, panels)


def _panel(leg: Evaluation, parameter: Parameter, *, of_change: bool) -> _Panel:
    excluded = {unit.name for unit in leg.progress.units if unit.status == "excluded"}
    paths = []
    for unit in leg.bench.units.values():
        points = unit.changes(parameter) if of_change else unit.series.get(parameter.key, {})
        breach = next((b.hours for b in unit.breaches if b.parameter == parameter.key), None)
        kind = "excluded" if unit.serial in excluded else "good" if breach is None else "failed"
        paths += [_BenchPath(unit.serial, kind, points, breach)] if points else []
    limits = [limit for limit in (parameter.min, parameter.max) if limit is not None]
    if of_change:
        signs = {"either": (-1, 1), "up": (1,), "down": (-1,)}[parameter.direction]
        limits = [sign * allowed for sign in signs if (allowed := parameter.allowed_change)]
    return _Panel(leg.plan.leg, paths, limits, leg.plan.duration_hours)


def _plot(caption: str, quantity: str, unit: str, panels: Sequence[_Panel]) -> Plot:
    rows, columns = math.ceil(len(panels) / PANELS_A_ROW), min(len(panels), PANELS_A_ROW)

    def draw(whole: "Axes") -> None:
        figure = whole.figure
        whole.remove()
        grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
        for axes in grid.flat[len(panels) :]:
            axes.remove()
        for axes, panel in zip(grid.flat, panels, strict=False):
            _draw_panel(axes, panel)
            axes.set_title(panel.title if len(panels) > 1 else "", fontsize=9)
        for axes in grid[:, 0]:
            axes.set_ylabel(f"{quantity} ({unit})" if unit else quantity)

    kinds = {path.kind for panel in panels for path in panel.paths}
    caption += " A dashed line is a limit." * any(panel.limits for panel in panels)
    caption += " A cross is a unit's first reading out of limits." * ("failed" in kinds)
    caption += " Excluded units are grey." * ("excluded" in kinds)
    return Plot(caption, draw, height_in=2.35 * rows)


def _draw_panel(axes: "Axes", panel: _Panel) -> None:
    failed = [path for path in panel.paths if path.kind == "failed"]
    for path in panel.paths:
        good, colour = path.kind == "good", _COLOURS[path.kind]
        hours, values = list(path.points), list(path.points.values())
        axes.plot(hours, values, ".-", color=colour, lw=0.8, ms=3, alpha=0.45 if good else 1)
    for index, path in enumerate(failed):
        hours_at = path.breach_hours or 0.0
        place = hours_at, path.points[hours_at]
        label = path.serial[:24] if index < MOST_LABELS else f"{len(failed) - MOST_LABELS} more"
        label = f" {label}" if index <= MOST_LABELS else "_"
        axes.plot(*place, "x", color=_COLOURS["failed"], ms=6, mew=1.6, zorder=4, label=label)
    if failed:
        axes.legend(fontsize=7, handletextpad=0, loc="best", frameon=True, framealpha=0.9)
    for limit in panel.limits:
        axes.axhline(limit, color=_COLOURS["failed"], linestyle="--", lw=1)
    axes.update_datalim([(0, 0), (panel.planned_hours, 0)], updatey=False)
    axes.autoscale_view()
    axes.set_xlabel("Hours on test")
