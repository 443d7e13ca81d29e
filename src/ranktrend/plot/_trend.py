"""One subject's series, each with Sen's line."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._functions.trend import trend, trend_by_variable
from ..core._measurements import Measurements
from . import _style as style
from ._heat_map import draw_heat_map
from ._study import Study
from ._time_axis import TimeAxis
from ._wording import show_design, show_label, show_level, show_number, show_pvalue, show_tests

_LINES: dict[bool, dict[str, Any]] = {
    True: {"linestyle": "-", "color": style.PALETTE[1]},
    False: {"linestyle": "--", "color": "0.4"},
}


def draw_trend(study: Study, tests: list[Any], ax: Axes | None) -> Figure:
    result, options = study.result(trend_by_variable), study.arguments
    joint = study.result(trend, test=tests) if tests else None
    index: Any = result.index
    depth = study.table.labels["variable"].nlevels
    outer = list(range(index.nlevels - depth))
    variables = index.droplevel(outer)
    if (
        outer
        and (subjects := index.droplevel(list(range(len(outer), index.nlevels)))).nunique() > 1
    ):
        return draw_heat_map(result, subjects, variables, joint, options, ax)
    (unit,), time, several = study.units(), TimeAxis.of_table(study.table), len(result) > 1
    width, height = (3.3, 2.6) if several else (5.2, 3.2)
    figure, panels = style.panels(len(result), style.square(len(result)), width, height, ax)
    step = study.request.bind(study.table.labels)["per"] or 1
    per, drawn = _slope_per(study, result), set()
    heading = [unit.title, "" if joint is None else show_tests(joint.set_axis(tests), options)]
    title = ": ".join(filter(None, heading))
    for place, (axes, name) in enumerate(zip(panels, variables, strict=True)):
        row, column = result.iloc[place], place if study.listed else 0
        _draw_points(axes, time, unit.values[:, place])
        if np.isfinite(row["slope"] + row["intercept"]):
            drawn.add(_draw_line(axes, time, unit.values[:, place], row, step))
        measure = study.unit_of(column)
        found = _show_trend(
            row, f"{measure} per {per}" if measure else f"per {per}", options, several
        )
        style.set_heading(axes, "" if ax is None else title, found)
        label = show_label(name) + (f" ({measure})" if measure else "")
        style.label_values(axes, label, study.grades(column))
        axes.sharex(panels[0])
        time.label(axes)
    if ax is None:
        figure.suptitle(title, fontsize=10, **style.PLAIN)
    entries = [
        (f"Sen's line, p {'≤' if drifts else '>'} {style.LEVEL}", _LINES[drifts])
        for drifts in sorted(drawn, reverse=True)
    ]
    band = {
        "color": _LINES[any(drawn)]["color"],
        "alpha": 0.15,
        "linewidth": 7,
        "solid_capstyle": "butt",
    }
    entries += [(f"{show_level(options)} of the slope", band), *style.censored_entries(unit.values)]
    design = show_design(options)
    style.add_key(figure, ax, entries, design and f"Slopes and tests {design}")
    return figure


def _show_trend(row: pd.Series[Any], unit: str, options: dict[str, Any], several: bool) -> str:
    adjusted = "adjusted " if several and row["pvalue_fwer"] >= 0 else ""
    pvalue = adjusted + show_pvalue(row["pvalue_fwer"], options)
    if np.isnan(row["slope"]):
        return f"no slope\n{pvalue}"
    slope, low, high = (show_number(row[name]) for name in ("slope", "slope_low", "slope_high"))
    limits = "no limits" if np.isnan(row["slope_low"]) else f"{show_level(options)} {low} to {high}"
    return f"slope {slope} {unit}\n{limits}\n{pvalue}"


def _slope_per(study: Study, result: pd.DataFrame) -> str:
    per, times = str(result.attrs["slope_per"]), study.table.labels["time"]
    own = study.measured_in.get(times.name) if times.dtype.kind in "iuf" else None
    return own.partition(" since ")[0] if own else per


def _draw_points(axes: Axes, time: TimeAxis, values: Measurements) -> None:
    exact = values.present & ~values.censored
    size = float(np.clip(35 / np.sqrt(exact.sum() + 1), 1, 3.5))
    axes.plot(time.x[exact], values.low[exact], "o", color=style.PALETTE[0], markersize=size)
    style.mark_censored(axes, time.x, values, style.PALETTE[0])


def _draw_line(
    axes: Axes, time: TimeAxis, values: Measurements, row: pd.Series[Any], step: float
) -> bool:
    """Draw Sen's line, and say whether it is significant. Its band turns on the median time."""
    x, drifts = time.x[values.present], bool(row["pvalue_fwer"] <= style.LEVEL)
    slope, low, high = (row[name] / step for name in ("slope", "slope_low", "slope_high"))
    pivot, look = np.median(x), _LINES[drifts]
    level = row["intercept"] + slope * (pivot - x[0] * time.dated)
    axes.plot(x[[0, -1]], level + slope * (x[[0, -1]] - pivot), **look)
    if np.isfinite(low) and np.isfinite(high):
        # The values set the scale, however wide the band.
        axes.set_ylim(axes.get_ylim())
        corners = np.array([x[0], pivot, x[-1]])
        edges = level + np.outer([low, high], corners - pivot)
        axes.fill_between(corners, *edges, color=look["color"], alpha=0.15, linewidth=0)
    return drifts
